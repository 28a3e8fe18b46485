//! Recordings that are ready to run, each with its plan.

mod cached;
mod gather;
mod likeness;
mod passes;
mod revision;
mod snapshot;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub(crate) use cached::Standing;
use likeness::Likeness;
use myogrid_core::{Column, Result, Table};
use myogrid_sdk::OutputKind;
use serde::{Deserialize, Serialize};

use super::entries::Optional;
use super::{Design, Entry, Problem, Study, levels};
use crate::options::RecordingOptions;
use crate::pipeline::{Connection, Overrides, Pipeline, Plan, PlannedStep};
use crate::plugins::Catalog;
use crate::results::Results;
use crate::worker::{Event, Outcome, Pool, Task};

#[derive(Debug, Clone)]
struct Item {
    name: String,
    path: PathBuf,
    options: RecordingOptions,
    /// Its index among the batch's plans.
    plan: usize,
    /// The study's columns, one row long.
    labels: Vec<Column>,
}

/// Recordings that are ready to run.
#[derive(Debug, Clone)]
pub struct Batch {
    name: String,
    /// The main plan first.
    plans: Vec<Plan>,
    items: Vec<Item>,
    design: Option<Design>,
    /// The study's own files.
    inputs: Vec<PathBuf>,
    protocol_file: Option<PathBuf>,
    with_figures: bool,
}

type Tables = BTreeMap<String, Table>;
/// Given a study step, its inputs and the summary's number of rows, returns its tables and warnings.
type StudyStep<'a> = &'a dyn Fn(&PlannedStep, Tables, usize) -> Result<(Tables, Vec<String>)>;

/// One pass over recordings, and all that it needs.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pass {
    /// From 0.
    number: usize,
    pub recordings: Vec<usize>,
    shared: Shared,
}

impl Pass {
    pub fn first(recordings: Vec<usize>) -> Self {
        Self { number: 0, recordings, shared: Shared::default() }
    }
}

/// What the study steps have made so far.
#[derive(Default, Serialize, Deserialize)]
struct Shared {
    /// By step: its tables.
    outputs: BTreeMap<usize, BTreeMap<String, Table>>,
    /// By step and output: each recording's own rows of a summary output, led by their keys.
    summaries: BTreeMap<(usize, String), BTreeMap<usize, Table>>,
    tables: BTreeMap<String, Table>,
    warnings: Vec<String>,
}

impl Batch {
    /// Files that belong to no study, all with the same options.
    pub fn of_files(files: &[PathBuf], options: &RecordingOptions, plan: Plan) -> Result<Self> {
        plan.with_options(options, false)?;
        let mut items: Vec<Item> = Vec::new();
        for path in files.iter().filter(|path| !path.as_os_str().is_empty()) {
            if items.iter().all(|item| item.path != *path) {
                items.push(Item {
                    name: path.display().to_string(),
                    path: path.clone(),
                    options: options.clone(),
                    plan: 0,
                    labels: Vec::new(),
                });
            }
        }
        let name = match files {
            [only] => only.file_name().unwrap_or_default().to_string_lossy().into(),
            _ => format!("{} recordings", items.len()),
        };
        Ok(Self::without_study(name, vec![plan], items))
    }

    fn without_study(name: String, plans: Vec<Plan>, items: Vec<Item>) -> Self {
        Self { name, plans, items, design: None, inputs: Vec::new(), protocol_file: None, with_figures: true }
    }

    /// A study's recordings, and the problems that show only beside its pipelines.
    pub(super) fn of_study(
        study: &Study,
        overrides: &Overrides,
        catalog: &Catalog,
    ) -> Result<(Self, Vec<Problem>)> {
        let design = &study.design;
        let mut plans = vec![study.pipeline(overrides, catalog)?.plan(catalog)?];
        let mut own_plans = BTreeMap::new();
        for (condition, name) in design
            .protocol
            .own_pipelines
            .iter()
            .filter(|(c, _)| study.entries.iter().any(|e| e.condition == *c))
        {
            own_plans.insert(condition, plans.len());
            plans.push(Pipeline::load(&name.value, &name.place, catalog)?.plan(catalog)?);
        }
        let is_taken = |factor: &&String| {
            plans.iter().any(|plan| plan.summary_columns.contains(factor))
                || (design.compared.iter().flatten().any(|compared| compared == *factor)
                    && levels::COLUMNS.contains(&factor.as_str()))
        };
        let clash = |factor| Problem {
            line: None,
            blocks: true,
            message: format!("the factor `{factor}` is already a result column; rename it"),
        };
        let mut problems: Vec<_> = design.factors.iter().filter(is_taken).map(clash).collect();

        let optional = Optional::of(&study.entries);
        let items = study.entries.iter().map(|entry| {
            let plan = own_plans.get(&entry.condition).copied().unwrap_or(0);
            if let Err(error) = plans[plan].with_options(&entry.options, plan > 0) {
                problems.push(Problem { line: Some(entry.line), blocks: true, message: error.to_string() });
            }
            let labels = entry.labels(&optional, &design.factors);
            Item {
                name: entry.name.clone(),
                path: entry.path.clone(),
                options: entry.options.clone(),
                plan,
                labels,
            }
        });
        let (items, inputs) = (items.collect(), vec![study.path.clone(), study.list_path.clone()]);
        let (design, protocol_file) = (Some(design.clone()), study.protocol_file.clone());
        Ok((
            Self { design, inputs, protocol_file, ..Self::without_study(study.name.clone(), plans, items) },
            problems,
        ))
    }

    /// Reads some of a study's files and runs no step. Each is known by its line in the list.
    pub(super) fn only_reading(study: &Study, entries: &[&Entry], catalog: &Catalog) -> Self {
        let optional = Optional::of(&study.entries);
        let item = |entry: &&Entry| {
            let options =
                RecordingOptions { read: entry.options.read.clone(), ..RecordingOptions::default() };
            Item {
                name: entry.line.to_string(),
                path: entry.path.clone(),
                options,
                plan: 0,
                labels: entry.labels(&optional, &[]),
            }
        };
        let plans = vec![Plan {
            name: String::new(),
            steps: Vec::new(),
            summary_columns: Vec::new(),
            readers: catalog.readers(),
        }];
        Self::without_study(study.name.clone(), plans, entries.iter().map(item).collect())
    }

    /// The recordings' keys, in the order of the indices in [`Event`]s.
    pub fn names(&self) -> Vec<&str> {
        self.items.iter().map(|item| item.name.as_str()).collect()
    }

    /// The same batch, which holds the tables for the report's figures in memory only if they are `wanted`.
    ///
    /// The cache has them either way.
    pub fn with_figures(self, wanted: bool) -> Self {
        Self { with_figures: wanted, ..self }
    }

    pub(crate) fn plans(&self) -> &[Plan] {
        &self.plans
    }

    /// The study's own files.
    pub(crate) fn sources(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().chain(&self.protocol_file).map(PathBuf::as_path)
    }

    /// The bytes of each recording.
    pub(crate) fn sizes(&self) -> Vec<u64> {
        self.items.iter().map(|item| item.path.metadata().map_or(0, |facts| facts.len())).collect()
    }

    /// How often the recordings are gone through: once, and again whenever their steps follow a study step.
    pub(crate) fn passes(&self) -> usize {
        let starts_pass = |pair: &&[PlannedStep]| pair[0].is_study_step() && !pair[1].is_study_step();
        1 + self.plans[0].steps.windows(2).filter(starts_pass).count()
    }

    /// The recordings that take part in a pass, counted from 0.
    pub(crate) fn in_pass(&self, pass: usize) -> impl Iterator<Item = usize> {
        (0..self.items.len()).filter(move |&index| pass == 0 || self.items[index].plan == 0)
    }

    fn task(&self, index: usize, shared: &Shared) -> Result<Task> {
        let item = &self.items[index];
        let own_part = |step: usize, name: &String| shared.summaries.get(&(step, name.clone()))?.get(&index);
        let from_study = shared.outputs.iter().filter(|_| item.plan == 0).map(|(&step, tables)| {
            let own =
                tables.iter().map(|(name, all)| (name.clone(), own_part(step, name).unwrap_or(all).clone()));
            (step, own.collect())
        });
        let plan = self.plans[item.plan].with_options(&item.options, item.plan > 0)?;
        Ok(Task {
            path: item.path.clone(),
            read: item.options.read.clone(),
            plan,
            from_study: from_study.collect(),
            input_hash: None,
        })
    }

    /// The outcome in little memory, and without the tables that nothing will read.
    fn trimmed(&self, mut outcome: Outcome, likeness: &Likeness) -> Outcome {
        let steps = || self.plans.iter().filter(|_| !self.with_figures).flat_map(|plan| &plan.steps);
        for step in steps() {
            for output in step.spec.outputs.iter().filter(|output| output.kind == OutputKind::Figure) {
                let name = format!("{}{}", step.prefix, output.name);
                let mut read =
                    steps().filter(|step| step.is_study_step()).flat_map(|step| step.inputs.values());
                if !read.any(|input| matches!(input, Connection::Results(table) if *table == name)) {
                    outcome.tables.remove(&name);
                }
            }
        }
        outcome.tables.iter_mut().for_each(|(name, table)| likeness.share(name, table));
        outcome
    }

    /// Runs everything. A recording that fails is listed in the results, and the others go on.
    pub fn run(&self, pool: &Pool, tell: &(dyn Fn(Event) + Sync)) -> Result<Results> {
        self.run_with_hash(None, pool, tell)
    }

    /// The same for results that are only shown. Their provenance has no hashes, which saves reading each file again.
    pub fn run_to_show(&self, pool: &Pool, tell: &(dyn Fn(Event) + Sync)) -> Result<Results> {
        self.run_with_hash(Some(""), pool, tell)
    }

    fn run_with_hash(
        &self,
        hash: Option<&str>,
        pool: &Pool,
        tell: &(dyn Fn(Event) + Sync),
    ) -> Result<Results> {
        let task = |index, pass: &Pass| {
            Ok(Task { input_hash: hash.map(String::from), ..self.task(index, &pass.shared)? })
        };
        let (outcomes, end) = self.advance(
            usize::MAX,
            &|pass| Ok(pool.run(&pass.recordings, &|index| task(index, pass), tell)),
            &|step, tables, rows| pool.worker(pool.jobs).study_step(step, tables, rows),
        )?;
        self.gather(outcomes, end.shared, pool.jobs)
    }
}
