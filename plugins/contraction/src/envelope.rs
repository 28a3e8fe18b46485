//! Tells activity from rest in the EMG's envelope, and finds the sustained part of each bout.

use std::ops::Range;

use myogrid_dsp::differences::{block_powers, measured};
use myogrid_dsp::layout::runs;
use myogrid_dsp::order::{mean, median, quantile, running_median};
use myogrid_dsp::spans::{gaps, merged, without};
use myogrid_sdk::Signal;

use crate::time_series::{TimeSeries, highest, lowest};

/// Activity under this share of the file's strongest counts as rest.
pub const FLOOR: f64 = 0.03;
/// The quietest level is rest if the strongest is this many times higher. From the second figure up, it is rest if its
/// spectrum differs too, as that of noise does: the ratio of its high frequencies to all, by the third.
const CONTRAST: [f64; 2] = [4.5, 2.3];
const OTHER_SPECTRUM: f64 = 1.4;
/// A valley parts two contractions if it is under this share of both, or under the second for so many seconds.
const VALLEY: [f64; 2] = [0.22, 0.45];
const LONG_VALLEY: f64 = 2.5;
/// Activity under these shares of the sustained level, before and after it, is a muscle that is not quite relaxed.
const UNRELAXED: [f64; 2] = [0.27, 0.35];
/// A bout of so many seconds has a sustained part between its ramps. That starts at this share of the level to come,
/// or within its first half second at the second share.
const SUSTAINED: f64 = 5.0;
const REACHED: f64 = 0.85;
const SUDDEN: f64 = 0.7;

/// The RMS of the median channel, which a few bad ones cannot move.
pub struct Envelope {
    pub course: TimeSeries,
    /// Its level at rest, if the recording has any.
    pub rest: Option<f64>,
    /// The times of the spikes that were taken out of it, in seconds.
    pub spikes: Vec<f64>,
    /// The points that are no part of any bout, whatever the course holds there.
    silent: Vec<Range<usize>>,
}

impl Envelope {
    pub fn of(emg: &Signal) -> Option<Self> {
        let header = emg.header();
        let length = header.frames_in(0.05).min(header.frames).max(2);
        // Differences cancel the interference and the ECG that a monopolar signal carries even at rest.
        let all = measured(header);
        let blocks =
            block_powers(emg, &Vec::from_iter(all.iter().copied().step_by(all.len() / 32 + 1)), length);
        // An amplifier's padding of exact zeros is no measure of rest.
        let live =
            |block: usize| blocks.iter().map(move |blocks| blocks[block]).filter(|power| power.total > 0.0);
        let count = blocks.first()?.len();
        let power: Vec<_> =
            (0..count).map(|block| median(live(block).map(|power| power.total.into()))).collect();
        let usual = running_median(&power, 5);
        let spikes = (0..count).filter(|&block| power[block] > 8.0 * usual[block]);
        let capped =
            power.iter().zip(&usual).map(|(&power, &usual)| if power > 4.0 * usual { usual } else { power });
        let mut course =
            TimeSeries::new(header.start, length as f64 / header.rate, capped.collect())?.smoothed(0.1);
        course.values.iter_mut().for_each(|power| *power = power.sqrt());

        let sharpness = |block: usize| median(live(block).map(|power| f64::from(power.sharp / power.total)));
        let mut silent: Vec<_> =
            gaps(header).iter().map(|gap| gap.start / length..gap.end.div_ceil(length)).collect();
        let is_at_an_end = |gap: &Range<usize>| gap.start == 0 || gap.end >= count;
        let rest = resting_level(&course, sharpness);
        // A recorder that stores nothing but zeros at rest does so at both ends of the file too.
        let is_gated = rest.is_none() && silent.iter().filter(|gap| is_at_an_end(gap)).count() == 2;
        silent.retain(|gap| is_at_an_end(gap) || (is_gated && course.seconds(gap.len()) >= 0.4));
        Some(Self { spikes: spikes.map(|block| course.time(block)).collect(), course, rest, silent })
    }

    /// The bouts of activity, with their ramps.
    pub fn bouts(&self) -> Vec<Range<usize>> {
        let values = &self.course.values;
        let threshold = self
            .rest
            .map_or(f64::NEG_INFINITY, |rest| (1.7 * rest).max(FLOOR * quantile(values.clone(), 0.98)));
        let active = merged(runs(values.iter().map(|&value| value > threshold)), self.course.points(0.35));
        let (level, brief) = (self.course.medians(1.0), self.course.medians(0.3));
        let mut bouts = Vec::new();
        for bout in without(&active, self.silent.iter().cloned()) {
            let banks = banks(&level.values[bout.clone()]);
            let under =
                |share: f64| runs(bout.clone().zip(&banks).map(|(at, bank)| brief.values[at] < share * bank));
            let long =
                under(VALLEY[1]).into_iter().filter(|run| self.course.seconds(run.len()) >= LONG_VALLEY);
            let deep = under(VALLEY[0]).into_iter().filter(|run| self.course.seconds(run.len()) >= 0.2);
            let valleys = deep.chain(long).map(|run| bout.start + run.start..bout.start + run.end);
            let parts = without(std::slice::from_ref(&bout), valleys);
            bouts.extend(parts.into_iter().filter_map(|part| self.without_tails(part, &level.values)));
        }
        bouts
    }

    fn without_tails(&self, bout: Range<usize>, level: &[f64]) -> Option<Range<usize>> {
        let (values, peak) = (&self.course.values, highest(&level[bout.clone()]));
        let over = |share: f64| bout.clone().map(|at| values[at]).filter(move |&value| value > share * peak);
        // A brief overshoot must not make a tail of the long contraction that follows it.
        let (high, low) = (over(0.35).count(), over(0.18).count());
        let is_overshoot = self.course.seconds(high) < 4.0 && low > 5 * high;
        let body = median(over(if is_overshoot { 0.18 } else { 0.35 }));
        let start = bout.clone().find(|&at| level[at] >= UNRELAXED[0] * body)?;
        let last = bout.clone().rfind(|&at| level[at] >= UNRELAXED[1] * body)?;
        // The foot of each ramp belongs to the bout.
        let (reach, is_ramp) = (self.course.points(0.3), |&at: &usize| values[at] > 0.12 * body);
        let before = (bout.start..start).rev().take(reach).take_while(is_ramp).count();
        let after = (last + 1..bout.end).take(reach).take_while(is_ramp).count();
        Some(start - before..last + 1 + after)
    }

    /// A bout with no more than `margin` seconds of either ramp.
    pub fn sustained(&self, bout: Range<usize>, margin: f64) -> Range<usize> {
        if self.course.seconds(bout.len()) < SUSTAINED {
            return bout;
        }
        let values = &self.course.values[bout.clone()];
        let backward: Vec<_> = values.iter().rev().copied().collect();
        let (start, end) =
            (bout.start + self.lead_in(values, margin), bout.end - self.lead_in(&backward, margin));
        start..end.max(start)
    }

    /// How many of a bout's first values come before its sustained part.
    fn lead_in(&self, values: &[f64], margin: f64) -> usize {
        let [near, second] = [0.25, 1.0].map(|seconds| self.course.points(seconds));
        let level = |points: Range<usize>| median(values.iter().copied().take(points.end).skip(points.start));
        let to_come = |at: usize| level(at + second..at + 4 * second);
        // A long shelf of weak activity would pass for the level to come.
        let is_jump = |&at: &usize| {
            level(at.saturating_sub(4 * second)..at) < VALLEY[1] * level(at..at + near).min(to_come(at))
        };
        let shelf = (second..values.len() / 2).find(is_jump).unwrap_or(0);
        // After a sudden onset, what is still to come is the growth of fatigue.
        let share = |at: usize| if at < shelf + 2 * near { SUDDEN } else { REACHED };
        let is_reached = |&at: &usize| mean(values[at..at + near].iter().copied()) >= share(at) * to_come(at);
        let reached = (shelf..shelf + values.len() / 3).find(is_reached).unwrap_or(shelf);
        let weak = 0.65 * to_come(reached);
        let foot = (second / 2..reached)
            .rfind(|&at| values[at] < weak)
            .filter(|&foot| level(foot.saturating_sub(second)..foot) < weak);
        let earliest =
            (reached + near / 2).saturating_sub((margin / self.course.seconds(1)).round() as usize);
        foot.unwrap_or(0).max(earliest)
    }

    /// Whether the muscle is clearly at rest from `from` to `to` seconds.
    pub fn rests(&self, from: f64, to: f64) -> bool {
        self.rest.is_some_and(|rest| mean(self.course.between(from, to).iter().copied()) <= 1.15 * rest)
    }
}

/// For each value, the lower of the highest one up to it and the highest one from it on.
pub fn banks(values: &[f64]) -> Vec<f64> {
    let (mut banks, mut peak) = (values.to_vec(), f64::NEG_INFINITY);
    for (bank, &value) in banks.iter_mut().zip(values) {
        peak = peak.max(value);
        *bank = peak;
    }
    peak = f64::NEG_INFINITY;
    for (bank, &value) in banks.iter_mut().zip(values).rev() {
        peak = peak.max(value);
        *bank = bank.min(peak);
    }
    banks
}

fn resting_level(course: &TimeSeries, sharpness: impl Fn(usize) -> f64) -> Option<f64> {
    let steady = course.medians(0.5);
    let (quiet, strong) = (lowest(&steady.values), highest(&course.medians(1.0).values));
    let points_with = |is_chosen: &dyn Fn(f64) -> bool| {
        let points: Vec<_> = (0..steady.values.len()).filter(|&at| is_chosen(steady.values[at])).collect();
        Vec::from_iter(points.iter().copied().step_by(points.len() / 200 + 1))
    };
    let (resting, active) =
        (points_with(&|value| value <= 1.5 * quiet), points_with(&|value| value >= 0.6 * strong));
    let level = median(resting.iter().map(|&at| course.values[at]));
    let sharper =
        median(resting.iter().map(|&at| sharpness(at))) / median(active.iter().map(|&at| sharpness(at)));
    // A tiring muscle can double its amplitude and halve its frequencies too, but not within three seconds.
    let apart = course.points(3.0).min(course.values.len());
    let is_sudden = steady.values.windows(apart).any(|values| highest(values) > CONTRAST[1] * lowest(values));
    let is_noise = sharper.ln().abs() > OTHER_SPECTRUM.ln();
    (is_sudden && (strong > CONTRAST[0] * level || is_noise)).then_some(level)
}
