//! The published estimator: every neighbouring pair gives a velocity, and the accepted ones are averaged.

use myogrid_dsp::order::mean;
use myogrid_sdk::{Call, Result, ensure};

use crate::channel_run::{Alignment, ChannelRun, accepted_share, commonest_reason};
use crate::time_series::TimeSeries;
use crate::warnings;

/// `margin` is in rows. Pairs within it of the zone count, as published, but not alone.
pub fn estimate(call: &Call, stretches: &[ChannelRun], min_accepted: f64, margin: f64) -> Result<TimeSeries> {
    let pairs =
        stretches.iter().flat_map(|stretch| (1..stretch.width()).map(move |k| (stretch, k - 1..k + 1)));
    let is_clear: Vec<_> =
        pairs.clone().map(|(stretch, pair)| stretch.clear_of_zone(pair, margin).len() == 2).collect();
    let estimated = call.parallel_map(pairs, |(stretch, channels)| {
        let epochs = stretch.by_epoch(&channels);
        let run = stretch.used(&channels, &epochs, accepted_share(&epochs));
        ((run.place, epochs), run)
    });
    let (pairs, mut runs): (Vec<_>, Vec<_>) = estimated.into_iter().unzip();
    runs.retain(|run| run.weight > 0.0);
    let is_steady = |epochs: &[Result<Alignment>]| accepted_share(epochs) >= min_accepted.max(1e-9);
    let steady: Vec<_> = pairs.iter().filter(|(_, epochs)| is_steady(epochs)).collect();
    // A few chance acceptances alone are no velocity.
    ensure!(
        !steady.is_empty(),
        "no pair of channels is accepted: {}",
        commonest_reason(pairs.iter().flat_map(|pair| &pair.1))
    );
    let clear = pairs.iter().zip(is_clear).filter(|((_, epochs), is_clear)| *is_clear && is_steady(epochs));
    let clear: Vec<_> =
        clear.map(|((_, epochs), _)| mean(epochs.iter().flatten().map(|e| e.velocity))).collect();
    ensure!(!clear.is_empty(), "{}", warnings::AT_THE_ZONE);

    let mut used: Vec<[f64; 3]> = Vec::new();
    for (place, _) in &steady {
        match used.last_mut() {
            Some(run) if run[0] == place[0] && run[2] == place[1] => run[2] = place[2],
            _ => used.push(*place),
        }
    }
    let averaged = |value: fn(&Alignment) -> f64| {
        let of_epoch = |epoch: usize| {
            let estimates = pairs.iter().map(|(_, epochs)| &epochs[epoch]);
            ensure!(estimates.clone().any(Result::is_ok), "{}", commonest_reason(estimates));
            Ok(mean(estimates.flatten().map(value)))
        };
        (0..pairs[0].1.len()).map(of_epoch).collect()
    };
    let course = TimeSeries {
        velocities: averaged(|alignment| alignment.velocity),
        correlations: averaged(|alignment| alignment.correlation),
        accepted: mean(steady.iter().map(|(_, epochs)| accepted_share(epochs))),
        used,
        runs,
    };
    warnings::of_two_channels(call, steady.len() + 1);
    warnings::of_noise(call, &course, 2);
    warnings::of_stray_pairs(call, &course, &clear);
    Ok(course)
}
