//! The velocity over the epochs, and the channels that it rests on.

use myogrid_sdk::Estimate;

/// Neighbouring double differentials that one delay is estimated from.
pub struct UsedRun {
    /// Its column, first row and last row.
    pub place: [f64; 3],
    /// Its velocity over all epochs together, in m/s.
    pub velocity: f64,
    /// Its weight in the mean over runs.
    pub weight: f64,
    /// The same velocity for each of its pairs; NaN where that is not accepted.
    pub pairs: Vec<f64>,
}

pub struct TimeSeries {
    pub velocities: Vec<Estimate>,
    pub correlations: Vec<Estimate>,
    pub runs: Vec<UsedRun>,
    /// The column, first row and last row of each stretch of channels that those cover.
    pub used: Vec<[f64; 3]>,
    /// The share of estimates that were accepted.
    pub accepted: f64,
}

/// The weight of a run of so many channels. The variance of its delay falls as k(k² − 1).
pub fn run_weight(channels: f64) -> f64 {
    channels * (channels * channels - 1.0)
}

/// The velocity of some runs, from those of their pairs, much as the multichannel estimator would give it.
///
/// In a run of k channels, that weights the delay of the jth pair by j(k − j).
pub fn combined(runs: &[Vec<f64>]) -> f64 {
    let (mut sum, mut weights) = (0.0, 0.0);
    for pairs in runs {
        let channels = pairs.len() as f64 + 1.0;
        let delays = (1..).map(f64::from).zip(pairs).map(|(j, velocity)| 6.0 * j * (channels - j) / velocity);
        let weight = run_weight(channels);
        (sum, weights) = (sum + weight * weight / delays.sum::<f64>(), weights + weight);
    }
    sum / weights
}

/// The runs in words, as `cv_channels` gives them.
pub fn named(used: &[[f64; 3]]) -> String {
    let names: Vec<_> =
        used.iter().map(|[column, first, last]| format!("column {column} rows {first}-{last}")).collect();
    names.join(", ")
}
