//! Slow time courses: the force, and the EMG's envelope.

use std::ops::Range;

use myogrid_dsp::lanes::*;
use myogrid_dsp::order::{mean, median};
use myogrid_dsp::selection::usable_channels;
use myogrid_dsp::vectorised;
use myogrid_sdk::{Signal, montage};

/// Values at even steps; each stands for the stretch from its own time to the next.
#[derive(Clone)]
pub struct Course {
    start: f64,
    step: f64,
    pub values: Vec<f64>,
}

impl Course {
    /// Reduces a signal to a value for every `seconds`. Gaps hold the last value; `None` if there is none at all.
    fn reduced(signal: &Signal, seconds: f64, mut reduce: impl FnMut(&[f32]) -> f64) -> Option<Self> {
        let header = signal.header();
        let block = header.frames_in(seconds).clamp(1, header.frames.max(1));
        let blocks = (0..header.frames / block).map(|k| k * block..(k + 1) * block);
        let mut values: Vec<f64> = blocks
            .map(|frames| if header.is_gapless(&frames) { reduce(signal.frames(frames)) } else { f64::NAN })
            .collect();
        let mut held = values.iter().copied().find(|value| value.is_finite())?;
        for value in &mut values {
            held = if value.is_finite() { *value } else { held };
            *value = held;
        }
        Some(Self { start: header.start, step: block as f64 / header.rate, values })
    }

    /// The force, averaged over `smoothing` seconds.
    pub fn force(force: &Signal, smoothing: f64) -> Option<Self> {
        let first_channel = |samples: &[f32]| mean(samples.iter().step_by(force.width()).map(|&x| x.into()));
        Some(Self::reduced(force, 0.01, first_channel)?.smoothed(smoothing))
    }

    /// The RMS of the median channel, which a few bad ones cannot move.
    pub fn envelope(emg: &Signal) -> Option<Self> {
        let usable = usable_channels(emg.header());
        // Differences cancel the hum that a monopolar signal carries even at rest.
        let apart = usize::from(emg.header().montage == montage::MONOPOLAR && usable.len() > 2);
        let mut course = Self::reduced(emg, 0.05, |samples| {
            let sums = sums_of_squares(samples, emg.width(), apart);
            let frames = (samples.len() / emg.width()) as f64;
            // An amplifier's padding of exact zeros is no measure of rest.
            median(
                usable
                    .iter()
                    .filter_map(|&c| sums.get(c))
                    .filter(|sum| **sum > 0.0)
                    .map(|&sum| f64::from(sum) / frames),
            )
        })?
        .smoothed(0.25);
        course.values.iter_mut().for_each(|power| *power = power.sqrt());
        Some(course)
    }

    /// The centred moving average over about `seconds`.
    pub fn smoothed(&self, seconds: f64) -> Self {
        let (reach, count) = (self.points(seconds) / 2, self.values.len());
        let around =
            |i: usize| mean(self.values[i.saturating_sub(reach)..count.min(i + reach + 1)].iter().copied());
        Self { values: (0..count).map(around).collect(), ..*self }
    }

    /// The number of points in so many seconds, at least 1.
    pub fn points(&self, seconds: f64) -> usize {
        ((seconds / self.step).round() as usize).max(1)
    }

    pub fn seconds(&self, points: usize) -> f64 {
        points as f64 * self.step
    }

    pub fn time(&self, index: usize) -> f64 {
        self.start + self.seconds(index)
    }

    /// The values from `from` to `to` seconds.
    pub fn between(&self, from: f64, to: f64) -> &[f64] {
        let index = |time: f64| (((time - self.start) / self.step).round() as usize).min(self.values.len());
        &self.values[index(from)..index(to).max(index(from))]
    }

    pub fn times(&self, points: &Range<usize>) -> (f64, f64) {
        (self.time(points.start), self.time(points.end))
    }
}

vectorised! {
    fn sums_of_squares<S>(simd, samples: &[f32], width: usize, apart: usize) -> Vec<f32> {
        let mut sums = vec![f32x16::splat(simd, 0.0); (width - apart).div_ceil(LANES)];
        scan(samples, samples.len() / width, width, &mut sums, #[inline(always)] |sums, at| {
            let value = load(simd, samples, at) - load(simd, samples, at + apart) * apart as f32;
            *sums += value * value;
        });
        sums.iter().flat_map(|sums| sums.to_array()).take(width - apart).collect()
    }
}

pub fn highest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

pub fn lowest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}
