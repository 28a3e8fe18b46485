//! Bland–Altman plots of the agreement between visits.

use myogrid_core::Column;
use myogrid_sdk::role::column;
use myogrid_stats::Reliability;
use myogrid_study::Results;

use super::marks::title_without;
use crate::chart::{Legend, Mark, Panel};
use crate::colour::{BLUE, INK, VERMILION};
use crate::figure::Figure;
use crate::format::capitalised;
use crate::svg::{Stroke, slug};

fn panel(one: &Reliability, measure: &Column, visit: usize) -> Option<Panel> {
    let [low, bias, high] = one.agreement(visit).ok()?;
    let points: Vec<_> =
        one.values.iter().map(|own| ((own[0] + own[visit]) / 2.0, own[visit] - own[0])).collect();
    let [left, right] =
        [f64::min, f64::max].map(|pick| points.iter().map(|point| point.0).fold(points[0].0, pick));
    let line = |level: f64, stroke: Stroke| Mark::Line(vec![(left, level), (right, level)], stroke);
    let limit = || Stroke::new(VERMILION, 1.2).dashed("70 30");
    let unit = if measure.unit().is_empty() { String::new() } else { format!(" ({})", measure.unit()) };
    Some(Panel {
        title: capitalised(&measure.label()),
        x_label: format!("Mean of the two visits{unit}"),
        y_label: format!("{} − {}{unit}", one.visits[visit], one.visits[0]),
        marks: vec![
            Mark::Level(0.0),
            line(bias, Stroke::new(INK, 1.2)),
            line(low, limit()),
            line(high, limit()),
            Mark::Dots(points, BLUE.into(), 2.6, 0.8),
        ],
        ..Panel::default()
    })
}

/// A figure for each cell and later visit.
pub fn bland_altman(results: &Results) -> Vec<Figure> {
    let mut by_setting: Vec<((String, usize), Vec<Panel>)> = Vec::new();
    for measure in results.headline_measures().into_iter().filter(|measure| measure.role() != column::EFFORT)
    {
        for one in results.reliability.iter().filter(|one| one.measure == measure.name()) {
            for visit in 1..one.visits.len() {
                let key = (title_without(&one.cell, &[]), visit);
                match by_setting.iter_mut().find(|(known, _)| *known == key) {
                    Some((_, panels)) => panels.extend(panel(one, measure, visit)),
                    None => by_setting.push((key, Vec::from_iter(panel(one, measure, visit)))),
                }
            }
        }
    }
    let figure = |((title, visit), panels): ((String, usize), _)| {
        let place = if title.is_empty() { String::new() } else { format!(" for {title}") };
        let caption = format!(
            "Bland–Altman plots{place}. Each point is a subject. The black line is the mean difference, and the dashed ones are the 95 % limits of agreement."
        );
        Legend::default().figure(
            results.is_simulated(),
            slug(&format!("bland-altman {visit} {title}")),
            caption,
            panels,
        )
    };
    by_setting.into_iter().filter_map(figure).collect()
}
