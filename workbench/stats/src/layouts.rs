//! Finds the cells over which a factor is followed: the conditions, the times after fatigue and the levels.

use crate::crossed::Layout;
use crate::design::{Cell, Design, time_in_words};

const CONDITION: &str = "condition";
const MINUTES: &str = "minutes_after";
/// The name of the axis that runs from before fatigue through every time after it.
pub const TIME_AXIS: &str = "time";

type Labels = Vec<(String, String)>;

/// The cells grouped by their labels other than the `free` ones.
fn grouped<'a>(cells: &'a [Cell], free: &[&str]) -> Vec<(Labels, Vec<&'a Cell>)> {
    let mut groups: Vec<(Vec<_>, Vec<&Cell>)> = Vec::new();
    for cell in cells {
        let fixed: Vec<_> =
            cell.labels.iter().filter(|(name, _)| !free.contains(&name.as_str())).cloned().collect();
        match groups.iter_mut().find(|(known, _)| *known == fixed) {
            Some((_, members)) => members.push(cell),
            None => groups.push((fixed, vec![cell])),
        }
    }
    groups
}

fn distinct(values: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = Vec::new();
    for value in values {
        if !seen.contains(&value) {
            seen.push(value);
        }
    }
    seen
}

/// The `members` by their value of a `factor`, which may be none, and by their place on an axis.
fn layout(
    design: &Design,
    [factor, axis]: [&str; 2],
    fixed: Labels,
    members: &[&Cell],
    place: &dyn Fn(&Cell) -> String,
) -> Option<Layout> {
    let is_placed =
        |cell: &&&Cell| !place(cell).is_empty() && (factor.is_empty() || !cell.label(factor).is_empty());
    let members: Vec<_> = members.iter().filter(is_placed).collect();
    let mut rows = distinct(members.iter().map(|cell| cell.label(factor).into()));
    let mut columns = distinct(members.iter().map(|cell| place(cell)));
    rows.sort_by(|a, b| design.order(factor, a, b));
    if members.iter().all(|cell| place(cell) == cell.label(axis)) {
        columns.sort_by(|a, b| design.order(axis, a, b));
    }
    if columns.len() < 2 || (rows.len() < 2 && !factor.is_empty()) {
        return None;
    }
    let mut cells = Vec::new();
    for row in &rows {
        for column in &columns {
            let own = members.iter().filter(|cell| cell.label(factor) == row && place(cell) == *column);
            cells.push(own.flat_map(|cell| cell.rows.iter().copied()).collect());
        }
    }
    Some(Layout { factors: [factor.into(), axis.into()], levels: [rows, columns], fixed, cells })
}

/// A factor by another column, for each combination of the remaining ones.
pub(crate) fn by_column(design: &Design, cells: &[Cell], factor: &str, column: &str) -> Vec<Layout> {
    let groups = grouped(cells, &[factor, column]).into_iter();
    let place = |cell: &Cell| cell.label(column).to_owned();
    groups.filter_map(|(fixed, members)| layout(design, [factor, column], fixed, &members, &place)).collect()
}

/// A factor by the conditions, once for each time after fatigue.
pub(crate) fn by_condition(design: &Design, cells: &[Cell], factor: &str) -> Vec<Layout> {
    let mut layouts = Vec::new();
    for (fixed, members) in grouped(cells, &[factor, CONDITION, MINUTES]) {
        let is_timed = |cell: &Cell| {
            members.iter().any(|other| {
                other.label(CONDITION) == cell.label(CONDITION) && !other.label(MINUTES).is_empty()
            })
        };
        let mut times =
            distinct(members.iter().filter(|cell| is_timed(cell)).map(|cell| cell.label(MINUTES).into()));
        if times.is_empty() {
            times.push(String::new());
        }
        for time in times {
            let own: Vec<_> = members
                .iter()
                .copied()
                .filter(|cell| !is_timed(cell) || cell.label(MINUTES) == time)
                .collect();
            let fixed = fixed.iter().cloned().chain([(MINUTES.into(), time)]).collect();
            layouts.extend(layout(design, [factor, CONDITION], fixed, &own, &|cell| {
                cell.label(CONDITION).into()
            }));
        }
    }
    layouts
}

/// A factor by the value before fatigue and every time after it, where there are several.
pub(crate) fn by_time(design: &Design, cells: &[Cell], factor: &str) -> Vec<Layout> {
    let Some(recovery) = &design.spec.recovery else { return Vec::new() };
    let place = |cell: &Cell| match cell.label(CONDITION) {
        condition if condition == recovery.reference => condition.into(),
        condition if condition == recovery.condition => time_in_words(cell.label(MINUTES)),
        _ => String::new(),
    };
    let groups = grouped(cells, &[factor, CONDITION, MINUTES]).into_iter();
    let layouts =
        groups.filter_map(|(fixed, members)| layout(design, [factor, TIME_AXIS], fixed, &members, &place));
    layouts.filter(|layout| layout.levels[1].len() > 2 && layout.levels[1][0] == recovery.reference).collect()
}
