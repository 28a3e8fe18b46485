//! A unit's discharge rate, its trend, and the variability of its intervals.

use std::f64::consts::PI;

use myogrid_dsp::fit::line;
use myogrid_dsp::order::mean;
use myogrid_sdk::{Estimate, Header, ensure};

const FEWEST_INTERVALS: usize = 5;
/// A slope needs so many intervals, over so many seconds.
const FEWEST_FOR_SLOPE: usize = 15;
const SHORTEST_FOR_SLOPE: f64 = 3.0;
/// The drawn rate is smoothed by a Hann window of so many seconds, and has a point after every so many.
const SMOOTHING: f64 = 2.0;
const STEP: f64 = 0.5;

/// The intervals between firings, each as its middle and its length in seconds.
pub struct Intervals(Vec<(f64, f64)>);

impl Intervals {
    /// Those that lie within a signal and hold no gap, in which a firing could have been missed.
    pub fn within(times: &[f64], header: &Header) -> Self {
        let is_seen = |pair: &&[f64]| {
            let [from, to] = [pair[0], pair[1]].map(|time| ((time - header.start) * header.rate).round());
            from >= 0.0 && to > from && header.is_gapless(&(from as usize..to as usize + 1))
        };
        Self(
            times
                .windows(2)
                .filter(is_seen)
                .map(|pair| ((pair[0] + pair[1]) / 2.0, pair[1] - pair[0]))
                .collect(),
        )
    }

    fn lengths(&self) -> myogrid_sdk::Result<impl Iterator<Item = f64> + Clone> {
        ensure!(
            self.0.len() >= FEWEST_INTERVALS,
            "it has under {FEWEST_INTERVALS} intervals in the analysis window"
        );
        Ok(self.0.iter().map(|(_, length)| *length))
    }

    /// The mean of the instantaneous rates 1/interval, in Hz.
    pub fn rate(&self) -> Estimate {
        Ok(mean(self.lengths()?.map(f64::recip)))
    }

    /// The intervals' standard deviation, as a percentage of their mean.
    pub fn variation(&self) -> Estimate {
        let usual = mean(self.lengths()?);
        let squares: f64 = self.lengths()?.map(|length| (length - usual).powi(2)).sum();
        Ok(100.0 * (squares / (self.0.len() - 1) as f64).sqrt() / usual)
    }

    /// The slope of the least-squares line through the instantaneous rates, in Hz/s.
    pub fn rate_slope(&self) -> Estimate {
        let is_enough = self.0.len() >= FEWEST_FOR_SLOPE
            && self.0[self.0.len() - 1].0 - self.0[0].0 >= SHORTEST_FOR_SLOPE;
        ensure!(
            is_enough,
            "a slope needs {FEWEST_FOR_SLOPE} intervals over {SHORTEST_FOR_SLOPE} s of the analysis window"
        );
        Ok(line(&Vec::from_iter(self.0.iter().map(|&(time, length)| (time, length.recip()))))?.slope)
    }

    /// The smoothed rate over time, as seconds and Hz. It is NaN while the unit is silent.
    pub fn time_course(&self) -> Vec<(f64, f64)> {
        let Some((first, last)) = self.0.first().zip(self.0.last()) else { return Vec::new() };
        let rate_at = |time: f64| {
            let start = self.0.partition_point(|(middle, _)| *middle < time - SMOOTHING / 2.0);
            let near = self.0[start..].iter().take_while(|(middle, _)| *middle < time + SMOOTHING / 2.0);
            let (mut weights, mut lengths) = (0.0, 0.0);
            for (middle, length) in near.filter(|(_, length)| *length < SMOOTHING / 4.0) {
                let weight = (PI * (middle - time) / SMOOTHING).cos().powi(2);
                (weights, lengths) = (weights + weight, lengths + weight * length);
            }
            (time, if weights > 1.5 { weights / lengths } else { f64::NAN })
        };
        let steps = ((last.0 - first.0) / STEP).ceil().max(1.0);
        (0..=steps as usize).map(|step| rate_at(first.0 + (last.0 - first.0) * step as f64 / steps)).collect()
    }
}
