//! A unit's potential in each block, and its subtraction from the residual.

use std::f32::consts::PI;

use myogrid_dsp::vectorised;
use myogrid_sdk::Call;

use crate::buffer::Buffer;
use crate::product::{add_scaled, scale};
use crate::residual::{BLOCK, PAD, Residual, TAPS};
use crate::smoothing::{GROUP, Smoother, by_block};

/// A template reaches so many frames to either side of a firing, and so has as many in each plane.
const HALF: usize = 48;
/// It fades over so many frames at each end.
const TAPER: f32 = 12.0;
/// Its rows are one of zeros, the frames at odd distances from the firing, those at even ones, and zeros again.
///
/// Thus the two frames beside any frame are neighbouring rows, which gives the slope.
const ROWS: usize = 2 * HALF + 2;
/// For the even and the odd distances: the first row, and the row of the frame before that.
const FIRST_ROWS: [[usize; 2]; 2] = [[HALF + 1, 0], [1, HALF + 1]];

/// What was subtracted for one unit, so that it can be added back exactly.
pub struct Potentials {
    pub times: Vec<usize>,
    /// How far each firing lies after its frame, from −½ to ½.
    pub fractions: Vec<f32>,
    templates: Vec<Buffer>,
}

impl Potentials {
    /// Fits the templates to the residual at these firings. `sums` is room to work in, kept from unit to unit.
    pub fn fit(
        call: &Call,
        residual: &Residual,
        sums: &mut Buffer,
        times: Vec<usize>,
        fractions: Vec<f32>,
    ) -> Self {
        let (width, firings) = (residual.width, by_block(&times, residual.blocks()));
        if sums.is_empty() {
            *sums = Buffer::zeros(firings.len() * ROWS * width);
        }
        call.parallel_map(firings.iter().zip(sums.chunks_mut(ROWS * width)), |(own, sum)| {
            for (parity, [first, _]) in FIRST_ROWS.into_iter().enumerate() {
                let sum = &mut sum[first * width..][..HALF * width];
                sum.fill(0.0);
                for &time in &times[own.clone()] {
                    add_scaled(sum, residual.frames_from(time + parity, -(HALF as isize)), 1.0);
                }
                for (row, values) in sum.chunks_mut(width).enumerate() {
                    let inside = (2 * row + parity + 1).min(2 * HALF - 2 * row - parity) as f32;
                    if inside < TAPER {
                        scale(values, 0.5 - 0.5 * (PI * inside / TAPER).cos());
                    }
                }
            }
        });
        let templates = Smoother::new(&firings, false).rows(call, sums, ROWS * width);
        Self { times, fractions, templates }
    }

    /// Each firing's time and fraction.
    pub fn firings(&self) -> impl Iterator<Item = (usize, f32)> {
        self.times.iter().copied().zip(self.fractions.iter().copied())
    }

    fn template(&self, time: usize, width: usize) -> &[f32] {
        &self.templates[time / BLOCK / GROUP][time / BLOCK % GROUP * ROWS * width..][..ROWS * width]
    }

    /// The part of the template at a time that lies under the taps of a filter `shift` frames after the firing.
    pub fn under_taps(&self, time: usize, shift: isize, width: usize) -> &[f32] {
        let frame = (HALF - TAPS).saturating_add_signed(shift);
        &self.template(time, width)[(FIRST_ROWS[frame % 2][0] + frame / 2) * width..][..TAPS * width]
    }

    pub fn subtract(&self, call: &Call, residual: &mut Residual) {
        self.add(call, residual, -1.0);
    }

    pub fn add_back(&self, call: &Call, residual: &mut Residual) {
        self.add(call, residual, 1.0);
    }

    /// Each task has its own stretch of both planes, and adds whatever part of a potential falls into it.
    fn add(&self, call: &Call, residual: &mut Residual, sign: f32) {
        let (width, [even, odd]) = (residual.width, &mut residual.planes);
        let stretches = even.chunks_mut(BLOCK / 2 * width).zip(odd.chunks_mut(BLOCK / 2 * width));
        call.parallel_map(stretches.enumerate(), |(index, (even, odd))| {
            let (planes, start) = ([even, odd], index * BLOCK);
            let first = self.times.partition_point(|&time| time + PAD + HALF <= start);
            let firings = self.times[first..].iter().zip(&self.fractions[first..]);
            for (&time, &fraction) in firings.take_while(|(time, _)| *time + PAD - HALF < start + BLOCK) {
                let template = self.template(time, width);
                for (parity, [first, before]) in FIRST_ROWS.into_iter().enumerate() {
                    let frame = time + PAD - HALF + parity;
                    let skipped = (start / 2).saturating_sub(frame / 2);
                    let at = (frame / 2 + skipped - start / 2) * width;
                    let Some(out) = planes[frame % 2].get_mut(at..).filter(|_| skipped < HALF) else {
                        continue;
                    };
                    let from = |row: usize| &template[(row + skipped) * width..(row + HALF) * width];
                    add_shifted(out, [from(before), from(first), from(before + 1)], sign, fraction);
                }
            }
        });
    }
}

vectorised! {
    /// Adds a potential that is late by a `fraction` of a frame, given its frames and those before and after them.
    fn add_shifted(out: &mut [f32], frames: [&[f32]; 3], sign: f32, fraction: f32) {
        let ([before, own, after], tilt) = (frames, 0.5 * sign * fraction);
        for ((out, own), (before, after)) in out.iter_mut().zip(own).zip(before.iter().zip(after)) {
            *out += sign * own + tilt * (before - after);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_residual;

    #[test]
    fn subtraction_empties_the_mean_at_the_firings_and_adding_back_restores_all() {
        with_residual(|call, mut residual| {
            // Some potentials straddle the edges of the tasks' stretches.
            let times: Vec<_> = (40..5950).step_by(159).collect();
            let mean_size = |residual: &Residual| {
                let mut mean = vec![0.0; residual.dimension()];
                crate::search::mean_at(residual, &times, &mut mean);
                crate::product::dot(&mean, &mean)
            };
            let (before, size) =
                (residual.planes.each_ref().map(|plane| plane.to_vec()), mean_size(&residual));
            let potentials = Potentials::fit(
                call,
                &residual,
                &mut Buffer::default(),
                times.clone(),
                vec![0.0; times.len()],
            );
            potentials.subtract(call, &mut residual);
            assert!(mean_size(&residual) < 0.01 * size);
            potentials.add_back(call, &mut residual);
            for (plane, before) in residual.planes.iter().zip(before) {
                assert!(plane.iter().zip(before).all(|(a, b)| (a - b).abs() < 1e-5));
            }
        });
    }
}
