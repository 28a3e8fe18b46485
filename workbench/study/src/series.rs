//! The trends across the contractions of intermittent or cyclic work.

use myogrid_core::{Column, Estimate, Result, Table};
use myogrid_dsp::fit::{Line, line};
use myogrid_pipeline::{LABELS, measures_over_time};
use myogrid_sdk::role::column;

use crate::results::{Results, Series};

/// Fewer contractions give no trend.
const MIN_CONTRACTIONS: usize = 3;
/// Contractions whose forces differ by more than this factor are not one task repeated.
const MAX_FORCE_RATIO: f64 = 1.5;
/// What goes before a trend's name in the summary, where the plain name is that of the trend within a contraction.
pub const SERIES_PREFIX: &str = "series_";

/// When a row's contraction began and failed or was released, or else its window, in seconds of the file.
pub(crate) fn contraction_span(summary: &Table, row: usize) -> Option<(f64, f64)> {
    let [start, length] = [column::CONTRACTION_START, column::TIME_TO_FAILURE]
        .map(|role| summary.column_in_role(role)?.number(row));
    start
        .zip(length)
        .map(|(start, length)| (start, start + length))
        .or(summary.number("from", row).zip(summary.number("to", row)))
}

impl Series {
    /// The seconds from its start to the middle of a row's window.
    pub fn time_of(&self, summary: &Table, row: usize) -> Option<f64> {
        Some((summary.number("from", row)? + summary.number("to", row)?) / 2.0 - self.start)
    }

    fn line(&self, summary: &Table, measure: &Column) -> Result<Line> {
        let points = Vec::from_iter(
            self.rows.iter().filter_map(|&row| self.time_of(summary, row).zip(measure.number(row))),
        );
        // A line through the first few would pass for the whole task's.
        if points.len() < MIN_CONTRACTIONS.max(self.rows.len().div_ceil(2)) {
            let reason = self.rows.iter().find_map(|&row| measure.reason(row)).filter(|_| points.is_empty());
            return Err(reason.unwrap_or("too few of the contractions have a value").into());
        }
        line(&points)
    }

    fn warning(&self, summary: &Table) -> Option<String> {
        let force = summary.column_in_role(column::MEAN_FORCE)?;
        let forces = || self.rows.iter().filter_map(|&row| force.number(row));
        let ratio = forces().reduce(f64::max)? / forces().reduce(f64::min)?;
        (ratio > MAX_FORCE_RATIO).then(|| {
            format!("the contractions' forces differ {ratio:.1}-fold, so the trends mix force with fatigue")
        })
    }
}

fn trend_columns(series: &[Series], summary: &Table, measure: &Column) -> [Column; 6] {
    let (name, label, unit) = (measure.name(), measure.label(), measure.unit());
    let lines: Vec<_> = series.iter().map(|one| one.line(summary, measure)).collect();
    let rate = summary
        .column_derived_from(name, column::SLOPE)
        .map_or(format!("{unit}/s"), |slope| slope.unit().into());
    let short = |role: &str| match role {
        column::SLOPE => format!("{label} trend"),
        column::RELATIVE_SLOPE => format!("Normalised {label} trend"),
        column::INITIAL => format!("Starting {label}"),
        _ => String::new(),
    };
    let of = |role: &str, suffix: &str, unit: &str, title: &str, value: fn(Line) -> Estimate| {
        Column::estimates(format!("{name}_{suffix}"), lines.iter().map(|line| line.clone().and_then(value)))
            .with_unit(unit)
            .with_title(format!("{label} {title}"), short(role))
            .with_help(format!(
                "{label} {title}, from the least-squares line through the contractions against task time"
            ))
            .with_role(role, name)
    };
    let relative = |line: Line| match line.intercept > 0.0 {
        true => Ok(100.0 * line.slope / line.intercept),
        false => Err("the initial value is not over 0".into()),
    };
    [
        of(column::SLOPE, "slope", &rate, "slope across contractions", |line| Ok(line.slope))
            .with_measure(true),
        of(column::INITIAL, "initial", unit, "at the start of the task", |line| Ok(line.intercept))
            .with_measure(true),
        of(column::RELATIVE_SLOPE, "slope_pct", "%/s", "normalised slope across contractions", relative)
            .with_measure(true),
        of(column::CORRELATION, "r", "", "correlation with task time", |line| line.r),
        of(column::SLOPE_CI_LOW, "slope_ci_low", &rate, "slope, lower end of its 95 % CI", |line| {
            Ok(line.slope - line.slope_margin(1.0)?)
        }),
        of(column::SLOPE_CI_HIGH, "slope_ci_high", &rate, "slope, upper end of its 95 % CI", |line| {
            Ok(line.slope + line.slope_margin(1.0)?)
        }),
    ]
}

impl Results {
    /// Whether the protocol's task is a series of contractions.
    pub fn is_series_study(&self) -> bool {
        self.design.as_ref().is_some_and(|design| design.spec.series)
    }

    /// A name for one of [`Results::series`] that tells it from the recording's other grids.
    pub fn series_name(&self, index: usize) -> String {
        let row = self.series[index].rows[0];
        self.row_name(row).replace(&format!(", contraction {}", self.summary.text("contraction", row)), "")
    }

    pub(crate) fn find_series(&self) -> Vec<Series> {
        let summary = &self.summary;
        let counted =
            self.design.as_ref().map_or_else(|| (0..summary.rows()).collect(), |design| design.rows(summary));
        let rows: Vec<_> = counted.into_iter().filter(|&row| summary.text("part", row) == "whole").collect();
        let is_sibling = |&a: &usize, &b: &usize| {
            self.row_recordings[a] == self.row_recordings[b]
                && summary.number("grid", a) == summary.number("grid", b)
        };
        // A subject who failed at once still counts among the numbers of contractions.
        let least = if self.is_series_study() { 1 } else { MIN_CONTRACTIONS };
        let series = |rows: &[usize]| {
            let (start, end) =
                (contraction_span(summary, rows[0])?.0, contraction_span(summary, *rows.last()?)?.1);
            Some(Series { rows: rows.into(), start, duration: end - start })
        };
        rows.chunk_by(is_sibling).filter(|rows| rows.len() >= least).filter_map(series).collect()
    }

    /// The table behind `series.csv`, with a row for each of [`Results::series`].
    pub(crate) fn make_series_table(&self) -> Result<Table> {
        let (summary, series) = (&self.summary, &self.series);
        let mut own = vec![
            Column::numbers("contractions", series.iter().map(|one| one.rows.len() as f64))
                .with_title("Number of contractions", "")
                .with_help("The number of contractions")
                .with_measure(true),
            Column::numbers("task_time", series.iter().map(|one| one.duration))
                .with_unit("s")
                .with_title("Task time", "")
                .with_help("From the start of the first contraction to the end of the last")
                .with_measure(true),
        ];
        own.extend(
            measures_over_time(summary)
                .into_iter()
                .flat_map(|measure| trend_columns(series, summary, measure)),
        );
        own.push(Column::texts(
            "warnings",
            series.iter().map(|one| one.warning(summary).unwrap_or_default()),
        ));
        let firsts: Vec<_> = series.iter().map(|one| Some(one.rows[0])).collect();
        let keys = ["recording", "grid"].into_iter().chain(LABELS).chain(self.factors());
        let labels: Vec<_> = keys
            .filter(|name| own.iter().all(|column| column.name() != *name))
            .filter_map(|name| Some(summary.column(name)?.select(&firsts)))
            .collect();
        Table::new(labels.into_iter().chain(own))
    }

    /// Gives the last contraction of each series its trends, so that they are tested like any other measure.
    pub(crate) fn add_series_to_summary(&mut self) -> Result<()> {
        let mut sources = vec![None; self.summary.rows()];
        for (index, one) in self.series.iter().enumerate() {
            sources[one.rows[one.rows.len() - 1]] = Some(index);
        }
        let mut columns = std::mem::take(&mut self.summary).into_columns();
        let warnings = columns.pop();
        for own in self.series_table.columns().iter().filter(|column| column.is_measure()) {
            let prefix = if own.role().is_empty() { "" } else { SERIES_PREFIX };
            let added = own
                .select(&sources)
                .named(format!("{prefix}{}", own.name()))
                .with_role(own.role(), format!("{prefix}{}", own.of()));
            if columns.iter().all(|known| known.name() != added.name()) {
                columns.push(added);
            }
        }
        self.summary = Table::new(columns.into_iter().chain(warnings))?;
        Ok(())
    }
}
