//! The recovery curves, for all subjects together or for each group.

use myogrid_core::{Column, Table};
use myogrid_stats::{Design, RecoveryCurve, recovery_curves, time_in_words};
use myogrid_study::Results;

use super::marks::{coloured_mean, spread, title_without, values_of};
use crate::chart::{Legend, Mark, Panel};
use crate::figure::Figure;
use crate::findings::is_followed_in_recovery;
use crate::format::capitalised;
use crate::svg::{Stroke, slug};

/// Where the last time is more than this many times the shortest gap, times are spaced evenly, so that each can be seen.
const MAX_TIME_RATIO: f64 = 20.0;

/// `all` is the curve of all subjects, and `groups` those that are drawn.
fn panel(measure: &Column, all: &RecoveryCurve, groups: &[(&RecoveryCurve, Stroke)]) -> Panel {
    let times: Vec<_> = all.points.iter().map(|point| point.0).collect();
    let (first, last) = (times[0], times[times.len() - 1]);
    let is_even = times.windows(2).any(|pair| (pair[1] - pair[0]) * MAX_TIME_RATIO < last);
    let (mut marks, unit) = (vec![Mark::Level(100.0)], if is_even { times.len() as f64 } else { last });
    let place =
        |minutes: f64| if is_even { times.partition_point(|&time| time < minutes) as f64 } else { minutes };
    for (index, (curve, stroke)) in groups.iter().enumerate() {
        let aside = 0.03 * unit * (index as f64 - (groups.len() - 1) as f64 / 2.0);
        let drawn: Vec<_> = if is_even {
            times.clone()
        } else {
            (0..=80).map(|k| first + (last - first) * f64::from(k) / 80.0).collect()
        };
        marks.extend(curve.fit.map(|fit| {
            Mark::Line(
                drawn.iter().map(|&time| (place(time) + aside, fit.at(time))).collect(),
                stroke.clone(),
            )
        }));
        for (minutes, values) in &curve.points {
            marks.push(Mark::Dots(
                spread(place(*minutes) + aside, 0.02 * unit, values),
                stroke.colour.clone(),
                1.9,
                0.35,
            ));
            marks.extend(coloured_mean(place(*minutes) + aside, values, &stroke.colour));
        }
    }
    Panel {
        title: title_without(&all.cell, &[]),
        x_label: if is_even { "Time after fatigue (not to scale)" } else { "Time after fatigue (min)" }
            .into(),
        y_label: format!("{} (% of before)", capitalised(&measure.label())),
        categories: times
            .iter()
            .filter(|_| is_even)
            .map(|minutes| time_in_words(&minutes.to_string()))
            .collect(),
        include: vec![(0.0, 100.0)],
        marks,
        ..Panel::default()
    }
}

/// The curves of the subjects who have one value of a factor.
fn of_group(results: &Results, design: &Design, factor: &str, value: &str) -> Vec<RecoveryCurve> {
    let curves = |table: &Table| {
        recovery_curves(
            design,
            &table.select((0..table.rows()).filter(|&row| table.text(factor, row) == value)),
        )
    };
    [&results.summary].into_iter().chain(&results.efforts).flat_map(curves).collect()
}

/// A figure for each factor that makes groups, or else one of all subjects.
pub fn recovery(results: &Results) -> Vec<Figure> {
    let (Some(design), summary) = (&results.design, &results.summary) else { return Vec::new() };
    let mut measures = results.headline_measures();
    measures.retain(|measure| is_followed_in_recovery(measure));
    let mut factors: Vec<_> = design.compared_factors(summary).into_iter().map(String::as_str).collect();
    factors.retain(|factor| !design.varies_within_subject(summary, factor) && !results.recovery.is_empty());
    if factors.is_empty() {
        factors.push("");
    }
    let figure = |(number, factor): (usize, &str)| {
        let groups: Vec<_> = match factor {
            "" => vec![(String::new(), results.recovery.clone())],
            _ => {
                let values = values_of(design, &design.cells(summary, &[factor.into()]), factor);
                values
                    .iter()
                    .map(|value| (design.describe(factor, value), of_group(results, design, factor, value)))
                    .collect()
            }
        };
        let (mut legend, mut panels) = (Legend::default(), Vec::new());
        for measure in &measures {
            for all in results.recovery.iter().filter(|curve| curve.measure == measure.name()) {
                let is_alike = |curve: &&RecoveryCurve| {
                    curve.measure == all.measure && curve.cell.title() == all.cell.title()
                };
                let own = groups
                    .iter()
                    .filter_map(|(name, curves)| Some((curves.iter().find(is_alike)?, legend.stroke(name))));
                panels.push(panel(measure, all, &Vec::from_iter(own)));
            }
        }
        let caption = "Recovery. Faint points are subjects, and solid ones their mean with its 95 % interval. A line is the fitted \
                       exponential return, where the data support one.";
        let name = if number == 0 { "recovery".into() } else { slug(&format!("recovery by {factor}")) };
        legend.figure(results.is_simulated(), name, caption.into(), panels)
    };
    factors.into_iter().enumerate().filter_map(figure).collect()
}
