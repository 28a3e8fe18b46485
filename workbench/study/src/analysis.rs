//! A study, or some files, checked and ready to run.

use myogrid_sdk::{Value, role};
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result};
use myogrid_host::Catalog;
use myogrid_pipeline::{Overrides, Plan, RecordingOptions, all_of};
use myogrid_runner::{Batch, BatchItem};
use myogrid_stats::{Design, LEVELS_COLUMNS};

use crate::entry::{Entry, OptionalColumns, Problem};
use crate::protocol::Protocol;
use crate::study::Study;

/// Recordings that are ready to run, and what their results are to be compared by.
#[derive(Debug, Clone)]
pub struct Analysis {
    /// The study's name, or the file's.
    pub name: String,
    /// The recordings and their plans.
    pub batch: Batch,
    /// The protocol and the design, if it is a study.
    pub study: Option<(Protocol, Design)>,
    /// The study's own file and its list.
    pub inputs: Vec<PathBuf>,
}

impl Analysis {
    /// Files that belong to no study, all with the same options.
    pub fn of_files(files: &[PathBuf], options: &RecordingOptions, plan: Plan) -> Result<Self> {
        plan.with_options(options, false)?;
        let mut items: Vec<BatchItem> = Vec::new();
        for path in files.iter().filter(|path| !path.as_os_str().is_empty()) {
            if items.iter().all(|item| item.path != *path) {
                let name = path.display().to_string();
                items.push(BatchItem {
                    name,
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
        Ok(Self::without_study(name, plan, items))
    }

    pub(crate) fn without_study(name: String, plan: Plan, items: Vec<BatchItem>) -> Self {
        Self {
            name,
            batch: Batch { plans: vec![plan], items, with_figures: true },
            study: None,
            inputs: Vec::new(),
        }
    }

    /// Everything of a study that would run, or every problem that stands in the way.
    pub fn of_study(study: &Study, overrides: &Overrides, catalog: &Catalog) -> Result<Self> {
        let (analysis, problems) = Self::with_problems(study, overrides, catalog)?;
        let blocking = study.problems.iter().chain(&problems).filter(|problem| problem.blocks);
        all_of(blocking.map(|problem| Error::new(study.explain(problem))))?;
        Ok(analysis)
    }

    /// A study's recordings, and the problems that show only beside its pipelines.
    pub(crate) fn with_problems(
        study: &Study,
        overrides: &Overrides,
        catalog: &Catalog,
    ) -> Result<(Self, Vec<Problem>)> {
        let main = study.pipeline(overrides, catalog)?;
        let (mut plans, mut own_conditions) = (vec![main.plan(catalog)?], Vec::new());
        for (condition, _) in &study.protocol.own_pipelines {
            if study.entries.iter().any(|entry| entry.condition == *condition) {
                own_conditions.push(condition);
                plans.extend(study.protocol.own_plan(condition, &main, catalog)?);
            }
        }
        let study = study.with_options_of(&plans)?;
        let (design, mut problems) = (&study.design, Vec::new());
        let apart =
            Vec::from_iter(design.compared.iter().flatten().chain(&design.choices.reliability).cloned())
                .join(", ");
        for step in plans[0].steps.iter_mut().filter(|step| step.is_study_step()) {
            if let Some(Value::Text(text)) = step.parameters.get_mut(role::DESIGN_FACTORS)
                && text.is_empty()
            {
                text.clone_from(&apart);
            }
        }
        for factor in &design.factors {
            let is_compared = design.compared.iter().flatten().any(|compared| compared == factor);
            if plans.iter().any(|plan| plan.summary_columns.contains(factor))
                || (is_compared && LEVELS_COLUMNS.contains(&factor.as_str()))
            {
                let message = format!("the factor `{factor}` is already a result column; rename it");
                problems.push(Problem { line: None, blocks: true, message });
            }
        }
        let (optional, mut items) = (OptionalColumns::of(&study.entries), Vec::new());
        for entry in &study.entries {
            let plan =
                own_conditions.iter().position(|own| **own == entry.condition).map_or(0, |index| index + 1);
            if let Err(error) = plans[plan].with_options(&entry.options, plan > 0) {
                problems.push(Problem { line: Some(entry.line), blocks: true, message: error.to_string() });
            }
            items.push(BatchItem {
                name: entry.name.clone(),
                path: entry.path.clone(),
                options: entry.options.clone(),
                plan,
                labels: entry.labels(&optional, &design.factors),
            });
        }
        let analysis = Self {
            name: study.name,
            batch: Batch { plans, items, with_figures: true },
            study: Some((study.protocol, study.design)),
            inputs: vec![study.path, study.list_path],
        };
        Ok((analysis, problems))
    }

    /// One row of a study by itself, with the steps that come before any study step. Its plan has the row's options.
    pub fn of_row(study: &Study, entry: &Entry, catalog: &Catalog) -> Result<Self> {
        let main = study.pipeline(&Overrides::default(), catalog)?;
        let mut plans = vec![main.plan(catalog)?];
        plans.extend(study.protocol.own_plan(&entry.condition, &main, catalog)?);
        let entries = study.with_options_of(&plans)?.entries;
        let mut options =
            entries.iter().find(|other| other.line == entry.line).unwrap_or(entry).options.clone();
        let is_own = plans.len() > 1;
        let plan =
            plans.swap_remove(usize::from(is_own)).with_options(&options, is_own)?.without_study_steps();
        options.for_steps.clear();
        Self::of_files(std::slice::from_ref(&entry.path), &options, plan)
    }

    /// The same, with the values that the steps ask for in a preview.
    pub fn for_preview(mut self) -> Self {
        for step in self.batch.plans.iter_mut().flat_map(|plan| &mut plan.steps) {
            let values = step
                .spec
                .parameters
                .iter()
                .filter_map(|own| Some((own.name.clone(), Value::Text(own.preview.clone()?))));
            step.parameters.extend(values);
        }
        self
    }

    /// The same, holding the tables for the report's figures in memory only if they are `wanted`.
    pub fn with_figures(mut self, wanted: bool) -> Self {
        self.batch.with_figures = wanted;
        self
    }

    /// The study's own files.
    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        let protocol = self.study.as_ref().and_then(|(protocol, _)| protocol.file.as_ref());
        self.inputs.iter().chain(protocol).map(PathBuf::as_path)
    }
}
