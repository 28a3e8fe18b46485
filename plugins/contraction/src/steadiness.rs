//! Finds where the effort within a window is not steady: overshoots, dips, steps and ramps.

use std::ops::Range;

use myogrid_dsp::layout::runs;
use myogrid_dsp::order::{index_of_max, median, robust_sd};
use myogrid_dsp::spans::merged;

use crate::time_series::TimeSeries;

/// A stretch that is no part of the steady contraction, in seconds.
#[derive(Clone)]
pub struct Unsteady {
    pub from: f64,
    pub to: f64,
    pub reason: &'static str,
}

pub const REST: &str = "rest, with its ramps";

/// What the effort is judged by.
#[derive(Clone, Copy, PartialEq)]
pub enum Source {
    Force,
    /// The EMG's amplitude, which is far noisier and also grows with fatigue.
    Envelope,
}

/// A brief departure from the trend must reach this logarithm of a ratio, in the force and in the envelope, and so
/// many standard deviations.
const BRIEF: [f64; 2] = [0.1, 0.3];
const DEVIATIONS: f64 = 4.5;
/// The force must keep within these logarithms, rising and falling. A tiring muscle lets it sag a little.
const RISE: f64 = 0.06;
const FALL: f64 = 0.1;
/// The same for a sudden change in the envelope.
const ENVELOPE_STEP: f64 = 0.35;
/// The shortest window in seconds whose trend can be told from a brief departure, for either source.
const SHORTEST: [f64; 2] = [4.0, 6.0];

/// The brief departures within a window, and a warning if the level itself changes.
pub fn judge(window: &TimeSeries, source: Source) -> (Vec<Unsteady>, Option<String>) {
    let (level, seconds) = (median(window.values.iter().copied()), window.seconds(window.values.len()));
    if level.is_nan() || level <= 0.0 || seconds < 1.0 {
        return (Vec::new(), None);
    }
    let mut log = if source == Source::Envelope { window.smoothed(0.5) } else { window.clone() };
    log.values.iter_mut().for_each(|value| *value = (*value / level).max(0.01).ln());
    let departures = departures(&log);
    let spread = robust_sd(departures.iter().copied());
    let is_long = seconds >= SHORTEST[source as usize];
    let limit = BRIEF[source as usize].max(DEVIATIONS * spread);
    let mut brief = Vec::new();
    for sign in [1.0, -1.0].into_iter().filter(|_| is_long) {
        let raised = runs(departures.iter().map(|departure| sign * departure > spread.max(limit / 4.0)));
        let is_far = |run: &Range<usize>| {
            run.clone().filter(|&at| sign * departures[at] > limit).count() >= log.points(0.15)
        };
        brief.extend(
            merged(raised.into_iter().filter(is_far), log.points(0.5)).into_iter().map(|run| (run, sign)),
        );
    }
    let mut rest = log.clone();
    for (run, _) in &brief {
        run.clone().for_each(|at| rest.values[at] -= departures[at]);
    }
    let change = Change::of(&rest, source, spread, is_long);
    // The trend cannot follow a step at once, which looks like a dip or a rise beside it.
    let is_at_step = |run: &Range<usize>| {
        let (from, to) = log.times(run);
        change
            .as_ref()
            .and_then(|change| change.step)
            .is_some_and(|time| (from - 1.0..to + 1.0).contains(&time))
    };
    // Where a ramp ends is not sharp, above all in the envelope, and the little of it that is left does no harm.
    let is_ramp = |run: &Range<usize>, sign: f64| {
        let is_at_an_end = run.start == 0 || run.end == log.values.len();
        let is_slight = match source {
            Source::Force => {
                log.seconds(run.len()) < 2.0 && run.clone().all(|at| departures[at] > -2.0 * BRIEF[0])
            }
            Source::Envelope => log.seconds(run.len()) < 1.0,
        };
        sign < 0.0 && is_at_an_end && is_slight
    };
    brief.retain(|(run, sign)| !is_at_step(run) && !is_ramp(run, *sign));
    brief.sort_by_key(|(run, _)| run.start);
    let (start, end) = log.times(&(0..log.values.len()));
    let unsteady = brief.iter().map(|(run, sign)| {
        let (from, to) = log.times(run);
        let is_first = from < start + 2.0;
        let reason = match (*sign > 0.0, is_first) {
            (true, true) => "overshoot",
            (true, false) => "brief rise in the effort",
            (false, _) => "dip in the effort",
        };
        // What comes before an overshoot is its ramp.
        let from =
            if from < start + 1.0 || (is_first && *sign > 0.0) { f64::NEG_INFINITY } else { from - 0.15 };
        Unsteady { from, to: if to > end - 0.5 { f64::INFINITY } else { to + 0.15 }, reason }
    });
    (unsteady.collect(), change.map(|change| change.warning(source)))
}

/// Each value less a trend that a departure of up to four seconds does not move.
fn departures(log: &TimeSeries) -> Vec<f64> {
    let (count, mut level) = (log.values.len(), log.clone());
    let stride = count / 24 + 1;
    let pairs = (0..count).step_by(stride).flat_map(|b| (0..b).step_by(stride).map(move |a| (a, b)));
    let slope = median(pairs.map(|(a, b)| (log.values[b] - log.values[a]) / (b - a) as f64));
    level.values.iter_mut().enumerate().for_each(|(at, value)| *value -= slope * at as f64);
    level.values.iter().zip(level.medians(9.0).values).map(|(value, trend)| value - trend).collect()
}

/// A lasting change of level.
struct Change {
    /// The logarithm of the later level over the earlier.
    size: f64,
    /// Its time in seconds, if it is sudden.
    step: Option<f64>,
}

impl Change {
    fn of(log: &TimeSeries, source: Source, spread: f64, is_long: bool) -> Option<Self> {
        let count = log.values.len();
        let length = (log.seconds(count) / 3.0).min(5.0);
        let trend = log.medians(length).values;
        let (high, low) =
            (index_of_max(trend.iter().copied())?, index_of_max(trend.iter().map(|value| -value))?);
        let size = trend[high.max(low)] - trend[high.min(low)];
        let (near, far) = (log.points(0.3), log.points(2.3));
        let level = |points: Range<usize>| median(log.values[points].iter().copied().step_by(far / 32 + 1));
        let jumps = (far..count.saturating_sub(far)).step_by(log.points(0.1));
        let jumps: Vec<_> =
            jumps.map(|at| (at, level(at + near..at + far) - level(at - far..at - near))).collect();
        let largest = jumps.iter().fold(0.0, |largest, (_, jump)| jump.abs().max(largest));
        let jump = index_of_max(jumps.iter().map(|(_, jump)| jump.abs())).map_or(0.0, |index| jumps[index].1);
        let around = jumps.iter().filter(|(_, other)| other * jump.signum() >= 0.8 * largest);
        let time = median(around.map(|(at, _)| log.time(*at)));
        let step = (largest > 0.7 * size.abs() && is_long).then_some(Self { size: jump, step: Some(time) });
        if source == Source::Envelope {
            let growth = median(jumps.iter().map(|(_, jump)| *jump));
            return step.filter(|_| (jump - growth).abs() > ENVELOPE_STEP.max(4.0 * spread));
        }
        let limit = if size > 0.0 { RISE } else { FALL } * if is_long { 1.0 } else { 2.0 };
        // The trend stands still at either end, where a ramp goes on.
        let ramp = Self { size: size / (1.0 - length / log.seconds(count)), step: None };
        (size.abs() > limit.max(2.5 * spread)).then(|| step.unwrap_or(ramp))
    }

    fn warning(&self, source: Source) -> String {
        let percent = 100.0 * self.size.exp_m1().abs();
        let what = if source == Source::Force { "the force" } else { "the EMG's amplitude" };
        let consequence =
            "so the contraction is not steady, and the slopes show the change of effort as well as fatigue";
        match self.step {
            Some(time) => format!(
                "{what} steps {} by {percent:.0} % at {time:.1} s, {consequence}; analyse one level with `--from` or `--to`",
                if self.size > 0.0 { "up" } else { "down" }
            ),
            None => format!(
                "{what} ramps {} by about {percent:.0} % over the window, {consequence}",
                if self.size > 0.0 { "up" } else { "down" }
            ),
        }
    }
}

/// A warning if the force was held at a lower level too, within a `part` of the bout that lies outside the contraction.
pub fn other_level(part: &TimeSeries, held: f64) -> Option<String> {
    let length = part.points(2.0);
    let is_level = |values: &[f64]| {
        let [first, last] =
            [&values[..length / 2], &values[length / 2..]].map(|half| median(half.iter().copied()));
        (0.2 * held..0.88 * held).contains(&first) && (last - first).abs() < 0.02 * held
    };
    let starts: Vec<_> = (0..part.values.len().saturating_sub(length)).step_by(length / 10 + 1).collect();
    let flat = runs(starts.iter().map(|&start| is_level(&part.values[start..start + length])));
    let longest = flat.into_iter().max_by_key(Range::len)?;
    let (from, to) = part.times(&(starts[longest.start]..starts[longest.end - 1] + length));
    Some(format!(
        "the force has a step or a ramp: from {from:.1} to {to:.1} s it was held at {:.0} % of the level that is analysed; \
         analyse that part with `--from {from:.1} --to {to:.1}`",
        100.0 * median(part.between(from, to).iter().copied()) / held
    ))
}
