use myogrid_dsp::iir::bandpassed;
use myogrid_dsp::lost::LOST;
use myogrid_dsp::spans::{BOUTS, FORCE_COURSE, UNSTEADY};
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Error, Input, Output, OutputKind, Parameter, ParameterKind, Result, Signal, Step, StepSpec,
    ensure, role,
};

use crate::effort::{Effort, Rests, drift_parameter};
use crate::envelope::Envelope;
use crate::force;
use crate::hold::Hold;
use crate::steadiness::Source;
use crate::time_series::TimeSeries;
use crate::window::{Found, Window};

const METHOD: &str = "\
    [[from=&to=&source=auto&?force_mean:A contraction ran from the force's reaching {reached} % of its plateau to the final release. ]]\
    [[from=&to=&source=auto&!force_mean:With no force recorded, a contraction was the sustained part of the bout of EMG activity. ]]\
    [[from=&to=&source=envelope:A contraction was the sustained part of the bout of EMG activity. ]]\
    [[from=&to=:At each end, {trim} s were excluded. ]]\
    [[unsteady=exclude:Any rest, overshoot or dip in the effort within the window was excluded.]]";

pub struct Contractions;

impl Step for Contractions {
    fn describe(&self) -> StepSpec {
        let windows = Output::new(role::WINDOWS, OutputKind::Table)
            .column("contraction", "", "The contraction's number in the file")
            .column("from", "s", "The start of the analysis window")
            .column("to", "s", "The end of the analysis window")
            .column("contraction_start", "s", "When the contraction began")
            .in_role(column::CONTRACTION_START)
            .column("contraction_end", "s", "When it was released")
            .measure(
                "contraction_time",
                "s",
                "From its start to task failure or the release, whichever is first",
            )
            .titled("Contraction time", "")
            .in_role(column::TIME_TO_FAILURE)
            .column(
                "force_mean",
                "force_unit",
                "Mean force over the window: as recorded if in % MVC, or else less its resting value",
            )
            .in_role(column::MEAN_FORCE)
            .measure("force_cov", "%", "The force's coefficient of variation over the window")
            .titled("Force variation", "")
            .column("force_peak", "force_unit", "The highest smoothed force in the window")
            .in_role(column::PEAK_FORCE)
            .column("force_unit", "", "The unit of the force channel")
            .column("warnings", "", "What is not steady in the window");
        let unsteady = Output::new(UNSTEADY, OutputKind::Table)
            .column("from", "s", "The start of a stretch that is no part of the steady contraction")
            .column("to", "s", "Its end")
            .column("reason", "", "What it is");
        let course = Output::new(FORCE_COURSE, OutputKind::Table)
            .column("time", "s", "The time")
            .column("force", "force_unit", "The force, on the scale of force_mean")
            .column("sign", "", "What a recorded sample is multiplied by, to be on that scale")
            .column("offset", "force_unit", "What is then added");
        let bouts = Output::new(BOUTS, OutputKind::Table)
            .column("from", "s", "The start of a bout of effort, however brief, with its ramp")
            .column("to", "s", "Its end");
        let by_hand = |name: &str, help: &str| {
            Parameter::new(name, ParameterKind::Number, help)
                .unit("s")
                .at_least(0.0)
                .set_by(name)
                .titled("window")
        };
        StepSpec::new(
            "contractions",
            "Finds each contraction from the force, or without one from the EMG's envelope",
        )
        .method(METHOD)
        .fact("Contraction", "{contraction_start:1} to {contraction_end:1} s")
        .fact("Contraction", "held for {contraction_time:1} s")
        .fact("Contraction", "force {force_mean} {force_unit}")
        .input(Input::emg())
        .input(Input::signal(role::FORCE).optional())
        .input(Input::table(LOST).optional())
        .output(windows)
        .output(unsteady)
        .output(course)
        .output(bouts)
        .parameter(Parameter::choice(
            "source",
            &["auto", "envelope"],
            "`auto` uses the force if there is one",
        ))
        .parameter(
            Parameter::number("trim", 0.5, "s", "Left out at each end of the contraction").range(0.0, 60.0),
        )
        .parameter(
            Parameter::number("reached", 90.0, "%", "The share of the plateau that counts as holding")
                .range(50.0, 99.0),
        )
        .parameter(
            Parameter::number("patience", 2.0, "s", "Force under that share for longer is task failure")
                .range(0.0, 60.0),
        )
        .parameter(
            Parameter::number("min_duration", 1.5, "s", "Shorter contractions are passed over")
                .range(0.1, 600.0),
        )
        .parameter(Parameter::number("smoothing", 0.25, "s", "The force's moving average").range(0.0, 5.0))
        .parameter(
            Parameter::new(
                "envelope_above",
                ParameterKind::Number,
                "Take the envelope from the EMG over this frequency only, clear of a notch's ringing",
            )
            .unit("Hz")
            .at_least(1.0),
        )
        .parameter(
            Parameter::choice(
                "unsteady",
                &["exclude", "keep"],
                "Exclude rest, overshoots and dips within the window, or keep them in with a warning",
            )
            .set_by("unsteady"),
        )
        .parameter(drift_parameter())
        .parameter(by_hand("from", "The window's start, instead of finding it").below("to"))
        .parameter(by_hand("to", "The window's end, instead of finding it"))
        .parameter(
            Parameter::new("contraction", ParameterKind::Integer, "Analyse only this contraction")
                .at_least(1.0)
                .set_by("contraction"),
        )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, force) = (call.emg()?, force::given(call)?);
        let envelope = Envelope::of(&for_envelope(call, &emg)?);
        let (smoothing, corrects_drift) = (call.number("smoothing")?, call.boolean("correct_drift")?);
        let course = force.as_ref().and_then(TimeSeries::force).map(|course| course.smoothed(smoothing));
        let effort =
            course.map(|course| Effort::new(course, Rests::ByEmg(envelope.as_ref()), corrects_drift));
        let by_hand = call.optional_number("from").or(call.optional_number("to")).is_some();
        let warn = |message: &str| {
            if !by_hand {
                call.warn(message)
            }
        };
        let found = find(call, effort.as_ref(), envelope.as_ref(), &warn)?;
        let windows = match by_hand {
            true => vec![Window::manual(call, emg.header(), &found)?],
            false => Window::automatic(call, emg.header(), &found)?,
        };
        let is_by_force = matches!(found.course, Some((_, Source::Force)));
        if let Some(warning) =
            effort.as_ref().filter(|_| is_by_force).and_then(|effort| effort.drift_warning("contractions"))
        {
            call.warn(warning);
        }

        let end = |signal: &Signal| signal.header().time_of(signal.header().frames);
        if let Some(force) = force.as_ref().filter(|force| end(force) < end(&emg) - 1.0) {
            call.warn(format!(
                "the force ends at {:.1} s, before the EMG, so nothing later is found from it",
                end(force)
            ));
        }
        let of_hold = |name: &str, value: fn(&Hold) -> f64| {
            Column::estimates(
                name,
                windows.iter().map(|window| window.hold.as_ref().map(value).map_err(Error::clone)),
            )
        };
        let mut columns = vec![
            Column::numbers("contraction", windows.iter().map(|window| window.number as f64)),
            Column::numbers("from", windows.iter().map(|window| window.from)),
            Column::numbers("to", windows.iter().map(|window| window.to)),
            of_hold("contraction_start", |hold| hold.start),
            of_hold("contraction_end", |hold| hold.end),
            of_hold("contraction_time", |hold| hold.failure - hold.start),
            Column::texts("warnings", windows.iter().map(|window| window.warnings.join(" | "))),
        ];
        let mut course = ["time", "force", "sign", "offset"].map(|name| Column::numbers(name, []));
        if let Some((force, effort)) = force.zip(effort) {
            columns.extend(force::columns(&force, &effort, &windows));
            course = force::course(&force, &effort);
        }
        call.put_table(FORCE_COURSE, course)?;
        call.put_table(role::WINDOWS, columns)?;
        let (starts, ends): (Vec<_>, Vec<_>) = found.bouts.iter().copied().unzip();
        call.put_table(BOUTS, [Column::numbers("from", starts), Column::numbers("to", ends)])?;
        let cuts = || windows.iter().flat_map(|window| &window.excluded);
        call.put_table(
            UNSTEADY,
            [
                Column::numbers("from", cuts().map(|cut| cut.from)),
                Column::numbers("to", cuts().map(|cut| cut.to)),
                Column::texts("reason", cuts().map(|cut| cut.reason)),
            ],
        )
    }
}

/// A narrow notch rings on into the rest, where it would lengthen the contraction.
fn for_envelope<'a>(call: &Call, emg: &Signal<'a>) -> Result<Signal<'a>> {
    let Some(low) = call.optional_number("envelope_above") else { return Ok(emg.clone()) };
    let rate = emg.header().rate;
    let high = 0.45 * rate;
    ensure!(low < high, "{low} Hz is too high for a rate of {rate} Hz; lower `contractions.envelope_above`");
    bandpassed(emg, 4, low, high)
}

fn find(
    call: &Call,
    effort: Option<&Effort>,
    envelope: Option<&Envelope>,
    warn: &dyn Fn(&str),
) -> Result<Found> {
    let (shortest, trim) = (call.number("min_duration")?, call.number("trim")?);
    let long_enough = |hold: &Hold| hold.end - hold.start >= shortest;
    if let Some(effort) = effort.filter(|_| call.text("source") == Ok("auto")) {
        let (reached, patience) = (call.number("reached")? / 100.0, call.number("patience")?);
        let bouts = effort.bouts(envelope);
        let holds =
            bouts.iter().filter_map(|bout| Hold::in_bout(&effort.course, bout.clone(), reached, patience));
        let holds: Vec<_> = holds.filter(long_enough).collect();
        if !holds.is_empty() {
            let bouts = bouts.iter().map(|bout| effort.course.times(bout)).collect();
            return Ok(Found { holds, bouts, course: Some((effort.course.clone(), Source::Force)) });
        }
        warn("the force shows no held contraction, so the EMG's envelope was used; check `--force`");
    }
    let Some(envelope) = envelope else {
        return Ok(Found { holds: Vec::new(), bouts: Vec::new(), course: None });
    };
    let (course, bouts) = (&envelope.course, envelope.bouts());
    if envelope.rest.is_none() && bouts.first().is_some_and(|bout| bout.len() == course.values.len()) {
        warn("the EMG shows no rest, so the whole recording is taken as one contraction");
    }
    let sustained = bouts.iter().map(|bout| course.times(&envelope.sustained(bout.clone(), trim)));
    Ok(Found {
        holds: sustained.map(|(start, end)| Hold { start, end, failure: end }).filter(long_enough).collect(),
        bouts: bouts.iter().map(|bout| course.times(bout)).collect(),
        course: Some((course.clone(), Source::Envelope)),
    })
}
