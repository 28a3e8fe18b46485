//! Sums over time, for all channels at once.

use std::ops::Range;

use myogrid_sdk::Signal;

use crate::layout::separate;
use crate::vectorised;

/// Sums run in single precision for this many frames, then move into double precision.
const BATCH: usize = 128;

/// Each channel's mean square and mean absolute value, in the signal's unit.
#[derive(Debug, Clone)]
pub struct Moments {
    /// The mean of the squares.
    pub mean_square: Vec<f64>,
    /// The mean of the absolute values.
    pub mean_absolute: Vec<f64>,
}

vectorised! {
    fn add_batch(samples: &[f32], squares: &mut [f32], absolutes: &mut [f32]) {
        for frame in samples.chunks_exact(squares.len()) {
            for ((&x, square), absolute) in frame.iter().zip(&mut *squares).zip(&mut *absolutes) {
                *square += x * x;
                *absolute += x.abs();
            }
        }
    }
}

/// The moments over these stretches of frames together.
pub fn moments(signal: &Signal, stretches: &[Range<usize>]) -> Moments {
    let width = signal.width();
    let count = stretches.iter().map(Range::len).sum::<usize>() as f64;
    let (mut totals, mut batch) = (vec![0.0; 2 * width], vec![0.0; 2 * width]);
    for samples in stretches.iter().flat_map(|frames| signal.frames(frames.clone()).chunks(BATCH * width)) {
        batch.fill(0.0);
        let (squares, absolutes) = batch.split_at_mut(width);
        add_batch(samples, squares, absolutes);
        totals.iter_mut().zip(&batch).for_each(|(total, &sum)| *total += f64::from(sum));
    }
    totals.iter_mut().for_each(|total| *total /= count);
    let mean_absolute = totals.split_off(width);
    Moments { mean_square: totals, mean_absolute }
}

vectorised! {
    /// The sum of the products of two equally long series.
    pub fn dot(a: &[f32], b: &[f32]) -> f64 {
        let ((a_lanes, a_rest), (b_lanes, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
        let mut sums = [0.0f32; 16];
        for (a, b) in a_lanes.iter().zip(b_lanes) {
            for lane in 0..16 {
                sums[lane] += a[lane] * b[lane];
            }
        }
        let rest = a_rest.iter().zip(b_rest).map(|(a, b)| a * b);
        sums.into_iter().chain(rest).map(f64::from).sum()
    }
}

/// The mean product of each pair of channels over all valid frames.
pub fn mean_products(signal: &Signal, pairs: &[(usize, usize)]) -> Vec<f64> {
    const TILE: usize = 1024;
    let all: Vec<_> = (0..signal.width()).collect();
    let (mut sums, mut count, mut channels) = (vec![0.0; pairs.len()], 0, Vec::new());
    for span in &signal.header().spans {
        for start in span.clone().step_by(TILE) {
            let length = TILE.min(span.end - start);
            separate(signal, &all, start..start + length, &mut channels);
            let channel = |index: usize| &channels[index * length..][..length];
            sums.iter_mut().zip(pairs).for_each(|(sum, &(a, b))| *sum += dot(channel(a), channel(b)));
            count += length;
        }
    }
    sums.into_iter().map(|sum| sum / count as f64).collect()
}
