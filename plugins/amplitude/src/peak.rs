//! The `peak-amplitude` step: the RMS of a maximal effort, to which other amplitudes are normalised.

use myogrid_dsp::moments::moments;
use myogrid_dsp::order::mean;
use myogrid_dsp::selection::{averaged_channels, with_channel_choice};
use myogrid_sdk::{Call, Column, Estimate, Input, Output, Parameter, Result, Step, StepSpec};

/// The stretches that are tried overlap by all but this share of their length.
const HOP: usize = 5;

pub struct PeakAmplitude;

impl Step for PeakAmplitude {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary()
            .column("rms_peak", "{unit}", "The highest RMS over a short stretch, averaged over channels")
            .column("rms_peak_montage", "", "What that was measured on");
        let mut spec = StepSpec::new("peak-amplitude", "The highest RMS of a maximal effort")
            .method("The RMS of a maximal effort was its highest over {length} s.")
            .fact("Contraction", "peak RMS {rms_peak}")
            .input(Input::emg())
            .output(summary)
            .parameter(Parameter::number("length", 0.5, "s", "The length of the stretch").range(0.05, 10.0));
        spec.fallback = true;
        with_channel_choice(spec)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let (header, seconds) = (emg.header(), call.number("length")?);
        let length = header.frames_in(seconds).max(HOP);
        let highest = |chosen: Vec<usize>| -> Estimate {
            let stretches = (0..header.frames.saturating_sub(length - 1))
                .step_by(length / HOP)
                .map(|start| start..start + length);
            let rms = |frames| {
                let squares = moments(&emg, &[frames]).mean_square;
                mean(chosen.iter().map(|&channel| squares[channel].sqrt()))
            };
            let peak = stretches.filter(|frames| header.is_gapless(frames)).map(rms).reduce(f64::max);
            peak.ok_or_else(|| format!("the effort has no {seconds} s without a gap or an artefact").into())
        };
        let peak = averaged_channels(call, header).and_then(highest);
        call.put_table(
            "summary",
            [Column::estimates("rms_peak", [peak]), Column::texts("rms_peak_montage", [&header.montage])],
        )
    }
}
