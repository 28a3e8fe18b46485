//! Alternates passes over the recordings with the steps that see the whole study.

use std::collections::BTreeMap;

use myogrid_core::{Column, Result, Table};
use myogrid_dsp::selection::REVISION;
use myogrid_sdk::OutputKind;

use super::{Batch, Pass, Shared, StudyStep, revision};
use crate::pipeline::{Connection, PlannedStep};
use crate::results::{self, KEYS, own};
use crate::worker::Outcome;

impl Batch {
    /// Goes through passes and study steps in turn, up to the pass numbered `stop`, which it returns unrun.
    pub(super) fn advance(
        &self,
        stop: usize,
        run: &dyn Fn(&Pass) -> Result<Vec<Result<Outcome>>>,
        study: StudyStep,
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
            self.run_study_step(index, step, &mut outcomes, &mut pass.shared, study)?;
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
        shared: &mut Shared,
        study: StudyStep,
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
        shared.warnings.extend(warnings);
        for (output, table) in
            step.spec.outputs.iter().filter_map(|output| Some((output, tables.get(&output.name)?)))
        {
            match output.kind {
                OutputKind::Summary => drop(
                    shared
                        .summaries
                        .insert((index, output.name.clone()), share_out(table, &step.prefix, outcomes)?),
                ),
                OutputKind::Result | OutputKind::Figure => {
                    drop(shared.tables.insert(format!("{}{}", step.prefix, output.name), table.clone()))
                }
                _ if output.name == REVISION => {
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
    prefix: &str,
    outcomes: &mut [Result<Outcome>],
) -> Result<BTreeMap<usize, Table>> {
    let (mut first, mut parts) = (0, BTreeMap::new());
    for (index, outcome) in outcomes.iter_mut().enumerate() {
        let Some(summary) = outcome.as_mut().ok().and_then(|outcome| outcome.tables.get_mut("summary"))
        else {
            continue;
        };
        let part = table.select(first..first + summary.rows());
        first += summary.rows();
        let both = |row| {
            results::joined_warnings([
                summary.text("warnings", row).into(),
                part.text("warnings", row).into(),
            ])
        };
        let warnings = own(Column::texts("warnings", (0..part.rows()).map(both)));
        let mut columns = std::mem::take(summary).into_columns();
        parts.insert(index, Table::new(columns[..KEYS.len() - 1].iter().chain(part.columns()).cloned())?);
        columns.retain(|column| column.name() != "warnings");
        // Planning has refused every repeated name but those of fallback columns, which give way.
        let is_known = |column: &Column| {
            columns.iter().any(|known| known.name() == format!("{prefix}{}", column.name()))
        };
        let new: Vec<_> = part
            .into_columns()
            .into_iter()
            .filter(|column| column.name() != "warnings" && !is_known(column))
            .collect();
        *summary = Table::new(
            columns.into_iter().chain(results::prefixed(prefix, &Table::new(new)?)).chain([warnings]),
        )?;
    }
    Ok(parts)
}
