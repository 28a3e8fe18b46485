//! What a run produces, and the files that it is written to.

mod columns;
mod csv;
pub mod curves;
pub mod facts;
mod files;
mod findings;
pub mod format;
mod methods;
mod provenance;
mod verdicts;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

pub use self::csv::csv_cell;
pub(crate) use self::csv::write_csv;
pub(crate) use columns::*;
pub use columns::{measures_over_time, montage_column, split_warnings};
pub use files::check_writable;
pub use findings::Finding;
use myogrid_core::{Error, Table};
pub use verdicts::VERDICTS;

use myogrid_sdk::OutputKind;

use crate::pipeline::{Plan, PlannedStep};
use crate::study::{Design, RecoveryCurve, Tested};

/// A recording that was analysed.
#[derive(Debug, Clone)]
pub struct Analysed {
    /// Its key in the tables.
    pub name: String,
    /// Its result tables by name, each led by the keys. Its summary is in [`Results::summary`].
    pub tables: BTreeMap<String, Table>,
    /// Its file, hash and options.
    pub(crate) provenance: serde_json::Value,
}

/// A recording that could not be analysed.
#[derive(Debug, Clone)]
pub struct Failure {
    /// Its key.
    pub name: String,
    /// Why.
    pub error: Error,
}

/// Everything that a run produced.
#[derive(Debug, Clone)]
pub struct Results {
    /// The study's name, or the file's.
    pub name: String,
    /// The main pipeline, and then any for particular conditions.
    pub plans: Vec<Plan>,
    /// The recordings that were analysed.
    pub recordings: Vec<Analysed>,
    /// Those that were not.
    pub failures: Vec<Failure>,
    /// One row for each contraction and part.
    pub summary: Table,
    /// The tables over all recordings, such as `levels`, by name.
    pub study_tables: BTreeMap<String, Table>,
    /// The tests behind the `statistics` table.
    pub tests: Vec<Tested>,
    /// The curves behind the `recovery` table.
    pub recovery: Vec<RecoveryCurve>,
    /// What there is to say about the study as a whole.
    pub warnings: Vec<String>,
    /// How the recordings are grouped and compared, if they are a study.
    pub design: Option<Design>,
    /// The files that were read, which must never be written over.
    pub(crate) inputs: Vec<PathBuf>,
    /// The cores that writing them may use.
    pub(crate) jobs: usize,
}

impl Results {
    /// Whether any recording is simulated.
    pub fn is_simulated(&self) -> bool {
        (0..self.summary.rows()).any(|row| self.summary.text("simulated", row) == "true")
    }

    /// The measures over epochs that come from plugins other than the stock ones.
    pub fn own_measures(&self) -> Vec<String> {
        let steps = self.plans[0].steps.iter().filter(|step| !crate::plugins::is_stock(&step.plugin));
        let of_step = |step: &PlannedStep| {
            let outputs = step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Epochs);
            outputs
                .flat_map(|output| &output.columns)
                .filter(|c| c.measure)
                .map(|c| format!("{}{}", step.prefix, c.name))
                .collect::<Vec<_>>()
        };
        steps.flat_map(of_step).collect()
    }

    /// A recording's table, and the rows of it that belong to a row of the summary.
    fn rows_of(&self, table: &str, row: usize) -> Option<(&Table, Range<usize>)> {
        let name = self.summary.text("recording", row);
        let table = self.recordings.iter().find(|recording| recording.name == name)?.tables.get(table)?;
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
        Some((table, (0..table.rows()).find(belongs)?..(0..table.rows()).rfind(belongs)? + 1))
    }

    /// The part of a recording's table that belongs to a row of the summary.
    pub fn part_of(&self, table: &str, row: usize) -> Table {
        self.rows_of(table, row).map(|(table, rows)| table.select(rows)).unwrap_or_default()
    }

    /// A name for a row of the summary that tells it from the recording's other rows.
    pub fn row_name(&self, row: usize) -> String {
        let (summary, recording) = (&self.summary, self.summary.text("recording", row));
        let is_sibling = |other: &usize| summary.text("recording", *other) == recording;
        let siblings =
            (0..row).rev().take_while(is_sibling).chain((row..summary.rows()).take_while(is_sibling));
        let varies =
            |key: &&&str| siblings.clone().any(|other| summary.text(key, other) != summary.text(key, row));
        let details =
            KEYS[1..].iter().filter(varies).map(|key| format!(", {key} {}", summary.text(key, row)));
        format!("{recording}{}", details.collect::<String>())
    }
}
