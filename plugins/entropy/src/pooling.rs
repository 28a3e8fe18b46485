//! One standard deviation for all the subjects in a state.

use std::collections::BTreeMap;
use std::ops::Range;

use myogrid_dsp::order::mean;
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::{
    Call, Column, Input, Output, OutputKind, Parameter, Result, Scope, Signal, Step, StepSpec, ensure,
};

/// The role of the table that holds `pooled_sd`.
pub const POOLED: &str = "pooled";

/// The population SD of one channel over some frames.
pub fn standard_deviation(signal: &Signal, channel: usize, frames: &[Range<usize>]) -> f64 {
    let samples = || frames.iter().flat_map(|frames| signal.channel(channel, frames.clone())).map(f64::from);
    let centre = mean(samples());
    mean(samples().map(|x| (x - centre).powi(2))).sqrt()
}

pub struct SignalSd;

impl Step for SignalSd {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary()
            .column("signal_sd", "{unit}", "The root of the good channels' mean variance over the window")
            .column("signal_unit", "", "The unit of the signal that was measured");
        StepSpec::new("signal-sd", "The signal's standard deviation, for `pooled-sd`")
            .input(Input::emg())
            .output(summary)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let header = emg.header();
        let variances =
            usable_channels(header).into_iter().map(|c| standard_deviation(&emg, c, &header.spans).powi(2));
        let sd =
            Some(mean(variances).sqrt()).filter(|sd| sd.is_finite()).ok_or("there is no good channel".into());
        call.put_table(
            "summary",
            [Column::estimates("signal_sd", [sd]), Column::texts("signal_unit", [&header.unit])],
        )
    }
}

pub struct PooledSd;

impl Step for PooledSd {
    fn describe(&self) -> StepSpec {
        let pooled = Output::new(POOLED, OutputKind::Summary)
            .column("pooled_sd", "signal_unit", "The root of the subjects' mean variance in this state")
            .column("pooled_state", "", "The state that was pooled")
            .column("pooled_subjects", "", "The number of subjects in that state");
        StepSpec::new("pooled-sd", "Pools `signal_sd` over all subjects in the same state, for `entropy`")
            .method("A pooled SD was the root of the subjects' mean variance in the same state (as far as stated: {by}).")
            .scope(Scope::Study)
            .input(Input::results("summary"))
            .output(pooled)
            .parameter(Parameter::text(
                "by",
                "muscle, condition, level, part",
                "The columns that make a state; those that the study lacks are passed over",
            ))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let summary = call.table("summary")?;
        ensure!(
            summary.column("signal_sd").is_some(),
            "there is no `signal_sd`; put `signal-sd` before this step"
        );
        let names: Vec<_> = call.text("by")?.split([',', ';']).map(str::trim).collect();
        let state_of = |row: usize| {
            let stated = names.iter().filter(|name| !summary.text(name, row).is_empty());
            let labels: Vec<_> = stated.map(|name| format!("{name}={}", summary.text(name, row))).collect();
            (labels.join("; "), summary.text("signal_unit", row))
        };
        let states: Vec<_> = (0..summary.rows()).map(state_of).collect();
        let mut variances: BTreeMap<_, BTreeMap<_, Vec<f64>>> = BTreeMap::new();
        for (row, state) in states.iter().enumerate() {
            let subjects = variances.entry(state).or_default();
            if let Some(sd) = summary.number("signal_sd", row) {
                subjects.entry(summary.text("subject", row)).or_default().push(sd * sd);
            }
        }
        let pooled = states.iter().map(|state| {
            ensure!(!variances[state].is_empty(), "no recording in this state has a good channel");
            Ok(mean(variances[state].values().map(|repeats| mean(repeats.iter().copied()))).sqrt())
        });
        let columns = [
            Column::estimates("pooled_sd", pooled),
            Column::texts("pooled_state", states.iter().map(|state| &state.0)),
            Column::numbers("pooled_subjects", states.iter().map(|state| variances[state].len() as f64)),
        ];
        call.put_table(POOLED, columns)
    }
}
