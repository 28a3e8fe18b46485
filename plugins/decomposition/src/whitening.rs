//! The inverse of the extended observations' covariance C.
//!
//! C is block Toeplitz, so the multichannel Levinson recursion gives its forward and backward predictors, and the
//! Gohberg–Semencul formula builds the inverse from them. No matrix larger than one block is factorised.

use myogrid_dsp::DMatrix;
use myogrid_sdk::{Call, Result};

use crate::buffer::Buffer;
use crate::product::{Shape, add_scaled, dot, multiply, multiply_transposed, rows, scale};
use crate::residual::{Residual, TAPS};

/// The activity index predicts a frame from so many before it.
pub const PREDICTION_ORDER: usize = 2;

pub struct Whitening {
    width: usize,
    /// The inverse's columns for each tap, row after row.
    panels: Vec<Buffer>,
    /// The trace of C⁻¹ times the covariance before its loading: the mean of e·C⁻¹e.
    pub effective_dimension: f32,
    /// Turns three frames into the whitened error of predicting the last from the others.
    pub innovation: Buffer,
}

/// The sum over a plane's rows of each times the one `lag` rows later.
pub fn lagged_products(plane: &[f32], width: usize, lag: usize) -> DMatrix<f64> {
    // Single precision suffices within so many rows, which also fit the first-level cache.
    const ROWS: usize = 512;
    let (mut total, mut part) = (DMatrix::zeros(width, width), Buffer::zeros(width * width));
    for (earlier, later) in plane.chunks(ROWS * width).zip(plane[lag * width..].chunks(ROWS * width)) {
        let shape = Shape { rows: width, terms: later.len() / width, columns: width };
        // The matrix is stored by columns, so it takes the transposed product.
        multiply_transposed(shape, rows(later, width), rows(earlier, width), &mut part, width);
        total.as_mut_slice().iter_mut().zip(part.iter()).for_each(|(total, part)| *total += f64::from(*part));
    }
    total
}

/// A matrix that takes some frames to the error of predicting one of them, and that error's covariance.
struct Predictor {
    weights: DMatrix<f64>,
    error: DMatrix<f64>,
}

impl Predictor {
    /// The inverse of the Cholesky factor of the error's covariance.
    fn whitener(&self) -> Result<DMatrix<f64>> {
        let size = self.error.nrows();
        let factor = self.error.clone().cholesky().map(|cholesky| cholesky.unpack());
        let inverse = factor.and_then(|factor| factor.solve_lower_triangular(&DMatrix::identity(size, size)));
        inverse.ok_or_else(|| {
            "the channels' covariance cannot be inverted; check for channels that are not EMG".into()
        })
    }

    /// The weights of the whitened error.
    fn whitened(&self) -> Result<DMatrix<f32>> {
        Ok((self.whitener()? * &self.weights).cast())
    }

    /// With one more frame. The `other` predictor lies at `shift` columns, and this one at `own_shift`.
    fn extended(
        &self,
        other: &Self,
        mismatch: &DMatrix<f64>,
        [own_shift, shift]: [usize; 2],
    ) -> Result<Self> {
        let ((width, length), whitener) = (self.weights.shape(), other.whitener()?);
        let half = mismatch * whitener.transpose();
        let mut weights = DMatrix::zeros(width, length + width);
        weights.columns_mut(own_shift, length).copy_from(&self.weights);
        weights.columns_mut(shift, length).gemm(-1.0, &(&half * whitener), &other.weights, 1.0);
        Ok(Self { weights, error: &self.error - &half * half.transpose() })
    }
}

impl Whitening {
    pub fn of(call: &Call, residual: &Residual) -> Result<Self> {
        let (width, per_frame) = (residual.width, 2.0 / residual.valid_frames as f64);
        let lags =
            call.parallel_map(0..TAPS, |lag| lagged_products(&residual.planes[0], width, lag) * per_frame);
        Self::of_lags(call, lags, &residual.loading)
    }

    fn of_lags(call: &Call, mut lags: Vec<DMatrix<f64>>, loading: &[f64]) -> Result<Self> {
        let width = loading.len();
        (0..width).for_each(|index| lags[0][(index, index)] += loading[index]);
        let mut falling = DMatrix::zeros(TAPS * width, width);
        for (place, lag) in lags.iter().rev().enumerate() {
            falling.rows_mut(place * width, width).copy_from(lag);
        }
        let start = || Predictor { weights: DMatrix::identity(width, width), error: lags[0].clone() };
        let (mut forward, mut backward, mut innovation) = (start(), start(), Buffer::default());
        for order in 1..TAPS {
            let mismatch = &forward.weights * falling.rows((TAPS - 1 - order) * width, order * width);
            let both = [
                (&forward, &backward, mismatch.clone(), [0, width]),
                (&backward, &forward, mismatch.transpose(), [width, 0]),
            ];
            let mut next = call
                .parallel_map(both, |(own, other, mismatch, shifts)| own.extended(other, &mismatch, shifts));
            (forward, backward) = (next.remove(0)?, next.remove(0)?);
            if order == PREDICTION_ORDER {
                innovation = Buffer::copy_of(backward.whitened()?.as_slice());
            }
        }
        let mut whitened = call.parallel_map([forward, backward], |predictor| predictor.whitened());
        let panels = inverse(call, &whitened.remove(0)?, &whitened.remove(0)?);
        let on_diagonal =
            |(tap, index): (usize, usize)| f64::from(panels[tap][(tap * width + index) * width + index]);
        let places = (0..TAPS).flat_map(|tap| (0..width).map(move |index| (tap, index)));
        let effective: f64 = places.map(|place| 1.0 - loading[place.1] * on_diagonal(place)).sum();
        Ok(Self { width, panels, effective_dimension: effective as f32, innovation })
    }

    /// For each row p of `means`, the filter C⁻¹p scaled to give a source of unit noise, and q = p·C⁻¹p.
    pub fn filters(&self, call: &Call, means: &[f32]) -> (Buffer, Vec<f32>) {
        let (width, dimension) = (self.width, TAPS * self.width);
        let shape = Shape { rows: means.len() / dimension, terms: dimension, columns: width };
        let parts = call.parallel_map(&self.panels, |panel| {
            let mut part = Buffer::zeros(shape.rows * width);
            multiply(shape, rows(means, dimension), rows(panel, width), &mut part, width);
            part
        });
        let (mut filters, mut powers) = (Buffer::zeros(means.len()), Vec::new());
        for (row, (filter, mean)) in filters.chunks_mut(dimension).zip(means.chunks(dimension)).enumerate() {
            for (tap, part) in filter.chunks_mut(width).zip(&parts) {
                tap.copy_from_slice(&part[row * width..][..width]);
            }
            let power = dot(filter, mean).max(1e-12);
            scale(filter, power.sqrt().recip());
            powers.push(power);
        }
        (filters, powers)
    }
}

/// Block (i, j) of the inverse is block (i − 1, j − 1) plus fᵢᵀfⱼ − bᵢ₋₁ᵀbⱼ₋₁, for the whitened predictors f and b.
fn inverse(call: &Call, forward: &DMatrix<f32>, backward: &DMatrix<f32>) -> Vec<Buffer> {
    let (width, dimension) = forward.shape();
    let mut left = DMatrix::zeros(2 * width, dimension);
    left.rows_mut(0, width).copy_from(forward);
    left.view_mut((width, width), (width, dimension - width))
        .copy_from(&backward.columns(0, dimension - width));
    let mut right = left.transpose();
    right.columns_mut(width, width).neg_mut();
    let right = Buffer::copy_of(right.as_slice());
    let mut panels = call.parallel_map(0..TAPS, |tap| {
        let (shape, mut panel) =
            (Shape { rows: dimension, terms: 2 * width, columns: width }, Buffer::zeros(dimension * width));
        multiply(
            shape,
            rows(left.as_slice(), 2 * width),
            rows(&right[tap * width..], dimension),
            &mut panel,
            width,
        );
        panel
    });
    for tap in 1..TAPS {
        let (before, after) = panels.split_at_mut(tap);
        add_scaled(&mut after[0][width * width..], &before[tap - 1], 1.0);
    }
    panels
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_residual;

    #[test]
    fn a_filter_is_what_a_cholesky_solution_in_doubles_gives() {
        with_residual(|call, residual| {
            let (width, size) = (residual.width, residual.dimension());
            let plane = DMatrix::from_row_slice(residual.planes[0].len() / width, width, &residual.planes[0])
                .cast::<f64>();
            let length = plane.nrows() - TAPS;
            let extended =
                DMatrix::from_fn(length, size, |row, index| plane[(row + index / width, index % width)]);
            let covariance = extended.tr_mul(&extended) * (2.0 / residual.valid_frames as f64);
            let loading =
                DMatrix::from_fn(size, size, |a, b| if a == b { residual.loading[a % width] } else { 0.0 });
            let inverse = (&covariance + loading).cholesky().unwrap().inverse();
            let mean = DMatrix::from_column_slice(size, 1, residual.extended(3001)).cast::<f64>();
            let (solved, whitening) = (&inverse * &mean, Whitening::of(call, &residual).unwrap());

            let (filter, power) = whitening.filters(call, residual.extended(3001));
            assert!((f64::from(power[0]) / solved.dot(&mean) - 1.0).abs() < 1e-3);
            let filter =
                DMatrix::from_column_slice(size, 1, &filter).cast::<f64>() * f64::from(power[0]).sqrt();
            assert!((filter - &solved).norm() < 2e-3 * solved.norm());
            assert!(
                (f64::from(whitening.effective_dimension) / (inverse * covariance).trace() - 1.0).abs()
                    < 1e-3
            );
        });
    }
}
