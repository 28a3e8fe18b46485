//! Results as they are printed.

use myogrid_core::Column;
use myogrid_pipeline::montage_column;
use myogrid_report::TextTable;
use myogrid_report::format::{fixed, readable, significant, title_with_unit};
use myogrid_report::{cell_table, cell_table_title, facts_of_row, interaction_table, interaction_title};
use myogrid_sdk::role::column as role;
use myogrid_study::Results;

use super::table;

fn simulated(results: &Results, row: usize) -> &'static str {
    if results.summary.text("simulated", row) == "true" { " (simulated)" } else { "" }
}

/// Every row of the summary in words and a table, and every series of contractions in a line for each.
pub fn recordings(results: &Results) -> Vec<String> {
    let series_of = |row: usize| results.series.iter().position(|series| series.rows.contains(&row));
    let rows = (0..results.summary.rows())
        .filter(|&row| series_of(row).is_none_or(|index| results.series[index].rows[0] == row));
    let blocks = rows.map(|row| {
        if let Some(index) = series_of(row) {
            return series(results, index);
        }
        let simulated = simulated(results, row);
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
            readable(derived(role::RELATIVE_SLOPE), 2),
            fixed(derived(role::CORRELATION), 2),
            summary.text(&montage_column(measure.name()), row).into(),
        ]
    });
    table([header].into_iter().chain(rows), "lrrrrrrl")
}

fn series(results: &Results, index: usize) -> Vec<String> {
    let (summary, rows, trends) = (&results.summary, &results.series[index].rows, &results.series_table);
    let shown = |value: Option<f64>, digits| significant(value.unwrap_or(f64::NAN), digits);
    let has_values = |column: &&Column| rows.iter().any(|&row| !column.is_missing(row));
    let measures: Vec<_> = results.leading_measures().into_iter().filter(has_values).collect();
    let (force, verdict) =
        (summary.column_in_role(role::MEAN_FORCE).filter(has_values), summary.column_in_role(role::VERDICT));
    let mut header = vec!["contraction".into(), "from (s)".into(), "to (s)".into()];
    header.extend(force.map(|force| format!("Force ({})", summary.text(force.unit(), rows[0]))));
    header.extend(
        measures.iter().copied().map(title_with_unit).chain(verdict.map(|column| column.name().into())),
    );
    let line = |&row: &usize| {
        let mut cells = vec![summary.text("contraction", row).into_owned()];
        cells.extend(["from", "to"].map(|end| fixed(summary.number(end, row), 1)));
        cells.extend(force.iter().chain(&measures).map(|column| shown(column.number(row), 4)));
        cells.extend(verdict.map(|column| column.text(row).into_owned()));
        cells
    };
    let trend = |measure: &&Column| {
        let value = |role: &str| trends.column_derived_from(measure.name(), role)?.number(index);
        let interval = value(role::SLOPE_CI_LOW)
            .map(|low| format!("{} to {}", shown(Some(low), 2), shown(value(role::SLOPE_CI_HIGH), 2)));
        vec![
            title_with_unit(measure),
            shown(value(role::INITIAL), 4),
            shown(value(role::SLOPE), 3),
            interval.unwrap_or(fixed(None, 0)),
            readable(value(role::RELATIVE_SLOPE), 2),
            fixed(value(role::CORRELATION), 2),
        ]
    };
    let trend_header = ["Across the contractions", "initial", "slope /s", "95 % interval", "% /s", "r"]
        .map(String::from)
        .into();
    let duration = results.series[index].duration;
    let mut lines = vec![format!(
        "{}{}: {} contractions in {duration:.1} s",
        results.series_name(index),
        simulated(results, rows[0]),
        rows.len()
    )];
    lines.extend(table([header].into_iter().chain(rows.iter().map(line)), "r"));
    lines.push(String::new());
    lines.extend(table([trend_header].into_iter().chain(measures.iter().map(trend)), "lr"));
    lines.extend(
        Some(trends.text("warnings", index))
            .filter(|warning| !warning.is_empty())
            .map(|warning| format!("  Note that {warning}.")),
    );
    lines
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
