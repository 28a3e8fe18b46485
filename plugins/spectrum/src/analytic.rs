//! Mean frequency with no spectrogram: the power-weighted instantaneous frequency of the analytic signal.

use std::f32::consts::PI;
use std::ops::Range;

use myogrid_dsp::Complex32;
use myogrid_dsp::moments::dot;
use myogrid_dsp::order::mean;
use myogrid_dsp::selection::{averaged_channels, with_channel_choice};
use myogrid_dsp::transform::Transform;
use myogrid_sdk::{
    Call, Column, Estimate, Input, Output, Result, Signal, Step, StepSpec, ensure, mean_estimate,
};

const TITLE: &str = "MNF analytic";
const NAME: &str = "mnf_analytic";
/// The seconds on each side of an epoch that keep the Hilbert transform's edges out of it.
const MARGIN: f64 = 0.125;

pub struct AnalyticFrequency;

impl Step for AnalyticFrequency {
    fn describe(&self) -> StepSpec {
        let help = "The power-weighted instantaneous frequency of the analytic signal";
        let spec = StepSpec::new("analytic-mnf", "Mean frequency from the analytic signal instead of a spectrum")
            .method("MNF was also computed as the power-weighted instantaneous frequency of each {montage} channel's analytic signal.")
            .input(Input::emg())
            .input(Input::epochs())
            .output(Output::summary().measure(NAME, "Hz", &format!("{help}, averaged over epochs")).titled(TITLE, ""))
            .output(Output::epochs().measure(NAME, "Hz", help).titled(TITLE, ""));
        with_channel_choice(spec)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let chosen = averaged_channels(call, emg.header());
        let epochs = call.parallel_map(call.epochs(&emg)?, |epoch| -> Estimate {
            let chosen = chosen.clone()?;
            Ok(chosen.iter().map(|&c| frequency(&emg, c, &epoch)).sum::<Estimate>()? / chosen.len() as f64)
        });
        call.put_table("summary", [Column::estimates(NAME, [mean_estimate(&epochs, "there is no epoch")])])?;
        call.put_table("epochs", [Column::estimates(NAME, epochs)])
    }
}

/// For z = x + iy, |z|² times the phase's rate is x·y′ − y·x′, which needs no unwrapping.
fn frequency(emg: &Signal, channel: usize, epoch: &Range<usize>) -> Estimate {
    let header = emg.header();
    let span = header.spans.iter().find(|span| span.start <= epoch.start && epoch.end <= span.end);
    let (span, margin) = (span.ok_or("the epoch spans a gap")?, header.frames_in(MARGIN));
    let (before, after) = (margin.min(epoch.start - span.start), margin.min(span.end - epoch.end));
    let samples = emg.channel(channel, epoch.start - before..epoch.end + after);
    let centre = mean(samples.clone().map(f64::from)) as f32;
    let mut samples: Vec<f32> = samples.map(|x| x - centre).collect();
    let (count, length) = (samples.len(), samples.len().next_power_of_two());
    let fade = |k: usize, over: usize| (0.5 * PI * k as f32 / over as f32).sin().powi(2);
    (0..before).for_each(|k| samples[k] *= fade(k, before));
    (0..after).for_each(|k| samples[count - 1 - k] *= fade(k, after));
    samples.resize(length, 0.0);

    let mut transform = Transform::new(length);
    let mut bins = vec![Complex32::ZERO; transform.bins()];
    transform.forward(&mut samples, &mut bins);
    let mut filtered = |gain: fn(f32) -> Complex32| {
        let weighted =
            bins.iter().enumerate().map(|(k, bin)| bin * gain(k as f32 / length as f32) / length as f32);
        transform.inverse(&mut weighted.collect::<Vec<_>>(), &mut samples);
        samples[before..before + epoch.len()].to_vec()
    };
    let (x, y) = (filtered(|_| Complex32::ONE), filtered(|_| -Complex32::I));
    let (x_rate, y_rate) = (filtered(|f| Complex32::I * f), filtered(|f| Complex32::ONE * f));
    let power = dot(&x, &x) + dot(&y, &y);
    ensure!(power > 1e-12 * epoch.len() as f64, "the signal has no power");
    Ok(header.rate * (dot(&x, &y_rate) - dot(&y, &x_rate)) / power)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::testkit::{Trial, channel};

    use super::*;

    #[test]
    fn two_tones_give_their_power_weighted_frequency() {
        let tones = |t: f64| 500.0 + 30.0 * (TAU * 44.0 * t).sin() + 10.0 * (TAU * 144.0 * t).sin();
        let outcome = Trial::new(AnalyticFrequency).emg(channel(2000.0, 6.0, tones)).run().unwrap();
        assert!((outcome.table("epochs").number(NAME, 2).unwrap() - 54.0).abs() < 0.01);
        assert!((outcome.summary(NAME).unwrap() - 54.0).abs() < 0.1);
    }
}
