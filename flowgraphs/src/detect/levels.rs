//! Tests whether symbols have one amplitude in Gaussian noise, by their cumulants.
//!
//! M2M4 takes the other levels of QAM for noise. Gaussian noise has no cumulant above the second, so
//! the fourth and the sixth give two estimates of the signal's power, which agree only for PSK.

use fecflow_blocks::Complex32;

/// The cubes of the two estimates may differ by this share. For 4-ASK, 16-QAM and all larger ones they
/// differ by 7% or more, and on recordings of PSK by under 0.5%.
const TOLERANCE: f64 = 0.035;
/// The standard deviation of their difference for one symbol of noise. It falls with this power of the
/// noise's share, as simulation shows.
const NOISE_DEVIATION: f64 = 1.7;
const DEVIATION_EXPONENT: f64 = 1.3;
/// The standard deviations by which they may differ.
const SIGNIFICANCE: f64 = 3.0;
/// One impulse outweighs thousands of symbols in a sixth moment, so the median of some blocks counts.
const BLOCK_SYMBOLS: usize = 1024;
const MOST_BLOCKS: usize = 32;

/// The moments of the magnitudes of a lock's first symbols.
#[derive(Clone, Debug, Default)]
pub(super) struct Levels {
    symbols: usize,
    is_complex: bool,
    /// For each block, the sums of the powers 0, 2, 4 and 6.
    blocks: Vec<[f64; 4]>,
}

impl Levels {
    /// Adds symbols that carry a bit on each of their `rails`.
    pub(super) fn add(&mut self, points: &[Complex32], rails: usize) {
        self.is_complex = rails == 2;
        for point in points
            .iter()
            .take(MOST_BLOCKS * BLOCK_SYMBOLS - self.symbols)
        {
            let square = f64::from(match self.is_complex {
                true => point.norm_sqr(),
                false => point.re * point.re,
            });
            let index = self.symbols / BLOCK_SYMBOLS;
            self.blocks.resize(index + 1, [0.0; 4]);
            let powers = [1.0, square, square.powi(2), square.powi(3)];
            (self.blocks[index].iter_mut().zip(powers)).for_each(|(sum, power)| *sum += power);
            self.symbols += 1;
        }
    }

    /// The signal's share of a block's power by the fourth cumulant, and by how much the sixth gives a
    /// greater cube of that.
    fn compare(&self, sums: &[f64; 4]) -> [f64; 2] {
        let [_, power, fourth, sixth] = sums.map(|sum| sum / sums[0]);
        let (fourth, sixth) = (fourth / power.powi(2), sixth / power.powi(3));
        let (square, cube) = match self.is_complex {
            true => (2.0 - fourth, (sixth - 9.0 * fourth + 12.0) / 4.0),
            false => ((3.0 - fourth) / 2.0, (sixth - 15.0 * fourth + 30.0) / 16.0),
        };
        let share = square.clamp(0.0, 1.0).sqrt();
        [share, cube - share.powi(3)]
    }

    /// Whether the symbols pass the test.
    pub(super) fn are_of_psk(&self) -> bool {
        let whole = self
            .blocks
            .iter()
            .take((self.symbols / BLOCK_SYMBOLS).max(1));
        let mut results = Vec::from_iter(whole.map(|it| self.compare(it)));
        if results.is_empty() {
            return false;
        }
        let [share, excess] = [0, 1].map(|part| {
            results.sort_by(|a, b| a[part].total_cmp(&b[part]));
            results[(results.len() - 1) / 2][part]
        });
        let deviation =
            NOISE_DEVIATION * (1.0 - share).powf(DEVIATION_EXPONENT) / (self.symbols as f64).sqrt();
        excess.abs() < (TOLERANCE * share.powi(3)).max(SIGNIFICANCE * deviation)
    }
}
