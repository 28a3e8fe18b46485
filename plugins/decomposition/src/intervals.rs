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
    let padded = |place: usize| intervals[last.saturating_sub(last.abs_diff(place.abs_diff(REACH)))];
    if intervals.is_empty() {
        return Vec::new();
    }
    // The window is kept in order as it slides, and the intervals are mirrored at both ends.
    let mut window: Vec<_> = (0..2 * REACH).map(padded).collect();
    window.sort_unstable();
    let around = |index: usize| {
        let (entering, leaving) = (padded(index + 2 * REACH), padded(index));
        window.insert(window.partition_point(|&value| value < entering), entering);
        let median = window[REACH];
        window.remove(window.partition_point(|&value| value < leaving));
        median as f32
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_interval_follows_the_rate_and_ignores_a_missed_firing() {
        let mut times: Vec<_> = (0..15).map(|k| 200 * k).chain((1..16).map(|k| 2800 + 100 * k)).collect();
        times.remove(4);
        assert_eq!(usual_intervals(&times), [[200.0; 13].as_slice(), &[100.0; 15]].concat());
    }

    #[test]
    fn a_fragment_is_shared_wholly_at_any_small_lag() {
        let whole: Vec<_> = (0..100).map(|k| 100 + 190 * k + k * k % 37).collect();
        assert_eq!(shared(&Vec::from_iter(whole[60..].iter().map(|time| time + 31)), &whole), 1.0);
    }
}
