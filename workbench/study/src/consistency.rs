//! Problems that show only across a study's rows.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use myogrid_core::Table;
use myogrid_pipeline::{Warning, WarningKind};
use myogrid_runner::BatchItem;
use myogrid_stats::{ComparisonKind, Design};

use crate::entry::{Entry, Problem};
use crate::results::Results;

pub fn warning(entry: &Entry, message: String) -> Problem {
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
    for comparison in
        design.spec.comparisons.iter().filter(|c| c.test == ComparisonKind::Paired && c.factor == "condition")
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
pub fn odd_ones(design: &Design, summary: &Table) -> BTreeSet<(String, String)> {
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

/// A list's `muscle` replaces the names of all the file's tracks, which then pass for one muscle.
pub fn one_name_for_several_muscles(item: &BatchItem, summary: &Table) -> Option<Warning> {
    let listed = item.labels.iter().find(|label| label.name() == "muscle")?.text(0);
    let named: BTreeSet<_> = (0..summary.rows()).map(|row| summary.text("muscle", row)).collect();
    (named.len() > 1).then(|| {
        WarningKind::Design.saying(format!(
            "the list calls the muscle `{listed}`, but the file has {}, which now differ only in `grid`; \
             leave `muscle` blank, or pick that muscle's channel in a column `channels`",
            Vec::from_iter(named.iter().map(|name| format!("`{name}`"))).join(", ")
        ))
    })
}

/// The key of each recording whose file has the same content as an earlier one of another name, with what to say of it.
pub fn copies(items: &[BatchItem], results: &Results) -> Vec<(String, String)> {
    let paths: HashMap<_, _> = items.iter().map(|item| (&item.name, &item.path)).collect();
    let (mut first_with, mut found) = (HashMap::new(), Vec::new());
    for recording in &results.recordings {
        let (Some(hash), Some(&path)) = (recording.provenance["hash"].as_str(), paths.get(&recording.name))
        else {
            continue;
        };
        let first = *first_with.entry(hash).or_insert(path);
        if first != path && first.canonicalize().ok() != path.canonicalize().ok() {
            let message = format!(
                "this file is a copy of {}, so one recording counts twice; put the right file in its place, or take it off the list",
                first.display()
            );
            found.push((recording.name.clone(), message));
        }
    }
    found
}

/// What to say about a study once its recordings are analysed.
pub fn after_run(design: &Design, summary: &Table) -> Vec<Warning> {
    let mut contractions: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for row in
        design.rows(summary).into_iter().filter(|_| !design.spec.series && !design.is_repeat("contraction"))
    {
        let labels = ["recording", "condition", "level"].map(|column| summary.text(column, row));
        contractions.entry(labels).or_default().insert(summary.text("contraction", row));
    }
    let repeats = contractions.into_iter().filter(|(_, found)| found.len() > 1).map(|([recording, ..], found)| {
        format!("{recording}: its {} contractions were averaged as repeats; if they differ, give each a row with its `contraction`, and if not, write `repeats = [\"contraction\"]` in study.toml", found.len())
    });
    odd_ones(design, summary)
        .into_iter()
        .map(|(recording, message)| format!("{recording}: {message}"))
        .chain(repeats)
        .map(|text| WarningKind::Design.saying(text))
        .collect()
}
