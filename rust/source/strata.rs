//! Which (J, l) a trajectory belongs to. It depends on the trajectory's index alone.

use crate::error::{Result, ensure};

/// Rounds that visit every stratum in turn, so that each has a variance however short the run.
const OPENING_ROUNDS: u64 = 2;
/// 2⁶⁴ divided by the golden ratio.
const GOLDEN_STRIDE: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stratum {
    pub total_j: u32,
    pub l: u32,
}

#[derive(Clone, Debug)]
pub struct Strata {
    strata: Vec<Stratum>,
    running_shares: Vec<u64>,
}

impl Strata {
    /// Each stratum with its share of the trajectories.
    pub fn new(shares: impl IntoIterator<Item = (Stratum, u32)>) -> Result<Self> {
        let mut total = 0;
        let (strata, running_shares) = shares
            .into_iter()
            .map(|(stratum, share)| {
                total += u64::from(share);
                (stratum, total)
            })
            .unzip();
        ensure(total > 0, "a run needs at least one stratum")?;
        Ok(Self { strata, running_shares })
    }

    /// After the opening rounds, multiples of the golden ratio pick the stratum. They fill [0, 1)
    /// so evenly that every count stays within a few of its share, wherever the run stops.
    pub fn of(&self, index: u64) -> Stratum {
        let count = self.strata.len() as u64;
        if index < OPENING_ROUNDS * count {
            return self.strata[(index % count) as usize];
        }
        let total = self.running_shares[self.strata.len() - 1];
        let point = (u128::from(index.wrapping_mul(GOLDEN_STRIDE)) * u128::from(total)) >> 64;
        self.strata[self.running_shares.partition_point(|&share| u128::from(share) <= point)]
    }
}
