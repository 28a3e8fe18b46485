//! The measures over the time to task failure, and across a series of contractions.

use myogrid_core::{Column, Table};
use myogrid_sdk::role::column;
use myogrid_stats::{Cell, Design, TIME_PCT};
use myogrid_study::Results;

use super::marks::{by_muscle, styled, title_without};
use crate::chart::{Legend, Mark, Panel, figure};
use crate::colour::{BLUE, VERMILION};
use crate::figure::Figure;
use crate::format::title_with_unit;
use crate::svg::{Stroke, slug};

const BANDS: &str =
    "Lines are the means over subjects in each tenth of the time, and bands their 95 % intervals.";
/// With more settings than this, only the fatiguing ones are drawn for each group.
const MAX_SETTINGS: usize = 2;

/// The mean and its band over the tenths that every subject of a cell has, so that it cannot bend by losing one.
fn band(design: &Design, course: &Table, cell: &Cell, measure: &Column, stroke: &Stroke) -> [Mark; 2] {
    let own = course.select(cell.rows.iter().copied());
    let tenths = design.cells(&own, &[TIME_PCT.into()]);
    let described = tenths.iter().filter_map(|tenth| {
        Some((tenth.label(TIME_PCT).parse().ok()?, tenth.describe_measure(&own, measure.name())))
    });
    let mut points: Vec<(f64, _)> = described.collect();
    let subjects = points.iter().map(|(_, described)| described.n).max().unwrap_or(0);
    points.retain(|(_, described)| described.n == subjects);
    let ends =
        points.iter().filter(|_| subjects > 2).filter_map(|(x, described)| Some((*x, described.interval?)));
    let means = points.iter().filter_map(|(x, described)| Some((*x, described.mean?)));
    [Mark::Band(ends.collect(), stroke.colour.clone()), Mark::Line(means.collect(), stroke.clone())]
}

fn panel(title: String, measure: &Column, marks: Vec<Mark>) -> Panel {
    let (bands, lines): (Vec<_>, Vec<_>) = marks.into_iter().partition(|mark| matches!(mark, Mark::Band(..)));
    let x_label = "Time (% of time to task failure or release)".into();
    let mut panel = Panel {
        title,
        x_label,
        y_label: title_with_unit(measure),
        marks: bands.into_iter().chain(lines).collect(),
        ..Panel::default()
    };
    panel.include = panel.points().iter().take(1).flat_map(|&(_, y)| [(0.0, y), (100.0, y)]).collect();
    panel
}

/// For each muscle a figure of all cells, and one for each compared factor.
pub fn time_courses(results: &Results) -> Vec<Figure> {
    let (Some(design), Some(course), mut figures) = (&results.design, &results.course, Vec::new()) else {
        return Vec::new();
    };
    let leading = [results.leading_measures(), results.leading_slopes()].concat();
    let is_leading = |measure: &&Column| {
        leading.iter().any(|own| {
            own.name() == measure.name()
                || own.of().trim_start_matches(myogrid_study::SERIES_PREFIX) == measure.name()
        })
    };
    let measures: Vec<_> =
        course.columns().iter().filter(|column| column.is_measure()).filter(is_leading).collect();
    for (muscle, cells) in by_muscle(design.pooled_cells(course), "") {
        let strokes = styled(&cells);
        let legend = Vec::from_iter(
            cells.iter().map(|cell| title_without(cell, &["muscle", "grid"])).zip(strokes.clone()),
        );
        let of_measure = |measure: &&Column| {
            let marks = cells
                .iter()
                .zip(&strokes)
                .flat_map(|(cell, stroke)| band(design, course, cell, measure, stroke));
            panel(String::new(), measure, marks.collect())
        };
        let caption = format!("{muscle}Time courses. {BANDS}");
        let svg =
            figure(measures.iter().map(of_measure).collect(), &legend, &caption, results.is_simulated());
        figures.extend(svg.map(|svg| Figure { name: slug(&format!("time-courses {muscle}")), caption, svg }));
    }
    let fatigue = design.spec.recovery.as_ref().and_then(|recovery| recovery.fatigue.as_deref());
    let pooled = design.cell_columns(course, false);
    for factor in design
        .compared_factors(course)
        .into_iter()
        .filter(|factor| *factor == "muscle" || !pooled.contains(factor))
    {
        for (muscle, cells) in
            by_muscle(design.cells(course, &design.columns_with(course, &[factor])), factor)
        {
            let setting = |cell: &Cell| title_without(cell, &[factor, "muscle", "grid"]);
            let mut settings: Vec<_> =
                cells.iter().map(|cell| (setting(cell), cell.label("condition"))).collect();
            settings.sort();
            settings.dedup();
            if settings.len() > MAX_SETTINGS {
                settings.retain(|(_, condition)| Some(*condition) == fatigue);
            }
            let (mut legend, mut panels) = (Legend::default(), Vec::new());
            for ((title, _), measure) in
                settings.iter().flat_map(|setting| measures.iter().map(move |measure| (setting, measure)))
            {
                let own =
                    cells.iter().filter(|cell| setting(cell) == *title && !cell.label(factor).is_empty());
                let marks = own.flat_map(|cell| {
                    band(
                        design,
                        course,
                        cell,
                        measure,
                        &legend.stroke(&design.describe(factor, cell.label(factor))),
                    )
                });
                panels.push(panel(title.clone(), measure, marks.collect()));
            }
            let caption = format!("{muscle}Time courses by {}. {BANDS}", factor.replace('_', " "));
            figures.extend(legend.figure(
                results.is_simulated(),
                slug(&format!("time-courses by {factor} {muscle}")),
                caption,
                panels,
            ));
        }
    }
    figures
}

/// A figure for each series of contractions, with the first of its rows in the summary.
pub fn series(results: &Results) -> Vec<(usize, Figure)> {
    let (summary, trends) = (&results.summary, &results.series_table);
    let shown =
        results.series.iter().enumerate().filter(|_| results.design.is_none() || results.is_series_study());
    let of_series = |(index, series): (usize, &myogrid_study::Series)| {
        let panel = |initial: &Column| {
            let measure = summary.column(initial.of())?;
            let points =
                series.rows.iter().filter_map(|&row| series.time_of(summary, row).zip(measure.number(row)));
            let mut marks = vec![Mark::Dots(points.collect(), BLUE.into(), 2.6, 0.9)];
            let line = initial
                .number(index)
                .zip(trends.column_derived_from(measure.name(), column::SLOPE)?.number(index));
            marks.extend(line.map(|(start, slope)| {
                Mark::Line(
                    vec![(0.0, start), (series.duration, start + slope * series.duration)],
                    Stroke::new(VERMILION, 1.6),
                )
            }));
            Some(Panel {
                x_label: "Task time (s)".into(),
                y_label: title_with_unit(measure),
                marks,
                ..Panel::default()
            })
        };
        let panels = trends.columns().iter().filter(|own| own.role() == column::INITIAL).filter_map(panel);
        let name = results.series_name(index);
        let caption = format!(
            "{name}: each of its {} contractions (blue), and the least-squares line through them (red).",
            series.rows.len()
        );
        let name =
            slug(&format!("series {} {}", index + 1, name.rsplit(['/', '\\']).next().unwrap_or_default()));
        Some((
            series.rows[0],
            Legend::default().figure(results.is_simulated(), name, caption, panels.collect())?,
        ))
    };
    shown.filter_map(of_series).collect()
}
