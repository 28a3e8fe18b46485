//! The compared groups or treatments, side by side.

use std::collections::BTreeSet;

use myogrid_core::{Column, Table};
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, Design, time_in_words};
use myogrid_study::Results;

use super::marks::{MAX_POINTS, by_muscle, coloured_mean, mean_mark, spread, title_without, values_of};
use crate::chart::{Legend, Mark, Panel};
use crate::colour::GREY;
use crate::figure::Figure;
use crate::format::title_with_unit;
use crate::svg::{Stroke, slug};

fn panel(
    design: &Design,
    table: &Table,
    cells: &[Cell],
    factor: &str,
    measure: &Column,
    legend: &mut Legend,
) -> Panel {
    let (groups, mut categories, mut marks) =
        (values_of(design, cells, factor), Vec::new(), vec![Mark::Level(0.0)]);
    let width = 0.8 / groups.len() as f64;
    groups.iter().for_each(|group| drop(legend.stroke(&design.describe(factor, group))));
    for cell in cells {
        let Some(side) = groups.iter().position(|group| group == cell.label(factor)) else { continue };
        let title = title_without(cell, &[factor, "muscle", "grid"]);
        let place = categories.iter().position(|known| *known == title).unwrap_or_else(|| {
            categories.push(title);
            categories.len() - 1
        });
        let (at, colour) = (
            place as f64 - 0.4 + width * (side as f64 + 0.5),
            legend.stroke(&design.describe(factor, &groups[side])).colour,
        );
        let values: Vec<_> = cell.by_subject(table, measure.name()).into_values().collect();
        marks.push(Mark::Dots(spread(at, 0.5 * width, &values), colour.clone(), 1.9, 0.35));
        marks.extend(coloured_mean(at, &values, &colour));
    }
    Panel { y_label: title_with_unit(measure), categories, marks, ..Panel::default() }
}

/// A figure for each compared factor and muscle.
pub fn compared(results: &Results) -> Vec<Figure> {
    let (Some(design), summary, mut figures) = (&results.design, &results.summary, Vec::new()) else {
        return Vec::new();
    };
    let mut measures = results.headline_measures();
    measures.retain(|measure| ![column::EFFORT, column::PEAK_FORCE].contains(&measure.role()));
    for factor in design.compared_factors(summary) {
        let cells_in = |table: &Table| design.cells(table, &design.columns_with(table, &[factor]));
        for (index, (muscle, cells)) in by_muscle(cells_in(summary), factor).into_iter().enumerate() {
            let (mut legend, mut panels) = (Legend::default(), Vec::new());
            if let Some((efforts, force)) =
                results.efforts.as_ref().zip(results.mvc_force()).filter(|_| index == 0 && factor != "muscle")
            {
                panels.push(panel(design, efforts, &cells_in(efforts), factor, force, &mut legend));
            }
            panels.extend(
                measures.iter().map(|measure| panel(design, summary, &cells, factor, measure, &mut legend)),
            );
            let caption = format!(
                "{muscle}By {}. Faint points are subjects; solid ones are their mean, with its 95 % interval from three subjects on.",
                factor.replace('_', " ")
            );
            figures.extend(legend.figure(
                results.is_simulated(),
                slug(&format!("by {factor} {muscle}")),
                caption,
                panels,
            ));
        }
    }
    figures
}

/// Each subject's maximal force before fatigue and at each time after it.
pub fn mvc_force(results: &Results) -> Option<Figure> {
    let (design, efforts, force) =
        (results.design.as_ref()?, results.efforts.as_ref()?, results.mvc_force()?);
    let cells = design.pooled_cells(efforts);
    let setting = |cell: &Cell| title_without(cell, &["condition", "minutes_after"]);
    let settings: BTreeSet<_> = cells.iter().map(setting).collect();
    let panel = |title: String| {
        let own: Vec<_> = cells.iter().filter(|cell| setting(cell) == title).collect();
        let values: Vec<_> = own.iter().map(|cell| cell.by_subject(efforts, force.name())).collect();
        let subjects: BTreeSet<_> =
            values.iter().flat_map(|by_subject| by_subject.keys()).take(MAX_POINTS).collect();
        let line = |subject: &String| {
            let points = values
                .iter()
                .zip(0..)
                .filter_map(|(by_subject, place)| Some((f64::from(place), *by_subject.get(subject)?)));
            Mark::Line(points.collect(), Stroke::new(GREY, 0.7))
        };
        let means = values.iter().zip(0..).filter_map(|(by_subject, place)| {
            mean_mark(f64::from(place), &Vec::from_iter(by_subject.values().copied()))
        });
        let time = |cell: &&Cell| {
            Some(time_in_words(cell.label("minutes_after")))
                .filter(|time| !time.is_empty())
                .unwrap_or(cell.label("condition").into())
        };
        let marks = subjects.into_iter().map(line).chain(means).collect();
        Panel {
            categories: own.iter().map(time).collect(),
            title,
            x_label: "Time after fatigue".into(),
            y_label: title_with_unit(force),
            marks,
            ..Panel::default()
        }
    };
    let caption =
        "MVC force. Grey lines join each subject's values; black shows the mean and its 95 % interval.";
    Legend::default().figure(
        results.is_simulated(),
        "mvc-force".into(),
        caption.into(),
        settings.into_iter().map(panel).collect(),
    )
}
