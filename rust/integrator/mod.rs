//! Fixed-step integration of many trajectories at a time.

mod exchanges;
pub mod multistep;
pub mod rkn;

use crate::mechanics::Masses;
use crate::simd::{Lanes, three};
use crate::surface::Site;

/// The vectors A → B and B → C, or their rates of change.
type Vectors<L> = [[L; 3]; 2];

/// A [`Vectors`] written component by component.
macro_rules! components {
    (|$vector:ident, $axis:ident| $value:expr) => {
        [
            {
                let $vector = 0;
                crate::simd::three!(|$axis| $value)
            },
            {
                let $vector = 1;
                crate::simd::three!(|$axis| $value)
            },
        ]
    };
}
use components;

/// Newton's equations for the two vectors.
#[derive(Clone, Copy)]
struct Newton {
    inverse_masses: [f64; 3],
}

impl Newton {
    fn new(masses: Masses) -> Self {
        Self { inverse_masses: masses.0.map(f64::recip) }
    }

    /// `scale` times the acceleration, with AC = AB + BC.
    #[inline(always)]
    fn acceleration<L: Lanes, W>(self, site: &Site<L, W>, q: Vectors<L>, scale: L) -> Vectors<L> {
        let [a, b, c] = self.inverse_masses;
        let pull = three!(|k| site.gradient[k] * (site.inverse[k] * scale));
        let (on_a, on_c) = (pull[2] * -a, pull[2] * -c);
        let mixing = [
            [pull[0].fma(scale.splat(-a - b), on_a), pull[1].fma(scale.splat(b), on_a)],
            [pull[0].fma(scale.splat(b), on_c), pull[1].fma(scale.splat(-b - c), on_c)],
        ];
        components!(|k, i| mixing[k][0].fma(q[0][i], mixing[k][1] * q[1][i]))
    }
}

#[inline(always)]
fn write_lane<L: Lanes>(vectors: &mut Vectors<L>, lane: usize, values: Vectors<f64>) {
    let _ = components!(|k, i| vectors[k][i].set(lane, crate::simd::Real::narrow(values[k][i])));
}

#[inline(always)]
fn read_lane<L: Lanes>(vectors: &Vectors<L>, lane: usize) -> Vectors<f64> {
    components!(|k, i| crate::simd::Real::widen(vectors[k][i].get(lane)))
}
