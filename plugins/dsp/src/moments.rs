//! Sums over time, for all channels at once.

use std::ops::Range;

use myogrid_sdk::Signal;

use crate::lanes::*;
use crate::layout::separate;
use crate::vectorised;

/// Each channel's mean square and mean absolute value, in the signal's unit.
#[derive(Debug, Clone)]
pub struct Moments {
    /// The mean of the squares.
    pub mean_square: Vec<f64>,
    /// The mean of the absolute values.
    pub mean_absolute: Vec<f64>,
}

vectorised! {
    /// Sums run in single precision for one tile, then move into the `totals` of squares and of absolute values.
    fn add_moments<S>(simd, samples: &[f32], width: usize, totals: &mut [[[f64; LANES]; 2]]) {
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = vec![[zero; 2]; totals.len()];
        for start in (0..samples.len()).step_by(TILE * width) {
            let rest = &samples[start..];
            scan(rest, TILE.min(rest.len() / width), width, &mut sums, #[inline(always)] |[squares, absolutes], at| {
                let x = load(simd, rest, at);
                (*squares, *absolutes) = (*squares + x * x, *absolutes + x.abs());
            });
            for (totals, sums) in totals.as_flattened_mut().iter_mut().zip(sums.as_flattened_mut()) {
                add_to(totals, std::mem::replace(sums, zero));
            }
        }
    }
}

/// The moments over these stretches of frames together.
pub fn moments(signal: &Signal, stretches: &[Range<usize>]) -> Moments {
    let width = signal.width();
    let count = stretches.iter().map(Range::len).sum::<usize>() as f64;
    let mut totals = vec![[[0.0; LANES]; 2]; width.div_ceil(LANES)];
    stretches.iter().for_each(|frames| add_moments(signal.frames(frames.clone()), width, &mut totals));
    let means =
        |of: usize| totals.iter().flat_map(|group| group[of]).take(width).map(|sum| sum / count).collect();
    Moments { mean_square: means(0), mean_absolute: means(1) }
}

/// Two vectors of sums, so that one addition need not wait for the last.
#[inline(always)]
fn add_products<S: Simd>(simd: S, a: &[f32], b: &[f32], totals: &mut [f64; LANES]) {
    let ((a_lanes, a_rest), (b_lanes, b_rest)) =
        (a.as_chunks::<{ 2 * LANES }>(), b.as_chunks::<{ 2 * LANES }>());
    let [mut even, mut odd] = [f32x16::splat(simd, 0.0); 2];
    for (a, b) in a_lanes.iter().zip(b_lanes) {
        even += load(simd, a, 0) * load(simd, b, 0);
        odd += load(simd, a, LANES) * load(simd, b, LANES);
    }
    add_to(totals, even + odd);
    for (a, b) in a_rest.iter().zip(b_rest) {
        totals[0] += f64::from(a * b);
    }
}

vectorised! {
    /// The sum of the products of two equally long series.
    pub fn dot<S>(simd, a: &[f32], b: &[f32]) -> f64 {
        let mut totals = [0.0; LANES];
        add_products(simd, a, b, &mut totals);
        totals.iter().sum()
    }
}

vectorised! {
    fn add_pairs<S>(simd, channels: &[f32], length: usize, pairs: &[(usize, usize)], totals: &mut [[f64; LANES]]) {
        for (&(a, b), totals) in pairs.iter().zip(totals) {
            add_products(simd, &channels[a * length..][..length], &channels[b * length..][..length], totals);
        }
    }
}

/// The mean product of each pair of channels over all valid frames.
pub fn mean_products(signal: &Signal, pairs: &[(usize, usize)]) -> Vec<f64> {
    const FRAMES: usize = 3 * TILE;
    let all: Vec<_> = (0..signal.width()).collect();
    let (mut totals, mut count, mut channels) = (vec![[0.0; LANES]; pairs.len()], 0, Vec::new());
    for span in &signal.header().spans {
        for start in span.clone().step_by(FRAMES) {
            let length = FRAMES.min(span.end - start);
            add_pairs(
                separate(signal, &all, start..start + length, &mut channels),
                length,
                pairs,
                &mut totals,
            );
            count += length;
        }
    }
    totals.iter().map(|lanes| lanes.iter().sum::<f64>() / count as f64).collect()
}
