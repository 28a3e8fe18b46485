//! The default estimator: fixed runs of channels, with one delay for each run.

use myogrid_dsp::fit::series_offsets;
use myogrid_dsp::order::mean;
use myogrid_sdk::{Call, Result, ensure};

use crate::channel_run::{Alignment, ChannelRun, accepted_share, commonest_reason};
use crate::selection::Candidate;
use crate::time_series::{TimeSeries, run_weight};

pub fn estimate(
    call: &Call,
    stretches: &[ChannelRun],
    chosen: Vec<Candidate>,
    min_accepted: f64,
) -> Result<TimeSeries> {
    ensure!(
        !chosen.is_empty(),
        "no pair of channels is accepted: {}",
        commonest_reason(stretches.iter().flat_map(|s| &s.pairs))
    );
    let mut columns = call.parallel_map(chosen, |Candidate { stretch, channels }| {
        let epochs = stretch.by_epoch(&channels);
        (stretch.used(&channels, &epochs, run_weight(channels.len() as f64)), epochs)
    });

    let reason = commonest_reason(columns.iter().flat_map(|column| &column.1));
    columns.retain(|(_, epochs)| accepted_share(epochs) >= min_accepted.max(1e-9));
    let steadiest =
        columns.iter().map(|column| &column.1).max_by(|a, b| accepted_share(a).total_cmp(&accepted_share(b)));
    let steadiest = steadiest.ok_or_else(|| format!("too few epochs are accepted: {reason}"))?.clone();
    // A column's offset can be told from a change over time only if it shares an epoch with the others.
    columns.retain(|(_, epochs)| epochs.iter().zip(&steadiest).any(|(a, b)| a.is_ok() && b.is_ok()));

    let series = columns
        .iter()
        .map(|(_, epochs)| epochs.iter().map(|e| e.as_ref().ok().map(|e| e.velocity)).collect());
    let offsets = series_offsets(&series.collect::<Vec<_>>())?;
    let weights: Vec<f64> = columns.iter().map(|(run, _)| run.weight).collect();
    let level = offsets.iter().zip(&weights).map(|(offset, weight)| offset * weight).sum::<f64>()
        / weights.iter().sum::<f64>();
    let averaged = |value: &dyn Fn(&Alignment, f64) -> f64| {
        let of_epoch = |epoch: usize| {
            let estimates = columns.iter().map(|(_, epochs)| &epochs[epoch]);
            ensure!(estimates.clone().any(Result::is_ok), "{}", commonest_reason(estimates));
            let accepted =
                estimates.enumerate().filter_map(|(k, estimate)| Some((k, estimate.as_ref().ok()?)));
            let sum: f64 = accepted
                .clone()
                .map(|(k, alignment)| weights[k] * value(alignment, offsets[k] - level))
                .sum();
            Ok(sum / accepted.map(|(k, _)| weights[k]).sum::<f64>())
        };
        (0..steadiest.len()).map(of_epoch).collect()
    };
    Ok(TimeSeries {
        velocities: averaged(&|alignment, offset| alignment.velocity - offset),
        correlations: averaged(&|alignment, _| alignment.correlation),
        accepted: mean(columns.iter().map(|(_, epochs)| accepted_share(epochs))),
        used: columns.iter().map(|(run, _)| run.place).collect(),
        runs: columns.into_iter().map(|(run, _)| run).collect(),
    })
}
