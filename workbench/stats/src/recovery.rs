//! Each measure as a percentage of its value before fatigue, over the minutes after.

use myogrid_core::{Column, Estimate, Result, Table};
use myogrid_sdk::role::column;

use crate::describe::Description;
use crate::design::{Cell, Design, pairs};
use crate::exponential::Recovery;
use crate::levels::{cell_columns, description_columns};

const MINUTES: &str = "minutes_after";
/// Within this many points of 100 % counts as recovered.
pub const BAND: f64 = 5.0;

/// One measure's recovery, in one level and muscle.
#[derive(Debug, Clone)]
pub struct RecoveryCurve {
    /// The measure's column in the summary.
    pub measure: String,
    /// What it holds fixed, and a row of the summary that has those labels.
    pub cell: Cell,
    /// Each recovery time in minutes, with every subject's percentage.
    pub points: Vec<(f64, Vec<f64>)>,
    /// The exponential return, or why there is none.
    pub fit: Result<Recovery, &'static str>,
    /// How many points the mean clearly goes past 100 % on the side away from fatigue; 0 if it never does.
    pub overshoot: f64,
}

impl RecoveryCurve {
    /// Minutes until the fit stays within 5 % of the value before.
    pub fn recovery_time(&self) -> Estimate {
        let time = self.fit?.time_within(BAND).ok_or("it settles more than 5 % from the value before")?;
        let last = self.points.last().map_or(0.0, |point| point.0);
        if time <= last { Ok(time) } else { Err("it is not back within 5 % by the last recording".into()) }
    }
}

/// A step that declares no role is taken at the word of its column's name.
fn is_slope(measure: &Column) -> bool {
    [column::SLOPE, column::RELATIVE_SLOPE].contains(&measure.role())
        || measure.name().split('_').skip(1).any(|word| word == column::SLOPE)
}

/// A curve for every measure that is a positive quantity, wherever there are two or more recovery times.
pub fn recovery_curves(design: &Design, summary: &Table) -> Vec<RecoveryCurve> {
    let Some(spec) = &design.spec.recovery else { return Vec::new() };
    let cells = design.pooled_cells(summary);
    let mut series: Vec<(&Cell, Vec<(f64, &Cell)>)> = Vec::new();
    for [after, before] in pairs(&cells, "condition", [&spec.condition, &spec.reference], &[]) {
        let Ok(minutes) = after.label(MINUTES).parse() else { continue };
        match series.iter_mut().find(|(known, _)| known.labels == before.labels) {
            Some((_, times)) => times.push((minutes, after)),
            None => series.push((before, vec![(minutes, after)])),
        }
    }
    let mut curves = Vec::new();
    for (before, times) in series.iter().filter(|(_, times)| times.len() > 1) {
        let is_fatiguing = |cell: &&Cell| {
            Some(cell.label("condition")) == spec.fatigue.as_deref()
                && cell.label("muscle") == before.label("muscle")
        };
        // A percentage of a slope, which may be zero or of either sign, means nothing.
        for measured in summary.columns().iter().filter(|column| column.is_measure() && !is_slope(column)) {
            let measure = measured.name();
            let reference = before.by_subject(summary, measure);
            let percents = |cell: &Cell| {
                let values = cell.by_subject(summary, measure).into_iter();
                values
                    .filter_map(|(subject, value)| Some(100.0 * value / reference.get(&subject)?))
                    .collect::<Vec<_>>()
            };
            let points: Vec<_> = times
                .iter()
                .map(|(minutes, cell)| (*minutes, percents(cell)))
                .filter(|point| !point.1.is_empty())
                .collect();
            if points.is_empty() || reference.values().any(|&value| value <= 0.0) {
                continue;
            }
            let followed = if measured.role() == column::INITIAL { measured.of() } else { measure };
            let fatigue =
                (cells.iter().find(is_fatiguing).zip(summary.column_derived_from(followed, column::SLOPE)))
                    .and_then(|(cell, slope)| cell.describe_measure(summary, slope.name()).mean);
            let (x, y): (Vec<_>, Vec<_>) = points
                .iter()
                .flat_map(|(minutes, values)| values.iter().map(move |value| (*minutes, *value)))
                .unzip();
            let labels = before
                .labels
                .iter()
                .filter(|(name, _)| name != "condition" && name != MINUTES)
                .cloned()
                .collect();
            let cell = Cell { labels, rows: before.rows[..1].into() };
            curves.push(RecoveryCurve {
                measure: measure.into(),
                cell,
                fit: Recovery::fit(&x, &y),
                overshoot: overshoot(&points, fatigue),
                points,
            });
        }
    }
    curves
}

/// `fatigue` is the measure's slope while tiring. Without it, the first time shows which way fatigue went.
fn overshoot(points: &[(f64, Vec<f64>)], fatigue: Option<f64>) -> f64 {
    let described: Vec<_> = points.iter().map(|(_, values)| Description::of(values)).collect();
    let side = -fatigue.or(described[0].mean.map(|mean| mean - 100.0)).unwrap_or(0.0).signum();
    let past = |description: &Description| {
        let excess = side * (description.mean? - 100.0);
        let is_clear = description.interval.map_or(excess > BAND, |(low, high)| low > 100.0 || high < 100.0);
        is_clear.then_some(excess)
    };
    described.iter().filter_map(past).fold(0.0, f64::max)
}

/// The table behind `recovery.csv`: a row for each curve and time, with the curve's fit repeated on each.
pub fn recovery_table(curves: &[RecoveryCurve], summary: &Table) -> Result<Table> {
    let rows: Vec<_> =
        curves.iter().flat_map(|curve| curve.points.iter().map(move |point| (curve, point))).collect();
    let names: Vec<_> = curves
        .iter()
        .rev()
        .max_by_key(|curve| curve.cell.labels.len())
        .into_iter()
        .flat_map(|curve| &curve.cell.labels)
        .map(|(name, _)| name.clone())
        .collect();
    let described: Vec<_> = rows.iter().map(|(_, point)| Description::of(&point.1)).collect();
    let fitted = |name: &str, unit: &str, help: &str, value: fn(&RecoveryCurve) -> Estimate| {
        Column::estimates(name, rows.iter().map(|row| value(row.0))).with_unit(unit).with_help(help)
    };
    let lead = [
        Column::texts("measure", rows.iter().map(|row| &row.0.measure)).with_help("A column of the summary"),
        Column::numbers(MINUTES, rows.iter().map(|row| row.1.0))
            .with_unit("min")
            .with_help("The time since the fatiguing contraction"),
    ];
    let fit = [
        fitted("amplitude", "%", "The fit's distance from its plateau at 0 minutes", |curve| {
            Ok(curve.fit?.amplitude)
        }),
        fitted("plateau", "%", "Where the fit settles: 100, unless the data show otherwise", |curve| {
            Ok(curve.fit?.plateau)
        }),
        fitted("time_constant", "min", "The time constant of the exponential return", |curve| {
            Ok(curve.fit?.time_constant)
        }),
        fitted(
            "recovery_time",
            "min",
            "From when the fit stays within 5 % of the value before",
            RecoveryCurve::recovery_time,
        ),
        fitted(
            "overshoot",
            "%",
            "How far the mean clearly goes past 100 % on the side away from fatigue",
            |curve| Ok(curve.overshoot),
        ),
    ];
    let columns = cell_columns(summary, &names, rows.iter().map(|row| &row.0.cell)).into_iter().chain(lead);
    Table::new(columns.chain(description_columns(&described, "as % of each one's value before")).chain(fit))
}
