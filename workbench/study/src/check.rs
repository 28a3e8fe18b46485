//! Lists all of a study's problems, without running a step.

use myogrid_core::Error;
use myogrid_host::Catalog;
use myogrid_pipeline::{Overrides, Plan, RecordingOptions};
use myogrid_runner::{BatchItem, InputHash, OnEvent, Pool};

use crate::analysis::Analysis;
use crate::consistency::{copies, odd_ones, warning};
use crate::entry::{Entry, OptionalColumns, Problem};
use crate::results::Results;
use crate::study::Study;

impl Study {
    /// Every problem, in the order of the list, and any in the pipeline. This reads every file.
    pub fn check(
        &self,
        overrides: &Overrides,
        catalog: &Catalog,
        pool: &Pool,
        on_event: OnEvent,
    ) -> (Vec<Problem>, Option<Error>) {
        let mut problems = self.problems.clone();
        let pipeline_error =
            Analysis::with_problems(self, overrides, catalog).map(|(_, found)| problems.extend(found)).err();
        let listed: Vec<_> = self.entries.iter().filter(|entry| !entry.file.is_empty()).collect();
        let reading = self.only_reading(&listed, catalog);
        match reading.run(InputHash::Compute, pool, on_event) {
            Err(error) => problems.push(Problem { line: None, blocks: true, message: error.to_string() }),
            Ok(results) => {
                for (line, message) in
                    self.found_in_files(&results).into_iter().chain(copies(&reading.batch.items, &results))
                {
                    if let Some(entry) = listed.iter().find(|entry| entry.line.to_string() == line) {
                        problems.push(warning(entry, message));
                    }
                }
            }
        }
        problems.sort_by_key(|problem| problem.line);
        problems.dedup();
        (problems, pipeline_error)
    }

    /// Reads some of the files and runs no step. Each is known by its line in the list.
    fn only_reading(&self, entries: &[&Entry], catalog: &Catalog) -> Analysis {
        let optional = OptionalColumns::of(&self.entries);
        let item = |entry: &&Entry| BatchItem {
            name: entry.line.to_string(),
            path: entry.path.clone(),
            options: RecordingOptions { read: entry.options.read.clone(), ..RecordingOptions::default() },
            plan: 0,
            labels: entry.labels(&optional, &[]),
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
