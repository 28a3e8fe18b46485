//! The tables of the `cv` step.

use myogrid_dsp::columns::aside;
use myogrid_dsp::order::mean;
use myogrid_dsp::selection::PROPAGATING;
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Error, Estimate, Geometry, Output, OutputKind, Result, StepSpec, mean_estimate,
};

use crate::anatomy::{Anatomy, Effects};
use crate::channel_run::ChannelRun;
use crate::correction::Correction;
use crate::sharing::PAIRS;
use crate::time_series::{TimeSeries, combined, named};

/// A velocity, with all that is known of it.
pub struct Found<'a> {
    pub course: TimeSeries,
    pub correction: Correction,
    pub is_corrected: bool,
    /// Whether its channels were chosen here, so that a study may choose again.
    pub is_shareable: bool,
    pub anatomy: Option<&'a Anatomy>,
    /// The first and last row of the propagation.
    pub ends: [f64; 2],
    /// How strong the signals are in each epoch.
    pub energies: Vec<f64>,
}

pub fn describe(spec: StepSpec) -> StepSpec {
    let mut summary = Output::summary()
        .measure("cv", "m/s", "Conduction velocity: the mean over the accepted epochs")
        .titled("Conduction velocity", "CV")
        .in_role(column::VELOCITY)
        .column("cv_channels", "", "The double-differential channels used, as column and rows")
        .column("cv_correlation", "", "The mean correlation of neighbouring channels once aligned")
        .column("cv_accepted", "", "The share of epochs accepted, over the channels used")
        .column(
            "cv_fibre_angle",
            "°",
            "From the columns to the fibres; positive if they run to higher columns at higher rows",
        );
    for (name, unit, help) in [
        (
            "cv_uncorrected",
            "m/s",
            "CV as the delays give it, before any correction for the fibres' ends and angle",
        ),
        ("cv_ci_low", "m/s", "The lower end of the 95 % confidence interval of CV"),
        ("cv_ci_high", "m/s", "Its upper end"),
        ("cv_model_fit", "%", "The share of the signals' power that the model of the fibres explains"),
    ] {
        summary = summary.with(aside(name, unit, help));
    }
    for (name, help) in [
        ("cv_first_row", "Where propagation ends toward row 1: a tendon, or 1 if it reaches the grid's end"),
        ("cv_last_row", "Where it ends on the other side: a tendon, or the grid's last row"),
    ] {
        summary = summary.with(aside(name, "", help)).in_role(column::PROPAGATION_END);
    }
    let epochs = Output::epochs()
        .measure("cv", "m/s", "Conduction velocity in the epoch")
        .titled("Conduction velocity", "CV")
        .in_role(column::VELOCITY)
        .column("cv_correlation", "", "The mean correlation of its neighbouring channels once aligned");
    let propagating = Output::new(PROPAGATING, OutputKind::Table)
        .column("column", "", "The grid's column")
        .column("first_row", "", "The first electrode used")
        .column("last_row", "", "The last electrode used");
    let pairs = Output::new(PAIRS, OutputKind::Figure)
        .column("column", "", "The grid's column")
        .column("first_row", "", "The row of the first of two neighbouring double differentials")
        .column("velocity", "m/s", "Their velocity over the window, without the bias of the noise")
        .column("correction", "", "The factor that corrects that for the fibres' ends and angle");
    spec.fact("CV", "{cv:2} m/s (95 % CI {cv_ci_low:2} to {cv_ci_high:2})")
        .fact("CV", "uncorrected {cv_uncorrected:2} m/s")
        .fact("CV", "fibres at {cv_fibre_angle:0}° to the columns")
        .fact("CV channels", "{cv_channels} (r = {cv_correlation:2}, {cv_accepted:0%} % accepted)")
        .output(summary)
        .output(epochs)
        .output(propagating)
        .output(pairs)
}

/// The tendons' rows if the model can be relied on, or else the outermost electrodes of the pairs that are accepted.
pub fn ends_of_propagation(stretches: &[ChannelRun], grid: Geometry, anatomy: Option<&Anatomy>) -> [f64; 2] {
    let accepted = stretches.iter().flat_map(|stretch| {
        (0..stretch.pairs.len()).filter(|&k| stretch.pairs[k].is_ok()).map(|k| stretch.place(&(k..k + 2)))
    });
    let seen = accepted.fold([grid.rows as f64, 1.0], |[low, high], [_, first, last]| {
        [low.min(first - 1.0), high.max(last + 1.0)]
    });
    match anatomy {
        Some(anatomy) if anatomy.trust() >= 1.0 => anatomy.tendon_rows(),
        // Too little of the grid may lie beyond the zone for any pair to be accepted there.
        Some(anatomy) => [seen[0].min(anatomy.tendon_rows()[0]), seen[1].max(anatomy.tendon_rows()[1])],
        None => seen,
    }
    .map(|row| row.clamp(1.0, grid.rows as f64))
}

impl Found<'_> {
    fn factor(&self) -> f64 {
        if self.is_corrected { self.correction.factor } else { 1.0 }
    }

    /// Its column, first row, velocity and correction for each pair, such that their weighted mean is the window's CV.
    fn pairs(&self) -> Vec<[f64; 4]> {
        let (mut pairs, mut corrected) = (Vec::new(), Vec::new());
        let model = self.anatomy.filter(|_| self.is_corrected);
        for run in self.course.runs.iter().filter(|_| self.is_shareable) {
            let ([column, first, _], mut own) = (run.place, Vec::new());
            for (index, &velocity) in run.pairs.iter().enumerate() {
                let row = first + index as f64;
                let predicted = |effects| {
                    model.map_or(1.0, |model| {
                        model.apparent_velocity([column, row, row + 1.0], effects).powf(model.trust())
                    })
                };
                let (clean, noisy) =
                    (predicted(Effects::AngleAndEnds), predicted(Effects::AngleEndsAndNoise));
                pairs.push([column, row, velocity * clean / noisy, 1.0 / clean]);
                own.push(velocity / noisy);
            }
            corrected.push(own);
        }
        // The whole window's delay leans toward the strongest epochs, and CV is the plain mean of them all.
        let epochs = || {
            self.course
                .velocities
                .iter()
                .zip(&self.energies)
                .filter_map(|(velocity, energy)| Some((velocity.clone().ok()?, energy)))
        };
        let whole = mean(epochs().map(|(velocity, energy)| velocity * energy))
            / mean(epochs().map(|(_, energy)| *energy));
        let over_time = mean(epochs().map(|(velocity, _)| velocity)) / whole;
        let scale = if self.is_corrected { whole * self.factor() / combined(&corrected) } else { 1.0 };
        pairs
            .into_iter()
            .map(|[column, row, velocity, factor]| [column, row, velocity * over_time, factor * scale])
            .collect()
    }
}

pub fn put(call: &Call, epochs: usize, found: Result<Found>, angle: Estimate) -> Result<()> {
    let found = found.as_ref().map_err(Error::clone);
    let by_epoch = |values: &dyn Fn(&Found) -> Vec<Estimate>| match &found {
        Ok(found) => values(found),
        Err(reason) => vec![Err(reason.clone()); epochs],
    };
    let velocities = by_epoch(&|found| {
        found.course.velocities.iter().map(|velocity| Ok(velocity.clone()? * found.factor())).collect()
    });
    let correlations = by_epoch(&|found| found.course.correlations.clone());
    let velocity = mean_estimate(&velocities, "there is no epoch");
    let column = |name: &str, value: &dyn Fn(&Found, f64) -> f64| {
        Column::estimates(name, [velocity.clone().and_then(|velocity| Ok(value(found.clone()?, velocity)))])
    };
    // The interval of an uncorrected velocity reaches to where the correction would take it.
    let bound = |found: &Found, velocity: f64, side: f64| {
        let left = (found.correction.factor / found.factor()).ln();
        velocity * (side * (found.correction.margin + (side * left).max(0.0))).exp()
    };
    let used = found.as_ref().map_or(&[][..], |found| &found.course.used);
    call.put_table(
        "summary",
        [
            Column::estimates("cv", [velocity.clone()]),
            Column::texts("cv_channels", [named(used)]),
            Column::estimates("cv_correlation", [mean_estimate(&correlations, "there is no epoch")]),
            column("cv_accepted", &|found, _| found.course.accepted),
            Column::estimates("cv_fibre_angle", [angle]),
            column("cv_uncorrected", &|found, velocity| velocity / found.factor()),
            column("cv_ci_low", &|found, velocity| bound(found, velocity, -1.0)),
            column("cv_ci_high", &|found, velocity| bound(found, velocity, 1.0)),
            column("cv_model_fit", &|found, _| {
                found.anatomy.map_or(0.0, |anatomy| 100.0 * anatomy.explained.min(1.0))
            }),
            column("cv_first_row", &|found, _| found.ends[0]),
            column("cv_last_row", &|found, _| found.ends[1]),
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
    let pairs = found.map(Found::pairs).unwrap_or_default();
    let names = ["column", "first_row", "velocity", "correction"].into_iter().enumerate();
    call.put_table(
        PAIRS,
        names.map(|(index, name)| Column::numbers(name, pairs.iter().map(|pair| pair[index]))),
    )?;
    call.put_table(
        "epochs",
        [Column::estimates("cv", velocities), Column::estimates("cv_correlation", correlations)],
    )
}
