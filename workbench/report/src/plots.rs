//! A protocol's interaction plots.

use myogrid_stats::Interaction;
use myogrid_study::Results;

use crate::chart::{Legend, Mark, Panel};
use crate::figure::Figure;
use crate::format::{capitalised, title_with_unit};
use crate::svg::Stroke;
use crate::tables::axis_title;

pub fn interactions(results: &Results) -> Vec<Figure> {
    let all = results.interactions();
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
                x_label: axis_title(results, interaction),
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
        let caption =
            format!("{}: the mean over subjects ± its standard error.", axis_title(results, &plot[0]));
        legend.figure(results.is_simulated(), format!("interaction-{}", plot[0].plot + 1), caption, panels)
    };
    all.chunk_by(|a, b| a.plot == b.plot).filter_map(draw).collect()
}
