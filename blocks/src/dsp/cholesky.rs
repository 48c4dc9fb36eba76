//! Solves an equalizer's normal equations R·w = p, by Cholesky decomposition.

use fearless_simd::{Level, dispatch};

use super::planes::dot;

/// Added to R's diagonal, over the power. Beyond the signal's band there is not even noise.
const LOADING: f32 = 2e-3;

/// The lower triangle L of a matrix L·Lᵀ.
pub(crate) struct Cholesky<const N: usize>(Vec<[f32; N]>);

impl<const N: usize> Cholesky<N> {
    pub(crate) fn new(level: Level, mut matrix: Vec<[f32; N]>) -> Option<Self> {
        let power = (0..N).map(|k| matrix[k][k]).sum::<f32>() / N as f32;
        for index in 0..N {
            let (done, rest) = matrix.split_at_mut(index);
            let row = &mut rest[0];
            dispatch!(level, simd => for (column, earlier) in done.iter().enumerate() {
                row[column] = (row[column] - dot(simd, &row[..column], earlier)) / earlier[column];
            });
            let left =
                row[index] + LOADING * power - row[..index].iter().map(|x| x * x).sum::<f32>();
            row[index] = Some(left.sqrt()).filter(|root| root.is_normal())?;
        }
        Some(Self(matrix))
    }

    pub(crate) fn solve(&self, mut values: [f32; N]) -> [f32; N] {
        for (index, row) in self.0.iter().enumerate() {
            let known: f32 = row[..index].iter().zip(&values).map(|(a, b)| a * b).sum();
            values[index] = (values[index] - known) / row[index];
        }
        for (index, row) in self.0.iter().enumerate().rev() {
            let value = values[index] / row[index];
            values[index] = value;
            values[..index]
                .iter_mut()
                .zip(row)
                .for_each(|(earlier, factor)| *earlier -= factor * value);
        }
        values
    }
}
