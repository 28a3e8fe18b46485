//! Many filters at once on one window, by overlap-save convolution with the window transformed only once.
//!
//! The transform has the frequencies (k + ½)/N, which are all complex, and it is done as a matrix product. Only the
//! even frames are filtered: the inverse transform also interpolates the odd ones.

use std::f64::consts::TAU;
use std::ops::Range;

use myogrid_dsp::lanes::*;
use myogrid_dsp::vectorised;
use myogrid_sdk::Call;

use crate::buffer::Buffer;
use crate::product::{Shape, multiply, rows};
use crate::residual::{Residual, TAPS};
use crate::source::{CELL, Peak, REACH, interpolation};

/// The length of a transform, in even frames.
const LENGTH: usize = (HOP + TAPS + 2 * REACH - 2).next_multiple_of(2);
const BINS: usize = LENGTH / 2;
/// The outputs that are kept of each transform.
const HOP: usize = 48;
/// The frames of a segment, which is one transform.
pub const SEGMENT: usize = 2 * HOP;
/// A thread takes so many segments at a time.
const SEGMENTS_IN_PART: usize = 22;

/// A correction to one filter's source at one time.
pub struct Adjustment {
    pub filter: usize,
    pub time: usize,
    pub change: f32,
}

struct Part {
    frames: Range<usize>,
    /// For each segment and each bin, the channels' real parts and then their imaginary ones.
    spectra: Buffer,
}

pub struct FilterBank {
    width: usize,
    parts: Vec<Part>,
    /// For each bin its cosine and then its negative sine, over the frames of a transform.
    forward: Vec<f32>,
    inverse: Vec<f32>,
}

fn turn(row: usize, frame: usize) -> f32 {
    let angle = TAU * ((row / 2) as f64 + 0.5) * frame as f64 / LENGTH as f64;
    (if row.is_multiple_of(2) { angle.cos() } else { -angle.sin() }) as f32
}

impl FilterBank {
    /// `window` starts at an even time, and is a whole number of segments long.
    pub fn new(call: &Call, residual: &Residual, window: Range<usize>) -> Self {
        let width = residual.width;
        let forward: Vec<_> = (0..LENGTH * LENGTH).map(|at| turn(at / LENGTH, at % LENGTH)).collect();
        let back = |frame: usize, row: usize| forward[row * LENGTH + frame / 2 + REACH - 1];
        let weights = interpolation();
        let between = |frame: usize, row: usize| {
            weights.iter().zip(&forward[row * LENGTH + frame / 2..]).map(|(a, b)| a * b).sum()
        };
        let entry = |frame: usize, row: usize| {
            if frame.is_multiple_of(2) { back(frame, row) } else { between(frame, row) }
        };
        let inverse = (0..SEGMENT * LENGTH).map(|at| entry(at / LENGTH, at % LENGTH) / BINS as f32).collect();
        let parts = call.parallel_map(window.clone().step_by(SEGMENTS_IN_PART * SEGMENT), |start| {
            let frames = start..window.end.min(start + SEGMENTS_IN_PART * SEGMENT);
            let stride = spectrum_stride(width);
            let mut spectra = Buffer::zeros(frames.len() / SEGMENT * stride);
            for (index, spectrum) in spectra.chunks_mut(stride).enumerate() {
                let given =
                    residual.frames_from(start + index * SEGMENT, -((TAPS + 2 * (REACH - 1)) as isize));
                let shape = Shape { rows: LENGTH, terms: LENGTH, columns: width };
                multiply(shape, rows(&forward, LENGTH), rows(given, width), spectrum, width);
            }
            Part { frames, spectra }
        });
        Self { width, parts, forward, inverse }
    }

    /// For each filter, the maximum of its source in each cell.
    pub fn cell_maxima(&self, call: &Call, filters: &[f32], adjustments: &[Adjustment]) -> Vec<Vec<Peak>> {
        let count = filters.len() / (TAPS * self.width);
        let columns = count.next_multiple_of(LANES);
        let responses = self.responses(call, filters, columns);
        let parts = call.parallel_map(&self.parts, |part| {
            let mut sources = self.sources(part, &responses, columns);
            for Adjustment { filter, time, change } in adjustments {
                if part.frames.contains(time) {
                    sources[(time - part.frames.start) * columns + filter] += change;
                }
            }
            column_maxima(&sources, columns, part.frames.start)
        });
        let of_filter = |filter: usize| {
            let mut maxima = Vec::new();
            parts.iter().for_each(|part| maxima.extend(part.iter().skip(filter).step_by(columns)));
            maxima
        };
        call.parallel_map(0..count, of_filter)
    }

    /// For each bin, the real matrix that takes the channels' spectra to the sources'.
    fn responses(&self, call: &Call, filters: &[f32], columns: usize) -> Vec<Buffer> {
        let (width, dimension) = (self.width, TAPS * self.width);
        let mut by_tap = Buffer::zeros(dimension * columns);
        for (column, filter) in filters.chunks(dimension).enumerate() {
            by_tap[column..].iter_mut().step_by(columns).zip(filter).for_each(|(out, weight)| *out = *weight);
        }
        call.parallel_map(0..BINS, |bin| {
            let size = width * columns;
            let mut spectrum = Buffer::zeros(2 * size);
            let turns = rows(&self.forward[2 * bin * LENGTH..], LENGTH);
            multiply(
                Shape { rows: 2, terms: TAPS, columns: size },
                turns,
                rows(&by_tap, size),
                &mut spectrum,
                size,
            );
            // A correlation multiplies by the conjugate: (x + iy)(a − ib) = (xa + yb) + i(ya − xb).
            let mut response = Buffer::zeros(4 * size);
            let (of_real, of_imaginary) = response.split_at_mut(2 * size);
            let out = of_real.chunks_mut(2 * columns).zip(of_imaginary.chunks_mut(2 * columns));
            let given = spectrum[..size].chunks(columns).zip(spectrum[size..].chunks(columns));
            for ((of_real, of_imaginary), (a, b)) in out.zip(given) {
                of_real[..columns].copy_from_slice(a);
                of_real[columns..].iter_mut().zip(b).for_each(|(out, b)| *out = -b);
                of_imaginary[..columns].copy_from_slice(b);
                of_imaginary[columns..].copy_from_slice(a);
            }
            response
        })
    }

    /// A row for each frame of the part, and a column for each filter.
    fn sources(&self, part: &Part, responses: &[Buffer], columns: usize) -> Buffer {
        let (width, transforms, stride) = (self.width, part.frames.len() / SEGMENT, spectrum_stride(columns));
        let mut spectra = Buffer::zeros(transforms * stride);
        for (bin, response) in responses.iter().enumerate() {
            let shape = Shape { rows: transforms, terms: 2 * width, columns: 2 * columns };
            let given = rows(&part.spectra[2 * bin * width..], spectrum_stride(width));
            multiply(shape, given, rows(response, 2 * columns), &mut spectra[2 * bin * columns..], stride);
        }
        let mut sources = Buffer::zeros(part.frames.len() * columns);
        for (spectrum, out) in spectra.chunks(stride).zip(sources.chunks_mut(SEGMENT * columns)) {
            let shape = Shape { rows: SEGMENT, terms: LENGTH, columns };
            multiply(shape, rows(&self.inverse, LENGTH), rows(spectrum, columns), out, columns);
        }
        sources
    }
}

/// Spectra that lay a power of two apart would push each other out of the cache.
fn spectrum_stride(width: usize) -> usize {
    LENGTH * width + LANES
}

vectorised! {
    /// For each cell and then each column, the highest value.
    fn column_maxima<S>(simd, sources: &[f32], columns: usize, start: usize) -> Vec<Peak> {
        let mut maxima = Vec::with_capacity(sources.len() / CELL);
        for (cell, values) in sources.chunks_exact(CELL * columns).enumerate() {
            for column in (0..columns).step_by(LANES) {
                let (mut heights, mut places) = (f32x16::splat(simd, f32::MIN), u32x16::splat(simd, 0));
                for (place, row) in (0..).zip(values.chunks_exact(columns)) {
                    let row = f32x16::from_slice(simd, &row[column..column + LANES]);
                    let is_higher = row.simd_gt(heights);
                    (heights, places) = (is_higher.select(row, heights), is_higher.select(u32x16::splat(simd, place), places));
                }
                for (height, place) in heights.to_array().into_iter().zip(places.to_array()) {
                    maxima.push(Peak { time: start + cell * CELL + place as usize, height });
                }
            }
        }
        maxima
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::product::dot;
    use crate::source::{cell_maxima, filter_into};
    use crate::testing::{noise, with_residual};

    #[test]
    fn the_transforms_and_the_direct_filter_give_the_plain_products() {
        with_residual(|call, residual| {
            let (window, filters) = (512..512 + 30 * SEGMENT, noise(2, 3 * residual.dimension()));
            let found = FilterBank::new(call, &residual, window.clone()).cell_maxima(call, &filters, &[]);
            for (filter, found) in filters.chunks(residual.dimension()).zip(found) {
                let mut source = vec![0.0; window.len()];
                filter_into(&residual, filter, window.start, &mut source);
                let mut errors = [0.0; 2];
                for (time, value) in window.clone().zip(&source) {
                    errors[time % 2] += (value - dot(filter, residual.extended(time))).powi(2);
                }
                // The odd frames are interpolated.
                let power = dot(&source, &source) / 2.0;
                assert!(errors[0] < 1e-9 * power && errors[1] < 0.01 * power, "{errors:?} of {power}");
                let direct = cell_maxima(&source, window.start);
                assert_eq!(direct.len(), found.len());
                assert!(
                    direct
                        .iter()
                        .zip(found)
                        .all(|(a, b)| a.time == b.time && (a.height - b.height).abs() < 1e-3)
                );
            }
        });
    }
}
