//! The published estimator: every neighbouring pair gives a velocity, and the accepted ones are averaged.

use myogrid_dsp::order::mean;
use myogrid_sdk::{Call, Result, ensure};

use crate::Course;
use crate::stretch::{Alignment, Stretch, accepted_share, commonest_reason};

pub fn estimate(call: &Call, stretches: &[Stretch], min_accepted: f64) -> Result<Course> {
    let pairs =
        stretches.iter().flat_map(|stretch| (1..stretch.width()).map(move |k| (stretch, k - 1..k + 1)));
    let pairs = call
        .parallel_map(pairs, |(stretch, channels)| (stretch.place(&channels), stretch.by_epoch(&channels)));
    let steady: Vec<_> =
        pairs.iter().filter(|(_, epochs)| accepted_share(epochs) >= min_accepted.max(1e-9)).collect();
    // A few chance acceptances alone are no velocity.
    ensure!(
        !steady.is_empty(),
        "no pair of channels is accepted: {}",
        commonest_reason(pairs.iter().flat_map(|pair| &pair.1))
    );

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
    Ok(Course {
        velocities: averaged(|alignment| alignment.velocity),
        correlations: averaged(|alignment| alignment.correlation),
        accepted: mean(steady.iter().map(|(_, epochs)| accepted_share(epochs))),
        used,
    })
}
