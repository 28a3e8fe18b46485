//! Makes a study's results of its recordings' outcomes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use myogrid_core::{Column, Result, Table};
use serde_json::json;

use super::{Batch, Item, Likeness, Shared};
use crate::results::{self, Analysed, Failure, KEYS, Results, own};
use crate::study::{checks, comparisons, levels, recovery};
use crate::worker::Outcome;

impl Batch {
    pub(super) fn gather(
        &self,
        outcomes: Vec<Result<Outcome>>,
        shared: Shared,
        jobs: usize,
    ) -> Result<Results> {
        let (mut recordings, mut failures, mut summaries) = (Vec::new(), Vec::new(), Vec::new());
        let likeness = Likeness::default();
        for (item, outcome) in self.items.iter().zip(outcomes) {
            let outcome = match outcome {
                Ok(outcome) => outcome,
                Err(error) => {
                    failures.push(Failure { name: item.name.clone(), error });
                    continue;
                }
            };
            let provenance = json!({
                "recording": item.name,
                "format": outcome.format,
                "hash": outcome.input_hash,
                "pipeline": self.plans[item.plan].name,
                "read_options": item.options.read,
                "step_options": item.options.for_steps,
            });
            let mut tables = BTreeMap::new();
            for (name, table) in outcome.tables {
                match name.as_str() {
                    "summary" => summaries.push((item.plan, item.labelled(table, true)?)),
                    _ => {
                        let mut table = results::with_reasons_as_warnings(item.labelled(table, false)?)?;
                        likeness.share(&name, &mut table);
                        tables.insert(name, table);
                    }
                }
            }
            recordings.push(Analysed { name: item.name.clone(), tables, provenance });
        }
        // The main plan's columns set the order, whichever recording comes first.
        let layout = summaries.iter().find(|(plan, _)| *plan == 0).map(|(_, table)| table.select([]));
        let parts: Vec<_> = layout.iter().chain(summaries.iter().map(|(_, table)| table)).collect();
        let summary = Table::stacked(&parts);
        let step_warnings = summary.column("warnings").cloned();
        let summary = results::with_reasons_as_warnings(summary)?;
        drop(summaries);
        let mut results = Results {
            name: self.name.clone(),
            plans: self.plans.clone(),
            summary,
            recordings,
            failures,
            study_tables: shared.tables,
            warnings: shared.warnings,
            tests: Vec::new(),
            recovery: Vec::new(),
            design: self.design.clone(),
            jobs,
            inputs: self
                .sources()
                .map(PathBuf::from)
                .chain(self.items.iter().map(|item| item.path.clone()))
                .collect(),
        };
        if let Some(warnings) = step_warnings {
            results.finish_verdicts(&warnings)?;
        }
        if let Some(design) = self.design.as_ref().filter(|_| !results.recordings.is_empty()) {
            let summary = &results.summary;
            (results.tests, results.recovery) =
                (comparisons::run(design, summary), recovery::run(design, summary));
            results.warnings.extend(checks::after_run(design, summary));
            results.study_tables.insert("levels".into(), levels::table(design, summary)?);
            results.study_tables.insert("statistics".into(), comparisons::table(&results.tests)?);
            if !results.recovery.is_empty() {
                results.study_tables.insert("recovery".into(), recovery::table(&results.recovery, summary)?);
            }
        }
        Ok(results)
    }
}

impl Item {
    /// The table led by `recording`, and if `with_labels` with the study's columns after the keys.
    pub(super) fn labelled(&self, table: Table, with_labels: bool) -> Result<Table> {
        let every_row = vec![Some(0); table.rows()];
        let labels = if with_labels { &self.labels[..] } else { &[] };
        let mut columns = table.into_columns();
        columns.retain(|column| labels.iter().all(|label| label.name() != column.name()));
        let after_keys = (KEYS.len() - 1).min(columns.len());
        columns.splice(after_keys..after_keys, labels.iter().map(|label| label.select(&every_row)));
        Table::new(
            [own(Column::texts("recording", every_row.iter().map(|_| &self.name)))]
                .into_iter()
                .chain(columns),
        )
    }
}
