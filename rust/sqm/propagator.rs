//! The log-derivative Y = ψ′ψ⁻¹, carried outward through sectors of constant W.
//!
//! In a sector's adiabatic basis the channels are uncoupled and the step is exact, so a step may
//! span many wavelengths. The bases do not depend on the energy, and are found once.

use nalgebra::{Complex, DMatrix};

use super::arrangement::{Arrangement, Block};
use super::symmetric::Symmetric;

/// A channel exactly at its threshold is moved by this much, in bohr⁻².
const OFF_THRESHOLD: f64 = 1e-24;

struct Sector {
    width: f64,
    eigenvalues: Vec<f64>,
    /// From this sector's basis to the next, or from the last to the free channels.
    overlap: DMatrix<f64>,
    transposed: DMatrix<f64>,
}

pub struct Propagator<'a> {
    arrangement: &'a Arrangement,
    sectors: Vec<Sector>,
    /// The level and l of each channel beyond the last sector.
    free: Vec<(usize, u32)>,
    log_derivative: Symmetric,
}

/// Eigenvalues in rising order, and their vectors.
fn eigen(matrix: DMatrix<f64>) -> (Vec<f64>, DMatrix<f64>) {
    if matrix.is_empty() {
        return (Vec::new(), matrix);
    }
    let found = matrix.symmetric_eigen();
    let mut order: Vec<usize> = (0..found.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| found.eigenvalues[a].total_cmp(&found.eigenvalues[b]));
    let values = order.iter().map(|&k| found.eigenvalues[k]).collect();
    (values, found.eigenvectors.select_columns(&order))
}

fn block_diagonal(blocks: &[DMatrix<f64>]) -> DMatrix<f64> {
    let size = blocks.iter().map(DMatrix::nrows).sum();
    let (mut matrix, mut first) = (DMatrix::zeros(size, size), 0);
    for block in blocks {
        matrix.view_mut((first, first), block.shape()).copy_from(block);
        first += block.nrows();
    }
    matrix
}

/// k, or iκ in a closed channel.
fn wavenumber(square: f64) -> Complex<f64> {
    let size = square.abs().max(OFF_THRESHOLD).sqrt();
    if square > 0.0 { Complex::new(size, 0.0) } else { Complex::new(0.0, size) }
}

/// y₁ = k cot kh and y₂ = k/sin kh, with which Y → y₁ − y₂ (Y + y₁)⁻¹ y₂ across a sector.
fn embedding(square: f64, width: f64) -> (f64, f64) {
    let k = square.abs().max(OFF_THRESHOLD).sqrt();
    if square > 0.0 {
        let (sin, cos) = (k * width).sin_cos();
        (k * cos / sin, k / sin)
    } else {
        let fall = (-k * width).exp_m1();
        let scale = -k / (fall * (2.0 + fall));
        (scale * (1.0 + (1.0 + fall).powi(2)), 2.0 * scale * (1.0 + fall))
    }
}

/// h′/h of the outgoing or decaying Riccati–Hankel function, by the recurrence of hₗ/hₗ₋₁.
fn outgoing(square: f64, l: u32, radius: f64) -> Complex<f64> {
    let k = wavenumber(square);
    let inverse = (k * radius).inv();
    let ratio = (0..l)
        .fold(-Complex::i(), |ratio: Complex<f64>, n| inverse * f64::from(2 * n + 1) - ratio.inv());
    k * (ratio.inv() - inverse * f64::from(l))
}

impl<'a> Propagator<'a> {
    pub fn new(arrangement: &'a Arrangement, block: Block) -> Self {
        let count = arrangement.edges.len() - 1;
        let orbitals: Vec<_> = arrangement.levels.iter().map(|it| block.orbital(it.j)).collect();
        let (mut free, mut free_bases) = (Vec::new(), Vec::new());
        for (index, orbital) in orbitals.iter().enumerate() {
            if arrangement.levels[index].sectors == count {
                let (squares, basis) = eigen(orbital.clone());
                let l = |square: f64| ((square + 0.25).sqrt() - 0.5).round() as u32;
                free.extend(squares.into_iter().map(|square| (index, l(square))));
                free_bases.push(basis);
            }
        }
        let orbital = block_diagonal(&orbitals);
        let mut outer = block_diagonal(&free_bases);
        let mut sectors = Vec::new();
        for index in (0..count).rev().take_while(|_| !free.is_empty()) {
            let (eigenvalues, basis) = eigen(arrangement.coupling(block, index, &orbital));
            let transposed = outer.transpose() * basis.rows(0, outer.nrows());
            let width = arrangement.edges[index + 1] - arrangement.edges[index];
            sectors.push(Sector {
                width,
                eigenvalues,
                overlap: transposed.transpose(),
                transposed,
            });
            outer = basis;
        }
        sectors.reverse();
        Self { arrangement, sectors, free, log_derivative: Symmetric::default() }
    }

    /// Y of purely incoming waves, ψ = k^(−1/2) exp(−i∫k dR), at the capture radius.
    fn start(&mut self, scaled_energy: f64) {
        let [first, second] = [&self.sectors[0], &self.sectors[1]];
        let (width, apart) = (first.width, (first.width + second.width) / 2.0);
        let incoming = |(&here, &next): (&f64, &f64)| {
            let slope = (next - here) / apart;
            let square = scaled_energy - here + slope * width / 2.0;
            // The amplitude's term, W′/4k², is damped where a turning point would make it diverge.
            let damped =
                square.powi(3) / (square.powi(4) + slope * slope * square.abs() + OFF_THRESHOLD);
            // Between sectors the terms in W′h²/12 cancel; at the first edge one is left.
            let real = slope * (damped / 4.0 - width * width / 12.0);
            Complex::new(0.0, -1.0) * wavenumber(square) + real
        };
        self.log_derivative
            .set_diagonal(first.eigenvalues.iter().zip(&second.eigenvalues).map(incoming));
    }

    /// Σ p over the channels of each level, at this total energy.
    ///
    /// With L = h′/h, the wave that comes in along channel i is −2i (Y − L)⁻¹ eᵢ/hᵢ at the outer
    /// radius, and its inward flux is p = ψ†(−Im Y)ψ. That equals 1 − Σ|S|², but keeps its digits
    /// where p is tiny.
    pub fn capture(&mut self, energy: f64) -> Vec<f64> {
        let Arrangement { mass, levels, edges, .. } = self.arrangement;
        let mut fluxes = vec![0.0; levels.len()];
        if self.free.iter().all(|&(level, _)| levels[level].energy >= energy) {
            return fluxes;
        }
        self.start(2.0 * mass * energy);
        let y = &mut self.log_derivative;
        for sector in &self.sectors {
            let step = |value: &f64| embedding(2.0 * mass * energy - value, sector.width);
            let (y1, y2): (Vec<_>, Vec<_>) = sector.eigenvalues.iter().map(step).unzip();
            y.add_diagonal(y1.iter().map(Complex::from));
            y.invert_between(&y2);
            y.add_diagonal(y1.iter().map(Complex::from));
            y.transform(&sector.overlap, &sector.transposed);
        }
        let [_, loss] = y.parts();
        let wave = |&(level, l): &(usize, u32)| {
            outgoing(2.0 * mass * (energy - levels[level].energy), l, edges[edges.len() - 1])
        };
        let waves: Vec<_> = self.free.iter().map(wave).collect();
        y.add_diagonal(waves.iter().map(|it| -it));
        y.invert_between(&vec![1.0; waves.len()]);
        for part in y.parts() {
            let lost = &loss * &part;
            for (k, &(level, _)) in self.free.iter().enumerate() {
                fluxes[level] -= 4.0 * waves[k].im * part.column(k).dot(&lost.column(k));
            }
        }
        fluxes
    }
}
