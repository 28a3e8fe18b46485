//! The `cv` step: conduction velocity from the maximum-likelihood delay between double-differential signals.

use myogrid_dsp::delay::BlockSpectra;
use myogrid_dsp::noise::{NOISE, Noise};
use myogrid_dsp::order::median;
use myogrid_dsp::references;
use myogrid_sdk::{
    Call, Error, Estimate, Geometry, Input, Parameter, ParameterKind, Result, Signal, Step, StepSpec, ensure,
    montage,
};

use crate::anatomy::Anatomy;
use crate::channel_run::{self, Acceptance, ChannelRun, ChannelSelection};
use crate::correction::Correction;
use crate::outputs::{self, Found};
use crate::search::Zones;
use crate::selection::{self, Candidate};
use crate::time_series::TimeSeries;
use crate::{multichannel, pairs, warnings};

/// The margin in mm and the largest angle in degrees for a velocity that is not corrected, and that angle for one that is.
const UNCORRECTED_MARGIN: f64 = 20.0;
const LARGEST_ANGLES: [f64; 2] = [20.0, 38.0];

pub struct Velocity;

impl Step for Velocity {
    fn describe(&self) -> StepSpec {
        let speed = |name, default, help| Parameter::number(name, default, "m/s", help).range(0.5, 50.0);
        let by_hand = |name, help| Parameter::new(name, ParameterKind::Integers, help).at_least(1.0);
        let optional = |name, unit, help| Parameter::new(name, ParameterKind::Number, help).unit(unit);
        let spec = StepSpec::new("cv", "Conduction velocity from the delay between double-differential signals, between the innervation zone and the tendons")
            .method(
                "Conduction velocity (CV) was the inter-electrode distance over the maximum-likelihood delay between \
                 double-differential signals on one side of the innervation zone ({method} estimator; \
                 [[method=multichannel:Farina et al. 2001]][[method=pairs:Nguyen et al. 2023]]), accepted when the aligned \
                 signals correlated over {min_correlation} and CV lay between {min_velocity} and {max_velocity} m/s.\
                 [[correct=true&method=multichannel&rows=: CV was corrected for the \
                 fibres' ends, their angle to the grid and the noise, by a model of finite fibres that was fitted to the \
                 signals' cross-spectra.]][[rows!=: CV was not corrected for the fibres' ends or angle.]]\
                 [[?cv: CV could be estimated in {cv:count} contractions. The percentage of \
                 epochs accepted was {cv_accepted:percent}, and the correlation was {cv_correlation:range}.]]",
            )
            .reference(references::farina_2001())
            .reference(references::nguyen_2023())
            .input(Input::emg().montages(&[montage::DOUBLE_DIFFERENTIAL]))
            .input(Input::table("sides"))
            .input(Input::epochs())
            .input(Input::table("iz").optional())
            .input(Input::table(NOISE).optional());
        outputs::describe(spec)
            .parameter(Parameter::choice(
                "method",
                &["multichannel", "pairs"],
                "One delay for each fixed run of channels, or the mean of every accepted pair's velocity",
            ))
            .parameter(Parameter::number("min_correlation", 0.75, "", "The least correlation of aligned neighbours").range(0.0, 1.0))
            .parameter(speed("min_velocity", 2.0, "The lowest velocity accepted").below("max_velocity"))
            .parameter(speed("max_velocity", 10.0, "The highest velocity accepted"))
            .parameter(Parameter::number("min_accepted", 0.5, "", "The least share of epochs in which channels must be accepted").range(0.0, 1.0))
            .parameter(Parameter::boolean("correct", true, "Correct for the fibres' ends and angle; `pairs` and rows chosen manually never are"))
            .parameter(optional("margin", "mm", "How far from the zone a channel's centre must be; unless set, 20 if CV is not corrected, or else what the signals show").range(0.0, 100.0))
            .parameter(optional("max_angle", "°", "The largest angle between the columns and the fibres; unless set, 38, or 20 if CV is not corrected").range(0.0, 90.0))
            .parameter(by_hand("rows", "The rows of the double-differential channels to use, such as 4-8, instead of finding them").set_by("cv_rows").titled("CV rows"))
            .parameter(by_hand("columns", "The columns to use, instead of all").set_by("cv_columns").titled("CV columns"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let (header, epochs) = (emg.header(), call.epochs(&emg)?);
        let plans = channel_run::plan(call, header)?;
        let Some(grid) = header.geometry.filter(|_| header.montage == montage::DOUBLE_DIFFERENTIAL) else {
            let reason = Error::new(format!("a {} signal has no conduction velocity", header.montage));
            return outputs::put(call, epochs.len(), Err(reason.clone()), Err(reason));
        };
        let acceptance = Acceptance::new(call, grid.ied_mm * 1e-3 * header.rate)?;
        let channels: Vec<_> = plans.iter().flat_map(|plan| plan.channels.clone()).collect();
        let spectra = BlockSpectra::in_parallel(call, &emg, &channels, &epochs);
        let stretches = ChannelRun::all(call, plans, &spectra, acceptance);
        let anatomy = fit(call, &emg, grid, &stretches);
        let angle: Estimate = match &anatomy {
            _ if grid.columns == 1 => Err("one column cannot show the fibres' direction".into()),
            Some(anatomy) => anatomy
                .angle()
                .ok_or("no good channels lie beside those used, to show the fibres' direction".into()),
            None => Err("the window is too short to show the fibres' direction".into()),
        };
        let found = estimate(call, &stretches, grid, anatomy.as_ref());
        // With no velocity either, the reason for that says enough.
        let angle = angle.map_err(|reason| found.as_ref().err().cloned().unwrap_or(reason));
        outputs::put(call, epochs.len(), found, angle)
    }
}

/// The fibres' model, if any channels show propagation.
fn fit(call: &Call, emg: &Signal, grid: Geometry, stretches: &[ChannelRun]) -> Option<Anatomy> {
    let propagating = stretches.iter().filter(|stretch| stretch.pairs.iter().any(Result::is_ok));
    let plans: Vec<&ChannelSelection> = propagating.map(|stretch| &stretch.plan).collect();
    let direction: f64 =
        Some(&plans).filter(|plans| !plans.is_empty())?.iter().filter_map(|plan| plan.direction).sum();
    let table = call.optional_table("iz").unwrap_or_default();
    let of_column = |row: usize| {
        ["row", "second_row"].into_iter().filter_map(|name| table.number(name, row)).collect::<Vec<_>>()
    };
    let zones =
        Zones::of((0..table.rows()).flat_map(of_column).collect(), grid.columns).unwrap_or_else(|| {
            let origin = median(plans.iter().filter_map(|plan| plan.origin));
            let end = if direction > 0.0 { 1.0 } else { grid.rows as f64 };
            Zones { row: if origin.is_finite() { origin } else { end }, is_known: false, second_row: None }
        });
    let noise = Noise::given(call, emg.header()).map(|noise| noise.during(emg.header(), &emg.header().spans));
    Anatomy::fit(emg, grid, zones, noise.as_ref())
}

fn estimate<'a>(
    call: &Call,
    stretches: &[ChannelRun],
    grid: Geometry,
    anatomy: Option<&'a Anatomy>,
) -> Result<Found<'a>> {
    ensure!(
        !stretches.is_empty(),
        "no four good electrodes in a column show travel in one direction; check that the columns follow the fibres"
    );
    let (is_pairs, is_manual) = (call.text("method")? == "pairs", call.numbers("rows").is_some());
    let is_corrected = call.boolean("correct")? && !is_pairs && !is_manual;
    let angle = anatomy.and_then(Anatomy::angle);
    let largest = call.optional_number("max_angle").unwrap_or(LARGEST_ANGLES[usize::from(is_corrected)]);
    if let Some(angle) = angle.map(f64::abs).filter(|angle| *angle > largest) {
        return Err(format!("the fibres run about {angle:.0}° off the columns; align the grid with them, or raise `cv.max_angle`").into());
    }
    let usual_margin = if is_corrected && anatomy.is_some() { 0.0 } else { UNCORRECTED_MARGIN };
    let margin = call.optional_number("margin").unwrap_or(usual_margin) / grid.ied_mm;
    let min_accepted = call.number("min_accepted")?;
    let course = if is_pairs {
        pairs::estimate(call, stretches, min_accepted, margin)?
    } else if is_manual {
        multichannel::estimate(call, stretches, longest_in_each_column(stretches), min_accepted)?
    } else {
        multichannel::estimate(call, stretches, selection::choose(stretches, anatomy, margin)?, min_accepted)?
    };
    let correction = Correction::of(&course, anatomy);
    if is_corrected {
        warnings::check_margin(&correction)?;
        warnings::of_margin(call, &correction);
    } else {
        warn_of_uncorrected(call, &course, &correction, angle, is_pairs);
    }
    let ends = outputs::ends_of_propagation(stretches, grid, anatomy);
    Ok(Found {
        course,
        correction,
        is_corrected,
        is_shareable: !is_pairs && !is_manual,
        anatomy,
        ends,
        energies: stretches[0].energies(),
    })
}

/// Of the stretches in rows that were chosen manually, the longest in each column, and then the best correlated.
fn longest_in_each_column<'a>(stretches: &'a [ChannelRun]) -> Vec<Candidate<'a>> {
    let correlation = |stretch: &ChannelRun| {
        myogrid_dsp::order::mean(stretch.pairs.iter().flatten().map(|pair| pair.correlation))
    };
    let mut sorted: Vec<_> = stretches.iter().collect();
    sorted.sort_by(|a, b| {
        let by_column = a.plan.column.total_cmp(&b.plan.column);
        by_column.then(b.width().cmp(&a.width())).then(correlation(b).total_cmp(&correlation(a)))
    });
    sorted.dedup_by_key(|stretch| stretch.plan.column);
    sorted.into_iter().map(|stretch| Candidate { stretch, channels: 0..stretch.width() }).collect()
}

fn warn_of_uncorrected(
    call: &Call,
    course: &TimeSeries,
    correction: &Correction,
    angle: Option<f64>,
    is_pairs: bool,
) {
    warnings::of_bias(call, correction, angle);
    if !is_pairs {
        let longest =
            course.used.iter().map(|[_, first, last]| (last - first) as usize + 1).max().unwrap_or(0);
        warnings::of_two_channels(call, longest);
        warnings::of_noise(call, course, longest);
    }
}

#[cfg(test)]
mod tests {
    use myogrid_dsp::planted::{Wave, differentials, grid, noise};
    use myogrid_sdk::Column;
    use myogrid_sdk::testkit::{Outcome, Trial};

    use super::*;

    /// The step on three columns in which action potentials are said to propagate from row 1 to row 13.
    fn trial(monopolar: &Signal) -> Trial {
        let same = |name, value| Column::numbers(name, [value; 3]);
        let sides = [
            Column::numbers("column", [1.0, 2.0, 3.0]),
            same("first_row", 1.0),
            same("last_row", 13.0),
            same("direction", 1.0),
        ];
        Trial::new(Velocity).emg(differentials(&differentials(monopolar))).table("sides", sides)
    }

    fn error(outcome: &Outcome, column: &str, truth: f64) -> f64 {
        (outcome.summary(column).unwrap() / truth - 1.0).abs()
    }

    #[test]
    fn delays_of_a_fraction_of_a_sample_give_the_planted_velocity() {
        for velocity in [2.7, 4.0, 6.3] {
            let signal = Wave { zone_row: -3.0, velocity }.monopolar();
            for method in ["multichannel", "pairs"] {
                let outcome = trial(&signal).set("method", method).set("correct", false).run().unwrap();
                assert!(error(&outcome, "cv", velocity) < 0.005, "{method} at {velocity} m/s");
            }
        }
    }

    #[test]
    fn the_confidence_interval_holds_the_planted_velocity() {
        let outcome = trial(&Wave { zone_row: -3.0, velocity: 4.0 }.monopolar()).run().unwrap();
        assert!(outcome.summary("cv_ci_low").unwrap() < 4.0 && outcome.summary("cv_ci_high").unwrap() > 4.0);
        assert!(error(&outcome, "cv_uncorrected", 4.0) < 0.005);
    }

    #[test]
    fn noise_has_no_velocity() {
        assert!(trial(&grid(noise)).run().unwrap().summary("cv").is_err());
    }
}
