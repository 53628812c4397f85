use qct_rs::collision::Settings;
use qct_rs::factors::length;
use qct_rs::mechanics::{REACTANT, norm};
use qct_rs::strata::{Strata, Stratum};

use crate::assert_close;
use crate::setup::{MASSES, SETTINGS, collision};

#[test]
fn a_sampled_state_gives_back_its_quantum_numbers() {
    for (v, j) in [(0, 0), (0, 1), (1, 4), (5, 10), (12, 2), (0, 14)] {
        let collision = collision(Settings { v, j, start_distance: 40.0, ..SETTINGS });
        for index in (0..5000).step_by(37) {
            let state = collision.sample(index).unwrap();
            let (jacobi, stratum) = (MASSES.jacobi(&state, REACTANT), collision.strata.of(index));
            let orbit = collision.closed_orbit(&jacobi, REACTANT).unwrap();
            assert_close(collision.diatoms[REACTANT].action(&orbit), v.into(), 1e-6);
            assert_close(orbit.j, length(j.into()), 1e-9);
            assert_close(norm(jacobi.orbit.angular_momentum()), length(stratum.l.into()), 1e-9);
            let total = norm(jacobi.total_angular_momentum());
            assert_close(total, length(stratum.total_j.into()), 1e-6);
            assert_close(collision.energy(&state).unwrap(), collision.total_energy(), 1e-12);
        }
    }
}

#[test]
fn the_phase_is_uniform_in_time_and_the_bond_points_anywhere() {
    let (collision, count) = (collision(Settings { v: 3, ..SETTINGS }), 40_000);
    let (mut force, mut force_squared, mut alignment) = (0.0, 0.0, [0.0; 3]);
    for index in 0..count {
        let bond = collision.sample(index).unwrap().position[REACTANT];
        let (r, curve) = (norm(bond), &collision.diatoms[REACTANT]);
        let slope = (curve.potential(r + 1e-5) - curve.potential(r - 1e-5)) / 2e-5;
        (force, force_squared) = (force + slope, force_squared + slope * slope);
        (0..3).for_each(|k| alignment[k] += (bond[k] / r).powi(2) / count as f64);
    }
    // Over a period the momentum returns, so the force averages to zero in time.
    assert_close(force, 0.0, 4.0 * force_squared.sqrt());
    let error = (4.0 / 45.0 / count as f64).sqrt();
    alignment.iter().for_each(|&mean| assert_close(mean, 1.0 / 3.0, 4.0 * error));
}

#[test]
fn strata_get_their_shares_wherever_a_run_stops() {
    let strata = Strata::new((0..30).map(|l| (Stratum { total_j: l, l }, 2 * l + 1))).unwrap();
    let mut counts = [0.0; 30];
    for index in 0..50_000u32 {
        counts[strata.of(index.into()).l as usize] += 1.0;
        if index > 60 && index % 997 == 0 {
            for (l, count) in (0..).zip(counts) {
                assert_close(count, 2.0 + f64::from((index - 59) * (2 * l + 1)) / 900.0, 6.0);
            }
        }
    }
}
