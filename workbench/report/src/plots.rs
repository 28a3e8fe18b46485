//! The figures that a protocol or a step asks for: interaction plots, and a step's table `plots`.

use myogrid_core::Table;
use myogrid_engine::results::Results;
use myogrid_engine::results::format::{capitalised, title_with_unit};
use myogrid_engine::study::Interaction;

use crate::Figure;
use crate::chart::{Mark, Panel, figure};
use crate::colour::{BLUE, GREEN, GREY, INK, ORANGE, PURPLE, VERMILION};
use crate::svg::Stroke;

/// The strokes of one figure's series, in the order that they first appear.
#[derive(Default)]
struct Legend(Vec<(String, Stroke)>);

impl Legend {
    fn stroke(&mut self, series: &str) -> Stroke {
        let index = self.0.iter().position(|(known, _)| known == series).unwrap_or(self.0.len());
        let solid = Stroke::new([BLUE, VERMILION, GREEN, PURPLE, ORANGE, INK, GREY][index % 7], 1.6);
        let stroke = match index % 3 {
            0 => solid,
            1 => solid.dashed("70 30"),
            _ => solid.dashed("25 25"),
        };
        self.0.extend((index == self.0.len()).then(|| (series.into(), stroke.clone())));
        stroke
    }

    fn figure(
        mut self,
        results: &Results,
        name: String,
        caption: String,
        panels: Vec<Panel>,
    ) -> Option<Figure> {
        self.0.retain(|(series, _)| !series.is_empty());
        Some(Figure { svg: figure(panels, &self.0, &caption, results.is_simulated())?, name, caption })
    }
}

pub fn interactions(results: &Results) -> Vec<Figure> {
    let all = Interaction::all(results);
    let draw = |plot: &[Interaction]| {
        let mut legend = Legend::default();
        let mut panel = |interaction: &Interaction| {
            let mut marks = Vec::new();
            for (index, (name, points)) in interaction.lines.iter().enumerate() {
                let stroke = legend.stroke(name);
                // Lines sit a little apart, so that their error bars do not hide each other.
                let aside = 0.06 * (index as f64 - (interaction.lines.len() - 1) as f64 / 2.0);
                let means =
                    points.iter().zip(0..).filter_map(|(p, k)| Some((f64::from(k) + aside, p.mean?, p.sem)));
                let bar = |(x, mean, sem): (f64, f64, Option<f64>)| {
                    Some(Mark::Line(
                        vec![(x, mean - sem?), (x, mean + sem?)],
                        Stroke::new(&stroke.colour, 1.3),
                    ))
                };
                marks.extend(means.clone().filter_map(bar));
                let curve: Vec<_> = means.map(|(x, mean, _)| (x, mean)).collect();
                marks.extend([
                    Mark::Dots(curve.clone(), stroke.colour.clone(), 2.8, 1.0),
                    Mark::Line(curve, stroke),
                ]);
            }
            Panel {
                title: capitalised(&interaction.within),
                x_label: interaction.axis.clone(),
                y_label: title_with_unit(interaction.measure),
                categories: interaction.categories.clone(),
                marks,
                ..Panel::default()
            }
        };
        let mut panels: Vec<_> = plot.iter().map(&mut panel).collect();
        // The panels of one measure share their scale.
        for alike in panels.chunk_by_mut(|a, b| a.y_label == b.y_label) {
            let points: Vec<_> = alike.iter().flat_map(Panel::points).collect();
            alike.iter_mut().for_each(|panel| panel.include.clone_from(&points));
        }
        let caption = format!(
            "{}: the mean over subjects ± its standard error. Lines that are not parallel suggest an interaction.",
            plot[0].axis
        );
        legend.figure(results, format!("interaction-{}", plot[0].plot + 1), caption, panels)
    };
    all.chunk_by(|a, b| a.plot == b.plot).filter_map(draw).collect()
}

/// These figures are about the step, not the recording, so the first row's stand for all.
pub fn of_steps(results: &Results) -> Vec<Figure> {
    let mut tables = (0..results.summary.rows()).map(|row| results.part_of("plots", row));
    let table = results.study_tables.get("plots").cloned().or_else(|| tables.find(|table| table.rows() > 0));
    let table = table.unwrap_or_default();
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
            let marks = runs(&table, rows, &["series"]).map(mark).collect();
            Panel { title, x_label, y_label, marks, ..Panel::default() }
        };
        let panels = runs(&table, rows, &["panel", "x_label"]).map(panel).collect();
        legend.figure(results, format!("model-{number}"), table.text("figure", rows[0]).into(), panels)
    };
    let rows: Vec<_> = (0..table.rows()).collect();
    runs(&table, &rows, &["figure"]).zip(1..).filter_map(draw).collect()
}

/// The runs of rows that agree in some columns.
fn runs<'a>(table: &'a Table, rows: &'a [usize], columns: &'a [&str]) -> impl Iterator<Item = &'a [usize]> {
    rows.chunk_by(move |&a, &b| columns.iter().all(|column| table.text(column, a) == table.text(column, b)))
}
