//! Results as they are printed.

use myogrid_engine::results::format::{fixed, significant, title_with_unit};
use myogrid_engine::results::{Results, facts, measures_over_time, montage_column};
use myogrid_engine::study::{Interaction, SlopeTable};

use super::table;

/// Every row of the summary, in words and a table.
pub fn recordings(results: &Results) -> Vec<String> {
    let blocks = (0..results.summary.rows()).map(|row| {
        let simulated = if results.summary.text("simulated", row) == "true" { " (simulated)" } else { "" };
        let facts = facts::of_row(results, row).into_iter().map(|(name, words)| vec![name.into(), words]);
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
    let rows = measures_over_time(summary).into_iter().map(|measure| {
        let value = |suffix: &str| summary.number(&format!("{}{suffix}", measure.name()), row);
        let shown = |suffix: &str, digits| significant(value(suffix).unwrap_or(f64::NAN), digits);
        let interval = value("_slope_ci_low")
            .map(|_| format!("{} to {}", shown("_slope_ci_low", 2), shown("_slope_ci_high", 2)));
        vec![
            title_with_unit(measure),
            shown("", 4),
            shown("_initial", 4),
            shown("_slope", 3),
            interval.unwrap_or(fixed(None, 0)),
            fixed(value("_slope_pct"), 2),
            fixed(value("_r"), 2),
            summary.text(&montage_column(measure.name()), row).into(),
        ]
    });
    table([header].into_iter().chain(rows), "lrrrrrrl")
}

/// A study's table of slopes, and the values of its interaction plots.
pub fn study(results: &Results) -> Vec<String> {
    let Some(slopes) = SlopeTable::of(results) else { return Vec::new() };
    let simulated = if results.is_simulated() { " (simulated data)" } else { "" };
    let (done, total) = (results.recordings.len(), results.recordings.len() + results.failures.len());
    let title = format!("{}{simulated}: {done} of {total} recordings analysed", results.name);
    let has_levels = results.design.as_ref().is_some_and(|design| design.protocol.factors.is_empty());
    let what = if has_levels { "Slopes by level (% MVC)" } else { "Each cell of the design" };
    let mut lines = vec![title, String::new(), format!("{what}, as mean ± SD over subjects")];
    lines.extend(table([slopes.header].into_iter().chain(slopes.rows), "lr"));
    // The first plot's first measure is the protocol's headline.
    let measures = Interaction::all(results);
    for interaction in
        measures.iter().filter(|one| one.plot == 0 && one.measure.name() == measures[0].measure.name())
    {
        lines.extend([String::new(), format!("{}, as mean ± SD (subjects)", interaction.title())]);
        lines.extend(table(interaction.rows(), "lr"));
    }
    lines
}
