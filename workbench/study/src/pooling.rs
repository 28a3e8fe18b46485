//! Finds what a study would average although it has not said that it may.

use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::Table;
use myogrid_pipeline::OPTIONS_OR_FACTORS;
use myogrid_stats::{Cell, Design};

/// The most values or files that a message names.
const MAX_NAMED: usize = 4;
/// The list's column that says when a grid was put on again, and so is meant to vary.
const PLACEMENT: &str = "placement";

fn named(names: impl IntoIterator<Item = String>) -> String {
    let names: Vec<_> = names.into_iter().collect();
    let rest = if names.len() > MAX_NAMED { ", …" } else { "" };
    format!("{}{rest}", names[..names.len().min(MAX_NAMED)].join(", "))
}

fn values(summary: &Table, column: &str, rows: &[usize]) -> BTreeSet<String> {
    rows.iter().map(|&row| summary.text(column, row).into_owned()).filter(|value| !value.is_empty()).collect()
}

/// The columns that vary within a subject and within a cell, and that the study neither compares nor calls repeats.
fn undeclared<'a>(design: &'a Design, summary: &Table, cells: &[Cell]) -> Vec<&'a String> {
    let is_pooled = |factor: &&String| {
        !design.is_repeat(factor)
            && *factor != PLACEMENT
            && !OPTIONS_OR_FACTORS.contains(&factor.as_str())
            && design.varies_within_subject(summary, factor)
            && cells.iter().any(|cell| values(summary, factor, &cell.rows).len() > 1)
    };
    design.factors.iter().filter(is_pooled).collect()
}

fn column_message(design: &Design, summary: &Table, factor: &str) -> String {
    format!(
        "the column `{factor}` varies within subjects ({}), and its values are averaged together; in study.toml, add it to \
         `compare` to keep them apart and test them, or to `repeats` if they are repeats",
        named(values(summary, factor, &design.rows(summary)))
    )
}

/// A message for each column whose values are pooled, and one for the files that no column tells apart.
///
/// Several files of maximal `efforts` at one time are repeats by nature, so only their columns count.
pub fn pooled(design: &Design, summary: &Table, efforts: Option<&Table>) -> Vec<String> {
    let cells_of = |table: &Table| design.cells(table, &design.cell_columns(table, true));
    let cells = cells_of(summary);
    let in_efforts = efforts.into_iter().flat_map(|table| {
        undeclared(design, table, &cells_of(table)).into_iter().map(move |factor| (table, factor))
    });
    let undeclared = undeclared(design, summary, &cells);
    let columns = undeclared
        .iter()
        .map(|&factor| (summary, factor))
        .chain(in_efforts.filter(|(_, factor)| !undeclared.contains(factor)));
    let mut messages = Vec::from_iter(columns.map(|(table, factor)| column_message(design, table, factor)));
    let telling: Vec<_> = design
        .factors
        .iter()
        .filter(|factor| design.is_repeat(factor) || undeclared.contains(factor))
        .collect();
    let mut crowded = Vec::new();
    for cell in cells.iter().filter(|_| !design.is_repeat("file")) {
        let mut alike: BTreeMap<_, Vec<usize>> = BTreeMap::new();
        for &row in &cell.rows {
            let labels: Vec<_> = telling.iter().map(|factor| summary.text(factor, row)).collect();
            alike.entry((summary.text("subject", row), labels)).or_default().push(row);
        }
        let files = alike.into_iter().map(|((subject, _), rows)| (subject, values(summary, "file", &rows)));
        crowded.extend(
            files
                .filter(|(subject, files)| files.len() > 1 && !subject.is_empty())
                .map(|found| (cell, found)),
        );
    }
    if let Some((cell, (subject, files))) = crowded.first() {
        let place = if cell.labels.iter().all(|(_, value)| value.is_empty()) {
            String::new()
        } else {
            format!(" for {}", cell.title())
        };
        let more = match crowded.len() - 1 {
            0 => String::new(),
            1 => ", as in 1 more case".into(),
            count => format!(", as in {count} more cases"),
        };
        messages.push(format!(
            "{subject} has {} files{place} ({}), which are averaged together{more}; add a column that tells them apart and list it \
             under `compare` or `repeats` in study.toml, or write `repeats = [\"file\"]` if they are repeats",
            files.len(),
            named(files.iter().cloned())
        ));
    }
    messages
}
