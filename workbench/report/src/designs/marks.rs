//! What the figures of a design have in common.

use myogrid_stats::{Cell, Description, Design};

use crate::chart::Mark;
use crate::colour::{BLUE, GREY, INK, ORANGE, PURPLE, VERMILION, viridis};
use crate::curves::Curve;
use crate::svg::Stroke;

/// With more subjects than this their points would hide the mean.
pub const MAX_POINTS: usize = 200;

/// Spreads points sideways in a fixed pattern, so that equal values stay visible.
pub fn spread(centre: f64, width: f64, values: &[f64]) -> Curve {
    let shown = values.iter().step_by(values.len().div_ceil(MAX_POINTS).max(1));
    shown
        .enumerate()
        .map(|(k, &value)| (centre + width * ((k as f64 * 0.618 + 0.5).fract() - 0.5), value))
        .collect()
}

/// The mean, with an interval once there are three values: that of two is so wide that it would flatten the panel.
pub fn mean_mark(at: f64, values: &[f64]) -> Option<Mark> {
    let described = Description::of(values);
    Some(Mark::Mean(at, described.mean?, described.interval.filter(|_| values.len() > 2)))
}

/// The same in a group's colour.
pub fn coloured_mean(at: f64, values: &[f64], colour: &str) -> Vec<Mark> {
    let Some(Mark::Mean(_, mean, interval)) = mean_mark(at, values) else { return Vec::new() };
    let bar = interval.map(|(low, high)| Mark::Line(vec![(at, low), (at, high)], Stroke::new(colour, 1.4)));
    bar.into_iter().chain([Mark::Dots(vec![(at, mean)], colour.into(), 3.0, 1.0)]).collect()
}

/// The first condition's cells darken with level; the others stand out in colour and dash.
pub fn styled(cells: &[Cell]) -> Vec<Stroke> {
    let graded = cells.iter().filter(|cell| cell.label("condition") == cells[0].label("condition")).count();
    let stroke = |index: usize| match index.checked_sub(graded) {
        None if graded == 1 => Stroke::new(BLUE, 1.6),
        None => Stroke::new(&viridis(0.82 * (1.0 - index as f64 / (graded - 1) as f64)), 1.6),
        Some(other) => Stroke::new([VERMILION, PURPLE, ORANGE, INK, GREY][other % 5], 1.8)
            .dashed(["70 30", "25 25", "90 25 20 25"][other % 3]),
    };
    (0..cells.len()).map(stroke).collect()
}

/// A cell's title without some of its columns; empty if nothing is left.
pub fn title_without(cell: &Cell, columns: &[&str]) -> String {
    let labels: Vec<_> = cell
        .labels
        .iter()
        .filter(|(name, value)| !columns.contains(&name.as_str()) && !value.is_empty())
        .cloned()
        .collect();
    if labels.is_empty() { String::new() } else { Cell { labels, rows: Vec::new() }.title() }
}

/// The values that some cells have of a factor, in order.
pub fn values_of(design: &Design, cells: &[Cell], factor: &str) -> Vec<String> {
    let mut values: Vec<String> = cells
        .iter()
        .map(|cell| cell.label(factor).into())
        .filter(|value: &String| !value.is_empty())
        .collect();
    values.sort_by(|a, b| design.order(factor, a, b));
    values.dedup();
    values
}

/// The cells of each muscle and grid, after what starts their caption. Muscles stay together if they are `compared`.
pub fn by_muscle(cells: Vec<Cell>, compared: &str) -> Vec<(String, Vec<Cell>)> {
    let mut groups: Vec<(String, Vec<Cell>)> = Vec::new();
    for cell in cells {
        let apart = ["muscle", "grid"]
            .into_iter()
            .filter(|column| *column != compared && !cell.label(column).is_empty());
        let name = String::from_iter(
            apart.map(|column| format!("{}. ", Cell::describe(column, cell.label(column)))),
        );
        match groups.iter_mut().find(|(known, _)| *known == name) {
            Some((_, own)) => own.push(cell),
            None => groups.push((name, vec![cell])),
        }
    }
    groups
}
