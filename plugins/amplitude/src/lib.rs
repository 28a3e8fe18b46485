//! The `amplitude` step: root mean square and average rectified value. Also `peak-amplitude` and `regional`.

mod peak;
mod regional;

use std::ops::Range;

use myogrid_dsp::moments::moments;
use myogrid_dsp::noise::{Noise, with_noise_choice};
use myogrid_dsp::order::mean;
use myogrid_dsp::selection::{averaged_channels, with_channel_choice};
use myogrid_sdk::role::column;
use myogrid_sdk::{Call, Column, Estimate, Input, Output, Parameter, Result, Step, StepSpec};

myogrid_sdk::plugin!(linkable: Amplitude, peak::PeakAmplitude, regional::Regional);

const NAMES: [&str; 2] = ["rms", "arv"];

/// Noise is told of from this percentage of RMS up.
const NOISE_SHARE: f64 = 2.5;

/// The share of an RMS that is left without noise of this power.
fn share_of_emg(rms: f64, noise: f64) -> f64 {
    (1.0 - noise / (rms * rms)).max(0.0).sqrt()
}

struct Amplitude;

impl Step for Amplitude {
    fn describe(&self) -> StepSpec {
        let columns = |output: Output, over: &str| {
            output
                .measure("rms", "{unit}", &format!("Root mean square {over}"))
                .titled("Root mean square", "RMS")
                .in_role(column::AMPLITUDE)
                .measure("arv", "{unit}", &format!("Average rectified value {over}"))
                .titled("Average rectified value", "ARV")
        };
        let spec = StepSpec::new("amplitude", "RMS and average rectified value of each channel, and their mean over channels")
            .method("RMS and average rectified value were computed on each {montage} channel over the {over} and averaged over {channels} channels[[noise=subtract:, with the noise floor's power subtracted]].")
            .input(Input::emg())
            .input(Input::epochs())
            .output(columns(Output::summary(), "over the window, averaged over channels"))
            .output(columns(Output::epochs(), "over the epoch, averaged over channels"))
            .output(columns(Output::channels(), "over the window"))
            .parameter(Parameter::choice("over", &["window", "epochs"], "The window's value: of all its samples, or the mean of its epochs' values"));
        with_noise_choice(with_channel_choice(spec))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let chosen = averaged_channels(call, emg.header());
        let (header, subtracted) = (emg.header(), Noise::to_subtract(call, emg.header())?);
        let amplitudes = |frames: &[Range<usize>]| {
            let moments = moments(&emg, frames);
            let mut values =
                [moments.mean_square.into_iter().map(f64::sqrt).collect(), moments.mean_absolute];
            if let Some(noise) = subtracted.as_ref().map(|noise| noise.during(header, frames).power()) {
                for channel in 0..emg.width() {
                    let share = share_of_emg(values[0][channel], noise);
                    values.iter_mut().for_each(|values| values[channel] *= share);
                }
            }
            values
        };
        let averaged =
            |values: &[f64]| -> Estimate { Ok(mean(chosen.clone()?.into_iter().map(|c| values[c]))) };
        let epochs = call.parallel_map(call.epochs(&emg)?, |epoch| amplitudes(&[epoch]));
        let whole = match call.text("over")? {
            "window" => amplitudes(&emg.header().spans),
            _ => [0, 1].map(|m| (0..emg.width()).map(|c| mean(epochs.iter().map(|e| e[m][c]))).collect()),
        };
        if let (Some(noise), Ok(chosen), None) = (Noise::given(call, header), &chosen, &subtracted) {
            let noise = noise.during(header, &header.spans).power();
            let clean = mean(chosen.iter().map(|&c| whole[0][c] * share_of_emg(whole[0][c], noise)));
            let share = 100.0 * (1.0 - clean / averaged(&whole[0])?);
            if share > NOISE_SHARE {
                call.warn(format!(
                    "the noise floor makes up about {share:.0} % of RMS; subtract it with `--set amplitude.noise=subtract`"
                ));
            }
        }
        let of_channel = |m: usize, c: usize| match emg.header().is_measured(c) {
            true => Ok(whole[m][c]),
            false => Err("the channel is left out".into()),
        };
        call.put_table("summary", [0, 1].map(|m| Column::estimates(NAMES[m], [averaged(&whole[m])])))?;
        call.put_table(
            "epochs",
            [0, 1].map(|m| Column::estimates(NAMES[m], epochs.iter().map(|e| averaged(&e[m])))),
        )?;
        call.put_table(
            "channels",
            [0, 1].map(|m| Column::estimates(NAMES[m], (0..emg.width()).map(|c| of_channel(m, c)))),
        )
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, SQRT_2, TAU};

    use myogrid_sdk::testkit::{Trial, grid};

    use super::*;

    #[test]
    fn sines_give_their_textbook_amplitudes_over_the_chosen_channels() {
        let signal = grid(4, 1, 4000.0, 2.0, |row, _, time| 100.0 * row * (TAU * 7.0 * time).sin());
        let mut header = signal.header().clone();
        header.channels[3].mark_bad("noisy");
        let trial = Trial::new(Amplitude).emg(signal.with_header(header).unwrap());
        let all = trial.run().unwrap();
        assert!((all.summary("rms").unwrap() - 200.0 / SQRT_2).abs() < 1e-3);
        assert!((all.summary("arv").unwrap() - 400.0 / PI).abs() < 1e-3);
        let used = [("column", 1.0), ("first_row", 1.0), ("last_row", 2.0)]
            .map(|(name, v)| Column::numbers(name, [v]));
        let some = trial.table("propagating", used).set("channels", "propagating").run().unwrap();
        assert!((some.summary("rms").unwrap() - 150.0 / SQRT_2).abs() < 1e-3);
    }
}
