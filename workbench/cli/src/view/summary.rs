//! Results as they are printed.

use myogrid_pipeline::montage_column;
use myogrid_report::TextTable;
use myogrid_report::format::{fixed, significant, title_with_unit};
use myogrid_report::{cell_table, cell_table_title, facts_of_row, interaction_table, interaction_title};
use myogrid_sdk::role::column as role;
use myogrid_study::Results;

use super::table;

/// Every row of the summary, in words and a table.
pub fn recordings(results: &Results) -> Vec<String> {
    let blocks = (0..results.summary.rows()).map(|row| {
        let simulated = if results.summary.text("simulated", row) == "true" { " (simulated)" } else { "" };
        let facts = facts_of_row(results, row).into_iter().map(|(label, words)| vec![label, words]);
        [
            vec![format!("{}{simulated}", results.row_name(row))],
            table(facts, "ll"),
            vec![String::new()],
            measures(results, row),
        ]
        .concat()
    });
    blocks.collect::<Vec<_>>().join(&String::new())
}

fn measures(results: &Results, row: usize) -> Vec<String> {
    let summary = &results.summary;
    let header = ["", "whole", "initial", "slope /s", "95 % interval", "% /s", "r", "measured on"]
        .map(String::from)
        .into();
    let rows = results.leading_measures().into_iter().map(|measure| {
        let derived = |role: &str| results.derived(measure.name(), role, row);
        let shown = |value: Option<f64>, digits| significant(value.unwrap_or(f64::NAN), digits);
        let [low, high] = [role::SLOPE_CI_LOW, role::SLOPE_CI_HIGH].map(derived);
        let interval = low.map(|_| format!("{} to {}", shown(low, 2), shown(high, 2)));
        vec![
            title_with_unit(measure),
            shown(measure.number(row), 4),
            shown(derived(role::INITIAL), 4),
            shown(derived(role::SLOPE), 3),
            interval.unwrap_or(fixed(None, 0)),
            fixed(derived(role::RELATIVE_SLOPE), 2),
            fixed(derived(role::CORRELATION), 2),
            summary.text(&montage_column(measure.name()), row).into(),
        ]
    });
    table([header].into_iter().chain(rows), "lrrrrrrl")
}

/// A study's table of slopes, and the values of its interaction plots.
pub fn study(results: &Results) -> Vec<String> {
    let Some(slopes) = cell_table(results) else { return Vec::new() };
    let simulated = if results.is_simulated() { " (simulated data)" } else { "" };
    let (done, total) = (results.recordings.len(), results.recordings.len() + results.failures.len());
    let title = format!("{}{simulated}: {done} of {total} recordings analysed", results.name);
    let mut lines =
        vec![title, String::new(), format!("{}, as mean ± SD over subjects", cell_table_title(results))];
    lines.extend(table([slopes.header].into_iter().chain(slopes.rows), "lr"));
    // The first plot's first measure is the protocol's headline.
    let measures = results.interactions();
    for interaction in
        measures.iter().filter(|one| one.plot == 0 && one.measure.name() == measures[0].measure.name())
    {
        lines.extend([String::new(), format!("{}, as mean ± SD (subjects)", interaction_title(interaction))]);
        let TextTable { header, rows } = interaction_table(results, interaction);
        lines.extend(table([header].into_iter().chain(rows), "lr"));
    }
    lines
}
