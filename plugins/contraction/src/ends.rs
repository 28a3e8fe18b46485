use myogrid_sdk::{Call, Column, Input, Output, OutputKind, Parameter, Result, Step, StepSpec, ensure, role};

pub struct Ends;

/// Windows that are told apart by `part`.
pub fn parts_output() -> Output {
    Output::new(role::WINDOWS, OutputKind::Table)
        .column("part", "", "The part's name")
        .column("from", "s", "Its start")
        .column("to", "s", "Its end")
}

impl Step for Ends {
    fn describe(&self) -> StepSpec {
        StepSpec::new(
            "ends",
            "Cuts the window's first and last seconds out, as the parts `fresh` and `fatigued`",
        )
        .method("The first {length} s of the window counted as fresh, and its last {length} s as fatigued.")
        .input(Input::emg())
        .output(parts_output())
        .parameter(Parameter::number("length", 10.0, "s", "The length of each part").range(0.1, 3600.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, seconds) = (call.emg()?, call.number("length")?);
        let header = emg.header();
        let (length, duration) = (header.frames_in(seconds), header.duration());
        ensure!(
            length < header.frames,
            "the window of {duration:.2} s is not over {seconds} s; lower `ends.length`"
        );
        if 2 * length > header.frames {
            call.warn(format!(
                "`fresh` and `fatigued` share {:.1} s, which shrinks their difference; lower `ends.length`",
                2.0 * seconds - duration
            ));
        }
        let times =
            |name, frames: [usize; 2]| Column::numbers(name, frames.map(|frame| header.time_of(frame)));
        let parts = Column::texts("part", ["fresh", "fatigued"]);
        call.put_table(
            role::WINDOWS,
            [parts, times("from", [0, header.frames - length]), times("to", [length, header.frames])],
        )
    }
}
