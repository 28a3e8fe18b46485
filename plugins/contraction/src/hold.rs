//! Finds the held part of one bout of force.

use std::ops::Range;

use myogrid_dsp::layout::runs;
use myogrid_dsp::order::{index_of_max, median};

use crate::time_series::{TimeSeries, highest};

/// A contraction, in seconds from the file's first sample.
#[derive(Clone, Copy)]
pub struct Hold {
    pub start: f64,
    pub end: f64,
    /// Task failure or the release, whichever is first.
    pub failure: f64,
}

/// A fall faster than this share of the plateau each second is always a release, never a tiring muscle.
const FASTEST_DECAY: f64 = 0.12;

impl Hold {
    /// `reached` is the share of the plateau that counts as holding; under it for `patience` seconds is failure.
    pub fn in_bout(effort: &TimeSeries, bout: Range<usize>, reached: f64, patience: f64) -> Option<Self> {
        let values = &effort.values[bout.clone()];
        // An overshoot must not set the level.
        let (from, to) = effort.times(&bout);
        let half = highest(&effort.part(from, to).medians(((to - from) / 3.0).min(5.0)).values) / 2.0;
        let plateau = median(values.iter().copied().filter(|&value| value > half));
        let start = values.iter().position(|&value| value >= reached * plateau)?;
        let values = &values[start..];
        let end = release(effort, values, plateau, reached)?;
        let slumps = runs(values[..end].iter().map(|&value| value < reached * plateau));
        let failure = slumps
            .iter()
            .find(|slump| effort.seconds(slump.len()) > patience)
            .map_or(end, |slump| slump.start);
        let time = |index: usize| effort.time(bout.start + start + index);
        Some(Self { start: time(0), end: time(end), failure: time(failure) })
    }
}

/// The index after the last point that is still held.
fn release(effort: &TimeSeries, values: &[f64], plateau: f64, reached: f64) -> Option<usize> {
    let last_over = |level: f64| values.iter().rposition(|&value| value >= level);
    let (upper, lower) = (last_over(0.35 * plateau)?, last_over(0.15 * plateau)?);
    let decay = if upper + 1 == values.len() {
        FASTEST_DECAY
    } else {
        let fall = (values[upper] - values[lower]) / plateau / effort.seconds((lower - upper).max(1));
        if lower > upper + 1 { (0.4 * fall).min(FASTEST_DECAY) } else { FASTEST_DECAY }
    };
    // The knee is where a line that falls at this rate touches the force from above.
    let knee = index_of_max(
        values[..=upper].iter().enumerate().map(|(i, value)| value + decay * plateau * effort.seconds(i)),
    )?;
    let held = median(values[knee.saturating_sub(effort.points(1.0))..=knee].iter().copied());
    Some(last_over(reached * held)? + 1)
}
