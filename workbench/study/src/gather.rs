//! Makes a study's results of its recordings' outcomes.

use std::path::{Path, PathBuf};

use myogrid_core::{Result, Table};
use myogrid_pipeline::{
    Tables, WarningKind, add_warnings, missing_value_warnings, warnings_column, with_reasons_as_warnings,
};
use myogrid_runner::{
    BatchItem, BatchOutcome, Cache, InputHash, OnEvent, Outcome, Pool, RecordingFailure, TableInterner,
};
use serde_json::json;

use crate::analysis::Analysis;
use crate::consistency::{copies, one_name_for_several_muscles};
use crate::counts;
use crate::results::{Analysed, Results};

impl Analysis {
    /// Runs everything with no cache. A recording that fails is listed in the results, and the others go on.
    pub fn run(&self, input_hash: InputHash, pool: &Pool, on_event: OnEvent) -> Result<Results> {
        self.gather(self.batch.run(input_hash, pool, on_event)?, pool.jobs)
    }

    /// The same through the cache in a folder, to which it writes no table.
    pub fn run_cached(&self, folder: &Path, pool: &Pool, on_event: OnEvent) -> Result<Results> {
        let cache = Cache::open(folder, &self.batch.plans)?;
        self.gather(self.batch.run_cached(&cache, pool, on_event)?, pool.jobs)
    }

    /// The results of its batch's outcome, with the statistics. Writing them may use `jobs` cores.
    pub fn gather(&self, made: BatchOutcome, jobs: usize) -> Result<Results> {
        let mut results = Results {
            name: self.name.clone(),
            protocol_name: self.study.as_ref().map(|(protocol, _)| protocol.name.clone()),
            design: self.study.as_ref().map(|(_, design)| design.clone()),
            plans: self.batch.plans.clone(),
            study_tables: made.tables,
            warnings: made.warnings,
            inputs: self
                .sources()
                .map(PathBuf::from)
                .chain(self.batch.items.iter().map(|item| item.path.clone()))
                .collect(),
            jobs,
            ..Results::default()
        };
        let (mut summaries, mut layout, interner) = (Vec::new(), None, TableInterner::default());
        let has_voltages = made.outcomes.iter().flatten().any(counts::has_voltages);
        for (item, outcome) in self.batch.items.iter().zip(made.outcomes) {
            let mut outcome = match outcome {
                Ok(outcome) => outcome,
                Err(error) => {
                    results.failures.push(RecordingFailure { name: item.name.clone(), error });
                    continue;
                }
            };
            if has_voltages {
                counts::withhold_amplitudes(&mut outcome)?;
            }
            let summary = outcome.tables.remove("summary").unwrap_or_default();
            if let Some(warning) = one_name_for_several_muscles(item, &summary) {
                outcome.warnings.iter_mut().for_each(|warnings| warnings.push(warning.clone()));
            }
            let summary = item.labelled(summary, true)?;
            // The main plan's columns set the order, whichever recording comes first.
            if item.plan == 0 && layout.is_none() {
                layout = Some(summary.select([]));
            }
            results.row_recordings.extend(std::iter::repeat_n(results.recordings.len(), summary.rows()));
            results.row_warnings.append(&mut outcome.warnings);
            summaries.push(summary);
            results.recordings.push(self.analysed(item, outcome, &interner)?);
        }
        results.summary = Table::stacked(&layout.iter().chain(&summaries).collect::<Vec<_>>());
        drop(summaries);
        results.finish_warnings()?;
        results.finish_verdicts()?;
        let copied = copies(&self.batch.items, &results).into_iter();
        results
            .warnings
            .extend(copied.map(|(name, message)| WarningKind::Design.saying(format!("{name}: {message}"))));
        if !results.recordings.is_empty() {
            results.add_series()?;
            results.label_epochs()?;
            results.add_statistics()?;
        }
        Ok(results)
    }

    fn analysed(&self, item: &BatchItem, outcome: Outcome, interner: &TableInterner) -> Result<Analysed> {
        let provenance = json!({
            "recording": item.name,
            "format": outcome.format,
            "hash": outcome.input_hash,
            "pipeline": self.batch.plans[item.plan].name,
            "read_options": item.options.read,
            "step_options": item.options.for_steps,
        });
        let mut tables = Tables::new();
        for (name, table) in outcome.tables {
            let mut table = with_reasons_as_warnings(item.labelled(table, false)?)?;
            interner.share(&name, &mut table);
            tables.insert(name, table);
        }
        let options = item.options.for_steps.clone();
        Ok(Analysed { name: item.name.clone(), tables, options, plan: item.plan, provenance })
    }
}

impl Results {
    /// Ends the summary in its warnings, which gain the reason for each missing value.
    fn finish_warnings(&mut self) -> Result<()> {
        let explained: Vec<_> = self.summary.columns().iter().filter(|column| column.has_reasons()).collect();
        for (row, warnings) in self.row_warnings.iter_mut().enumerate() {
            add_warnings(warnings, missing_value_warnings(explained.iter().copied(), row));
        }
        let mut columns = std::mem::take(&mut self.summary).into_columns();
        columns.retain(|column| column.name() != "warnings");
        columns.push(warnings_column(&self.row_warnings));
        self.summary = Table::new(columns)?;
        Ok(())
    }

    fn add_series(&mut self) -> Result<()> {
        self.series = self.find_series();
        if self.series.is_empty() {
            return Ok(());
        }
        self.series_table = self.make_series_table()?;
        if self.is_series_study() {
            let table = &self.series_table;
            let warned = (0..table.rows()).filter(|&row| !table.text("warnings", row).is_empty());
            self.warnings.extend(warned.map(|row| {
                WarningKind::Design.saying(format!(
                    "{}: {}",
                    table.text("recording", row),
                    table.text("warnings", row)
                ))
            }));
            self.add_series_to_summary()?;
        }
        self.add_table("series", self.series_table.clone())
    }
}
