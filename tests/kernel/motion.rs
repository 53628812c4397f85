use qct_rs::final_state::Outcome;
use qct_rs::integrator::multistep::{self, Driver, History, LAG, STRIDE};
use qct_rs::integrator::rkn::{self, Moving};
use qct_rs::mechanics::{REACTANT, State, combine, norm};
use qct_rs::simd::{Backend, Precision};
use qct_rs::surface::Surface;

use crate::assert_close;
use crate::setup::{MASSES, MEV, PICOSECOND, SETTINGS, Settings, collision};

/// Inside the well, where the forces are strongest.
const COMPLEX: State = State {
    position: [[1.9, 0.1, 0.0], [-0.8, 1.5, 0.2]],
    velocity: [[0.004, -0.006, 0.003], [-0.005, 0.007, 0.002]],
};

fn reversed(state: State) -> State {
    State { velocity: state.velocity.map(|vector| vector.map(|x| -x)), ..state }
}

fn separation(a: &State, b: &State) -> f64 {
    (0..2).map(|k| norm(combine(1.0, a.position[k], -1.0, b.position[k]))).sum()
}

fn by_rkn(state: State, step: f64, steps: usize) -> State {
    let mut moving = [Moving::new(state, step)];
    rkn::advance(&Surface::H3Plus, MASSES, Backend::SCALAR, &mut moving, steps).unwrap();
    moving[0].state
}

fn by_multistep(backend: Backend, state: State, step: f64, strides: usize) -> State {
    struct Once(Option<History>, State);
    impl Driver for Once {
        fn board(&mut self) -> Option<History> {
            self.0.take()
        }
        fn leaves(&mut self, _: usize, state: &State, _: u32) -> bool {
            self.1 = *state;
            true
        }
        fn proceed(&mut self, _: usize) -> bool {
            true
        }
    }
    let start = vec![Moving::new(state, step)];
    let history = multistep::begin(&Surface::H3Plus, MASSES, backend, start).unwrap().pop();
    let mut driver = Once(history, state);
    multistep::run(&Surface::H3Plus, MASSES, [None; 3], backend, strides, &mut driver).unwrap();
    driver.1
}

#[test]
fn energy_is_kept_within_the_limits() {
    let collision = collision(SETTINGS);
    for backend in Backend::available() {
        let records = collision.records(backend, 1000..1300).unwrap();
        let mut drifts: Vec<_> = records.iter().map(|it| it.drift.abs() / MEV).collect();
        drifts.sort_by(f64::total_cmp);
        assert!(drifts[150] < 0.02 && drifts[297] < 0.5, "{backend:?}: {}", drifts[150]);
        assert!(records.iter().any(|it| it.outcome == Outcome::ReactiveAb));
    }
}

#[test]
fn total_angular_momentum_is_kept() {
    let collision = collision(Settings { j: 2, ..SETTINGS });
    for backend in Backend::available() {
        for index in 1000..1012 {
            let frames = collision.replay(backend, index).unwrap().1;
            let [first, last] = [frames[0].1, frames[frames.len() - 1].1]
                .map(|state| MASSES.jacobi(&state, REACTANT).total_angular_momentum());
            assert_close(norm(combine(1.0, first, -1.0, last)), 0.0, 2e-3);
        }
    }
}

#[test]
fn reversed_motion_returns_to_its_start() {
    let there = by_rkn(COMPLEX, 18.0, 100);
    assert!(separation(&there, &COMPLEX) > 0.5);
    assert_close(separation(&by_rkn(reversed(there), 18.0, 100), &COMPLEX), 0.0, 1e-9);

    // The multistep method is started afresh for the way back, which costs its truncation error.
    for backend in Backend::available() {
        let there = by_multistep(backend, COMPLEX, 2.0, 100);
        assert!(separation(&there, &COMPLEX) > 0.5);
        let back = by_multistep(backend, reversed(there), 2.0, 100);
        assert_close(separation(&back, &COMPLEX), 0.0, 1e-3);
    }
}

#[test]
fn the_multistep_method_is_of_fourth_order() {
    let error = |step: f64, strides: usize| {
        let exact = by_rkn(COMPLEX, step / 4.0, 4 * (strides * STRIDE - LAG));
        separation(&by_multistep(Backend::SCALAR, COMPLEX, step, strides), &exact)
    };
    assert_close((error(4.0, 30) / error(2.0, 60)).log2(), 4.0, 0.3);
}

#[test]
fn vector_and_scalar_kernels_follow_the_same_path() {
    let scalar = by_multistep(Backend::SCALAR, COMPLEX, 9.0, 12);
    for backend in Backend::available() {
        let tolerance = if backend.precision() == Precision::Single { 1e-3 } else { 1e-9 };
        assert_close(separation(&by_multistep(backend, COMPLEX, 9.0, 12), &scalar), 0.0, tolerance);
    }
}

#[test]
fn a_drifting_trajectory_is_run_again_twice_and_then_fails() {
    let backend = Backend::available()[0];
    let run = |drift_limit: f64| {
        collision(Settings { drift_limit, ..SETTINGS }).records(backend, 0..20).unwrap()
    };
    let strict = run(0.005 * MEV);
    assert!(strict.iter().any(|it| it.halvings == 1 && it.drift.abs() <= 0.005 * MEV));
    assert!(run(1e-20).iter().all(|it| it.outcome == Outcome::Failed && it.halvings == 2));
}

#[test]
fn a_trajectory_that_outlasts_the_limit_is_named() {
    let collision = collision(Settings { time_limit: 0.05 * PICOSECOND, ..SETTINGS });
    let records = collision.records(Backend::SCALAR, 0..5).unwrap();
    assert_eq!(records.iter().filter(|it| it.outcome == Outcome::OutOfTime).count(), 5);
}

#[test]
fn exchanges_are_the_changes_of_the_shortest_distance_along_a_path() {
    let collision = collision(SETTINGS);
    let (mut counted, mut seen) = (0, 0);
    for record in collision.records(Backend::available()[0], 0..40).unwrap() {
        let frames = collision.replay(Backend::available()[0], record.index).unwrap().1;
        let bond = |r: [f64; 3]| (0..3).min_by(|&a, &b| r[a].total_cmp(&r[b]));
        let bonds: Vec<_> = frames.iter().map(|(_, state)| bond(state.distances())).collect();
        let changes = bonds.windows(2).filter(|pair| pair[0] != pair[1]).count() as u32;
        assert_eq!(record.exchanges == 0, changes == 0);
        (counted, seen) = (counted + record.exchanges, seen + changes);
    }
    // The frames fall between the kernel's looks, so brief changes differ.
    assert!(seen > 1000);
    assert_close(f64::from(counted) / f64::from(seen), 1.0, 0.03);
}
