//! The means behind a protocol's interaction plots.

use myogrid_core::{Column, Table};

use crate::describe::Description;
use crate::design::{Cell, Design};

/// One measure over one factor, with a line for each value of another and everything else held fixed.
#[derive(Debug, Clone)]
pub struct Interaction<'a> {
    /// The number of the protocol's `[[plot]]`, from 0.
    pub plot: usize,
    /// The measure.
    pub measure: &'a Column,
    /// What is held fixed; empty if nothing is.
    pub within: String,
    /// The factor along the axis.
    pub axis: String,
    /// Its values.
    pub categories: Vec<String>,
    /// Each line's name, and the subjects' mean and spread in each category.
    pub lines: Vec<(String, Vec<Description>)>,
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.fold(Vec::new(), |mut seen, item| {
        if !seen.contains(&item) {
            seen.push(item);
        }
        seen
    })
}

impl<'a> Interaction<'a> {
    /// The panels of one measure in the protocol's plot of this number, as far as they have values.
    pub fn panels(design: &Design, summary: &Table, plot: usize, measure: &'a Column) -> Vec<Self> {
        let declared = &design.spec.plots[plot];
        let (x, by) = (declared.x.as_str(), declared.lines.as_deref().unwrap_or_default());
        let mut cells = design.cells_of(summary, &design.columns_with(summary, &[x, by]), measure);
        cells.retain(|cell| {
            !cell.label(x).is_empty() && cell.rows.iter().any(|&row| !measure.is_missing(row))
        });
        // Joined to the parts by a line, their whole would look like one more of them.
        cells.retain(|cell| x != "part" || cell.label(x) != "whole");
        let [categories, line_values] = [x, by].map(|column| {
            let mut values = distinct(cells.iter().map(|cell| cell.label(column)));
            values.sort_by(|a, b| design.order(column, a, b));
            values
        });
        let mut panels = Vec::new();
        for within in distinct(cells.iter().map(|cell| held_fixed(design, cell, [x, by]))) {
            let own: Vec<_> =
                cells.iter().filter(|cell| held_fixed(design, cell, [x, by]) == within).collect();
            let mut lines = Vec::new();
            for &line in &line_values {
                let point = |category: &&str| {
                    let cell = own.iter().find(|cell| cell.label(by) == line && cell.label(x) == *category);
                    cell.map_or(Description::of(&[]), |cell| cell.describe_measure(summary, measure.name()))
                };
                lines.push((design.describe(by, line), categories.iter().map(point).collect()));
            }
            let categories = categories.iter().map(|&category| category.into()).collect();
            panels.push(Self { plot, measure, within, axis: x.into(), categories, lines });
        }
        panels
    }
}

fn held_fixed(design: &Design, cell: &Cell, varying: [&str; 2]) -> String {
    let labels =
        cell.labels.iter().filter(|(name, value)| !varying.contains(&name.as_str()) && !value.is_empty());
    labels.map(|(name, value)| design.describe(name, value)).collect::<Vec<_>>().join(", ")
}
