//! One row of the summary in words, for the terminal and the report alike.

use myogrid_core::Table;
use myogrid_pipeline::PlannedStep;
use myogrid_sdk::role::{self, column};
use myogrid_study::{Results, Verdict};

use crate::format::{fixed, significant};

/// Lines of a label and its clauses.
#[derive(Default)]
struct Lines(Vec<(String, String)>);

impl Lines {
    fn add(&mut self, label: &str, clause: &str) {
        match self.0.iter_mut().find(|(known, _)| known == label) {
            _ if clause.is_empty() => {}
            Some((_, words)) => *words = format!("{words}, {clause}"),
            None => self.0.push((label.into(), clause.into())),
        }
    }
}

/// The grid and the window, and what the steps have declared as facts, each with its label.
pub fn facts_of_row(results: &Results, row: usize) -> Vec<(String, String)> {
    let (summary, mut lines) = (&results.summary, Lines::default());
    let own = |text: &str| filled(text, summary, row, "").unwrap_or_default();
    let grid =
        "{grid_name}, {grid_rows:0} × {grid_columns:0}, {ied_mm:} mm apart, orientation {grid_orientation}";
    lines.add("Grid", &filled(grid, summary, row, "").unwrap_or("none".into()));
    let rate = summary.number("sampling_rate", row).map_or(0.0, |rate| (rate * 1e3).round() / 1e3);
    lines.add("Grid", &format!("{rate} Hz"));
    lines.add("Grid", &own("{muscle}"));
    lines.add("Not EMG", &own("{set_aside}"));

    let steps = &results.plan_of(row).steps;
    let makes_windows =
        |step: &PlannedStep| step.spec.outputs.iter().any(|output| output.name == role::WINDOWS);
    let (before, after) = steps.split_at(steps.iter().position(makes_windows).map_or(0, |index| index + 1));
    before.iter().for_each(|step| add_step(&mut lines, results, step, row));
    lines.add("Window", &own("{from:2} to {to:2} s"));
    if let Some((_, epochs)) = results.rows_of("epochs", row) {
        lines.add("Window", &format!("{} epochs", epochs.len()));
    }
    lines.add("Quality", results.verdict(row).map_or("", Verdict::name));
    after.iter().for_each(|step| add_step(&mut lines, results, step, row));
    lines.0
}

fn add_step(lines: &mut Lines, results: &Results, step: &PlannedStep, row: usize) {
    let mut columns = step.spec.outputs.iter().flat_map(|output| &output.columns);
    let zone = results.summary.column_in_role(column::ZONE);
    if zone.is_some_and(|zone| columns.any(|own| step.prefixed(&own.name) == zone.name())) {
        lines.add("Innervation zone", &(zone_in_words(results, row) + &tendons_in_words(results, row)));
    }
    for fact in &step.spec.facts {
        let label = format!("{} {}", step.prefix.replace('_', " ").trim(), fact.label);
        lines.add(label.trim(), &filled(&fact.text, &results.summary, row, &step.prefix).unwrap_or_default());
    }
}

/// The text of a [`myogrid_sdk::Fact`] with a row's values in it, unless one is missing.
fn filled(text: &str, summary: &Table, row: usize, prefix: &str) -> Option<String> {
    let mut parts = text.split('{');
    let mut words = parts.next()?.to_owned();
    for part in parts {
        let (field, rest) = part.split_once('}')?;
        let (field, otherwise) =
            field.split_once('|').map_or((field, None), |(field, words)| (field, Some(words)));
        let (name, style) = field.split_once(':').map_or((field, None), |(name, style)| (name, Some(style)));
        let column = summary.column(&format!("{prefix}{name}")).or(summary.column(name))?;
        words += &match (column.number(row), style) {
            _ if column.is_missing(row) => otherwise?.into(),
            (Some(number), None) => significant(number, 3),
            (Some(number), Some(style)) if !style.is_empty() => {
                let (decimals, factor) =
                    style.strip_suffix('%').map_or((style, 1.0), |decimals| (decimals, 100.0));
                fixed(Some(factor * number), decimals.parse::<u8>().ok()?.into())
            }
            _ => column.text(row).into_owned(),
        };
        words += rest;
    }
    Some(words)
}

fn tendons_in_words(results: &Results, row: usize) -> String {
    match results.tendons(row)[..] {
        [only] => format!("; propagation ends at row {only:.1}"),
        [first, last] => format!("; propagation ends at rows {first:.1} and {last:.1}"),
        _ => String::new(),
    }
}

fn zone_in_words(results: &Results, row: usize) -> String {
    let Some(zone) = results.summary.column_in_role(column::ZONE) else { return String::new() };
    let table = results.part_with_role(column::ZONE, row);
    let by_column = table.column_in_role(column::ZONE).into_iter();
    let rows: Vec<_> =
        by_column.flat_map(|zones| (0..zones.len()).map(|k| fixed(zones.number(k), 1))).collect();
    match (zone.number(row), results.number_in_role(column::SECOND_ZONE, row)) {
        (Some(first), Some(second)) => format!("two, at rows {first:.1} and {second:.1}"),
        (Some(typical), None) if rows.len() > 1 => {
            format!("row {typical:.1} (by column: {})", rows.join(", "))
        }
        (Some(typical), None) => format!("row {typical:.1}"),
        (None, _) => zone.reason(row).unwrap_or_default().into(),
    }
}

#[cfg(test)]
mod tests {
    use myogrid_core::Column;

    use super::*;

    #[test]
    fn a_fact_takes_its_values_in_the_style_asked_and_is_omitted_where_one_is_missing() {
        let columns =
            [Column::numbers("my_a", [0.12345]), Column::numbers("b", [f64::NAN]), Column::texts("c", ["N"])];
        let summary = Table::new(columns).unwrap();
        let said = |text| filled(text, &summary, 0, "my_");
        assert_eq!(
            said("{a} {c}, {a:1}, {a:0%} %, {a:}, {b|none}").unwrap(),
            "0.123 N, 0.1, 12 %, 0.12345, none"
        );
        assert_eq!(["{a} and {b}", "{absent|none}", "{a"].map(said), [None, None, None]);
    }
}
