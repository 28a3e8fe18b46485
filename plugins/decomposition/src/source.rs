//! A unit's source, which is the residual through its filter, and the source's peaks.

use std::f32::consts::PI;

use myogrid_dsp::lanes::*;
use myogrid_dsp::vectorised;

use crate::residual::{MOST_COMPONENTS, Residual, TAPS};

/// A source has at most one peak in each cell of so many frames.
pub const CELL: usize = 32;
/// Of two peaks fewer than so many frames apart, only the higher counts.
const REFRACTORY: usize = 40;

/// An odd frame is interpolated from so many even ones to either side.
pub const REACH: usize = 6;

#[derive(Clone, Copy, Default)]
pub struct Peak {
    pub time: usize,
    pub height: f32,
}

/// The weights of the even frames around an odd one, from the farthest before it: a Lanczos kernel.
///
/// A source has next to nothing over a quarter of the rate, so its odd frames need not be filtered.
pub fn interpolation() -> [f32; 2 * REACH] {
    let sinc = |x: f32| (PI * x).sin() / (PI * x);
    std::array::from_fn(|index| {
        let distance = index as f32 + 0.5 - REACH as f32;
        sinc(distance) * sinc(distance / (REACH as f32 + 2.0))
    })
}

/// The source from the even time `start` on, for a whole number of cells.
pub fn filter_into(residual: &Residual, filter: &[f32], start: usize, source: &mut [f32]) {
    let mut even = vec![0.0; source.len() / 2 + LANES];
    correlate(residual.frames_from(start, -((TAPS + 2 * (REACH - 1)) as isize)), filter, &mut even);
    interpolate(&even, interpolation(), source);
}

vectorised! {
    /// `even` starts `REACH − 1` values before the source does.
    fn interpolate<S>(simd, even: &[f32], weights: [f32; 2 * REACH], source: &mut [f32]) {
        for (cell, source) in source.chunks_exact_mut(CELL).enumerate() {
            let mut odd = f32x16::splat(simd, 0.0);
            for (index, weight) in weights.into_iter().enumerate() {
                odd += load(simd, even, cell * LANES + index) * weight;
            }
            let (first, second) = load(simd, even, cell * LANES + REACH - 1).interleave(odd);
            first.store_slice(&mut source[..LANES]);
            second.store_slice(&mut source[LANES..]);
        }
    }
}

/// The products of a filter with eight extended observations in a row, each summed down to [`LANES`] numbers.
///
/// Two taps are taken at a time, so that each frame that is loaded serves two products.
#[inline(always)]
fn eight_outputs<S: Simd, const WIDTH: usize>(
    simd: S,
    frames: &[[f32; WIDTH]],
    filter: &[[f32; WIDTH]],
    out: &mut [[f32; LANES]],
) {
    const OUTPUTS: usize = 8;
    let lanes = S::f32s::LEN;
    for lane in (0..LANES).step_by(lanes) {
        let mut sums = [S::f32s::splat(simd, 0.0); OUTPUTS];
        for (pair, taps) in filter.chunks_exact(2).enumerate() {
            let under = &frames[2 * pair..2 * pair + OUTPUTS + 1];
            for group in 0..WIDTH / LANES {
                let channels = group * LANES + lane..group * LANES + lane + lanes;
                let first = S::f32s::from_slice(simd, &taps[0][channels.clone()]);
                let second = S::f32s::from_slice(simd, &taps[1][channels.clone()]);
                let mut frame = S::f32s::from_slice(simd, &under[0][channels.clone()]);
                for (sum, next) in sums.iter_mut().zip(&under[1..]) {
                    let next = S::f32s::from_slice(simd, &next[channels.clone()]);
                    *sum = second.mul_add(next, first.mul_add(frame, *sum));
                    frame = next;
                }
                prefetch(frames.as_flattened(), pair * WIDTH + group * LANES, 1);
            }
        }
        for (sum, out) in sums.iter().zip(out.iter_mut()) {
            sum.store_slice(&mut out[lane..lane + lanes]);
        }
    }
    for group in 0..WIDTH / LANES {
        prefetch(frames.as_flattened(), (OUTPUTS - 1) * WIDTH + group * LANES, 1);
    }
}

/// The sum of each row's lanes.
#[inline(always)]
fn row_sums<S: Simd>(simd: S, rows: &[[f32; LANES]; LANES]) -> f32x16<S> {
    #[inline(always)]
    fn halved<S: Simd, const COUNT: usize>(vectors: &[f32x16<S>]) -> [f32x16<S>; COUNT] {
        let mut sums = [vectors[0]; COUNT];
        for (sum, pair) in sums.iter_mut().zip(vectors.chunks_exact(2)) {
            let (even, odd) = pair[0].deinterleave(pair[1]);
            *sum = even + odd;
        }
        sums
    }
    let mut vectors = [f32x16::splat(simd, 0.0); LANES];
    for (vector, row) in vectors.iter_mut().zip(rows) {
        *vector = f32x16::from_slice(simd, row);
    }
    halved::<S, 1>(&halved::<S, 2>(&halved::<S, 4>(&halved::<S, 8>(&vectors))))[0]
}

#[inline(always)]
fn correlate_at<S: Simd, const WIDTH: usize>(simd: S, frames: &[f32], filter: &[f32], out: &mut [f32]) {
    let (frames, filter) = (frames.as_chunks::<WIDTH>().0, filter.as_chunks::<WIDTH>().0);
    let mut partial = [[0.0; LANES]; LANES];
    for (index, out) in out.chunks_exact_mut(LANES).enumerate() {
        for (half, partial) in partial.chunks_exact_mut(8).enumerate() {
            eight_outputs(simd, &frames[index * LANES + half * 8..], filter, partial);
        }
        row_sums(simd, &partial).store_slice(out);
    }
}

vectorised! {
    /// The filter's product with the frames from each on. A width that is known when compiling saves all arithmetic on addresses.
    fn correlate<S>(simd, frames: &[f32], filter: &[f32], out: &mut [f32]) {
        match filter.len() / TAPS {
            16 => correlate_at::<S, 16>(simd, frames, filter, out),
            32 => correlate_at::<S, 32>(simd, frames, filter, out),
            48 => correlate_at::<S, 48>(simd, frames, filter, out),
            64 => correlate_at::<S, 64>(simd, frames, filter, out),
            80 => correlate_at::<S, 80>(simd, frames, filter, out),
            96 => correlate_at::<S, 96>(simd, frames, filter, out),
            112 => correlate_at::<S, 112>(simd, frames, filter, out),
            _ => correlate_at::<S, MOST_COMPONENTS>(simd, frames, filter, out),
        }
    }
}

/// The highest sample of each cell of a source that begins at time `start`.
pub fn cell_maxima(source: &[f32], start: usize) -> Vec<Peak> {
    let highest = |(cell, values): (usize, &[f32; CELL])| {
        let mut halves: [f32; CELL / 4] = std::array::from_fn(|index| values[index]);
        for part in values.as_chunks::<{ CELL / 4 }>().0 {
            halves =
                std::array::from_fn(
                    |index| if part[index] > halves[index] { part[index] } else { halves[index] },
                );
        }
        let height = halves.into_iter().fold(halves[0], |a, b| if b > a { b } else { a });
        let places =
            (0..CELL).fold(0u32, |places, index| places | u32::from(values[index] == height) << index);
        Peak { time: start + cell * CELL + places.trailing_zeros() as usize % CELL, height }
    };
    source.as_chunks().0.iter().enumerate().map(highest).collect()
}

/// Those of the cells' maxima over `least` that have no higher one close by, and can be seen.
pub fn peaks(maxima: &[Peak], least: f32, residual: &Residual) -> Vec<Peak> {
    let stands = |&(index, peak): &(usize, &Peak)| {
        let is_near = |other: &Peak| other.time.abs_diff(peak.time) < REFRACTORY;
        let before = index.checked_sub(1).map(|before| &maxima[before]);
        peak.height > least
            && !before.is_some_and(|before| is_near(before) && before.height >= peak.height)
            && !maxima.get(index + 1).is_some_and(|after| is_near(after) && after.height > peak.height)
            && !residual.blind.contains(peak.time)
    };
    maxima.iter().enumerate().filter(stands).map(|(_, peak)| *peak).collect()
}

/// The median of some numbers, which it reorders; 0 if there are none.
pub fn median(values: &mut [f32]) -> f32 {
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(values.len() / 2, f32::total_cmp).1 }
}

/// The standard deviation that the median size of some deviations implies.
pub fn robust_sd(deviations: impl Iterator<Item = f32>) -> f32 {
    1.4826 * median(&mut Vec::from_iter(deviations.map(f32::abs)))
}
