//! What a run produces.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use myogrid_core::Table;
use myogrid_pipeline::{KEYS, Plan, Tables, Warning};
use myogrid_runner::RecordingFailure;
use myogrid_sdk::role::column;
use myogrid_stats::{ComparisonResult, Design, RecoveryCurve, Reliability};

/// A recording that was analysed.
#[derive(Debug, Clone)]
pub struct Analysed {
    /// Its key in the tables.
    pub name: String,
    /// Its result tables by name, each led by the keys. Its summary is in [`Results::summary`].
    pub tables: Tables,
    /// The options for steps that it was given.
    pub options: BTreeMap<String, String>,
    /// Its index among the plans.
    pub plan: usize,
    /// Its file, hash and options.
    pub(crate) provenance: serde_json::Value,
}

/// The contractions of one recording and grid.
#[derive(Debug, Clone)]
pub struct Series {
    /// Their rows in the summary, in order.
    pub rows: Vec<usize>,
    /// When the first began, in seconds of the file.
    pub start: f64,
    /// The seconds from then to the end of the last.
    pub duration: f64,
}

/// Everything that a run produced.
#[derive(Debug, Clone, Default)]
pub struct Results {
    /// The study's name, or the file's.
    pub name: String,
    /// The main pipeline, and then any for particular conditions.
    pub plans: Vec<Plan>,
    /// The recordings that were analysed.
    pub recordings: Vec<Analysed>,
    /// Those that were not.
    pub failures: Vec<RecordingFailure>,
    /// One row for each contraction and part.
    pub summary: Table,
    /// The warnings of each of its rows.
    pub row_warnings: Vec<Vec<Warning>>,
    /// For each of its rows, the index of its recording.
    pub(crate) row_recordings: Vec<usize>,
    /// The tables over all recordings, such as `levels`, by name.
    pub study_tables: Tables,
    /// The tests behind the `statistics` table.
    pub tests: Vec<ComparisonResult>,
    /// The curves behind the `recovery` table.
    pub recovery: Vec<RecoveryCurve>,
    /// Each measure's agreement between visits, if the study asks for it.
    pub reliability: Vec<Reliability>,
    /// The summary with the maximal efforts as its only cells, if some were made after fatigue.
    pub efforts: Option<Table>,
    /// The measures in each tenth of the time to task failure, with the study's columns.
    pub course: Option<Table>,
    /// The recordings and grids that have several contractions.
    pub series: Vec<Series>,
    /// Their trends, a row for each.
    pub series_table: Table,
    /// The warnings about what was averaged although the study does not say that it may be.
    pub pooled: Vec<String>,
    /// What there is to say about the study as a whole.
    pub warnings: Vec<Warning>,
    /// How the recordings are grouped and compared, if they are a study.
    pub design: Option<Design>,
    pub(crate) protocol_name: Option<String>,
    /// The files that were read, which must never be written over.
    pub(crate) inputs: Vec<PathBuf>,
    /// The cores that writing them may use.
    pub(crate) jobs: usize,
}

impl Results {
    /// The extra columns of the study's list.
    pub(crate) fn factors(&self) -> impl Iterator<Item = &str> {
        self.design.iter().flat_map(|design| &design.factors).map(String::as_str)
    }

    /// Whether any recording is simulated.
    pub fn is_simulated(&self) -> bool {
        (0..self.summary.rows()).any(|row| self.summary.text("simulated", row) == "true")
    }

    /// A recording's table, and the rows of it that belong to a row of the summary.
    pub fn rows_of(&self, table: &str, row: usize) -> Option<(&Table, Range<usize>)> {
        let table = self.recordings[*self.row_recordings.get(row)?].tables.get(table)?;
        let [grid, contraction] = ["grid", "contraction"].map(|key| self.summary.number(key, row));
        let (grids, contractions, parts, part) = (
            table.column("grid")?,
            table.column("contraction")?,
            table.column("part")?,
            self.summary.text("part", row),
        );
        let belongs = |k: &usize| {
            grids.number(*k) == grid && contractions.number(*k) == contraction && parts.text(*k) == part
        };
        let first = (0..table.rows()).find(belongs)?;
        Some((table, first..(first..table.rows()).find(|k| !belongs(k)).unwrap_or(table.rows())))
    }

    /// The plan that made a row of the summary.
    pub fn plan_of(&self, row: usize) -> &Plan {
        &self.plans[self.row_recordings.get(row).map_or(0, |&index| self.recordings[index].plan)]
    }

    /// The part of a recording's table that belongs to a row of the summary.
    pub fn part_of(&self, table: &str, row: usize) -> Table {
        self.rows_of(table, row).map(|(table, rows)| table.select(rows)).unwrap_or_default()
    }

    /// The name of the recordings' table that has a column in this role.
    pub fn table_with_role(&self, role: &str) -> Option<String> {
        self.plans.iter().find_map(|plan| plan.table_with_role(role))
    }

    /// The part of that table that belongs to a row of the summary.
    pub fn part_with_role(&self, role: &str, row: usize) -> Table {
        self.table_with_role(role).map(|table| self.part_of(&table, row)).unwrap_or_default()
    }

    /// A row's value of the summary's column in a role.
    pub fn number_in_role(&self, role: &str, row: usize) -> Option<f64> {
        self.summary.column_in_role(role)?.number(row)
    }

    /// A row's value of the summary's column whose role is about a measure, such as its slope.
    pub fn derived(&self, measure: &str, role: &str, row: usize) -> Option<f64> {
        self.summary.column_derived_from(measure, role)?.number(row)
    }

    /// The grid's rows at which propagation ends, where that is under the grid.
    pub fn tendons(&self, row: usize) -> Vec<f64> {
        let ends = self.summary.columns().iter().filter(|column| column.role() == column::PROPAGATION_END);
        let is_inside = |end: &f64| *end > 1.0 && Some(*end) < self.summary.number("grid_rows", row);
        ends.take(2).filter_map(|column| column.number(row)).filter(is_inside).collect()
    }

    /// The stretches of a row's window that were excluded in every channel, as their start and end in seconds.
    pub fn excluded_times(&self, row: usize) -> Vec<(f64, f64)> {
        let table = self.part_with_role(column::EXCLUSION, row);
        let Some(action) = table.column_in_role(column::EXCLUSION) else { return Vec::new() };
        let rows = (0..table.rows())
            .filter(|&k| action.text(k) == "excluded" && table.number("channel", k).is_none());
        rows.filter_map(|k| table.number("from", k).zip(table.number("to", k))).collect()
    }

    /// A name for a row of the summary that tells it from the recording's other rows.
    pub fn row_name(&self, row: usize) -> String {
        let (summary, recording) = (&self.summary, self.summary.text("recording", row));
        let is_sibling = |other: &usize| summary.text("recording", *other) == recording;
        let siblings =
            (0..row).rev().take_while(is_sibling).chain((row..summary.rows()).take_while(is_sibling));
        let varies =
            |key: &&&str| siblings.clone().any(|other| summary.text(key, other) != summary.text(key, row));
        let muscle = summary.text("muscle", row);
        let is_named = |other: usize| {
            (summary.text("muscle", other) == muscle)
                == (summary.text("grid", other) == summary.text("grid", row))
        };
        let detail = |&key: &&str| match key {
            "grid" if !muscle.is_empty() && siblings.clone().all(is_named) => format!(", {muscle}"),
            _ => format!(", {key} {}", summary.text(key, row)),
        };
        let details = KEYS[1..].iter().filter(varies).map(detail);
        format!("{recording}{}", details.collect::<String>())
    }
}
