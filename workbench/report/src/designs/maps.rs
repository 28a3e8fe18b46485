//! The map of the grid, averaged over the subjects of each cell.

use std::collections::BTreeMap;

use myogrid_sdk::role::column;
use myogrid_stats::{Cell, Description};
use myogrid_study::Results;

use super::marks::{by_muscle, title_without};
use crate::chart::{HeatCell, Legend, Mark, Panel};
use crate::figure::{Figure, file_stem};
use crate::format::{counted, ticks, title_with_unit};
use crate::svg::slug;

/// Without a study, the most contractions whose maps are drawn.
const MAX_MAPS: usize = 12;

/// Each place's mean over the subjects, whose repeats are averaged first. Places are in half rows and columns.
fn mean_map(results: &Results, table: &str, rows: &[usize]) -> Vec<HeatCell> {
    let mut places: BTreeMap<(i64, i64), BTreeMap<_, Vec<f64>>> = BTreeMap::new();
    for (row, (channels, own)) in rows.iter().filter_map(|&row| Some((row, results.rows_of(table, row)?))) {
        let Some(values) = channels.column_in_role(column::MAP) else { continue };
        for k in own {
            if let (Some(x), Some(y), Some(value)) =
                (channels.number("column", k), channels.number("row", k), values.number(k))
            {
                let place = places.entry(((2.0 * x).round() as i64, (2.0 * y).round() as i64)).or_default();
                place.entry(results.summary.text("subject", row)).or_default().push(value);
            }
        }
    }
    let mean = |values: &[f64]| Description::of(values).mean.unwrap_or(f64::NAN);
    let over_subjects = |subjects: BTreeMap<_, Vec<f64>>| {
        mean(&Vec::from_iter(subjects.values().map(|repeats| mean(repeats))))
    };
    places
        .into_iter()
        .map(|((x, y), subjects)| ((x as f64 / 2.0, y as f64 / 2.0), over_subjects(subjects)))
        .collect()
}

/// A figure for each muscle, with a panel for each cell, group and kind of grid.
pub fn mean_maps(results: &Results) -> Vec<Figure> {
    let (Some(table), summary) = (results.table_with_role(column::MAP), &results.summary) else {
        return Vec::new();
    };
    let Some(described) =
        results.recordings.iter().find_map(|one| one.tables.get(&table)?.column_in_role(column::MAP))
    else {
        return Vec::new();
    };
    let cells = match &results.design {
        Some(design) => {
            let factors = design.compared_factors(summary).into_iter().map(String::as_str);
            design
                .cells(summary, &design.columns_with(summary, &Vec::from_iter(factors.chain(["grid_name"]))))
        }
        None => {
            let own =
                |row: usize| Cell { labels: vec![("part".into(), file_stem(results, row))], rows: vec![row] };
            (0..summary.rows()).take(MAX_MAPS).map(own).collect()
        }
    };
    let figure = |(muscle, cells): (String, Vec<Cell>)| {
        let maps: Vec<_> = cells.iter().map(|cell| mean_map(results, &table, &cell.rows)).collect();
        let [low, high] =
            [f64::min, f64::max].map(|pick| maps.iter().flatten().map(|cell| cell.1).fold(f64::NAN, pick));
        let has_one_grid = cells.iter().all(|cell| cell.label("grid_name") == cells[0].label("grid_name"));
        let panel = |(cell, map): (&Cell, Vec<HeatCell>)| {
            let last_row = map.iter().map(|((_, row), _)| *row).fold(2.0, f64::max);
            let title = title_without(cell, &["muscle", "grid", if has_one_grid { "grid_name" } else { "" }]);
            let subjects = results
                .design
                .as_ref()
                .map(|_| format!(" ({})", counted(cell.subjects(summary).len(), "subject")));
            Panel {
                title: format!("{title}{}", subjects.unwrap_or_default()),
                x_label: "Column".into(),
                y_label: "Row".into(),
                rows: ticks(1.0, last_row, 7).0.into_iter().map(|row| (row, row.to_string())).collect(),
                marks: vec![Mark::Cells(
                    map.into_iter().map(|(at, value)| (at, (value - low) / (high - low))).collect(),
                    (1.0, 1.0),
                )],
                scale: Some(((low, high), title_with_unit(described))),
                ..Panel::default()
            }
        };
        let over = if results.design.is_some() {
            ", averaged over subjects by electrode position, with no alignment to their innervation zones"
        } else {
            ""
        };
        let caption = format!("{muscle}Maps of the grid{over}. {}.", described.help());
        Legend::default().figure(
            results.is_simulated(),
            slug(&format!("maps {muscle}")),
            caption,
            cells.iter().zip(maps).map(panel).collect(),
        )
    };
    by_muscle(cells, "").into_iter().filter_map(figure).collect()
}
