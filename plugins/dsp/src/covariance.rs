//! How channels vary together, and what that lets one predict.

use std::ops::Range;

use myogrid_sdk::Signal;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::moments::dot;

/// Some series of equal length, one after another.
pub struct Series {
    values: Vec<f32>,
    length: usize,
}

impl Series {
    /// From `count` series' values, one series after another.
    pub fn new(values: Vec<f32>, count: usize) -> Self {
        Self { length: values.len() / count.max(1), values }
    }

    /// Every channel of a signal at these frames.
    pub fn at_frames(signal: &Signal, frames: &[usize]) -> Self {
        let mut values = vec![0.0; frames.len() * signal.width()];
        // Sixteen frames at a time are written as whole cache lines.
        for (tile, first) in frames.chunks(16).zip((0..).step_by(16)) {
            for (channel, series) in values.chunks_exact_mut(frames.len()).enumerate() {
                for (value, frame) in series[first..].iter_mut().zip(tile) {
                    *value = signal.samples()[frame * signal.width() + channel];
                }
            }
        }
        Self { values, length: frames.len() }
    }

    /// One of them.
    pub fn get(&self, index: usize) -> &[f32] {
        &self.values[index * self.length..][..self.length]
    }

    /// The same, each less its mean.
    pub fn centred(mut self) -> Self {
        for series in self.values.chunks_exact_mut(self.length.max(1)) {
            let mean = crate::order::mean(series.iter().map(|&value| value.into())) as f32;
            series.iter_mut().for_each(|value| *value -= mean);
        }
        self
    }

    /// The mean product of every two of the `chosen` series.
    pub fn mean_products(&self, chosen: &[usize]) -> DMatrix<f64> {
        let mut products = DMatrix::zeros(chosen.len(), chosen.len());
        for (row, &a) in chosen.iter().enumerate() {
            for (column, &b) in chosen[..=row].iter().enumerate() {
                let product = dot(self.get(a), self.get(b)) / self.length as f64;
                (products[(row, column)], products[(column, row)]) = (product, product);
            }
        }
        products
    }

    /// The same for complex series, each of which holds its real parts and then its imaginary parts.
    pub fn complex_mean_products(&self, count: usize) -> DMatrix<Complex64> {
        let (half, mut products) = (self.length / 2, DMatrix::zeros(count, count));
        for row in 0..count {
            let (re, im) = self.get(row).split_at(half);
            let turned: Vec<f32> = im.iter().copied().chain(re.iter().map(|value| -value)).collect();
            for column in 0..=row {
                let other = self.get(column);
                let product = Complex64::new(dot(self.get(row), other), dot(&turned, other)) / half as f64;
                (products[(row, column)], products[(column, row)]) = (product, product.conj());
            }
        }
        products
    }
}

/// At most `limit` frames spread evenly over some stretches, each with `room` more frames after it.
pub fn spread_frames(stretches: &[Range<usize>], room: usize, limit: usize) -> Vec<usize> {
    let step = crate::spans::total(stretches).div_ceil(limit).max(1);
    stretches
        .iter()
        .flat_map(|stretch| stretch.start..stretch.end.saturating_sub(room))
        .step_by(step)
        .collect()
}

/// The inverse of a matrix of mean products, after `ridge` times its mean diagonal is added to the diagonal.
pub fn ridge_inverse(mut products: DMatrix<f64>, ridge: f64) -> Option<DMatrix<f64>> {
    let added = ridge * products.trace() / products.nrows() as f64;
    (0..products.nrows()).for_each(|index| products[(index, index)] += added);
    Some(products.cholesky()?.inverse())
}

/// The least-squares weights by which the first `known` series predict each of the others, a row for each.
pub fn prediction_weights(products: &DMatrix<f64>, known: usize) -> Option<Vec<Vec<f32>>> {
    let inverse = ridge_inverse(products.view((0, 0), (known, known)).into(), 1e-4)?;
    let of_target = |target: usize| {
        let weights = &inverse * products.view((0, target), (known, 1));
        weights.iter().map(|&weight| weight as f32).collect()
    };
    Some((known..products.nrows()).map(of_target).collect())
}
