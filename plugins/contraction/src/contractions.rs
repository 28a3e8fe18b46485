use myogrid_dsp::iir::{butterworth_bandpass, filter_zero_phase};
use myogrid_dsp::order::mean;
use myogrid_sdk::{
    Call, Column, Error, Estimate, Input, Output, OutputKind, PERCENT_MVC, Parameter, ParameterKind, Result,
    Signal, Step, StepSpec, ensure, role,
};

use crate::bouts::{Effort, Envelope};
use crate::course::{Course, highest};
use crate::hold::Hold;

pub struct Contractions;

struct Window {
    number: usize,
    from: f64,
    to: f64,
    hold: Result<Hold>,
}

impl Step for Contractions {
    fn describe(&self) -> StepSpec {
        let windows = Output::new(role::WINDOWS, OutputKind::Table)
            .column("contraction", "", "The contraction's number in the file")
            .column("from", "s", "The start of the analysis window")
            .column("to", "s", "The end of the analysis window")
            .column("contraction_start", "s", "When the contraction began")
            .column("contraction_end", "s", "When it was released")
            .measure(
                "contraction_time",
                "s",
                "From its start to task failure or the release, whichever is first",
            )
            .column(
                "force_mean",
                "force_unit",
                "Mean force over the window: as recorded if in % MVC, or else less its resting value",
            )
            .measure("force_cov", "%", "The force's coefficient of variation over the window")
            .column("force_peak", "force_unit", "The highest smoothed force in the window")
            .column("force_unit", "", "The unit of the force channel");
        let by_hand = |name: &str, help: &str| {
            Parameter::new(name, ParameterKind::Number, help).unit("s").at_least(0.0).set_by(name)
        };
        StepSpec::new("contractions", "Finds each contraction from the force, or without one from the EMG's envelope")
            .method(
                "Unless a window was set by hand, a contraction ran from the force's reaching {reached} % of its plateau to the \
                 final release (without force, it was the bout of EMG activity), and {trim} s were left out at each end.",
            )
            .input(Input::emg())
            .input(Input::signal(role::FORCE).optional())
            .output(windows)
            .parameter(Parameter::choice("source", &["auto", "envelope"], "`auto` uses the force if there is one"))
            .parameter(Parameter::number("trim", 0.5, "s", "Left out at each end of the contraction").range(0.0, 60.0))
            .parameter(Parameter::number("reached", 90.0, "%", "The share of the plateau that counts as holding").range(50.0, 99.0))
            .parameter(Parameter::number("patience", 2.0, "s", "Force under that share for longer is task failure").range(0.0, 60.0))
            .parameter(Parameter::number("min_duration", 1.5, "s", "Shorter contractions are passed over").range(0.1, 600.0))
            .parameter(Parameter::number("smoothing", 0.25, "s", "The force's moving average").range(0.0, 5.0))
            .parameter(
                Parameter::new("envelope_above", ParameterKind::Number, "Take the envelope from the EMG over this frequency only, clear of a notch's ringing")
                    .unit("Hz")
                    .at_least(1.0),
            )
            .parameter(by_hand("from", "The window's start, instead of finding it").below("to"))
            .parameter(by_hand("to", "The window's end, instead of finding it"))
            .parameter(
                Parameter::new("contraction", ParameterKind::Integer, "Analyse only this contraction").at_least(1.0).set_by("contraction"),
            )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, force) = (call.emg()?, call.optional_signal(role::FORCE));
        let envelope = Course::envelope(&for_envelope(call, &emg)?).map(Envelope::new);
        let smoothing = call.number("smoothing")?;
        let effort = force
            .as_ref()
            .and_then(|force| Course::force(force, smoothing))
            .map(|c| Effort::new(c, envelope.as_ref()));
        let by_hand = call.optional_number("from").or(call.optional_number("to")).is_some();
        let warn = |message: &str| {
            if !by_hand {
                call.warn(message)
            }
        };
        let holds = find_holds(call, effort.as_ref(), envelope.as_ref(), &warn)?;
        let windows = if by_hand {
            vec![window_by_hand(call, &emg, &holds)?]
        } else {
            trimmed_windows(call, &emg, &holds)?
        };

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
        ];
        if let Some((force, effort)) = force.zip(effort) {
            columns.extend(force_columns(&force, &effort, &windows));
        }
        call.put_table(role::WINDOWS, columns)
    }
}

/// A narrow notch rings on into the rest, where it would lengthen the contraction.
fn for_envelope<'a>(call: &Call, emg: &Signal<'a>) -> Result<Signal<'a>> {
    let Some(low) = call.optional_number("envelope_above") else { return Ok(emg.clone()) };
    let (rate, mut samples) = (emg.header().rate, vec![0.0; emg.samples().len()]);
    let high = 0.45 * rate;
    ensure!(low < high, "{low} Hz is too high for a rate of {rate} Hz; lower `contractions.envelope_above`");
    filter_zero_phase(&butterworth_bandpass(4, low, high, rate), emg, &mut samples);
    Signal::new(emg.header().clone(), samples)
}

fn find_holds(
    call: &Call,
    effort: Option<&Effort>,
    envelope: Option<&Envelope>,
    warn: &dyn Fn(&str),
) -> Result<Vec<Hold>> {
    let shortest = call.number("min_duration")?;
    let long_enough = |hold: &Hold| hold.end - hold.start >= shortest;
    if let Some(effort) = effort.filter(|_| call.text("source") == Ok("auto")) {
        let (reached, patience) = (call.number("reached")? / 100.0, call.number("patience")?);
        let holds = effort
            .bouts(envelope)
            .into_iter()
            .filter_map(|bout| Hold::in_bout(&effort.course, bout, reached, patience));
        let holds: Vec<_> = holds.filter(long_enough).collect();
        if !holds.is_empty() {
            return Ok(holds);
        }
        warn("the force shows no held contraction, so the EMG's envelope was used; check `--force`");
    }
    let Some(envelope) = envelope else { return Ok(Vec::new()) };
    if envelope.rest.is_none() {
        warn("the EMG shows no rest, so the whole recording is taken as one contraction");
    }
    let bouts = envelope.bouts().into_iter().map(|bout| envelope.course.times(&bout));
    Ok(bouts.map(|(start, end)| Hold { start, end, failure: end }).filter(long_enough).collect())
}

fn trimmed_windows(call: &Call, emg: &Signal, holds: &[Hold]) -> Result<Vec<Window>> {
    let (header, trim) = (emg.header(), call.number("trim")?);
    ensure!(
        !holds.is_empty(),
        "there is no contraction of {} s or more in these {:.2} s, so too little is left for an epoch; \
         set the window with `--from` and `--to`, and if need be lower `epochs.length`",
        call.number("min_duration")?,
        header.duration()
    );
    let chosen = call.optional_number("contraction").map(|number| number as usize);
    if let Some(number) = chosen {
        ensure!(number <= holds.len(), "there is no contraction {number}: {} were found", holds.len());
    }
    let numbered = (1..).zip(holds).filter(|(number, _)| chosen.is_none_or(|chosen| chosen == *number));
    let windows = numbered.map(|(number, hold)| {
        let frames = header.frames_between(hold.start + trim, hold.end - trim);
        Window { number, from: header.time_of(frames.start), to: header.time_of(frames.end), hold: Ok(*hold) }
    });
    Ok(windows.collect())
}

fn window_by_hand(call: &Call, emg: &Signal, holds: &[Hold]) -> Result<Window> {
    let header = emg.header();
    let end = header.time_of(header.frames);
    let (from, to) =
        (call.optional_number("from").unwrap_or(header.start), call.optional_number("to").unwrap_or(end));
    // The tolerance lets a user type the duration as `info` rounds it.
    ensure!(
        from < end && to <= end + 0.005,
        "the window runs past the end of the recording at {end:.2} s; change `--from` or `--to`"
    );
    let overlapping: Vec<_> =
        (1..).zip(holds).filter(|(_, hold)| hold.start < to && from < hold.end).collect();
    let (found, hold) = match overlapping[..] {
        [(number, hold)] => (number, Ok(*hold)),
        _ => (1, Err("the window does not lie on exactly one contraction".into())),
    };
    let number = call.optional_number("contraction").map_or(found, |number| number as usize);
    Ok(Window { number, from, to: to.min(end), hold })
}

fn force_columns(force: &Signal, effort: &Effort, windows: &[Window]) -> [Column; 4] {
    let unit = &force.header().unit;
    // The acquisition software has already zeroed a force in % MVC, and users compare with what it showed.
    let kept = if unit == PERCENT_MVC { effort.sign * effort.baseline } else { 0.0 };
    let describe = |window: &Window| -> Result<[Estimate; 3]> {
        let part = force.crop(window.from, window.to);
        let samples = part.header().spans.iter().flat_map(|span| part.channel(0, span.clone()));
        let values: Vec<f64> = samples
            .filter(|x| x.is_finite())
            .map(|x| effort.sign * (f64::from(x) - effort.baseline) + kept)
            .collect();
        let expected = (window.to - window.from) * force.header().rate;
        ensure!(
            values.len() >= 2 && values.len() as f64 >= 0.8 * expected,
            "the force does not cover the window"
        );
        let level = mean(values.iter().copied());
        let variance =
            values.iter().map(|value| (value - level).powi(2)).sum::<f64>() / (values.len() - 1) as f64;
        let variation =
            if level > 0.0 { Ok(100.0 * variance.sqrt() / level) } else { Err("no force was held".into()) };
        Ok([Ok(level), variation, Ok(highest(effort.course.between(window.from, window.to)) + kept)])
    };
    let rows: Vec<_> = windows.iter().map(describe).collect();
    let column = |name: &str, index: usize| {
        Column::estimates(name, rows.iter().map(|row| row.clone()?[index].clone()))
    };
    let unit = Column::texts("force_unit", windows.iter().map(|_| unit));
    [column("force_mean", 0), column("force_cov", 1), column("force_peak", 2), unit]
}
