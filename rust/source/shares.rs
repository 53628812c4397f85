//! A choice among cases of unequal probability.

use crate::error::{Result, ensure};

#[derive(Clone, Debug)]
pub struct Shares {
    /// The probability of all cases before each one, and then one.
    before: Vec<f64>,
}

impl Shares {
    pub fn new(weights: impl IntoIterator<Item = f64>) -> Result<Self> {
        let (mut before, mut total) = (vec![0.0], 0.0);
        for weight in weights {
            ensure(weight >= 0.0, "a share cannot be negative")?;
            total += weight;
            before.push(total);
        }
        ensure(total > 0.0 && total.is_finite(), "shares need a positive, finite sum")?;
        Ok(Self { before: before.into_iter().map(|sum| sum / total).collect() })
    }

    pub fn cases(&self) -> usize {
        self.before.len() - 1
    }

    pub fn probability(&self, case: usize) -> f64 {
        self.before[case + 1] - self.before[case]
    }

    /// The probability of the cases before this one, and of this fraction of it.
    pub fn up_to(&self, case: usize, fraction: f64) -> f64 {
        self.before[case] + fraction * self.probability(case)
    }

    /// The case that holds `point`, which is in [0, 1), and how far into it that lies.
    pub fn pick(&self, point: f64) -> (usize, f64) {
        let case = self.before.partition_point(|&sum| sum <= point).clamp(1, self.cases()) - 1;
        (case, (point - self.before[case]) / self.probability(case))
    }
}
