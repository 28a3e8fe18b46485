//! Recordings that are ready to run, each with its plan.

use std::collections::BTreeMap;
use std::path::PathBuf;

use myogrid_core::{Column, Error, Result, Table};
use myogrid_pipeline::{
    Connection, KEYS, Plan, PlannedStep, RecordingOptions, Tables, Warning, builtin_column,
};
use myogrid_sdk::OutputKind;
use serde::{Deserialize, Serialize};

use crate::interner::TableInterner;
use crate::task::{InputHash, Outcome, Task, as_json};

/// One recording of a batch.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BatchItem {
    /// Its key in the results.
    pub name: String,
    /// Its file.
    pub path: PathBuf,
    /// What the user says about it.
    pub options: RecordingOptions,
    /// Its index among the batch's plans.
    pub plan: usize,
    /// The study's columns, one row long.
    pub labels: Vec<Column>,
}

/// Recordings that are ready to run.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Batch {
    /// The main plan, and then any for particular recordings. Only the main one's study steps run.
    #[serde(with = "as_json")]
    pub plans: Vec<Plan>,
    /// The recordings, in the order of the indices in [`Event`](crate::Event)s.
    pub items: Vec<BatchItem>,
    /// Whether the tables that only figures draw on are held in memory. The cache has them either way.
    pub with_figures: bool,
}

/// A recording that could not be analysed.
#[derive(Debug, Clone)]
pub struct RecordingFailure {
    /// Its key.
    pub name: String,
    /// Why.
    pub error: Error,
}

/// What a batch made.
pub struct BatchOutcome {
    /// For each recording.
    pub outcomes: Vec<Result<Outcome>>,
    /// The result tables of the study steps.
    pub tables: Tables,
    /// Their warnings.
    pub warnings: Vec<Warning>,
}

/// One pass over recordings, and all that it needs.
#[derive(Serialize, Deserialize)]
pub struct Pass {
    /// From 0.
    pub(crate) number: usize,
    /// The indices of its recordings.
    pub recordings: Vec<usize>,
    pub(crate) from_study: StudyOutputs,
}

impl Pass {
    /// The first pass, over these recordings.
    pub fn first(recordings: Vec<usize>) -> Self {
        Self { number: 0, recordings, from_study: StudyOutputs::default() }
    }
}

/// What the study steps have made so far.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct StudyOutputs {
    /// By step: its tables.
    pub outputs: BTreeMap<usize, Tables>,
    /// By step and output: each recording's own rows of a summary output, led by their keys.
    pub summaries: BTreeMap<(usize, String), BTreeMap<usize, Table>>,
    pub tables: Tables,
    pub warnings: Vec<Warning>,
}

impl BatchItem {
    /// The table led by `recording`, and if `with_labels` with the study's columns after the keys.
    pub fn labelled(&self, table: Table, with_labels: bool) -> Result<Table> {
        let every_row = vec![Some(0); table.rows()];
        let labels = if with_labels { &self.labels[..] } else { &[] };
        let mut columns = table.into_columns();
        columns.retain(|column| labels.iter().all(|label| label.name() != column.name()));
        let after_keys = (KEYS.len() - 1).min(columns.len());
        columns.splice(after_keys..after_keys, labels.iter().map(|label| label.select(&every_row)));
        columns.insert(0, builtin_column(Column::texts("recording", every_row.iter().map(|_| &self.name))));
        Table::new(columns)
    }
}

impl Batch {
    /// The recordings' keys.
    pub fn names(&self) -> Vec<&str> {
        self.items.iter().map(|item| item.name.as_str()).collect()
    }

    /// The bytes of each recording.
    pub fn sizes(&self) -> Vec<u64> {
        self.items.iter().map(|item| item.path.metadata().map_or(0, |facts| facts.len())).collect()
    }

    /// How often the recordings are gone through: once, and again whenever their steps follow a study step.
    pub fn passes(&self) -> usize {
        let starts_pass = |pair: &&[PlannedStep]| pair[0].is_study_step() && !pair[1].is_study_step();
        1 + self.plans[0].steps.windows(2).filter(starts_pass).count()
    }

    /// The recordings that take part in a pass, counted from 0.
    pub fn in_pass(&self, pass: usize) -> impl Iterator<Item = usize> {
        (0..self.items.len()).filter(move |&index| pass == 0 || self.items[index].plan == 0)
    }

    pub(crate) fn task(&self, index: usize, study: &StudyOutputs) -> Result<Task> {
        let item = &self.items[index];
        let mut from_study = BTreeMap::new();
        for (&step, tables) in study.outputs.iter().filter(|_| item.plan == 0) {
            let own = tables.iter().map(|(name, all)| {
                let own_rows = study.summaries.get(&(step, name.clone())).and_then(|parts| parts.get(&index));
                (name.clone(), own_rows.unwrap_or(all).clone())
            });
            from_study.insert(step, own.collect());
        }
        Ok(Task {
            path: item.path.clone(),
            read: item.options.read.clone(),
            plan: self.plans[item.plan].with_options(&item.options, item.plan > 0)?,
            from_study,
            input_hash: InputHash::Compute,
            step_cache: None,
        })
    }

    /// The outcome in little memory, and without the tables that nothing will read.
    pub(crate) fn trimmed(&self, mut outcome: Outcome, interner: &TableInterner) -> Outcome {
        let steps = || self.plans.iter().flat_map(|plan| &plan.steps);
        for step in steps().filter(|_| !self.with_figures) {
            for output in step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Figure) {
                let name = step.prefixed(&output.name);
                let mut read =
                    steps().filter(|step| step.is_study_step()).flat_map(|step| step.inputs.values());
                if !read.any(|input| matches!(input, Connection::Results(table) if *table == name)) {
                    outcome.tables.remove(&name);
                }
            }
        }
        for (name, table) in &mut outcome.tables {
            interner.share(name, table);
        }
        outcome
    }
}
