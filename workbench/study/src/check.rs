//! Lists all of a study's problems, without running a step.

use myogrid_core::{Error, Result};
use myogrid_host::Catalog;
use myogrid_pipeline::{Overrides, Plan, RecordingOptions};
use myogrid_runner::{BatchItem, InputHash, OnEvent, Pool};
use myogrid_stats::Design;

use crate::analysis::Analysis;
use crate::consistency::{copies, odd_ones, warning};
use crate::entry::{Entry, OptionalColumns, Problem};
use crate::planned_tests::{PlannedTest, made_up_summaries, planned_tests};
use crate::pooling::pooled;
use crate::results::Results;
use crate::study::Study;

/// What checking a study found.
#[derive(Debug, Clone, Default)]
pub struct Checked {
    /// Every problem, in the order of the list.
    pub problems: Vec<Problem>,
    /// What is wrong with the pipeline.
    pub pipeline_error: Option<Error>,
    /// The tests that the recordings allow.
    pub tests: Vec<PlannedTest>,
    /// The protocol's comparisons that depend on the parts that the analysis finds.
    pub over_parts: Vec<String>,
}

impl Study {
    /// Finds every problem, and the tests that will run. This reads every file.
    pub fn check(&self, overrides: &Overrides, catalog: &Catalog, pool: &Pool, on_event: OnEvent) -> Checked {
        let mut checked = Checked { problems: self.problems.clone(), ..Checked::default() };
        // The pipeline says which of the list's columns are options, and so no factors.
        let mut design = self.design.clone();
        match Analysis::with_problems(self, overrides, catalog) {
            Ok((analysis, found)) => {
                checked.problems.extend(found);
                design = analysis.study.map_or(design, |(_, design)| design);
            }
            Err(error) => checked.pipeline_error = Some(error),
        }
        if let Err(error) = self.check_files(&design, &mut checked, catalog, pool, on_event) {
            checked.problems.push(Problem { line: None, blocks: true, message: error.to_string() });
        }
        let over_parts =
            design.spec.comparisons.iter().filter(|comparison| comparison.factors().contains(&"part"));
        checked.over_parts = over_parts.map(|comparison| comparison.name.clone()).collect();
        checked.problems.sort_by_key(|problem| problem.line);
        checked.problems.dedup();
        checked
    }

    fn check_files(
        &self,
        design: &Design,
        checked: &mut Checked,
        catalog: &Catalog,
        pool: &Pool,
        on_event: OnEvent,
    ) -> Result<()> {
        let listed: Vec<_> = self.entries.iter().filter(|entry| !entry.file.is_empty()).collect();
        let reading = self.only_reading(&listed, catalog);
        let results = reading.run(InputHash::Compute, pool, on_event)?;
        for (line, message) in
            self.found_in_files(&results).into_iter().chain(copies(&reading.batch.items, &results))
        {
            if let Some(entry) = listed.iter().find(|entry| entry.line.to_string() == line) {
                checked.problems.push(warning(entry, message));
            }
        }
        if checked.problems.iter().all(|problem| !problem.blocks) && !results.recordings.is_empty() {
            let (summary, efforts) = made_up_summaries(design, &results.summary)?;
            let pooled = pooled(design, &summary, efforts.as_ref()).into_iter();
            checked.problems.extend(pooled.map(|message| Problem { line: None, blocks: false, message }));
            checked.tests = planned_tests(design, &summary, efforts.as_ref());
        }
        Ok(())
    }

    /// Reads some of the files and runs no step. Each is known by its line in the list.
    fn only_reading(&self, entries: &[&Entry], catalog: &Catalog) -> Analysis {
        let optional = OptionalColumns::of(&self.entries);
        let item = |entry: &&Entry| BatchItem {
            name: entry.line.to_string(),
            path: entry.path.clone(),
            options: RecordingOptions { read: entry.options.read.clone(), ..RecordingOptions::default() },
            plan: 0,
            labels: entry.labels(&optional, &self.design.factors),
        };
        let plan = Plan {
            name: String::new(),
            steps: Vec::new(),
            summary_columns: Vec::new(),
            readers: catalog.readers(),
        };
        Analysis::without_study(self.name.clone(), plan, entries.iter().map(item).collect())
    }

    /// Each recording's key, with something that reading it showed.
    fn found_in_files(&self, results: &Results) -> Vec<(String, String)> {
        let summary = &results.summary;
        let mut found: Vec<_> = results
            .failures
            .iter()
            .map(|failure| (failure.name.clone(), failure.error.to_string()))
            .collect();
        for (row, warnings) in results.row_warnings.iter().enumerate() {
            let (line, file) = (summary.text("recording", row), summary.text("file", row));
            found.extend(warnings.iter().map(|warning| (line.to_string(), format!("{file}: {warning}"))));
        }
        found.extend(odd_ones(&self.design, summary));
        found
    }
}
