//! The force as effort: its zero, its direction and its bouts.

use std::ops::Range;

use myogrid_dsp::layout::runs;
use myogrid_dsp::order::{mean, median, quantile, robust_sd};
use myogrid_sdk::{PERCENT_MVC, Parameter};

use crate::envelope::{Envelope, FLOOR, banks};
use crate::time_series::{TimeSeries, highest, lowest};

/// A zero that moves by this share of the effort has drifted.
const DRIFT: f64 = 0.04;

/// The switch that [`Effort::new`] is given.
pub fn drift_parameter() -> Parameter {
    Parameter::boolean(
        "correct_drift",
        true,
        "Correct a force whose resting value drifts from one rest to the next",
    )
}

/// The force at rest, at one time in seconds.
#[derive(Clone, Copy)]
struct Zero {
    time: f64,
    level: f64,
}

/// The force less its resting value, and positive whichever way the sensor points.
pub struct Effort {
    pub course: TimeSeries,
    /// In order; several only if a drift is corrected.
    zeros: Vec<Zero>,
    sign: f64,
    noise: f64,
    /// The share of the effort by which the zero drifts, if it does.
    drift: Option<f64>,
}

/// What shows where the force rests.
pub enum Rests<'a> {
    /// The EMG if it has rests, or else the force's shape.
    ByEmg(Option<&'a Envelope>),
    /// The force's shape, in a file that holds only brief efforts.
    AtEnds,
}

impl Effort {
    pub fn new(course: TimeSeries, by: Rests, corrects_drift: bool) -> Self {
        let by_emg = match by {
            Rests::ByEmg(Some(envelope)) => resting_by_emg(&course, envelope),
            _ => Vec::new(),
        };
        let values_in = |stretches: &[Range<usize>]| {
            Vec::from_iter(stretches.iter().flat_map(|s| course.values[s.clone()].to_vec()))
        };
        let at_rest = Some(values_in(&by_emg))
            .filter(|values| !values.is_empty())
            .or_else(|| resting_by_shape(&course));
        let baseline = at_rest.as_ref().map_or(0.0, |values| median(values.clone()));
        let rests = if matches!(by, Rests::AtEnds) { resting_at_ends(&course, baseline) } else { by_emg };
        let mut effort = Self {
            zeros: settled_zeros(&course, &rests),
            sign: 1.0,
            noise: at_rest.map_or(0.0, robust_sd),
            drift: None,
            course: course.clone(),
        };
        let levels: Vec<_> = effort.zeros.iter().map(|zero| zero.level).collect();
        if levels.len() > 1 {
            let sizes: Vec<_> = effort.less_zero(&course).into_iter().map(f64::abs).collect();
            let least = 0.08 * highest(&sizes);
            let held = median(sizes.into_iter().filter(|&size| size > least));
            effort.drift = Some((highest(&levels) - lowest(&levels)) / held).filter(|&share| share > DRIFT);
        }
        if effort.drift.is_some() && corrects_drift {
            let values = effort.less_zero(&course);
            effort.noise = robust_sd(rests.iter().flat_map(|rest| values[rest.clone()].iter().copied()));
        } else {
            effort.zeros = vec![Zero { time: 0.0, level: baseline }];
        }
        let values = effort.less_zero(&course);
        // A spike or a dropout can reach farther the other way than the effort does, but it does not last.
        effort.sign = if mean(values.iter().map(|value| value * value.abs())) >= 0.0 { 1.0 } else { -1.0 };
        effort.course.values = values.iter().map(|value| effort.sign * value).collect();
        effort
    }

    fn less_zero(&self, course: &TimeSeries) -> Vec<f64> {
        course.values.iter().enumerate().map(|(at, value)| value - self.zero_at(course.time(at))).collect()
    }

    fn zero_at(&self, time: f64) -> f64 {
        if let [only] = self.zeros[..] {
            return only.level;
        }
        let next = self.zeros.partition_point(|zero| zero.time < time).clamp(1, self.zeros.len() - 1);
        let (before, after) = (self.zeros[next - 1], self.zeros[next]);
        let share = ((time - before.time) / (after.time - before.time)).clamp(-0.5, 1.5);
        before.level + (after.level - before.level) * share
    }

    /// A sample of the force at a time in seconds, as effort.
    pub fn of(&self, sample: f64, time: f64) -> f64 {
        self.sign * (sample - self.zero_at(time))
    }

    /// What is added to an effort before it is reported.
    ///
    /// The acquisition software has already zeroed a force in % MVC, and users compare with what it showed.
    pub fn kept(&self, unit: &str) -> f64 {
        if unit == PERCENT_MVC { self.sign * self.zeros[0].level } else { 0.0 }
    }

    /// What to tell the user of a zero that drifts. `step` is the step's name.
    pub fn drift_warning(&self, step: &str) -> Option<String> {
        let done = match self.zeros.len() {
            1 => format!("which biases the force; correct it with `--set {step}.correct_drift=true`"),
            _ => format!(
                "and is corrected along straight lines between them (`--set {step}.correct_drift=false` leaves it)"
            ),
        };
        Some(format!(
            "the force's zero drifts by {:.0} % of the effort between the rests, {done}",
            100.0 * self.drift?
        ))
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
            for (index, bank) in run.clone().zip(banks(&values[run])) {
                active[index] = values[index] > 0.2 * bank;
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

fn resting_by_emg(force: &TimeSeries, envelope: &Envelope) -> Vec<Range<usize>> {
    runs((0..force.values.len()).map(|at| envelope.rests(force.time(at) - 0.1, force.time(at) + 0.1)))
}

/// The file's first and last moments, if both are nearer to the resting value than to the peak.
fn resting_at_ends(force: &TimeSeries, baseline: f64) -> Vec<Range<usize>> {
    let (values, edge) = (&force.values, force.points(0.4).min(force.values.len() / 2));
    let ends = vec![0..edge, values.len() - edge..values.len()];
    let is_low = |value: &f64| (value - baseline).abs() < 0.3 * (highest(values) - lowest(values));
    if ends.iter().all(|end| values[end.clone()].first().is_some_and(is_low)) { ends } else { Vec::new() }
}

/// The force in each rest in which it has come to a standstill.
fn settled_zeros(force: &TimeSeries, rests: &[Range<usize>]) -> Vec<Zero> {
    let range = highest(&force.values) - lowest(&force.values);
    let zero = |rest: &Range<usize>| {
        let (values, (from, to)) = (&force.values[rest.clone()], force.times(rest));
        let [low, level, high] = [0.25, 0.5, 0.75].map(|share| quantile(values.iter().copied(), share));
        let is_settled = to - from >= 0.25 && high - low < 0.03 * range * (to - from);
        is_settled.then_some(Zero { time: (from + to) / 2.0, level })
    };
    // The envelope's noise breaks one rest into several.
    myogrid_dsp::spans::merged(rests.iter().cloned(), force.points(0.5)).iter().filter_map(zero).collect()
}

/// Rest is the extreme at which the file both starts and ends, or else one that lies near zero.
fn resting_by_shape(force: &TimeSeries) -> Option<Vec<f64>> {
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
