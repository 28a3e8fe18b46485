//! How channels vary together, and what that lets one predict.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use myogrid_sdk::Signal;
use nalgebra::DMatrix;
use num_complex::Complex64;

use crate::Complex32;
use crate::layout::separate;
use crate::moments::dot;
use crate::transform::Transform;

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
    fn complex_mean_products(&self, count: usize) -> DMatrix<Complex64> {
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

/// The mean cross-spectral density of some channels over one band.
pub struct CrossSpectra {
    /// x_row·conj(x_column), in the signal's unit squared per Hz.
    pub matrix: DMatrix<Complex64>,
    /// The number of bins that went into it, over all blocks.
    pub snapshots: usize,
    /// Their mean frequency in Hz, weighted by their power.
    pub frequency: f64,
}

impl CrossSpectra {
    /// For each band in Hz under half the rate, from equally long Hann-windowed blocks; none if there is no block.
    pub fn of(
        signal: &Signal,
        channels: &[usize],
        blocks: &[Range<usize>],
        bands: &[RangeInclusive<f64>],
    ) -> Vec<Self> {
        let Some(length) = blocks.first().map(Range::len) else { return Vec::new() };
        let resolution = signal.header().rate / length as f64;
        let bin = |frequency: &f64| ((frequency / resolution).round() as usize).min(length / 2);
        let bands: Vec<_> = bands.iter().map(|band| bin(band.start())..bin(band.end()) + 1).collect();
        let wanted =
            bands.iter().fold(length..0, |all, band| all.start.min(band.start)..all.end.max(band.end));
        let taper: Vec<f32> =
            (0..length).map(|i| (0.5 - 0.5 * (TAU * i as f64 / length as f64).cos()) as f32).collect();
        let mut transform = Transform::new(length);
        let (mut room, mut bins) = (Vec::new(), vec![Complex32::ZERO; transform.bins()]);
        let mut values: Vec<_> =
            bands.iter().map(|band| vec![0.0; 2 * blocks.len() * band.len() * channels.len()]).collect();
        let mut powers = vec![0.0; bins.len()];
        for (index, block) in blocks.iter().enumerate() {
            for (channel, samples) in
                separate(signal, channels, block.clone(), &mut room).chunks_exact_mut(length).enumerate()
            {
                let offset = samples[0];
                samples.iter_mut().zip(&taper).for_each(|(x, weight)| *x = (*x - offset) * weight);
                transform.forward_within(samples, &mut bins, wanted.clone());
                for (band, values) in bands.iter().zip(&mut values) {
                    let snapshots = blocks.len() * band.len();
                    for (place, k) in (2 * snapshots * channel + index * band.len()..).zip(band.clone()) {
                        (values[place], values[snapshots + place]) = (bins[k].re, bins[k].im);
                        powers[k] += f64::from(bins[k].norm_sqr());
                    }
                }
            }
        }
        // The Hann window's squares sum to 3/8 of its length.
        let scale = 2.0 / (signal.header().rate * 0.375 * length as f64);
        let of_band = |(band, values): (Range<usize>, Vec<f32>)| Self {
            matrix: Series::new(values, channels.len())
                .complex_mean_products(channels.len())
                .map(|product| product * scale),
            snapshots: blocks.len() * band.len(),
            frequency: resolution * band.clone().map(|k| k as f64 * powers[k]).sum::<f64>()
                / powers[band].iter().sum::<f64>(),
        };
        bands.into_iter().zip(values).map(of_band).collect()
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
