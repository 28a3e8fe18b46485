//! Problems that show only across a study's rows, or in its files.

use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::Table;

use super::protocol::ComparisonKind;
use super::{Batch, Design, Entry, Problem, Study};
use crate::pipeline::Overrides;
use crate::plugins::Catalog;
use crate::worker::{Event, Pool};

fn warning(entry: &Entry, message: String) -> Problem {
    Problem { line: Some(entry.line), blocks: false, message }
}

/// Rows that a paired comparison of conditions will have to drop.
pub fn unpaired(design: &Design, entries: &[Entry]) -> Vec<Problem> {
    let mut by_subject: BTreeMap<&str, Vec<&Entry>> = BTreeMap::new();
    entries
        .iter()
        .filter(|entry| !entry.subject.is_empty())
        .for_each(|entry| by_subject.entry(&entry.subject).or_default().push(entry));
    let mut problems = Vec::new();
    for comparison in design
        .protocol
        .comparisons
        .iter()
        .filter(|c| c.test == ComparisonKind::Paired && c.factor == "condition")
    {
        let [first, second] = &comparison.values[..] else { continue };
        let any_level = comparison.across.iter().any(|column| column == "level");
        for (own, entry) in by_subject
            .values()
            .flat_map(|own| own.iter().map(move |entry| (own, entry)))
            .filter(|(_, e)| e.condition == *first)
        {
            let pairs = |other: &&Entry| {
                other.condition == *second
                    && (other.muscle.is_empty() || other.muscle == entry.muscle)
                    && (any_level || other.level == entry.level)
            };
            if !own.iter().any(pairs) {
                let level = entry
                    .level
                    .filter(|_| !any_level)
                    .map(|level| format!(" at {level} %"))
                    .unwrap_or_default();
                problems.push(warning(
                    entry,
                    format!("{} has no `{second}`{level} to pair this `{first}` with", entry.subject),
                ));
            }
        }
    }
    problems
}

/// The recordings whose grid or rate is not that of most others of their muscle, each with what differs.
fn odd_ones(design: &Design, summary: &Table) -> BTreeSet<(String, String)> {
    let mut odd = BTreeSet::new();
    for cell in design.cells(summary, &["muscle".into(), "grid".into()]) {
        for (column, what, unit) in [("grid_name", "grid", ""), ("sampling_rate", "rate", " Hz")] {
            let value = |row: usize| {
                Some(summary.text(column, row)).filter(|value| !value.is_empty()).unwrap_or("none".into())
            };
            let mut counts = BTreeMap::new();
            cell.rows.iter().rev().enumerate().for_each(|(order, &row)| {
                let entry: &mut (usize, usize) = counts.entry(value(row)).or_default();
                *entry = (entry.0 + 1, order);
            });
            let Some((usual, _)) = counts.into_iter().max_by_key(|(_, count)| *count) else { continue };
            let differing = cell.rows.iter().filter(|&&row| value(row) != usual);
            odd.extend(differing.map(|&row| {
                let message = format!("its {what} is {}{unit}, but that of the other recordings is {usual}{unit}; the measures may not compare", value(row));
                (summary.text("recording", row).into(), message)
            }));
        }
    }
    odd
}

/// What to say about a study once its recordings are analysed.
pub fn after_run(design: &Design, summary: &Table) -> Vec<String> {
    let mut contractions: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for row in design.rows(summary) {
        let labels = ["recording", "condition", "level"].map(|column| summary.text(column, row));
        contractions.entry(labels).or_default().insert(summary.text("contraction", row));
    }
    let repeats = contractions.into_iter().filter(|(_, found)| found.len() > 1).map(|([recording, ..], found)| {
        format!("{recording}: its {} contractions were averaged as repeats; if they differ, give each a row with its `contraction`", found.len())
    });
    odd_ones(design, summary)
        .into_iter()
        .map(|(recording, message)| format!("{recording}: {message}"))
        .chain(repeats)
        .collect()
}

impl Study {
    /// Every problem, in the order of the list, and any in the pipeline. This reads every file.
    pub fn check(
        &self,
        overrides: &Overrides,
        catalog: &Catalog,
        pool: &Pool,
        tell: &(dyn Fn(Event) + Sync),
    ) -> (Vec<Problem>, Option<myogrid_core::Error>) {
        let mut problems = self.problems.clone();
        let pipeline_error =
            Batch::of_study(self, overrides, catalog).map(|(_, found)| problems.extend(found)).err();
        let listed: Vec<_> = self.entries.iter().filter(|entry| !entry.file.is_empty()).collect();
        match Batch::only_reading(self, &listed, catalog).run_to_show(pool, tell) {
            Err(error) => problems.push(Problem { line: None, blocks: true, message: error.to_string() }),
            Ok(results) => {
                let entry = |line: &str| listed.iter().find(|entry| entry.line.to_string() == line);
                let summary = &results.summary;
                let mut found: Vec<_> = results
                    .failures
                    .iter()
                    .map(|failure| (failure.name.clone(), failure.error.to_string()))
                    .collect();
                for row in 0..summary.rows() {
                    let (line, file) = (summary.text("recording", row), summary.text("file", row));
                    found.extend(
                        crate::results::split_warnings(&summary.text("warnings", row))
                            .map(|w| (line.to_string(), format!("{file}: {w}"))),
                    );
                }
                found.extend(odd_ones(&self.design, summary));
                problems.extend(
                    found.into_iter().filter_map(|(line, message)| Some(warning(entry(&line)?, message))),
                );
            }
        }
        problems.sort_by_key(|problem| problem.line);
        problems.dedup();
        (problems, pipeline_error)
    }
}
