//! One row of the summary in words, for the terminal and the report alike.

use super::Results;
use super::format::{fixed, significant};

/// The grid, contraction, quality, channels left out, zone and CV channels, as far as the pipeline gave them.
pub fn of_row(results: &Results, row: usize) -> Vec<(&'static str, String)> {
    let summary = &results.summary;
    let text = |column: &str| summary.text(column, row);
    let number = |column: &str, decimals: usize| fixed(summary.number(column, row), decimals);
    let has = |column: &str| summary.number(column, row).is_some();
    let listed = |parts: &[String]| {
        parts.iter().filter(|part| !part.is_empty()).cloned().collect::<Vec<_>>().join(", ")
    };
    let when = |condition: bool, words: String| if condition { words } else { String::new() };

    let grid = match has("grid_rows") {
        true => format!(
            "{}, {} × {}, {} mm apart, orientation {}",
            text("grid_name"),
            text("grid_rows"),
            text("grid_columns"),
            text("ied_mm"),
            text("grid_orientation")
        ),
        false => "none".into(),
    };
    let rate = summary.number("sampling_rate", row).map_or(0.0, |rate| (rate * 1e3).round() / 1e3);
    let force = significant(summary.number("force_mean", row).unwrap_or(f64::NAN), 3);
    let contraction = [
        when(
            has("contraction_start"),
            format!("{} to {} s", number("contraction_start", 1), number("contraction_end", 1)),
        ),
        when(has("contraction_time"), format!("held for {} s", number("contraction_time", 1))),
        when(has("force_mean"), format!("force {force} {}", text("force_unit"))),
        when(has("level_held") && has("mvc_force"), format!("{} % MVC", number("level_held", 1))),
        when(
            has("force_peak") && !has("force_mean"),
            format!("peak force {} {}", number("force_peak", 1), text("force_unit")),
        ),
    ];
    let epochs = results.part_of("epochs", row).rows();
    let quality = format!(
        "{} (r = {}, {} % accepted)",
        text("cv_channels"),
        number("cv_correlation", 2),
        fixed(summary.number("cv_accepted", row).map(|share| 100.0 * share), 0)
    );
    let excluded = when(has("excluded_pct"), format!("{} % of the data excluded", number("excluded_pct", 1)));
    let noise = when(has("snr_db"), format!("SNR {} dB", number("snr_db", 0)));
    let velocity = listed(&[
        format!(
            "{} m/s (95 % CI {} to {})",
            number("cv", 2),
            number("cv_ci_low", 2),
            number("cv_ci_high", 2)
        ),
        when(
            number("cv_uncorrected", 2) != number("cv", 2),
            format!("uncorrected {} m/s", number("cv_uncorrected", 2)),
        ),
        when(has("cv_fibre_angle"), format!("fibres at {}° to the columns", number("cv_fibre_angle", 0))),
    ]);
    let facts = [
        ("Grid", listed(&[grid, format!("{rate} Hz"), text("muscle").into()])),
        ("Contraction", listed(&contraction)),
        (
            "Window",
            listed(&[
                format!("{} to {} s", number("from", 2), number("to", 2)),
                when(epochs > 0, format!("{epochs} epochs")),
            ]),
        ),
        (
            "Quality",
            results
                .verdict(row)
                .map(|verdict| listed(&[verdict.into(), excluded, noise]))
                .unwrap_or_default(),
        ),
        (
            "Channels left out",
            when(
                has("bad_count"),
                Some(text("bad_channels").into_owned())
                    .filter(|bad| !bad.is_empty())
                    .unwrap_or("none".into()),
            ),
        ),
        ("Innervation zone", zone(results, row) + &tendons(results, row)),
        ("CV", when(has("cv_ci_low"), velocity)),
        ("CV channels", when(has("cv"), quality)),
    ];
    facts.into_iter().filter(|(_, words)| !words.is_empty()).collect()
}

/// Where propagation ends under the grid, if it does.
fn tendons(results: &Results, row: usize) -> String {
    let number = |column: &str| results.summary.number(column, row);
    let inside = |end: &f64| *end > 1.0 && Some(*end) < number("grid_rows");
    let ends = ["cv_first_row", "cv_last_row"].into_iter().filter_map(number).filter(inside);
    match ends.map(|end| format!("{end:.1}")).collect::<Vec<_>>()[..] {
        [ref only] => format!("; propagation ends at row {only}"),
        [ref first, ref last] => format!("; propagation ends at rows {first} and {last}"),
        _ => String::new(),
    }
}

fn zone(results: &Results, row: usize) -> String {
    let Some(column) = results.summary.column("iz_row") else { return String::new() };
    let zones = results.part_of("iz", row);
    let rows: Vec<_> = (0..zones.rows()).map(|index| fixed(zones.number("row", index), 1)).collect();
    match column.number(row) {
        Some(first) if results.summary.number("iz_second_row", row).is_some() => {
            format!("two, at rows {first:.1} and {}", fixed(results.summary.number("iz_second_row", row), 1))
        }
        Some(typical) if rows.len() > 1 => format!("row {typical:.1} (by column: {})", rows.join(", ")),
        Some(typical) => format!("row {typical:.1}"),
        None => column.reason(row).unwrap_or_default().into(),
    }
}
