use myogrid_dsp::spans::{UNSTEADY, listed_within, without};
use myogrid_sdk::{
    Call, Column, Input, Output, OutputKind, Parameter, ParameterKind, Result, Step, StepSpec, ensure, role,
};

pub struct Epochs;

impl Step for Epochs {
    fn describe(&self) -> StepSpec {
        let epochs = Output::new(role::EPOCHS, OutputKind::Table)
            .column("time", "s", "The epoch's centre")
            .column("from", "s", "Its start")
            .column("to", "s", "Its end");
        StepSpec::new("epochs", "Cuts the window into the epochs that measures follow over time")
            .method("The window was cut into [[step=:contiguous ]]epochs of {length} s[[step!=:, one every {step} s]].")
            .input(Input::emg())
            .input(Input::table(UNSTEADY).optional())
            .output(epochs)
            .parameter(Parameter::number("length", 0.5, "s", "The length of an epoch").range(0.02, 600.0))
            .parameter(
                Parameter::new("step", ParameterKind::Number, "The time from one epoch's start to the next; unless set, they are contiguous")
                    .unit("s")
                    .range(0.01, 600.0),
            )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let mut header = emg.header().clone();
        let unsteady = listed_within(&call.optional_table(UNSTEADY).unwrap_or_default(), &header);
        header.spans = without(&header.spans, unsteady.into_iter().map(|(_, frames)| frames));
        let seconds = call.number("length")?;
        let step = call.optional_number("step").unwrap_or(seconds);
        let length = header.frames_in(seconds);
        ensure!(length >= 8, "an epoch of {seconds} s has only {length} samples; raise `epochs.length`");
        ensure!(
            length <= header.frames,
            "the window of {:.2} s is shorter than an epoch of {seconds} s; lower `epochs.length`",
            header.duration()
        );
        let all = (0..)
            .map(|k| header.frames_in(f64::from(k) * step))
            .take_while(|start| start + length <= header.frames);
        let (starts, skipped): (Vec<_>, Vec<_>) =
            all.partition(|&start| header.is_gapless(&(start..start + length)));
        ensure!(!starts.is_empty(), "every epoch spans a gap or an excluded stretch; lower `epochs.length`");
        if !skipped.is_empty() {
            call.warn(format!(
                "{} of {} epochs span a gap or an excluded stretch, and are left out",
                skipped.len(),
                skipped.len() + starts.len()
            ));
        }
        let times = |name: &str, share: f64| {
            Column::numbers(
                name,
                starts.iter().map(|&start| header.time_of(start) + share * length as f64 / header.rate),
            )
        };
        call.put_table(role::EPOCHS, [times("time", 0.5), times("from", 0.0), times("to", 1.0)])
    }
}
