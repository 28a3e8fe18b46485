//! What a train's intervals say of it.

use crate::residual::Blind;

/// A train with fewer firings is not worked on.
pub const FEWEST_FIRINGS: usize = 20;
/// A usual interval is the median of so many to either side, and itself.
const REACH: usize = 5;

/// The running median of the intervals between the `times`.
pub fn usual_intervals(times: &[usize]) -> Vec<f32> {
    let intervals: Vec<_> = times.windows(2).map(|pair| (pair[1] - pair[0]) as u32).collect();
    let last = intervals.len().saturating_sub(1);
    let around = |index: usize| {
        let mirrored = |offset: usize| last.saturating_sub(last.abs_diff((index + offset).abs_diff(REACH)));
        let values: [u32; 2 * REACH + 1] = std::array::from_fn(|offset| intervals[mirrored(offset)]);
        let is_at_most_median = |value: &u32| values.iter().filter(|other| *other < value).count() <= REACH;
        values.into_iter().filter(is_at_most_median).max().unwrap_or(0) as f32
    };
    (0..intervals.len()).map(around).collect()
}

/// Each interval over the usual one, for those that hold no gap.
pub fn relative_intervals(times: &[usize], blind: &Blind) -> Vec<f32> {
    let seen =
        times.windows(2).zip(usual_intervals(times)).filter(|(pair, _)| !blind.overlaps(pair[0]..pair[1]));
    seen.map(|(pair, usual)| (pair[1] - pair[0]) as f32 / usual).collect()
}

/// The shares of a train's intervals that are too short for one unit, and too long for it to have been followed.
#[derive(Clone, Copy, Default)]
pub struct Irregularity {
    pub short: f32,
    pub long: f32,
}

impl Irregularity {
    pub fn of(times: &[usize], blind: &Blind) -> Self {
        let ratios = relative_intervals(times, blind);
        if ratios.len() < 12 {
            return Self { short: 1.0, long: 0.0 };
        }
        let share = |is_odd: fn(f32) -> bool| {
            ratios.iter().filter(|&&ratio| is_odd(ratio)).count() as f32 / ratios.len() as f32
        };
        Self { short: share(|ratio| ratio < 0.5), long: share(|ratio| ratio > 1.7) }
    }

    pub fn total(self) -> f32 {
        self.short + self.long
    }
}

/// The share of the shorter train's firings that the other has too, within 1 ms, at the best lag up to 30 ms.
pub fn shared(a: &[usize], b: &[usize]) -> f32 {
    const LAG: usize = 63;
    let (mut counts, mut first) = ([0u32; 2 * LAG + 1], 0);
    for &time in a {
        while b.get(first).is_some_and(|&other| other + LAG < time) {
            first += 1;
        }
        for &other in b[first..].iter().take_while(|&&other| other <= time + LAG) {
            counts[other + LAG - time] += 1;
        }
    }
    let common = counts.windows(5).map(|counts| counts.iter().sum::<u32>()).max().unwrap_or(0);
    common as f32 / a.len().min(b.len()).max(1) as f32
}
