//! The `cv` step: conduction velocity from the maximum-likelihood delay between double-differential signals.

mod angle;
mod doubts;
mod multichannel;
mod pairs;
mod stretch;

use myogrid_dsp::delay::BlockSpectra;
use myogrid_dsp::selection::PROPAGATING;
use myogrid_sdk::{
    Call, Column, Error, Estimate, Input, Output, OutputKind, Parameter, ParameterKind, Result, Step,
    StepSpec, ensure, mean_estimate, montage,
};
use stretch::{Acceptance, Stretch};

myogrid_sdk::plugin!(linkable: Velocity);

/// The velocity over the epochs, and what it rests on.
struct Course {
    velocities: Vec<Estimate>,
    correlations: Vec<Estimate>,
    /// The column, first row and last row of each run of channels that was used.
    used: Vec<[f64; 3]>,
    /// The share of estimates that were accepted.
    accepted: f64,
}

struct Velocity;

impl Step for Velocity {
    fn describe(&self) -> StepSpec {
        let summary = Output::summary()
            .measure("cv", "m/s", "Conduction velocity: the mean over the accepted epochs")
            .column("cv_channels", "", "The double-differential channels used, as column and rows")
            .column("cv_correlation", "", "The mean correlation of neighbouring channels once aligned")
            .column("cv_accepted", "", "The share of epochs accepted, over the channels used")
            .column(
                "cv_fibre_angle",
                "°",
                "From the columns to the fibres; positive if they run to higher columns at higher rows",
            );
        let epochs = Output::epochs().measure("cv", "m/s", "Conduction velocity in the epoch").column(
            "cv_correlation",
            "",
            "The mean correlation of its neighbouring channels once aligned",
        );
        let propagating = Output::new(PROPAGATING, OutputKind::Table)
            .column("column", "", "The grid's column")
            .column("first_row", "", "The first electrode used")
            .column("last_row", "", "The last electrode used");
        let speed = |name, default, help| Parameter::number(name, default, "m/s", help).range(0.5, 50.0);
        let by_hand = |name, help| Parameter::new(name, ParameterKind::Integers, help).at_least(1.0);
        StepSpec::new("cv", "Conduction velocity from the delay between double-differential signals on one side of the zone")
            .method(
                "Conduction velocity (CV) was the electrode spacing over the maximum-likelihood delay between double-differential \
                 signals on one side of the zone ({method} estimator), accepted when the aligned signals correlated over \
                 {min_correlation} and CV lay between {min_velocity} and {max_velocity} m/s, unless the fibres were \
                 found to run over {max_angle}° off the columns.",
            )
            .input(Input::emg().montages(&[montage::DOUBLE_DIFFERENTIAL]))
            .input(Input::table("sides"))
            .input(Input::epochs())
            .output(summary)
            .output(epochs)
            .output(propagating)
            .parameter(Parameter::choice(
                "method",
                &["multichannel", "pairs"],
                "One delay for a fixed run of channels in each column, or the mean of every accepted pair's velocity",
            ))
            .parameter(Parameter::number("min_correlation", 0.75, "", "The least correlation of aligned neighbours").range(0.0, 1.0))
            .parameter(speed("min_velocity", 2.0, "The lowest velocity accepted").below("max_velocity"))
            .parameter(speed("max_velocity", 10.0, "The highest velocity accepted"))
            .parameter(Parameter::number("min_accepted", 0.5, "", "The least share of epochs in which channels must be accepted").range(0.0, 1.0))
            .parameter(Parameter::number("margin", 20.0, "mm", "How far from the zone a channel's centre must be to count as clear of it").range(0.0, 100.0))
            .parameter(Parameter::number("max_angle", 20.0, "°", "The largest angle between the columns and the fibres").range(0.0, 90.0))
            .parameter(by_hand("rows", "The rows of the double-differential channels to use, such as 4-8, instead of finding them").set_by("cv_rows"))
            .parameter(by_hand("columns", "The columns to use, instead of all").set_by("cv_columns"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let epochs = call.epochs(&emg)?;
        let plans = stretch::plan(call, emg.header())?;
        let (angle, course) =
            match emg.header().geometry.filter(|_| emg.header().montage == montage::DOUBLE_DIFFERENTIAL) {
                None => {
                    let reason =
                        Error::new(format!("a {} signal has no conduction velocity", emg.header().montage));
                    (Err(reason.clone()), Err(reason))
                }
                Some(grid) => {
                    let acceptance = Acceptance::new(call, grid.ied_mm * 1e-3 * emg.header().rate)?;
                    let channels: Vec<_> = plans.iter().flat_map(|plan| plan.channels.clone()).collect();
                    let spectra = BlockSpectra::in_parallel(call, &emg, &channels, &epochs);
                    let stretches = Stretch::all(call, plans, &spectra, acceptance);
                    let angle = angle::find(&emg, &stretches);
                    let course =
                        angle::judge(call, &angle).and_then(|()| estimate(call, &stretches, grid.ied_mm));
                    // With no velocity either, the reason for that says enough.
                    (angle.map_err(|reason| course.as_ref().err().cloned().unwrap_or(reason)), course)
                }
            };
        let or_missing = |values: fn(&Course) -> &Vec<Estimate>| match &course {
            Ok(course) => values(course).clone(),
            Err(reason) => vec![Err(reason.clone()); epochs.len()],
        };
        let (velocities, correlations) =
            (or_missing(|course| &course.velocities), or_missing(|course| &course.correlations));
        let used = course.as_ref().map_or(&[][..], |course| &course.used);
        let names: Vec<_> =
            used.iter().map(|[column, first, last]| format!("column {column} rows {first}-{last}")).collect();
        call.put_table(
            "summary",
            [
                Column::estimates("cv", [mean_estimate(&velocities, "there is no epoch")]),
                Column::texts("cv_channels", [names.join(", ")]),
                Column::estimates("cv_correlation", [mean_estimate(&correlations, "there is no epoch")]),
                Column::estimates(
                    "cv_accepted",
                    [course.as_ref().map(|course| course.accepted).map_err(Error::clone)],
                ),
                Column::estimates("cv_fibre_angle", [angle]),
            ],
        )?;
        call.put_table(
            PROPAGATING,
            [
                Column::numbers("column", used.iter().map(|run| run[0])),
                Column::numbers("first_row", used.iter().map(|run| run[1] - 1.0)),
                Column::numbers("last_row", used.iter().map(|run| run[2] + 1.0)),
            ],
        )?;
        call.put_table(
            "epochs",
            [Column::estimates("cv", velocities), Column::estimates("cv_correlation", correlations)],
        )
    }
}

fn estimate(call: &Call, stretches: &[Stretch], ied_mm: f64) -> Result<Course> {
    ensure!(
        !stretches.is_empty(),
        "no four good electrodes in a column show travel in one direction; check that the columns follow the fibres"
    );
    let min_accepted = call.number("min_accepted")?;
    let margin = call.number("margin")? / ied_mm;
    match call.text("method")? {
        "pairs" => pairs::estimate(call, stretches, min_accepted, margin),
        _ => multichannel::estimate(call, stretches, min_accepted, margin),
    }
}
