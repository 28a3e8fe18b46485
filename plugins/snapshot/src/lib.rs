//! Steps that keep small excerpts for the report's figures: `force-trace` and `traces`.

use myogrid_dsp::order::{index_of_max, mean};
use myogrid_dsp::selection::PROPAGATING;
use myogrid_sdk::role::column;
use myogrid_sdk::{Call, Column, Input, Output, OutputKind, Parameter, Result, Signal, Step, StepSpec, role};

myogrid_sdk::plugin!(linkable: ForceTrace, Traces);

/// More points than a figure has room for would only make reports large.
const POINTS: usize = 240;

struct ForceTrace;

impl Step for ForceTrace {
    fn describe(&self) -> StepSpec {
        let course = Output::new("force_trace", OutputKind::Figure)
            .column("time", "s", "From the file's first sample")
            .column("force", "", "The force as recorded")
            .titled("Force", "")
            .in_role(column::FORCE_TRACE)
            .column("envelope", "", "With no force, the RMS over all channels")
            .titled("EMG envelope", "")
            .in_role(column::ENVELOPE_TRACE);
        StepSpec::new(
            "force-trace",
            "Keeps the course of the force, or else of the EMG's envelope, for the report",
        )
        .input(Input::signal(role::FORCE).optional())
        .input(Input::emg().optional())
        .output(course)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let force = call.optional_signal(role::FORCE);
        let name = if force.is_some() { "force" } else { "envelope" };
        let Some(signal) = force.clone().or_else(|| call.optional_signal(role::EMG)) else {
            return call.put_table("force_trace", []);
        };
        let header = signal.header();
        let length = header.frames.div_ceil(POINTS).max(1);
        let blocks = || (0..header.frames / length).map(|k| k * length..(k + 1) * length);
        let values = blocks().map(|block| {
            // Every seventh sample reaches all channels of a grid, and is plenty for a picture.
            let samples = signal.frames(block.clone()).iter().map(|&x| f64::from(x));
            match (header.is_gapless(&block), &force) {
                (false, _) => f64::NAN,
                (true, Some(_)) => mean(samples.filter(|x| x.is_finite())),
                (true, None) => mean(samples.step_by(7).filter(|x| x.is_finite()).map(|x| x * x)).sqrt(),
            }
        });
        let times =
            Column::numbers("time", blocks().map(|block| header.time_of((block.start + block.end) / 2)));
        call.put_table("force_trace", [times, Column::numbers(name, values).with_unit(&header.unit)])
    }
}

struct Traces;

impl Step for Traces {
    fn describe(&self) -> StepSpec {
        let traces = Output::new("traces", OutputKind::Figure)
            .column("column", "", "The grid's column")
            .column("row", "", "The channel's row, or off a grid its number")
            .column("time", "s", "From the file's first sample")
            .column("value", "{unit}", "The sample")
            .in_role(column::SIGNAL_TRACE);
        StepSpec::new(
            "traces",
            "Keeps a moment of one column's signals around a large potential, for the report",
        )
        .input(Input::emg().montages(&[myogrid_sdk::montage::SINGLE_DIFFERENTIAL]))
        .input(Input::table(PROPAGATING).optional())
        .output(traces)
        .parameter(Parameter::number("length", 0.06, "s", "The length of the excerpt").range(0.01, 1.0))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let header = emg.header();
        let column = header.geometry.map(|grid| longest_run(call).unwrap_or(grid.columns.div_ceil(2) as f64));
        let shown = header
            .channels
            .iter()
            .enumerate()
            .filter(|(_, c)| c.is_usable() && c.position.map(|p| p.column) == column);
        let shown: Vec<_> = shown
            .map(|(index, c)| (index, c.position.map_or(index as f64 + 1.0, |p| p.row)))
            .take(32)
            .collect();
        let length = header.frames_in(call.number("length")?).max(2);
        let Some(start) = busiest(&emg, &shown, length) else { return call.put_table("traces", []) };
        let frames = (start..start + length).step_by(length.div_ceil(POINTS / 2 + 8));
        let points =
            || shown.iter().flat_map(|&(index, row)| frames.clone().map(move |frame| (index, row, frame)));
        call.put_table(
            "traces",
            [
                Column::numbers("column", points().map(|_| column.unwrap_or(f64::NAN))),
                Column::numbers("row", points().map(|(_, row, _)| row)),
                Column::numbers("time", points().map(|(_, _, frame)| header.time_of(frame))),
                Column::numbers(
                    "value",
                    points().map(|(index, _, frame)| emg.frames(frame..frame + 1)[index].into()),
                ),
            ],
        )
    }
}

/// The column in which CV used the most electrodes.
fn longest_run(call: &Call) -> Option<f64> {
    let used = call.optional_table(PROPAGATING)?;
    let lengths = used
        .numbers("last_row")
        .ok()?
        .iter()
        .zip(used.numbers("first_row").ok()?)
        .map(|(last, first)| last - first);
    used.number("column", index_of_max(lengths)?)
}

/// The first of `length` frames around the largest potential near the middle of the longest span.
fn busiest(emg: &Signal, channels: &[(usize, f64)], length: usize) -> Option<usize> {
    let span = emg
        .header()
        .spans
        .iter()
        .filter(|span| span.len() >= length && !channels.is_empty())
        .max_by_key(|span| span.len())?;
    let reach = emg.header().frames_in(1.0).min((span.len() - length) / 2);
    let first = span.start + (span.len() - length) / 2 - reach;
    let energy = |start: usize| {
        let frame = emg.frames(start + length / 2..start + length / 2 + 1);
        channels.iter().map(|&(index, _)| f64::from(frame[index]).abs()).sum::<f64>()
    };
    Some(first + index_of_max((first..=first + 2 * reach).map(energy))?)
}
