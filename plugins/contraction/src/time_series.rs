//! Slow time courses: the force, and the EMG's envelope.

use std::ops::Range;

use myogrid_dsp::order::{mean, median, running_mean};
use myogrid_sdk::Signal;

/// Values at even steps; each stands for the stretch from its own time to the next.
#[derive(Clone)]
pub struct TimeSeries {
    start: f64,
    step: f64,
    pub values: Vec<f64>,
}

impl TimeSeries {
    /// Times are in seconds. A value that is not finite is replaced by the last one that is; `None` if none is.
    pub fn new(start: f64, step: f64, mut values: Vec<f64>) -> Option<Self> {
        let mut held = values.iter().copied().find(|value| value.is_finite())?;
        for value in &mut values {
            held = if value.is_finite() { *value } else { held };
            *value = held;
        }
        Some(Self { start, step, values })
    }

    /// The force, every 10 ms.
    pub fn force(force: &Signal) -> Option<Self> {
        let header = force.header();
        let length = header.frames_in(0.01).clamp(1, header.frames.max(1));
        let value = |block: usize| {
            let frames = block * length..(block + 1) * length;
            if header.is_gapless(&frames) { mean(force.channel(0, frames).map(f64::from)) } else { f64::NAN }
        };
        Self::new(header.start, length as f64 / header.rate, (0..header.frames / length).map(value).collect())
    }

    /// The centred moving average over about `seconds`.
    pub fn smoothed(&self, seconds: f64) -> Self {
        Self { values: running_mean(&self.values, self.points(seconds) / 2), ..*self }
    }

    /// The centred moving median over about `seconds`. Near either end it keeps that length, and so stands still.
    pub fn medians(&self, seconds: f64) -> Self {
        let (count, length) = (self.values.len(), (self.points(seconds) | 1).min(self.values.len()));
        // A long median changes slowly, so it is found only now and then, and from some of the values.
        let stride = length / 32 + 1;
        let around = |at: usize| {
            let first = (at + stride / 2).saturating_sub(length / 2).min(count - length);
            median(self.values[first..first + length].iter().copied().step_by(stride))
        };
        let values = (0..count).step_by(stride).flat_map(|at| std::iter::repeat_n(around(at), stride));
        Self { values: values.take(count).collect(), ..*self }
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

    fn index(&self, time: f64) -> usize {
        (((time - self.start) / self.step).round() as usize).min(self.values.len())
    }

    /// The values from `from` to `to` seconds.
    pub fn between(&self, from: f64, to: f64) -> &[f64] {
        &self.values[self.index(from)..self.index(to).max(self.index(from))]
    }

    /// The same as a course.
    pub fn part(&self, from: f64, to: f64) -> Self {
        Self { start: self.time(self.index(from)), step: self.step, values: self.between(from, to).to_vec() }
    }

    pub fn times(&self, points: &Range<usize>) -> (f64, f64) {
        (self.time(points.start), self.time(points.end))
    }
}

pub fn highest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::NEG_INFINITY, f64::max)
}

pub fn lowest(values: &[f64]) -> f64 {
    values.iter().copied().fold(f64::INFINITY, f64::min)
}
