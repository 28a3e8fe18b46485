//! The `motor-units` step: each unit's thresholds, discharge, action potential and conduction velocity.

use crate::similarity::correlation;
use std::fmt::Write;
use std::ops::Range;

use myogrid_dsp::pulses::{CONTRACTION_EMG, TRAIN_FIRINGS, TRAINS, trains_in};
use myogrid_dsp::references;
use myogrid_dsp::selection::PROPAGATING;
use myogrid_dsp::spans::FORCE_COURSE;
use myogrid_sdk::{
    Call, Column, Error, Estimate, Header, Input, Parameter, ParameterKind, Result, Step, StepSpec, Table,
    ensure, montage, role,
};

use crate::averaging::{Average, Averager, pooled};
use crate::discharge::Intervals;
use crate::outputs::{
    self, FIRINGS, POTENTIAL_FRAMES, POTENTIAL_RATE, POTENTIALS, RATES, REJECTED, SEGMENTS, UNITS, VELOCITIES,
};
use crate::potential::Potential;
use crate::rejection::rejected_units;
use crate::thresholds::{End, Force};
use crate::velocity::{self, Channels, Velocity};

/// The window is cut into parts of about so many seconds, and at most so many, for the potentials' time course.
const PART: f64 = 3.0;
const MOST_PARTS: f64 = 15.0;
/// An average of fewer firings is not a unit's potential.
const FEWEST_AVERAGED: usize = 10;

/// The averages of a unit's odd and its even firings correlate at least so well, if they show a potential.
const LEAST_REPEATABILITY: f32 = 0.3;
const NO_POTENTIAL: &str = "the average at its firings shows no potential above the other units' activity";

const METHOD: &str = "\
    [[?unit_count:The number of motor units accepted in a contraction was {unit_count:range}. ]]\
    [[?manually_rejected_count:The number rejected manually, where any was, was {manually_rejected_count:range}. ]]\
    [[?recruitment_threshold:Recruitment and derecruitment thresholds were the force at a unit's first and last firing. ]]\
    The discharge rate was the mean of the instantaneous rates in the analysis window. The silhouette and the \
    pulse-to-noise ratio are reported, but no unit was selected by them. Action potentials were obtained by \
    spike-triggered averaging over 50 ms[[?unit_cv:, and each unit's conduction velocity from their double differentials \
    by multichannel maximum likelihood]][[?unit_cv&cv_rows=:, after the other units' potentials were subtracted]].";

pub struct MotorUnits;

impl Step for MotorUnits {
    fn describe(&self) -> StepSpec {
        let supplied = |mut input: Input, supplier: &str| {
            input.supplier = Some(supplier.into());
            input
        };
        let numbers = |name: &str, help: &str| {
            Parameter::new(name, ParameterKind::Integers, help).at_least(1.0).set_by(name)
        };
        let mut spec = StepSpec::new(
            "motor-units",
            "Measures each motor unit's thresholds, discharge rate, action potential and CV",
        )
        .method(METHOD)
        .fact("Motor units", "{unit_count:0} accepted, {rejected_unit_count:0} rejected")
        .fact("Motor units", "firings moved by {firing_shift:1} ms, to their sources' peaks")
        .input(supplied(Input::signal(CONTRACTION_EMG), "whole-contraction"))
        .input(supplied(Input::table(TRAIN_FIRINGS), "decompose"))
        .input(Input::table(TRAINS).optional())
        .input(Input::emg().montages(&[montage::MONOPOLAR]))
        .input(Input::signal(role::FORCE).optional().whole())
        .input(Input::table(FORCE_COURSE).optional())
        .input(Input::table(PROPAGATING).optional())
        .input(Input::results("summary"))
        .parameter(
            Parameter::new(
                "reject",
                ParameterKind::Text,
                "The units to reject, as in `3 7`, or `2:3` for unit 3 of contraction 2",
            )
            .set_by(role::REJECT_UNITS)
            .titled("rejected motor units")
            // A preview numbers its units in another way.
            .in_previews("none"),
        )
        .parameter(
            Parameter::new(
                "amplitude_at",
                ParameterKind::Numbers,
                "The row and column of the amplitude's channel, as in 6.5,3, instead of each unit's largest",
            )
            .at_least(1.0),
        )
        .parameter(
            numbers("cv_rows", "The rows of the double differentials for CV, instead of finding them")
                .titled("CV rows"),
        )
        .parameter(
            numbers("cv_columns", "The columns to look for CV in, instead of all").titled("CV columns"),
        )
        .parameter(
            Parameter::number(
                "min_correlation",
                0.75,
                "",
                "The least mean correlation of neighbouring channels for a unit's CV",
            )
            .range(0.0, 1.0),
        )
        .reference(references::negro_2016())
        .reference(references::holobar_2014())
        .reference(references::farina_2001());
        spec.fallback = true;
        outputs::declared(spec)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (emg, window, summary) = (call.signal(CONTRACTION_EMG)?, call.emg()?, call.table("summary")?);
        let (trains, judged) = (
            trains_in(&call.table(TRAIN_FIRINGS)?)?,
            Judged(call.optional_table(TRAINS).unwrap_or_default()),
        );
        let keys = ["grid", "contraction"].map(|key| summary.number(key, 0).unwrap_or(1.0) as usize);
        let manual = rejected_units(call.text("reject").unwrap_or_default(), keys, &trains)?;
        ensure!(
            call.numbers("amplitude_at").is_none_or(|place| place.len() == 2),
            "`motor-units.amplitude_at` needs a row and a column, as in 6.5,3"
        );
        let rejection = |unit: usize| match manual.contains(&unit) {
            true => Some("rejected manually".into()),
            false => judged.text(unit, "rejection"),
        };

        // A rejected train's potentials are taken out of the others' averages all the same.
        let averager = Averager::new(&emg);
        let starts = call.parallel_map(&trains, |(_, times)| averager.starts(times));
        let averages = averager.separated(call, &starts, &parts(window.header(), emg.header()));
        let context = Context {
            call,
            emg: emg.header(),
            window: window.header(),
            averager,
            judged: &judged,
            force: Force::of(call, emg.header()),
            channels: Channels::of(call, emg.header()),
        };
        let accepted = trains
            .iter()
            .zip(starts.iter().zip(&averages))
            .filter(|((unit, _), _)| rejection(*unit).is_none());
        let units = call.parallel_map(accepted, |((unit, times), (starts, averages))| {
            context.measure(*unit, times, starts, averages)
        });
        if units.is_empty() {
            call.warn(format!(
                "no motor unit was accepted in this contraction ({} trains were rejected)",
                trains.len()
            ));
        }

        if !units.is_empty()
            && units.iter().all(|unit| unit.amplitude.is_err())
            && emg.header().geometry.is_some()
        {
            call.warn("no unit's firings give an action potential; check that they belong to this EMG, and start with it");
        }

        let rejected: Vec<_> =
            trains.iter().filter_map(|(unit, times)| Some((*unit, &times[..], rejection(*unit)?))).collect();
        let reasons = Column::texts("reason", rejected.iter().map(|(.., reason)| reason));
        call.put_table(
            REJECTED,
            judged
                .columns(rejected.iter().map(|(unit, times, _)| (*unit, *times)))
                .into_iter()
                .chain([reasons]),
        )?;
        let force_unit = context.force.as_ref().map_or("", Force::unit);
        let of_trains = judged.columns(units.iter().map(|unit| (unit.number, unit.times)));
        call.put_table(UNITS, of_trains.into_iter().chain(measure_columns(&units, force_unit)))?;
        put_figure_tables(call, &units)?;
        let count = |name: &str, count: f64| Column::numbers(name, [count]);
        call.put_table(
            "summary",
            [
                count("unit_count", units.len() as f64),
                count("rejected_unit_count", rejected.len() as f64),
                count(
                    "manually_rejected_count",
                    if manual.is_empty() { f64::NAN } else { manual.len() as f64 },
                ),
            ],
        )
    }
}

/// What the step that found the trains says of each. A user's own step need say nothing.
struct Judged(Table);

impl Judged {
    fn row(&self, unit: usize) -> Option<usize> {
        (0..self.0.rows()).find(|&row| self.0.number("unit", row) == Some(unit as f64))
    }

    fn text(&self, unit: usize, column: &str) -> Option<String> {
        Some(self.0.text(column, self.row(unit)?).into_owned()).filter(|text| !text.is_empty())
    }

    /// The columns that accepted and rejected trains both have.
    fn columns<'a>(&self, trains: impl Iterator<Item = (usize, &'a [f64])> + Clone) -> Vec<Column> {
        let of_times = |name: &str, value: fn(&[f64]) -> f64| {
            Column::numbers(name, trains.clone().map(|(_, times)| value(times)))
        };
        let mut columns = vec![
            Column::numbers("unit", trains.clone().map(|(unit, _)| unit as f64)),
            of_times("firings", |times| times.len() as f64),
            of_times("first_firing", |times| times[0]),
            of_times("last_firing", |times| times[times.len() - 1]),
        ];
        let rows: Vec<_> = trains.map(|(unit, _)| self.row(unit)).collect();
        let given =
            ["sil", "pnr", "pulse_height", "edited_pct"].into_iter().filter_map(|name| self.0.column(name));
        columns.extend(given.map(|column| column.select(&rows).with_help("")));
        columns
    }
}

/// Equal parts of the analysis window, in the frames of the contraction's EMG.
fn parts(window: &Header, emg: &Header) -> Vec<Range<usize>> {
    let count = (window.duration() / PART).round().clamp(2.0, MOST_PARTS);
    let time = |index: usize| window.start + window.duration() * index as f64 / count;
    (0..count as usize).map(|index| emg.frames_between(time(index), time(index + 1))).collect()
}

/// What all the units of a contraction are measured with.
struct Context<'a> {
    call: &'a Call<'a>,
    emg: &'a Header,
    window: &'a Header,
    averager: Averager<'a>,
    judged: &'a Judged,
    force: Result<Force<'a>>,
    channels: Result<Channels>,
}

struct Unit<'a> {
    number: usize,
    times: &'a [f64],
    thresholds: [Estimate; 2],
    in_window: Intervals,
    rate_course: Vec<(f64, f64)>,
    /// Its amplitude, and the row and column of that.
    amplitude: Result<[f64; 3]>,
    velocity: Result<Velocity>,
    velocity_course: Vec<(f64, f64)>,
    /// At the start of its time in the window and at the end.
    potentials: Vec<Potential>,
}

impl Context<'_> {
    fn measure<'t>(
        &self,
        number: usize,
        times: &'t [f64],
        starts: &[usize],
        averages: &[Average],
    ) -> Unit<'t> {
        let threshold = |end: End, doubt: &str| match self.judged.text(number, doubt) {
            Some(doubt) if self.force.is_ok() => Err(doubt.into()),
            _ => self.force.as_ref().map_err(Error::clone)?.threshold(times, end, self.emg),
        };
        let potential = self.potential(starts);
        let measured = potential
            .clone()
            .and_then(|plain| self.channels.as_ref().map_err(Error::clone)?.measure(&plain, averages));
        let (velocity, velocity_course) = match measured {
            Ok((velocity, course)) => (Ok(velocity), course),
            Err(error) => (Err(error), Vec::new()),
        };
        Unit {
            number,
            times,
            thresholds: [
                threshold(End::Recruitment, "recruitment_doubt"),
                threshold(End::Derecruitment, "derecruitment_doubt"),
            ],
            in_window: Intervals::within(times, self.window),
            rate_course: Intervals::within(times, self.emg).time_course(),
            potentials: start_and_end(averages).filter(|_| potential.is_ok()).unwrap_or_default(),
            amplitude: potential.and_then(|potential| self.amplitude(&potential)),
            velocity,
            velocity_course,
        }
    }

    fn potential(&self, starts: &[usize]) -> Result<Potential> {
        ensure!(starts.len() >= FEWEST_AVERAGED, "it has too few firings to average its potential");
        let potential = self.averager.plain(starts);
        ensure!(
            potential.width() > 0,
            "the EMG has no neighbouring electrodes on a grid; name it with `--grid`"
        );
        let [even, odd] = [0, 1]
            .map(|first| self.averager.plain(&Vec::from_iter(starts.iter().copied().skip(first).step_by(2))));
        ensure!(correlation(&even.samples, &odd.samples) >= LEAST_REPEATABILITY, "{NO_POTENTIAL}");
        Ok(potential)
    }

    fn amplitude(&self, potential: &Potential) -> Result<[f64; 3]> {
        let channel = match self.call.numbers("amplitude_at") {
            Some(&[row, column]) => potential.index_at(row, column),
            _ => potential.largest_channel(),
        };
        let channel = channel.ok_or("there is no good single differential at `motor-units.amplitude_at`")?;
        Ok([potential.peak_to_peak(channel), potential.places[channel].row, potential.places[channel].column])
    }
}

/// The potential in the first and the last third of the parts in which the unit fires, both about the same centre.
fn start_and_end(averages: &[Average]) -> Option<Vec<Potential>> {
    let active: Vec<_> = averages.iter().filter(|average| average.firings >= FEWEST_AVERAGED).collect();
    let third = active.len().div_ceil(3).max(1);
    let both =
        [pooled(active.iter().copied().take(third))?, pooled(active.iter().copied().rev().take(third))?];
    let centre = (both[0].centre() + both[1].centre()) / 2.0;
    Some(
        both.iter()
            .map(|potential| potential.resampled(centre, potential.rate / POTENTIAL_RATE, POTENTIAL_FRAMES))
            .collect(),
    )
}

fn measure_columns(units: &[Unit], force_unit: &str) -> Vec<Column> {
    let column =
        |name: &str, value: &dyn Fn(&Unit) -> Estimate| Column::estimates(name, units.iter().map(value));
    // The reason for a missing amplitude or CV need not be repeated for what goes with it.
    let detail = |name: &str, value: &dyn Fn(&Unit) -> Option<f64>| {
        Column::numbers(name, units.iter().map(|unit| value(unit).unwrap_or(f64::NAN)))
    };
    let channels = |unit: &Unit| match &unit.velocity {
        Ok(Velocity { run, .. }) => format!("column {} rows {}-{}", run.column, run.first_row, run.last_row),
        Err(_) => String::new(),
    };
    let velocity = |unit: &Unit| unit.velocity.as_ref().map(|velocity| velocity.value).map_err(Error::clone);
    vec![
        column("recruitment_threshold", &|unit| unit.thresholds[0].clone()).with_unit(force_unit),
        column("derecruitment_threshold", &|unit| unit.thresholds[1].clone()).with_unit(force_unit),
        column("discharge_rate", &|unit| unit.in_window.rate()),
        column("discharge_rate_slope", &|unit| unit.in_window.rate_slope()),
        column("isi_cov", &|unit| unit.in_window.variation()),
        column("muap_amplitude", &|unit| Ok(unit.amplitude.clone()?[0])),
        detail("muap_row", &|unit| Some(unit.amplitude.as_ref().ok()?[1])),
        detail("muap_column", &|unit| Some(unit.amplitude.as_ref().ok()?[2])),
        column("unit_cv", &velocity),
        column("unit_cv_slope", &|unit| velocity(unit).and_then(|_| velocity::slope(&unit.velocity_course))),
        detail("unit_cv_correlation", &|unit| Some(unit.velocity.as_ref().ok()?.correlation)),
        Column::texts("unit_cv_channels", units.iter().map(channels)),
    ]
}

fn put_figure_tables(call: &Call, units: &[Unit]) -> Result<()> {
    let numbers = |count: &dyn Fn(&Unit) -> usize| {
        Column::numbers("unit", units.iter().flat_map(|unit| vec![unit.number as f64; count(unit)]))
    };
    let times = Column::numbers("time", units.iter().flat_map(|unit| unit.times).copied());
    call.put_table(FIRINGS, [numbers(&|unit| unit.times.len()), times])?;
    let put_course = |table: &str, name: &str, course: for<'u> fn(&'u Unit) -> &'u [(f64, f64)]| {
        let (times, values): (Vec<_>, Vec<_>) = units.iter().flat_map(course).copied().unzip();
        call.put_table(
            table,
            [
                numbers(&|unit| course(unit).len()),
                Column::numbers("time", times),
                Column::numbers(name, values),
            ],
        )
    };
    put_course(RATES, "rate", |unit| &unit.rate_course)?;
    put_course(VELOCITIES, "velocity", |unit| &unit.velocity_course)?;

    let potentials = || units.iter().flat_map(|unit| unit.potentials.iter().zip(SEGMENTS));
    let places = || potentials().flat_map(|(potential, _)| &potential.places);
    let texts = call.parallel_map(potentials(), |(potential, _)| written(potential));
    call.put_table(
        POTENTIALS,
        [
            numbers(&|unit| unit.potentials.iter().map(Potential::width).sum()),
            Column::texts(
                "segment",
                potentials().flat_map(|(potential, segment)| vec![segment; potential.width()]),
            ),
            Column::numbers("row", places().map(|place| place.row)),
            Column::numbers("column", places().map(|place| place.column)),
            Column::texts("samples", texts.iter().flatten()),
        ],
    )
}

/// Each channel's samples as text, to a hundredth of the potential's peak or better.
fn written(potential: &Potential) -> Vec<String> {
    let peak = potential.samples.iter().fold(1e-6, |peak, sample| sample.abs().max(peak));
    let scale = 10f32.powi((2.0 - peak.log10().floor()).max(0.0) as i32);
    let of_channel = |channel: usize| {
        let mut text = String::new();
        for sample in potential.channel(channel) {
            // Adding zero turns −0 into 0.
            let _ = write!(text, "{} ", (sample * scale).round() / scale + 0.0);
        }
        text.trim_end().to_owned()
    };
    (0..potential.width()).map(of_channel).collect()
}
