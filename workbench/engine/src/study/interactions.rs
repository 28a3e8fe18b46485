//! The means behind a protocol's interaction plots.

use myogrid_core::Column;

use super::{Cell, Description, Design};
use crate::results::Results;
use crate::results::format::{capitalised, decimals_for, fixed, title, title_with_unit};

/// One measure over one factor, with a line for each value of another and everything else held fixed.
#[derive(Debug, Clone)]
pub struct Interaction<'a> {
    /// The number of the protocol's `[[plot]]`, from 0.
    pub plot: usize,
    /// The measure.
    pub measure: &'a Column,
    /// What is held fixed; empty if nothing is.
    pub within: String,
    /// The name of the factor along the axis, with its unit.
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
    /// Every panel of the protocol's plots that has a value.
    pub fn all(results: &'a Results) -> Vec<Self> {
        let (Some(design), summary) = (&results.design, &results.summary) else { return Vec::new() };
        let mut all = Vec::new();
        for (number, plot) in design.protocol.plots.iter().enumerate() {
            let (x, by) = (plot.x.as_str(), plot.lines.as_deref().unwrap_or_default());
            let columns = design.columns_with(summary, &[x, by]);
            for measure in plot.measures.iter().filter_map(|name| summary.column(name)) {
                let mut cells = design.cells_of(summary, &columns, measure);
                cells.retain(|cell| {
                    !cell.label(x).is_empty() && cell.rows.iter().any(|&row| !measure.is_missing(row))
                });
                // Joined to the parts by a line, their whole would look like one more of them.
                cells.retain(|cell| x != "part" || cell.label(x) != "whole");
                let values = |column: &str| {
                    let mut values = distinct(cells.iter().map(|cell| cell.label(column)));
                    values.sort_by(|a, b| design.order(column, a, b));
                    values
                };
                let fixed = |cell: &Cell| held_fixed(design, cell, [x, by]);
                for within in distinct(cells.iter().map(fixed)) {
                    let point = |line: &str, category: &str| {
                        let is_it =
                            |c: &&Cell| c.label(by) == line && c.label(x) == category && fixed(c) == within;
                        cells
                            .iter()
                            .find(is_it)
                            .map_or(Description::of(&[]), |c| c.describe_measure(summary, measure.name()))
                    };
                    let line = |line: &str| {
                        (
                            design.describe(by, line),
                            values(x).into_iter().map(|category| point(line, category)).collect(),
                        )
                    };
                    // `stage` says more than `part`.
                    let alias = design
                        .protocol
                        .factor(x)
                        .filter(|_| x == "part")
                        .and_then(|part| part.aliases.first());
                    let word = alias.map_or(x, String::as_str);
                    let unit =
                        design.protocol.factor(x).map(|factor| &factor.unit).filter(|unit| !unit.is_empty());
                    all.push(Self {
                        plot: number,
                        measure,
                        axis: capitalised(&title(word))
                            + &unit.map(|unit| format!(" ({unit})")).unwrap_or_default(),
                        categories: values(x).into_iter().map(String::from).collect(),
                        lines: values(by).into_iter().map(line).collect(),
                        within,
                    });
                }
            }
        }
        all
    }

    /// The measure and what is held fixed.
    pub fn title(&self) -> String {
        format!("{}, {}", title_with_unit(self.measure), self.within).trim_end_matches([',', ' ']).into()
    }

    /// A row of headings, and for each line its mean ± SD and number of subjects in each category.
    pub fn rows(&self) -> Vec<Vec<String>> {
        let decimals =
            decimals_for(self.lines.iter().flat_map(|line| &line.1).filter_map(|point| point.mean), 3);
        let cell =
            |d: &Description| format!("{} ± {} ({})", fixed(d.mean, decimals), fixed(d.sd, decimals), d.n);
        let header = [&self.axis].into_iter().chain(&self.categories).cloned().collect();
        let row = |(name, points): &(String, Vec<_>)| {
            [name.clone()].into_iter().chain(points.iter().map(cell)).collect()
        };
        [header].into_iter().chain(self.lines.iter().map(row)).collect()
    }
}

fn held_fixed(design: &Design, cell: &Cell, varying: [&str; 2]) -> String {
    let labels =
        cell.labels.iter().filter(|(name, value)| !varying.contains(&name.as_str()) && !value.is_empty());
    labels.map(|(name, value)| design.describe(name, value)).collect::<Vec<_>>().join(", ")
}
