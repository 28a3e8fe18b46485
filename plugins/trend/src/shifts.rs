//! The `shift-points` step: where the slope of a measure's course changes.

use myogrid_dsp::segmented::corners;
use myogrid_sdk::role::column;
use myogrid_sdk::{Call, Column, Error, Input, Output, OutputKind, Parameter, Result, Step, StepSpec, bail};

const MOST: usize = 3;

pub struct ShiftPoints;

impl Step for ShiftPoints {
    fn describe(&self) -> StepSpec {
        let summary =
            Output::summary().column("shift_count", "", "The number of points at which the slope changes");
        let summary = (1..=MOST).fold(summary, |summary, k| {
            summary.column(
                &format!("shift_{k}"),
                "s",
                &format!("Shift point {k}, from the file's first sample"),
            )
        });
        let segments = Output::new("segments", OutputKind::Result)
            .column("measure", "", "The measure whose course was fitted")
            .column("from", "s", "The segment's start")
            .column("to", "s", "Its end")
            .column("first", "", "The line at its start, in the measure's unit")
            .in_role(column::SEGMENT_START)
            .column("last", "", "The line at its end")
            .in_role(column::SEGMENT_END)
            .column("slope", "", "Its slope, in the measure's unit per second");
        StepSpec::new("shift-points", "Finds where a measure's slope changes, by segmented regression")
            .method(
                "Up to {most} shift points of {measure} were found by continuous segmented regression, with segments of at \
                 least {shortest} % of the window, and their number chosen by a penalised likelihood.",
            )
            .input(Input::results("epochs"))
            .output(summary)
            .output(segments)
            .parameter(Parameter::text("measure", "mnf", "The measure over epochs"))
            .parameter(Parameter::integer("most", MOST as i64, "The most shift points").range(1.0, MOST as f64))
            .parameter(Parameter::number("shortest", 10.0, "%", "The shortest segment, of the window").range(5.0, 45.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (epochs, name) = (call.table("epochs")?, call.text("measure")?);
        let Ok(values) = epochs.numbers(name) else {
            bail!("the epochs have no `{name}`; set `shift-points.measure` to an earlier step's measure")
        };
        let points = epochs.numbers("time")?.iter().copied().zip(values.iter().copied());
        let points: Vec<_> = points.filter(|point| point.1.is_finite()).collect();
        let found = corners(&points, call.number("most")? as usize, call.number("shortest")? / 100.0);
        let count = found.as_ref().map(|corners| (corners.len() - 2) as f64).map_err(Error::clone);
        let corners = found.unwrap_or_default();
        // The count says why a later shift is absent.
        let shift = |k: usize| {
            Column::numbers(
                format!("shift_{k}"),
                [if k + 1 < corners.len() { corners[k].0 } else { f64::NAN }],
            )
        };
        call.put_table(
            "summary",
            [Column::estimates("shift_count", [count])].into_iter().chain((1..=MOST).map(shift)),
        )?;
        let column = |name: &str, value: fn(&[(f64, f64)]) -> f64| {
            Column::numbers(name, corners.windows(2).map(value))
        };
        let columns = [
            Column::texts("measure", corners.windows(2).map(|_| name)),
            column("from", |ends| ends[0].0),
            column("to", |ends| ends[1].0),
            column("first", |ends| ends[0].1),
            column("last", |ends| ends[1].1),
            column("slope", |ends| (ends[1].1 - ends[0].1) / (ends[1].0 - ends[0].0)),
        ];
        call.put_table("segments", columns)
    }
}
