//! The `decompose` step.

use myogrid_dsp::columns::aside;
use myogrid_dsp::pulses::{CONTRACTION_EMG, PulseQuality};
use myogrid_dsp::references;
use myogrid_sdk::{
    Call, Column, Input, Output, Parameter, Result, Signal, Status, Step, StepSpec, ensure, role,
};

use crate::acceptance::{Criteria, judge};
use crate::preparation::{frame_ratio, prepare};
use crate::rounds::{Decomposition, Effort};
use crate::stored;
use crate::trains::{self, Train};

/// The single differentials of 32 electrodes are 24 or more.
const FEWEST_CHANNELS: usize = 24;
const FEWEST_GOOD_CHANNELS: usize = 16;
/// In Hz.
const LOWEST_RATE: f64 = 1900.0;

const METHOD: &str = "\
    [[firings=decomposed:Each contraction, with its ramps, was decomposed into motor-unit firings by convolution kernel \
    compensation, with each unit's potentials subtracted before the next search. A unit's filter was renewed every second \
    from its firings in the surrounding seconds, so that it followed changes of the potential. Doubtful peaks were \
    taken as firings or not by their height and the regularity of their intervals, and no train was edited manually. \
    A train was accepted if it had at least {min_firings} firings, stood 5 standard deviations above the noise of its \
    source, had no more than {max_irregular} % of its intervals irregular or uncertain, showed no abrupt change of \
    potential, and could be told from every other train.]]\
    [[firings=decomposed&mode=quick: The search was cut short, so it found fewer units than it could have.]]\
    [[firings=stored:Motor-unit firings were taken from the recordings' files, and were not decomposed again.]]\
    [[?firing_shift: They were moved by {firing_shift:range} ms, to the peaks of their sources.]]";

pub struct Decompose;

impl Step for Decompose {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary().with(aside(
            "firing_shift",
            "ms",
            "How far the file's firings were moved, to lie on the peaks of their sources",
        ));
        let mut emg = Input::signal(CONTRACTION_EMG);
        emg.supplier = Some("whole-contraction".into());
        let [firings, trains] = trains::outputs();
        let mut spec = StepSpec::new(
            "decompose",
            "Finds the firings of motor units, following each as its potential changes",
        )
        .method(METHOD)
        .costly()
        .input(emg)
        .input(Input::table(role::STORED_FIRINGS))
        .input(Input::signal(role::STORED_SOURCES).optional().whole())
        .output(firings)
        .output(trains)
        .output(summary)
        .parameter(
            Parameter::choice(
                "firings",
                &["decomposed", "stored"],
                "Decompose the EMG, or take the firings that the file holds",
            )
            .set_by("firings")
            .titled("source of the firings"),
        )
        .parameter(
            Parameter::choice(
                "mode",
                &["full", "quick"],
                "`quick` is for previews: it takes a third of the time, and finds fewer units",
            )
            .in_previews("quick"),
        )
        .parameter(
            Parameter::integer("min_firings", 30, "A train with fewer firings is rejected").range(20.0, 1e5),
        )
        .parameter(
            Parameter::number(
                "max_irregular",
                3.0,
                "%",
                "A train with more of its intervals irregular or uncertain is rejected",
            )
            .range(0.0, 35.0),
        )
        .reference(references::holobar_2007())
        .reference(references::chen_2016());
        spec.fallback = true;
        spec
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.signal(CONTRACTION_EMG)?;
        let (trains, shift) = match call.text("firings")? {
            "stored" => stored::trains(call, emg.header())?,
            // During a single task the host keeps its other threads awake, so the many small parallel parts start at once.
            _ => (call.parallel_map([()], |()| decomposed(call, &emg)).remove(0)?, 0.0),
        };
        trains::put(call, &trains)?;
        call.put_table(
            "summary",
            [Column::numbers("firing_shift", [if shift == 0.0 { f64::NAN } else { 1e3 * shift }])],
        )
    }
}

/// The accepted trains and then the rejected ones, each in the order of their first firings.
fn decomposed(call: &Call, emg: &Signal) -> Result<Vec<Train>> {
    let header = emg.header();
    ensure!(
        emg.width() >= FEWEST_CHANNELS,
        "decomposition needs a grid of 32 or more electrodes, and this EMG has {} channels; use the pipeline `fatigue`, or check `--grid`",
        emg.width()
    );
    ensure!(
        header.rate >= LOWEST_RATE,
        "decomposition needs a sampling rate of about 2000 Hz or more, not {} Hz; use the pipeline `fatigue`, or check `--rate`",
        header.rate
    );
    let is_good =
        |&channel: &usize| header.is_measured(channel) && header.channels[channel].status == Status::Good;
    let channels: Vec<_> = (0..emg.width()).filter(is_good).collect();
    let residual = match channels.len() {
        FEWEST_GOOD_CHANNELS.. => prepare(call, emg, &channels),
        count => Err(format!("only {count} good channels are left").into()),
    };
    let residual = match residual {
        Ok(residual) => residual,
        Err(error) => {
            call.warn(format!("the contraction was not decomposed: {error}"));
            return Ok(Vec::new());
        }
    };
    let effort = match call.text("mode")? {
        "quick" => Effort { rounds: 3, sweeps: 2 },
        _ => Effort { rounds: 12, sweeps: 3 },
    };
    let state = Decomposition::run(call, residual, effort)?;
    let criteria = Criteria {
        fewest_firings: call.number("min_firings")? as usize,
        most_doubt: call.number("max_irregular")? as f32 / 100.0,
    };
    let (verdicts, seconds) = (judge(&state, &criteria), frame_ratio(header.rate) / header.rate);
    let mut trains = Vec::new();
    for (unit, verdict) in state.units.into_iter().zip(verdicts) {
        let frames = unit.potentials.times.iter().zip(&unit.potentials.fractions);
        trains.push(Train {
            unit: 0,
            times: frames
                .map(|(&time, &part)| header.start + (time as f64 + f64::from(part)) * seconds)
                .collect(),
            quality: unit.quality.unwrap_or_else(|| PulseQuality::missing("its source was not kept")),
            height: Some(unit.evidence.height.into()),
            edited: Some(100.0 * f64::from(unit.evidence.edited)),
            rejection: verdict.rejection,
            end_doubts: verdict.end_doubts,
        });
    }
    trains.sort_by(|a, b| {
        a.rejection.is_some().cmp(&b.rejection.is_some()).then(a.times[0].total_cmp(&b.times[0]))
    });
    trains.iter_mut().zip(1..).for_each(|(train, number)| train.unit = number);
    Ok(trains)
}
