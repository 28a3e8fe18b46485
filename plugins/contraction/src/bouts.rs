//! Tells activity from rest, in the EMG's envelope and in the force.

use std::ops::Range;

use myogrid_dsp::layout::runs;
use myogrid_dsp::order::{mean, median, quantile};

use crate::course::{Course, highest, lowest};

/// Activity under this share of the file's strongest counts as rest.
const FLOOR: f64 = 0.03;

/// The EMG's envelope, and its level at rest if the recording has any.
pub struct Envelope {
    pub course: Course,
    pub rest: Option<f64>,
}

impl Envelope {
    pub fn new(course: Course) -> Self {
        // A tiring muscle can double its amplitude too, but not within three seconds.
        let steady = course.smoothed(0.5);
        let apart = course.points(3.0).min(course.values.len());
        let has_rest = steady.values.windows(apart).any(|values| highest(values) > 2.3 * lowest(values));
        let quiet = lowest(&steady.values);
        let rest =
            has_rest.then(|| median(course.values.iter().copied().filter(|&value| value <= 1.5 * quiet)));
        Self { course, rest }
    }

    /// The bouts of activity. A recording with no rest is one bout.
    pub fn bouts(&self) -> Vec<Range<usize>> {
        let values = &self.course.values;
        let threshold = self
            .rest
            .map_or(f64::NEG_INFINITY, |rest| (1.7 * rest).max(FLOOR * quantile(values.clone(), 0.98)));
        let mut bouts: Vec<Range<usize>> = Vec::new();
        for run in runs(values.iter().map(|&value| value > threshold)) {
            match bouts.last_mut() {
                Some(last) if run.start - last.end < self.course.points(0.4) => last.end = run.end,
                _ => bouts.push(run),
            }
        }
        bouts
    }

    /// Whether the muscle is clearly at rest from `from` to `to` seconds.
    fn rests(&self, from: f64, to: f64) -> bool {
        self.rest.is_some_and(|rest| mean(self.course.between(from, to).iter().copied()) <= 1.15 * rest)
    }
}

/// The force as effort: less its resting value, and positive whichever way the sensor points.
pub struct Effort {
    pub course: Course,
    pub baseline: f64,
    pub sign: f64,
    noise: f64,
}

impl Effort {
    pub fn new(mut course: Course, envelope: Option<&Envelope>) -> Self {
        let at_rest = envelope
            .and_then(|envelope| resting_by_emg(&course, envelope))
            .or_else(|| resting_by_shape(&course));
        let baseline = at_rest.as_ref().map_or(0.0, |values| median(values.clone()));
        let noise =
            at_rest.map_or(0.0, |values| 1.48 * median(values.iter().map(|value| (value - baseline).abs())));
        let sign =
            if highest(&course.values) - baseline >= baseline - lowest(&course.values) { 1.0 } else { -1.0 };
        course.values.iter_mut().for_each(|value| *value = sign * (*value - baseline));
        Self { course, baseline, sign, noise }
    }

    /// The bouts of effort, less any in which the EMG shows that the sensor only drifted.
    pub fn bouts(&self, envelope: Option<&Envelope>) -> Vec<Range<usize>> {
        let values = &self.course.values;
        // A force that wanders must not hide a real effort, so its noise counts only so far.
        let peak = highest(values);
        let threshold = (FLOOR * peak).max((6.0 * self.noise).min(0.9 * peak));
        let mut active = vec![false; values.len()];
        for run in runs(values.iter().map(|&value| value > threshold)) {
            // A sensor that does not return to its zero would join two efforts, but for the valley between them.
            let mut peak = 0.0f64;
            let mut later: Vec<f64> = values[run.clone()]
                .iter()
                .rev()
                .map(|&value| {
                    peak = peak.max(value);
                    peak
                })
                .collect();
            let mut earlier = 0.0f64;
            for index in run {
                earlier = earlier.max(values[index]);
                active[index] = values[index] > 0.2 * earlier.min(later.pop().unwrap_or(0.0));
            }
        }
        let mut bouts = runs(active);
        bouts.retain(|bout| {
            let (from, to) = self.course.times(bout);
            highest(&values[bout.clone()]) > 8.0 * self.noise
                && !envelope.is_some_and(|envelope| envelope.rests(from, to))
        });
        bouts
    }
}

fn resting_by_emg(force: &Course, envelope: &Envelope) -> Option<Vec<f64>> {
    let resting =
        (0..force.values.len()).filter(|&i| envelope.rests(force.time(i) - 0.1, force.time(i) + 0.1));
    Some(resting.map(|i| force.values[i]).collect::<Vec<_>>()).filter(|values| !values.is_empty())
}

/// Rest is the extreme at which the file both starts and ends, or else one that lies near zero.
fn resting_by_shape(force: &Course) -> Option<Vec<f64>> {
    let values = &force.values;
    let (low, high) = (lowest(values), highest(values));
    let near = |extreme: f64, value: f64| (value - extreme).abs() <= 0.08 * (high - low);
    let edge = force.points(0.3).min(values.len());
    let at_both_ends = |extreme: &f64| {
        values[..edge].iter().chain(&values[values.len() - edge..]).all(|&v| near(*extreme, v))
    };
    let (nearer_zero, farther) = if low.abs() <= high.abs() { (low, high) } else { (high, low) };
    let is_zero = nearer_zero.abs() < 0.25 * (high - low);
    let rest =
        [nearer_zero, farther].into_iter().find(at_both_ends).filter(|&rest| !is_zero || rest == nearer_zero);
    let rest = rest.or(is_zero.then_some(nearer_zero))?;
    Some(values.iter().copied().filter(|&value| near(rest, value)).collect())
}
