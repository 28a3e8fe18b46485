//! What the networks are given.

use std::f64::consts::PI;

use myogrid_dsp::order::mean;
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::{Call, Column, Input, Output, Result, Signal, Step, StepSpec, ensure};

/// The columns of the first network's inputs.
pub const DESCRIPTORS: [&str; 2] = ["crossing_frequency", "difference_frequency"];

pub struct FuzzyInputs;

impl Step for FuzzyInputs {
    fn describe(&self) -> StepSpec {
        let epochs = Output::epochs()
            .column(DESCRIPTORS[0], "Hz", "Half the rate of zero crossings")
            .column(DESCRIPTORS[1], "Hz", "The tone whose first difference has the same RMS ratio to itself")
            .column("epoch_length", "s", "The epoch's length");
        StepSpec::new(
            "fuzzy-inputs",
            "Two time-domain descriptors of each epoch, which `myogrid model train` learns from",
        )
        .input(Input::emg())
        .input(Input::epochs())
        .output(epochs)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let described = describe_epochs(call, &emg)?;
        let column =
            |k: usize| Column::estimates(DESCRIPTORS[k], described.iter().map(|both| Ok(both.clone()?[k])));
        let lengths = call.epochs(&emg)?.into_iter().map(|epoch| epoch.len() as f64 / emg.header().rate);
        call.put_table("epochs", [column(0), column(1), Column::numbers("epoch_length", lengths)])
    }
}

/// Both descriptors of each epoch in Hz, averaged over the good channels.
pub fn describe_epochs(call: &Call, emg: &Signal) -> Result<Vec<Result<[f64; 2]>>> {
    let (channels, epochs) = (usable_channels(emg.header()), call.epochs(emg)?);
    // Samples count as they do in the Hann-windowed periodogram that gives the target.
    let length = epochs.first().map_or(0, |epoch| epoch.len());
    let weights: Vec<_> = (0..length).map(|k| (PI * k as f64 / length as f64).sin().powi(4)).collect();
    Ok(call.parallel_map(epochs, |epoch| {
        ensure!(!channels.is_empty(), "every channel is left out");
        let of_channel = |&channel: &usize| {
            descriptors(&emg.channel(channel, epoch.clone()).map(f64::from).collect::<Vec<_>>(), &weights)
        };
        let all: Vec<_> = channels.iter().map(of_channel).collect::<Result<_>>()?;
        Ok([0, 1].map(|k| emg.header().rate * mean(all.iter().map(|both| both[k]))))
    }))
}

/// In cycles per sample.
fn descriptors(samples: &[f64], weights: &[f64]) -> Result<[f64; 2]> {
    let centre = mean(samples.iter().copied());
    let (mut crossings, mut differences, mut power) = (0.0, 0.0, 0.0);
    for (pair, weights) in samples.windows(2).zip(weights.windows(2)) {
        let (before, now) = (pair[0] - centre, pair[1] - centre);
        let weight = weights[1];
        if (before < 0.0) != (now < 0.0) {
            // Rounding a crossing to a sample would beat against the rate.
            crossings += weights[0] + (weight - weights[0]) * before / (before - now);
        }
        differences += weight * (now - before) * (now - before);
        power += weight * now * now;
    }
    let total: f64 = weights.iter().sum();
    ensure!(power > 1e-12 * total, "the signal has no power");
    Ok([crossings / total / 2.0, ((differences / power).sqrt() / 2.0).min(1.0).asin() / PI])
}

/// The second network's inputs: the mean of (time, value) points in each third of `from` to `to` seconds.
pub fn period_means(points: &[(f64, f64)], from: f64, to: f64) -> Result<Vec<f64>> {
    let period = |time: f64| (3.0 * (time - from) / (to - from)) as usize;
    let means: Vec<_> =
        (0..3).map(|k| mean(points.iter().filter(|p| period(p.0) == k).map(|p| p.1))).collect();
    ensure!(means.iter().all(|mean| mean.is_finite()), "a third of the window has no epoch with a value");
    Ok(means)
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::testkit::{Trial, sine};

    use super::*;

    #[test]
    fn both_descriptors_of_a_tone_are_its_frequency_at_any_rate() {
        for rate in [1000.0, 2048.0] {
            let outcome = Trial::new(FuzzyInputs).emg(sine(83.0, 50.0, rate, 2.0)).run().unwrap();
            for name in DESCRIPTORS {
                assert!((outcome.table("epochs").number(name, 0).unwrap() - 83.0).abs() < 0.1, "{name}");
            }
        }
    }
}
