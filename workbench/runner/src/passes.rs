//! Alternates passes over the recordings with the steps that see the whole study.

use std::collections::BTreeMap;

use myogrid_core::{Result, Table};
use myogrid_pipeline::KEYS;
use myogrid_pipeline::{
    Connection, PlannedStep, Tables, WarningKind, add_warnings, prefixed, warnings_column, warnings_in_cell,
};
use myogrid_sdk::{OutputKind, role};

use crate::batch::{Batch, BatchOutcome, Pass, StudyOutputs};
use crate::event::OnEvent;
use crate::pool::Pool;
use crate::revision;
use crate::task::{InputHash, Outcome, Task};

/// Given a study step, its inputs and the summary's number of rows, returns its tables and warnings.
pub type RunStudyStep<'a> = &'a dyn Fn(&PlannedStep, Tables, usize) -> Result<(Tables, Vec<String>)>;

impl BatchOutcome {
    pub(crate) fn new((outcomes, end): (Vec<Result<Outcome>>, Pass)) -> Self {
        Self { outcomes, tables: end.from_study.tables, warnings: end.from_study.warnings }
    }
}

impl Batch {
    /// Runs everything, with no cache. A recording that fails does not stop the others.
    pub fn run(&self, input_hash: InputHash, pool: &Pool, on_event: OnEvent) -> Result<BatchOutcome> {
        let run_pass = |pass: &Pass| {
            let task = |index| -> Result<Task> {
                Ok(Task { input_hash: input_hash.clone(), ..self.task(index, &pass.from_study)? })
            };
            Ok(pool.each(&pass.recordings, &|index, analyse| analyse(task(index)?), on_event))
        };
        let study: RunStudyStep =
            &|step, tables, rows| pool.worker(pool.jobs).study_step(step, tables, rows, on_event);
        self.advance(usize::MAX, &run_pass, study).map(BatchOutcome::new)
    }

    /// Goes through passes and study steps in turn, up to the pass numbered `stop`, which it returns unrun.
    pub(crate) fn advance(
        &self,
        stop: usize,
        run: &dyn Fn(&Pass) -> Result<Vec<Result<Outcome>>>,
        study: RunStudyStep,
    ) -> Result<(Vec<Result<Outcome>>, Pass)> {
        let mut pass = Pass::first(self.in_pass(0).collect());
        if stop == 0 {
            return Ok((Vec::new(), pass));
        }
        let (mut outcomes, steps) = (run(&pass)?, &self.plans[0].steps);
        for (index, step) in steps.iter().enumerate().filter(|(_, step)| step.is_study_step()) {
            if outcomes.iter().all(Result::is_err) {
                break;
            }
            self.run_study_step(index, step, &mut outcomes, &mut pass.from_study, study)?;
            if steps.get(index + 1).is_some_and(|next| !next.is_study_step()) {
                pass.number += 1;
                pass.recordings = self.in_pass(pass.number).filter(|&item| outcomes[item].is_ok()).collect();
                if pass.number == stop {
                    return Ok((outcomes, pass));
                }
                pass.recordings.iter().zip(run(&pass)?).for_each(|(&item, outcome)| outcomes[item] = outcome);
            }
        }
        pass.recordings.clear();
        Ok((outcomes, pass))
    }

    fn run_study_step(
        &self,
        index: usize,
        step: &PlannedStep,
        outcomes: &mut [Result<Outcome>],
        shared: &mut StudyOutputs,
        study: RunStudyStep,
    ) -> Result<()> {
        let stacked = |name: &str| -> Result<Table> {
            let tables = self
                .items
                .iter()
                .zip(&*outcomes)
                .filter_map(|(item, outcome)| Some((item, outcome.as_ref().ok()?.tables.get(name)?)));
            let parts =
                tables.map(|(item, table)| item.labelled(table.clone(), true)).collect::<Result<Vec<_>>>()?;
            Ok(Table::stacked(&parts.iter().collect::<Vec<_>>()))
        };
        let mut inputs = BTreeMap::new();
        for (name, connection) in &step.inputs {
            let table = match connection {
                Connection::Output(step, output) => shared
                    .outputs
                    .get(step)
                    .and_then(|tables| tables.get(output))
                    .cloned()
                    .unwrap_or_default(),
                Connection::Results(table) | Connection::Recording(table) => stacked(table)?,
            };
            inputs.insert(name.clone(), table);
        }
        let rows = outcomes
            .iter()
            .flatten()
            .filter_map(|outcome| outcome.tables.get("summary"))
            .map(Table::rows)
            .sum();
        let (tables, warnings) = study(step, inputs, rows)?;
        let kind = WarningKind::Step(step.spec.name.clone());
        shared.warnings.extend(warnings.into_iter().map(|text| kind.saying(text)));
        for (output, table) in
            step.spec.outputs.iter().filter_map(|output| Some((output, tables.get(&output.name)?)))
        {
            match output.kind {
                OutputKind::Summary => {
                    shared.summaries.insert((index, output.name.clone()), share_out(table, step, outcomes)?);
                }
                OutputKind::Result | OutputKind::Figure => {
                    shared.tables.insert(step.prefixed(&output.name), table.clone());
                }
                _ if !output.extends.is_empty() => {
                    let Some(Connection::Results(name)) = step.inputs.get(&output.extends) else { continue };
                    revision::extend(name, prefixed(&step.prefix, table), outcomes)
                        .map_err(|error| error.about(&step.id))?
                }
                _ if output.name == role::REVISION => {
                    revision::apply(table, rows, outcomes).map_err(|error| error.about(&step.id))?
                }
                _ => {}
            }
        }
        shared.outputs.insert(index, tables);
        Ok(())
    }
}

/// Adds a study step's summary columns to each recording's summary, and returns each one's rows with their keys.
fn share_out(
    table: &Table,
    step: &PlannedStep,
    outcomes: &mut [Result<Outcome>],
) -> Result<BTreeMap<usize, Table>> {
    let (mut first, mut parts) = (0, BTreeMap::new());
    let kind = WarningKind::Step(step.spec.name.clone());
    for (index, outcome) in outcomes.iter_mut().enumerate() {
        let Ok(outcome) = outcome else { continue };
        let Some(summary) = outcome.tables.get_mut("summary") else { continue };
        let part = table.select(first..first + summary.rows());
        first += summary.rows();
        for (row, warnings) in outcome.warnings.iter_mut().enumerate() {
            add_warnings(warnings, warnings_in_cell(&part, row, &kind));
        }
        let mut columns = std::mem::take(summary).into_columns();
        parts.insert(index, Table::new(columns[..KEYS.len() - 1].iter().chain(part.columns()).cloned())?);
        columns.retain(|column| column.name() != "warnings");
        for (column, renamed) in part.columns().iter().zip(prefixed(&step.prefix, &part)) {
            // Planning has refused every repeated name but those of fallback columns, which give way.
            if column.name() != "warnings" && columns.iter().all(|known| known.name() != renamed.name()) {
                columns.push(renamed);
            }
        }
        columns.push(warnings_column(&outcome.warnings));
        *summary = Table::new(columns)?;
    }
    Ok(parts)
}
