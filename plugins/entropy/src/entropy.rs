use std::ops::Range;

use myogrid_dsp::entropy::{MAX_ORDER, sample_entropy};
use myogrid_dsp::references;
use myogrid_dsp::selection::{averaged_channels, usable_channels, with_channel_choice};
use myogrid_sdk::{Call, Column, Estimate, Input, Output, Parameter, Result, Step, StepSpec, ensure};

use crate::pooling::{POOLED, standard_deviation};

/// Filtering a constant leaves rounding error under this SD, whose entropy would look like a result.
const SILENCE: f64 = 1e-6;

pub struct Entropy;

impl Step for Entropy {
    fn describe(&self) -> StepSpec {
        let column = |output: Output, of: &str| {
            output.measure("sampen", "", &format!("Sample entropy of {of}")).titled("Sample entropy", "")
        };
        let spec = StepSpec::new("entropy", "Sample entropy: how unpredictable the signal is")
            .method(
                "Sample entropy (m = {m}, r = {r} × the {tolerance} SD) was computed on each {montage} channel and averaged \
                 over {channels} channels.",
            )
            .reference(references::richman_2000())
            .input(Input::emg())
            .input(Input::epochs())
            .input(Input::table(POOLED).optional())
            .output(column(Output::summary(), "the window, averaged over channels"))
            .output(column(Output::epochs(), "the epoch, averaged over channels"))
            .output(column(Output::channels(), "the window"))
            .parameter(Parameter::integer("m", 2, "The samples in a template").range(1.0, MAX_ORDER as f64))
            .parameter(Parameter::number("r", 0.2, "× SD", "Templates match when closer than this").range(1e-6, 5.0))
            .parameter(Parameter::choice(
                "tolerance",
                &["segment", POOLED],
                "Whose SD: that of the channel in the window or epoch itself, or that from an earlier `pooled-sd` step",
            ));
        with_channel_choice(spec)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, order, share) = (call.emg()?, call.number("m")? as usize, call.number("r")?);
        let pooled = match call.text("tolerance")? {
            POOLED => {
                let table = call.optional_table(POOLED).unwrap_or_default();
                let column = table.column("pooled_sd");
                Some(
                    column
                        .ok_or("a pooled tolerance needs `signal-sd` and `pooled-sd` before this step")?
                        .estimate(0),
                )
            }
            _ => None,
        };
        let entropy = |channel: usize, frames: &[Range<usize>]| -> Estimate {
            let stretches: Vec<Vec<f32>> =
                frames.iter().map(|f| emg.channel(channel, f.clone()).collect()).collect();
            let own = standard_deviation(&emg, channel, frames);
            ensure!(own.is_nan() || own > SILENCE, "the signal is constant");
            let stretches: Vec<_> = stretches.iter().map(Vec::as_slice).collect();
            sample_entropy(&stretches, order, share * pooled.clone().unwrap_or(Ok(own))?)
        };
        let (usable, chosen) = (usable_channels(emg.header()), averaged_channels(call, emg.header()));
        // One channel with no value leaves the mean missing, or the channels that it covers would come and go.
        let averaged = |value: &dyn Fn(usize) -> Estimate| -> Estimate {
            let chosen = chosen.clone()?;
            Ok(chosen.iter().map(|&channel| value(channel)).sum::<Estimate>()? / chosen.len() as f64)
        };
        let whole = call.parallel_map(0..emg.width(), |channel| {
            ensure!(usable.contains(&channel), "the channel is left out");
            call.progress(channel as f64 / emg.width() as f64)?;
            entropy(channel, &emg.header().spans)
        });
        let epochs = call.parallel_map(call.epochs(&emg)?, |epoch| {
            averaged(&|c| entropy(c, std::slice::from_ref(&epoch)))
        });
        call.put_table("summary", [Column::estimates("sampen", [averaged(&|c| whole[c].clone())])])?;
        call.put_table("epochs", [Column::estimates("sampen", epochs)])?;
        call.put_table("channels", [Column::estimates("sampen", whole)])
    }
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::testkit::{Trial, channel, sine};

    use super::*;

    #[test]
    fn a_constant_has_no_entropy_and_a_pooled_tolerance_needs_its_steps() {
        let outcome = Trial::new(Entropy).emg(channel(1000.0, 2.0, |_| 3.0)).run().unwrap();
        assert!(outcome.summary("sampen").unwrap_err().to_string().contains("constant"));
        let pooled = Trial::new(Entropy).emg(sine(7.0, 1.0, 1000.0, 2.0)).set("tolerance", POOLED);
        assert!(pooled.run().unwrap_err().to_string().contains("`pooled-sd`"));
    }
}
