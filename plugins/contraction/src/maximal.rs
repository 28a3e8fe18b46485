use myogrid_sdk::{
    Call, Column, Input, Output, OutputKind, Parameter, ParameterKind, Result, Step, StepSpec, ensure, role,
};

use crate::effort::{Effort, Rests, drift_parameter};
use crate::envelope::Envelope;
use crate::time_series::{TimeSeries, highest};
use crate::twitch;

/// A bump that raises the peak within so many seconds by less than this share is left in, as it may be a tremor.
const NEARBY: f64 = 2.0;
const LEAST_TWITCH: f64 = 0.01;

pub struct MaximalEfforts;

impl Step for MaximalEfforts {
    fn describe(&self) -> StepSpec {
        let windows = Output::new(role::WINDOWS, OutputKind::Table)
            .column("contraction", "", "The effort's number in the file")
            .column("from", "s", "Its start")
            .column("to", "s", "Its end")
            .column(
                "force_peak",
                "force_unit",
                "Its highest smoothed force: as recorded if in % MVC, or else less the resting value",
            )
            .in_role(role::column::PEAK_FORCE)
            .column("force_unit", "", "The unit of the force channel");
        let by_hand = |name: &str, help: &str| {
            Parameter::new(name, ParameterKind::Number, help)
                .unit("s")
                .at_least(0.0)
                .set_by(name)
                .titled("window")
        };
        StepSpec::new(
            "maximal-efforts",
            "Finds each maximal effort in the force, however brief, and its peak",
        )
        .method("The peak of a maximal effort was its highest force averaged over {smoothing} s[[twitches=remove:, without any superimposed twitch]].")
        .fact("Contraction", "peak force {force_peak:1} {force_unit}")
        .input(Input::signal(role::FORCE))
        .input(Input::emg().optional())
        .output(windows)
        .parameter(Parameter::number("smoothing", 0.1, "s", "The force's moving average").range(0.0, 5.0))
        .parameter(
            Parameter::number(
                "least",
                70.0,
                "%",
                "An effort under this share of the file's strongest is a warm-up",
            )
            .range(0.0, 100.0),
        )
        .parameter(Parameter::choice("twitches", &["remove", "keep"], "Whether a superimposed twitch counts toward the peak"))
        .parameter(drift_parameter())
        .parameter(by_hand("from", "Pass over efforts that end before this").below("to"))
        .parameter(by_hand("to", "Pass over efforts that start after this"))
        .parameter(
            Parameter::new("contraction", ParameterKind::Integer, "Take only this effort")
                .at_least(1.0)
                .set_by("contraction"),
        )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let force = call.signal(role::FORCE)?;
        let course = TimeSeries::force(&force).ok_or("the force has no finite sample")?;
        let mut effort = Effort::new(
            course.smoothed(call.number("smoothing")?),
            Rests::AtEnds,
            call.boolean("correct_drift")?,
        );
        effort.drift_warning("maximal-efforts").inspect(|warning| call.warn(warning));
        if call.text("twitches")? == "remove" {
            remove_twitches(call, course, &mut effort)?;
        }
        let (from, to) = (
            call.optional_number("from").unwrap_or(0.0),
            call.optional_number("to").unwrap_or(f64::INFINITY),
        );
        let bouts = effort
            .bouts(None)
            .into_iter()
            .map(|bout| (effort.course.times(&bout), highest(&effort.course.values[bout])));
        let bouts: Vec<_> = bouts.filter(|((start, end), _)| *end > from && *start < to).collect();
        let least =
            call.number("least")? / 100.0 * bouts.iter().fold(0.0, |strongest, bout| bout.1.max(strongest));
        let mut efforts: Vec<_> =
            (1..).map(f64::from).zip(bouts.iter().filter(|bout| bout.1 >= least)).collect();
        ensure!(!efforts.is_empty(), "the force shows no effort; check `--force`");
        if efforts.len() < bouts.len() {
            call.warn(format!("{} weaker efforts were passed over as warm-ups", bouts.len() - efforts.len()));
        }
        if let Some(chosen) = call.optional_number("contraction") {
            ensure!(
                chosen <= efforts.len() as f64,
                "there is no effort {chosen}: {} were found",
                efforts.len()
            );
            efforts.retain(|(number, _)| *number == chosen);
        }
        let unit = &force.header().unit;
        let kept = effort.kept(unit);
        call.put_table(
            role::WINDOWS,
            [
                Column::numbers("contraction", efforts.iter().map(|(number, _)| *number)),
                Column::numbers("from", efforts.iter().map(|(_, ((from, _), _))| *from)),
                Column::numbers("to", efforts.iter().map(|(_, ((_, to), _))| *to)),
                Column::numbers("force_peak", efforts.iter().map(|(_, (_, peak))| peak + kept)),
                Column::texts("force_unit", efforts.iter().map(|_| unit)),
            ],
        )
    }
}

fn remove_twitches(call: &Call, mut force: TimeSeries, effort: &mut Effort) -> Result<()> {
    force.values =
        force.values.iter().enumerate().map(|(at, &value)| effort.of(value, force.time(at))).collect();
    let envelope = call.optional_signal(role::EMG).and_then(|emg| Envelope::of(&emg));
    let times = twitch::remove(&mut force, &envelope.map(|envelope| envelope.spikes).unwrap_or_default());
    let without = force.smoothed(call.number("smoothing")?);
    let raises_peak = |&time: &f64| {
        let peak = |course: &TimeSeries| highest(course.between(time - NEARBY, time + NEARBY));
        peak(&effort.course) > (1.0 + LEAST_TWITCH) * peak(&without)
    };
    if times.iter().any(raises_peak) {
        effort.course = without;
        let times: Vec<_> = times.iter().map(|time| format!("{time:.1}")).collect();
        call.warn(format!(
            "a twitch superimposed by stimulation at {} s does not count toward the peak force \
             (`--set maximal-efforts.twitches=keep` counts it)",
            times.join(", ")
        ));
    }
    Ok(())
}
