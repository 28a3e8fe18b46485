//! A table of plots, which names its own figures, panels and axes.

use myogrid_core::{Column, Table};
use myogrid_pipeline::KEYS;

use crate::chart::{Legend, Mark, Panel};
use crate::figure::Figure;
use crate::svg::slug;

/// Whether two contractions' tables draw the same.
pub fn is_same(a: &Table, b: &Table) -> bool {
    let is_drawn = |column: &&Column| !KEYS.contains(&column.name());
    a.columns().iter().filter(is_drawn).eq(b.columns().iter().filter(is_drawn))
}

pub fn figures(table: &Table, name: &str, simulated: bool) -> Vec<Figure> {
    let draw = |(rows, number): (&[usize], usize)| {
        let mut legend = Legend::default();
        let panel = |rows: &[usize]| {
            let mark = |rows: &[usize]| {
                let stroke = legend.stroke(&table.text("series", rows[0]));
                let points = rows
                    .iter()
                    .filter_map(|&row| table.number("x", row).zip(table.number("y", row)))
                    .collect();
                match &*table.text("mark", rows[0]) {
                    "dots" => Mark::Dots(points, stroke.colour, 2.0, 0.6),
                    _ => Mark::Line(points, stroke),
                }
            };
            let [title, x_label, y_label] =
                ["panel", "x_label", "y_label"].map(|name| table.text(name, rows[0]).into());
            let marks = runs(table, rows, &["series"]).map(mark).collect();
            Panel { title, x_label, y_label, marks, ..Panel::default() }
        };
        let panels = runs(table, rows, &["panel", "x_label"]).map(panel).collect();
        legend.figure(
            simulated,
            slug(&format!("{name} {number}")),
            table.text("figure", rows[0]).into(),
            panels,
        )
    };
    let rows: Vec<_> = (0..table.rows()).collect();
    runs(table, &rows, &["figure"]).zip(1..).filter_map(draw).collect()
}

/// The runs of rows that agree in some columns.
fn runs<'a>(table: &'a Table, rows: &'a [usize], columns: &'a [&str]) -> impl Iterator<Item = &'a [usize]> {
    rows.chunk_by(move |&a, &b| columns.iter().all(|column| table.text(column, a) == table.text(column, b)))
}
