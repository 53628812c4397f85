//! The rules on angular momenta that trajectories and phase space theory share.

/// The classical length of the quantum number x, √(x(x + 1)).
pub fn length(x: f64) -> f64 {
    (x * (x + 1.0)).sqrt()
}

/// |j − l| ≤ J ≤ j + l.
pub fn in_triangle(total_j: u32, j: u32, l: u32) -> bool {
    j.abs_diff(l) <= total_j && total_j <= j + l
}

/// (−1)^(j + l) = (−1)^(j₁ + l₁), where `initial` is j₁ + l₁.
pub fn keeps_parity(initial: u32, j: u32, l: u32) -> bool {
    (initial + j + l).is_multiple_of(2)
}

/// One bit for each side of the triangle that the state lies on.
pub fn sides(total_j: u32, j: u32, l: u32) -> usize {
    usize::from(total_j == j + l)
        | usize::from(total_j + j == l) << 1
        | usize::from(total_j + l == j) << 2
}

/// 2^(δ(J, j + l) + δ(J, l − j) + δ(J, j − l)), the edge factor of Bonnet et al. It makes up for
/// the part of the state's bin that lies outside the triangle.
pub fn edge_factor(total_j: u32, j: u32, l: u32) -> u32 {
    1 << sides(total_j, j, l).count_ones()
}

/// Which of the two factors are applied.
#[derive(Clone, Copy, Debug)]
pub struct Factors {
    pub parity: bool,
    pub edge: bool,
}

impl Factors {
    /// The product of the factors, and zero outside the triangle.
    ///
    /// ```
    /// let both = qct_rs::factors::Factors { parity: true, edge: true };
    /// assert_eq!(both.weight(3, 3, 3, 0), 4); // a corner
    /// assert_eq!(both.weight(3, 3, 2, 2), 0); // the wrong parity
    /// ```
    pub fn weight(self, total_j: u32, initial: u32, j: u32, l: u32) -> u32 {
        if !in_triangle(total_j, j, l) || (self.parity && !keeps_parity(initial, j, l)) {
            0
        } else if self.edge {
            edge_factor(total_j, j, l)
        } else {
            1
        }
    }
}
