use myogrid_dsp::Complex32;
use myogrid_dsp::columns::aside;
use myogrid_dsp::iir::{filter_zero_phase, notch};
use myogrid_dsp::layout::runs;
use myogrid_dsp::order::mean;
use myogrid_dsp::transform::Transform;
use myogrid_sdk::{Call, Column, Input, Output, Parameter, Result, Step, StepSpec, ensure};

use crate::drift::Lines;

pub struct Mains;

impl Step for Mains {
    fn describe(&self) -> StepSpec {
        let help =
            "How far the interference that was followed lay from `mains.frequency`; 0 if it was steady";
        let drift = aside("mains_drift", "Hz", help);
        StepSpec::new("mains", "Removes power-line interference (mains hum) and its harmonics, also where its frequency drifts")
            .method("Power-line interference at {frequency} Hz and its multiples (up to {harmonics} lines, each {width} Hz wide) was removed by {method}[[follow=true:, following any drift in its frequency]].")
            .input(Input::emg())
            .output(Output::emg())
            .output(Output::summary().with(drift))
            .parameter(Parameter::number("frequency", 50.0, "Hz", "50 in most of the world, 60 in the Americas").range(10.0, 500.0))
            .parameter(Parameter::choice(
                "method",
                &["notch", "interpolation"],
                "A notch also removes the EMG at each line; interpolation lowers the line to the spectrum around it",
            ))
            .parameter(Parameter::integer("harmonics", 8, "How many lines to remove, the first included").range(1.0, 40.0))
            .parameter(Parameter::number("width", 1.0, "Hz", "The width of each line").range(0.1, 9.0))
            .parameter(Parameter::boolean("follow", true, "Follow a frequency that drifts, by up to 1.5 Hz"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let (rate, width, frequency) = (emg.header().rate, call.number("width")?, call.number("frequency")?);
        let multiples = (1..=call.number("harmonics")? as u32).map(|k| f64::from(k) * frequency);
        let lines: Vec<f64> = multiples.filter(|line| line + width < rate / 2.0).collect();
        ensure!(!lines.is_empty(), "{frequency} Hz is not under half the sampling rate of {rate} Hz");
        let output = call.new_signal("emg", emg.header())?;
        let is_notch = call.text("method")? == "notch";
        if is_notch {
            let sections: Vec<_> = lines.iter().map(|&line| notch(line, width, rate)).collect();
            filter_zero_phase(&sections, &emg, output);
        } else {
            output.copy_from_slice(emg.samples());
        }
        let (follows, mut farthest) = (call.boolean("follow")?, 0.0f64);
        for span in &emg.header().spans {
            let output = &mut output[span.start * emg.width()..span.end * emg.width()];
            // Interpolation is chosen to spare the EMG, so the notch that goes before it is narrow.
            let followed = if is_notch { width } else { width / 2.0 };
            let moving = Lines {
                signal: &emg,
                frames: span.clone(),
                frequency,
                harmonics: lines.len(),
                width: followed,
            };
            if follows && let Some(drift) = moving.drift() {
                moving.subtract(&drift, output);
                farthest = farthest.max(drift.farthest);
            }
            for channel in (0..emg.width()).filter(|_| !is_notch) {
                call.progress(channel as f64 / emg.width() as f64)?;
                let mut samples: Vec<f32> =
                    output.iter().skip(channel).step_by(emg.width()).copied().collect();
                for run in runs(samples.iter().map(|x| x.is_finite())) {
                    interpolate_lines(&mut samples[run], &lines, width, rate);
                }
                output.chunks_exact_mut(emg.width()).zip(samples).for_each(|(frame, y)| frame[channel] = y);
            }
        }
        call.put_table("summary", [Column::numbers("mains_drift", [farthest])])
    }
}

/// Lowers the magnitude in each line to that of the spectrum on both sides, keeping the phase.
fn interpolate_lines(samples: &mut [f32], lines: &[f64], width: f64, rate: f64) {
    if samples.len() < 2 {
        return;
    }
    // An offset would use up the single precision of the transform.
    let offset = mean(samples.iter().map(|&x| x.into())) as f32;
    samples.iter_mut().for_each(|x| *x -= offset);
    let mut transform = Transform::new(samples.len());
    let mut bins = vec![Complex32::ZERO; transform.bins()];
    transform.forward(samples, &mut bins);
    let (last, per_hz) = (bins.len() - 1, samples.len() as f64 / rate);
    let bin = |frequency: f64| ((frequency * per_hz).round() as usize).min(last);
    for line in lines {
        let (low, high) = (bin(line - width / 2.0), bin(line + width / 2.0));
        let sides =
            bins[bin(line - 2.5 * width)..low].iter().chain(&bins[high + 1..=bin(line + 2.5 * width)]);
        let level = mean(sides.map(|bin| bin.norm_sqr().into())).sqrt() as f32;
        bins[low..=high]
            .iter_mut()
            .filter(|bin| bin.norm() > level)
            .for_each(|bin| *bin *= level / bin.norm());
    }
    transform.inverse(&mut bins, samples);
    let scale = 1.0 / samples.len() as f32;
    samples.iter_mut().for_each(|x| *x = *x * scale + offset);
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::testkit::{Trial, channel};

    use super::*;

    #[test]
    fn both_methods_take_out_the_hum_and_leave_the_rest() {
        let wanted = |time: f64| 10.0 * (TAU * 87.0 * time).sin();
        let hum = |time: f64| 100.0 * (TAU * 60.0 * time).cos() + 30.0 * (TAU * 180.0 * time).sin();
        for method in ["notch", "interpolation"] {
            let trial = Trial::new(Mains).emg(channel(2000.0, 10.0, |time| wanted(time) + hum(time)));
            let outcome = trial.set("frequency", 60.0).set("method", method).run().unwrap();
            let samples = outcome.signal("emg").samples();
            let worst = (6000..14000)
                .map(|i| (f64::from(samples[i]) - wanted(i as f64 / 2000.0)).abs())
                .fold(0.0, f64::max);
            assert!(worst < 0.05, "{method}: {worst}");
        }
    }

    #[test]
    fn interference_that_drifts_is_followed_unless_that_is_switched_off() {
        // A chirp stands in for the EMG, since it has power at every frequency.
        let wanted = |time: f64| 20.0 * (TAU * 450.0 * (time % 0.737).powi(2) / 0.737 / 2.0).sin();
        let phase = |time: f64| TAU * 50.1 * time + 0.2 * 9.0 * (TAU * time / 9.0).sin();
        let hum = |time: f64| 300.0 * phase(time).cos() + 100.0 * (5.0 * phase(time)).sin();
        let left = |follow: f64| {
            let signal = channel(2048.0, 20.0, |time| 1e4 + wanted(time) + hum(time));
            let outcome = Trial::new(Mains).emg(signal).set("follow", follow).run().unwrap();
            let samples = outcome.signal("emg").samples();
            let error = |frame: usize| f64::from(samples[frame]) - 1e4 - wanted(frame as f64 / 2048.0);
            (
                mean((4096..36_864).map(|frame| error(frame).powi(2))).sqrt(),
                outcome.summary("mains_drift").unwrap(),
            )
        };
        let ((followed, drift), (fixed, none)) = (left(1.0), left(0.0));
        assert!(followed < 3.0 && fixed > 40.0, "{followed} µV are left, and {fixed} µV by a fixed notch");
        assert!((drift - 0.3).abs() < 0.03 && none == 0.0, "{drift}");
    }
}
