//! Each measure's mean and spread over subjects, in each cell of the design.

use myogrid_core::{Column, Estimate, Result, Table};
pub use myogrid_stats::Description;

use super::{Cell, Design};
use crate::results::format::{decimals_for, fixed, title_with_unit};
use crate::results::{Results, with_reasons_as_warnings};

/// The columns of `levels.csv` beyond the cell's.
pub(super) const COLUMNS: [&str; 8] = ["measure", "n", "mean", "sd", "sem", "ci_low", "ci_high", "unit"];

impl Cell {
    /// The mean and spread of a measure over the cell's subjects.
    pub fn describe_measure(&self, summary: &Table, measure: &str) -> Description {
        Description::of(&self.by_subject(summary, measure).into_values().collect::<Vec<_>>())
    }
}

/// The columns that define some cells, as they are in the summary.
pub(super) fn cell_columns<'a>(
    summary: &Table,
    names: &[String],
    cells: impl Iterator<Item = &'a Cell>,
) -> Vec<Column> {
    let rows: Vec<_> = cells.map(|cell| cell.rows.first().copied()).collect();
    names.iter().filter_map(|name| Some(summary.column(name)?.select(&rows))).collect()
}

/// The table behind `levels.csv`.
pub(super) fn table(design: &Design, summary: &Table) -> Result<Table> {
    let names = design.cell_columns(summary, true);
    let cells = design.cells(summary, &names);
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
    let columns = cell_columns(summary, &names, rows.iter().map(|row| row.0)).into_iter();
    with_reasons_as_warnings(Table::new(columns.chain([measure]).chain(described).chain([unit]))?)
}

/// `n`, `mean`, `sd`, `sem`, `ci_low` and `ci_high`. `scale` ends the sentence on the mean.
pub(super) fn description_columns(described: &[Description], scale: &str) -> [Column; 6] {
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

/// The table of slopes as text: a row for each cell, and each slope's mean ± SD over subjects.
#[derive(Debug, Clone)]
pub struct SlopeTable {
    /// The headings.
    pub header: Vec<String>,
    /// The rows.
    pub rows: Vec<Vec<String>>,
}

impl SlopeTable {
    fn measures(results: &Results) -> Vec<&Column> {
        match results.design.as_ref().is_some_and(|design| design.protocol.slopes.is_empty()) {
            true => results.leading_measures(),
            false => results.leading_slopes(),
        }
    }

    /// The protocol's slopes (with none, its measures), and those of users' own measures. `None` unless the results are a study's.
    pub fn of(results: &Results) -> Option<Self> {
        let (design, summary) = (results.design.as_ref()?, &results.summary);
        let cells = design.pooled_cells(summary);
        let measures = Self::measures(results);
        let subjects = |cell: &Cell| cell.subjects(summary).len();
        let mut rows: Vec<_> =
            cells.iter().map(|cell| vec![cell.title(), subjects(cell).to_string()]).collect();
        for measure in &measures {
            let described: Vec<_> =
                cells.iter().map(|cell| cell.describe_measure(summary, measure.name())).collect();
            let decimals = decimals_for(described.iter().filter_map(|description| description.mean), 3);
            for ((row, cell), description) in rows.iter_mut().zip(&cells).zip(described) {
                let spread = description.sd.map(|sd| format!(" ± {sd:.decimals$}")).unwrap_or_default();
                let fewer = if (1..subjects(cell)).contains(&description.n) {
                    format!(" (n = {})", description.n)
                } else {
                    String::new()
                };
                row.push(format!("{}{spread}{fewer}", fixed(description.mean, decimals)));
            }
        }
        Some(Self {
            header: ["".into(), "n".into()]
                .into_iter()
                .chain(measures.into_iter().map(title_with_unit))
                .collect(),
            rows,
        })
    }
}
