//! Each measure's mean and spread over subjects, in each cell of the design.

use myogrid_core::{Column, Estimate, Result, Table};

use crate::describe::Description;
use crate::design::{Cell, Design};

/// The columns of `levels.csv` beyond the cell's.
pub const LEVELS_COLUMNS: [&str; 8] = ["measure", "n", "mean", "sd", "sem", "ci_low", "ci_high", "unit"];

/// The columns that define some cells, as they are in the summary.
pub(crate) fn cell_columns<'a>(
    summary: &Table,
    names: &[String],
    cells: impl Iterator<Item = &'a Cell>,
) -> Vec<Column> {
    let rows: Vec<_> = cells.map(|cell| cell.rows.first().copied()).collect();
    names.iter().filter_map(|name| Some(summary.column(name)?.select(&rows))).collect()
}

/// The table behind `levels.csv`.
pub fn levels_table(design: &Design, summary: &Table) -> Result<Table> {
    described_cells(design, summary, &design.cell_columns(summary, true))
}

/// A table of some cells' labels and then its `own` columns. A label that has one of their names gains `study_`.
pub(crate) fn after_labels(labels: Vec<Column>, own: impl IntoIterator<Item = Column>) -> Result<Table> {
    let own: Vec<_> = own.into_iter().collect();
    let renamed = |label: Column| match own.iter().any(|column| column.name() == label.name()) {
        true => label.clone().named(format!("study_{}", label.name())),
        false => label,
    };
    Table::new(Vec::from_iter(labels.into_iter().map(renamed)).into_iter().chain(own))
}

/// Each measure's mean and spread in the cells that some columns define.
pub(crate) fn described_cells(design: &Design, summary: &Table, names: &[String]) -> Result<Table> {
    let cells = design.cells(summary, names);
    let measures = || summary.columns().iter().filter(|column| column.is_measure());
    let rows = cells.iter().flat_map(|cell| {
        measures().map(move |measure| (cell, measure, cell.describe_measure(summary, measure.name())))
    });
    let rows: Vec<_> = rows.collect();
    let measure =
        Column::texts("measure", rows.iter().map(|row| row.1.name())).with_help("A column of the summary");
    let described =
        description_columns(&rows.iter().map(|row| row.2).collect::<Vec<_>>(), "in the measure's unit");
    let unit = Column::texts("unit", rows.iter().map(|row| row.1.unit())).with_help("The measure's unit");
    let labels = cell_columns(summary, names, rows.iter().map(|row| row.0));
    after_labels(labels, [measure].into_iter().chain(described).chain([unit]))
}

/// `n`, `mean`, `sd`, `sem`, `ci_low` and `ci_high`. `scale` ends the sentence on the mean.
pub(crate) fn description_columns(described: &[Description], scale: &str) -> [Column; 6] {
    let statistic = |name: &str, help: &str, value: fn(&Description) -> Option<f64>| {
        let estimate = |description: &Description| -> Estimate {
            value(description).ok_or(
                if description.n == 0 { "no subject has a value" } else { "one subject gives no spread" }
                    .into(),
            )
        };
        Column::estimates(name, described.iter().map(estimate)).with_help(help)
    };
    [
        statistic("n", "Subjects with a value; their repeats are averaged first", |d| Some(d.n as f64)),
        statistic("mean", &format!("The mean over subjects, {scale}"), |d| d.mean),
        statistic("sd", "Their standard deviation", |d| d.sd),
        statistic("sem", "The standard error of the mean", |d| d.sem),
        statistic("ci_low", "The lower end of the mean's 95 % interval", |d| Some(d.interval?.0)),
        statistic("ci_high", "The upper end of the mean's 95 % interval", |d| Some(d.interval?.1)),
    ]
}
