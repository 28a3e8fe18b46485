//! One declared figure: a mark for each row of a table.

use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::{Column, Table};
use myogrid_pipeline::PlannedStep;
use myogrid_sdk as sdk;
use myogrid_stats::Cell;
use myogrid_study::Results;

use super::Part;
use crate::chart::{HeatCell, Legend, Mark, Panel};
use crate::colour::{BLUE, viridis};
use crate::curves::Curve;
use crate::figure::Figure;
use crate::format::{fixed, significant, ticks, title_with_unit};
use crate::svg::Stroke;

/// More panels than this would make a figure too long to read.
const MAX_PANELS: usize = 24;
const MAX_WAVEFORM_PANELS: usize = 60;
/// The legend has colours for so many series.
const MAX_SERIES: usize = 7;
/// The most labels that fit along a vertical axis.
const MAX_LABELS: usize = 13;

struct Point {
    /// The index of its part. A line is never drawn from one contraction to the next.
    part: usize,
    series: String,
    at: (f64, f64),
    value: f64,
    /// Its series, if that is a number.
    series_number: Option<f64>,
    /// Its waveform, in a figure of those.
    samples: Vec<f64>,
}

/// Places values along an axis. Text, and the lines of a raster, count from 0: numbers by size, and text as it comes.
#[derive(Default)]
struct Axis {
    categories: Vec<String>,
}

impl Axis {
    /// One that knows the numbers of a raster's lines.
    fn of_lines<'a>(columns: impl Iterator<Item = &'a Column>) -> Self {
        let mut numbers: Vec<_> =
            columns.filter_map(Column::as_numbers).flatten().filter(|number| number.is_finite()).collect();
        numbers.sort_by(|a, b| a.total_cmp(b));
        numbers.dedup();
        Self { categories: numbers.into_iter().map(f64::to_string).collect() }
    }

    fn place(&mut self, column: &Column, row: usize, as_category: bool) -> f64 {
        if column.is_missing(row) || (column.as_numbers().is_some() && !as_category) {
            return column.number(row).unwrap_or(f64::NAN);
        }
        let label = column.text(row);
        let place = self.categories.iter().position(|known| *known == label).unwrap_or(self.categories.len());
        if place == self.categories.len() {
            self.categories.push(label.into());
        }
        place as f64
    }
}

/// In a table that steps share, a step's own columns have its prefix.
fn column<'a>(table: &'a Table, step: &PlannedStep, name: &str) -> Option<&'a Column> {
    table.column(&step.prefixed(name)).or(table.column(name))
}

pub fn figure(
    results: &Results,
    step: &PlannedStep,
    spec: &sdk::Figure,
    parts: &[Part],
    name: String,
    simulated: bool,
) -> Option<Figure> {
    let (mut x_axis, mut y_axis) = (Axis::default(), Axis::default());
    if spec.mark == sdk::Mark::Raster {
        y_axis = Axis::of_lines(parts.iter().filter_map(|part| column(&part.table, step, &spec.y)));
    }
    let mut by_panel: Vec<(String, Vec<Point>)> = Vec::new();
    for (index, Part { row: summary_row, table }) in parts.iter().enumerate() {
        let [Some(x), Some(y)] = [&spec.x, &spec.y].map(|name| column(table, step, name)) else { continue };
        let label = |name: &str, row: usize| {
            let of_study = || Some(results.summary.text(name, (*summary_row)?));
            let value = column(table, step, name).map(|column| column.text(row)).or_else(of_study);
            Cell::describe(name, &value.unwrap_or_default())
        };
        let values = column(table, step, &spec.value);
        for row in 0..table.rows() {
            let at = (x_axis.place(x, row, false), y_axis.place(y, row, spec.mark == sdk::Mark::Raster));
            let value = values.and_then(|values| values.number(row)).unwrap_or(f64::NAN);
            let series_number = column(table, step, &spec.series).and_then(|series| series.number(row));
            let waveform =
                values.filter(|_| spec.mark == sdk::Mark::Waveforms).map(|values| values.text(row));
            let samples = waveform
                .iter()
                .flat_map(|text| text.split_whitespace())
                .map(|sample| sample.parse().unwrap_or(f64::NAN))
                .collect();
            let point =
                Point { part: index, series: label(&spec.series, row), at, value, series_number, samples };
            let panel = label(&spec.panel, row);
            match by_panel.iter_mut().find(|(known, _)| *known == panel) {
                Some((_, points)) => points.push(point),
                None => by_panel.push((panel, vec![point])),
            }
        }
    }
    let mut caption = spec.caption.clone();
    if spec.mark == sdk::Mark::Heatmap && by_panel.iter().any(|(_, points)| cell_means(points).1) {
        caption += " Where several values fall in one cell, it shows their mean.";
    }
    let most = if spec.mark == sdk::Mark::Waveforms { MAX_WAVEFORM_PANELS } else { MAX_PANELS };
    if by_panel.len() > most {
        caption += &format!(" Only the first {most} of {} panels are shown.", by_panel.len());
        by_panel.truncate(most);
    }
    let colouring = Colouring::of(by_panel.iter().flat_map(|(_, points)| points));
    let title = |name: &str| {
        parts.iter().find_map(|part| column(&part.table, step, name)).map(title_with_unit).unwrap_or_default()
    };
    let all_values = by_panel.iter().flat_map(|(_, points)| cell_means(points).0).map(|(_, value)| value);
    let scale = all_values
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
    let (mut legend, mut panels) = (Legend::default(), Vec::new());
    for (panel_title, points) in by_panel {
        let mut panel = Panel {
            title: panel_title,
            x_label: title(&spec.x),
            y_label: title(&spec.y),
            categories: x_axis.categories.clone(),
            ..Panel::default()
        };
        let labels = (0..).map(f64::from).zip(y_axis.categories.clone());
        panel.rows = labels.step_by(y_axis.categories.len().div_ceil(MAX_LABELS).max(1)).collect();
        if let Some(point) =
            points.iter().find(|point| point.at.0.is_finite()).filter(|_| !panel.rows.is_empty())
        {
            panel.include = vec![(point.at.0, -0.5), (point.at.0, y_axis.categories.len() as f64 - 0.5)];
        }
        if spec.mark == sdk::Mark::Heatmap {
            fill_with_cells(&mut panel, &points, scale);
            panel.scale = Some((scale, title(&spec.value)));
        } else if spec.mark == sdk::Mark::Waveforms {
            let unit =
                parts.iter().find_map(|part| column(&part.table, step, &spec.value)).map_or("", Column::unit);
            fill_with_waveforms(&mut panel, &points, unit, &mut legend);
        } else {
            panel.marks = marks(spec.mark, &points, colouring, &mut legend);
            if let Colouring::ByNumber(low, high) = colouring {
                panel.scale = Some(((low, high), title(&spec.series)));
            }
        }
        panel.backdrop = backdrop(results, spec, parts, &points);
        panels.push(panel);
    }
    legend.figure(simulated, name, caption, panels)
}

/// How series are told apart.
#[derive(Clone, Copy)]
enum Colouring {
    Legend,
    /// Too many for a legend, and numbers from the first to the second.
    ByNumber(f64, f64),
    /// Too many, and text.
    Alike,
}

impl Colouring {
    fn of<'a>(points: impl Iterator<Item = &'a Point> + Clone) -> Self {
        if BTreeSet::from_iter(points.clone().map(|point| &point.series)).len() <= 3 * MAX_SERIES {
            let numbers =
                BTreeSet::from_iter(points.clone().filter_map(|point| point.series_number).map(f64::to_bits));
            if numbers.len() <= MAX_SERIES {
                return Self::Legend;
            }
        }
        let numbers = points.filter_map(|point| point.series_number);
        numbers
            .clone()
            .reduce(f64::min)
            .zip(numbers.reduce(f64::max))
            .map_or(Self::Alike, |(low, high)| Self::ByNumber(low, high))
    }
}

/// The course that a figure of one contraction is drawn over, around its points, and its title.
fn backdrop(
    results: &Results,
    spec: &sdk::Figure,
    parts: &[Part],
    points: &[Point],
) -> Option<(Curve, String)> {
    let [Part { row: Some(row), .. }] = parts else { return None };
    let table = results.part_with_role(Some(spec.over.as_str()).filter(|role| !role.is_empty())?, *row);
    let (values, times) = (table.column_in_role(&spec.over)?, points.iter().map(|point| point.at.0));
    let (first, last) = times.clone().reduce(f64::min).zip(times.reduce(f64::max))?;
    let within = first - 0.1 * (last - first)..=last + 0.1 * (last - first);
    let curve = (0..table.rows()).filter_map(|k| table.number("time", k).zip(values.number(k)));
    let curve: Curve = curve.filter(|(time, _)| within.contains(time)).collect();
    (!curve.is_empty()).then(|| (curve, title_with_unit(values)))
}

/// Each waveform is centred on its place, and the panel's largest reaches the next row.
fn fill_with_waveforms(panel: &mut Panel, points: &[Point], unit: &str, legend: &mut Legend) {
    let peak = points
        .iter()
        .flat_map(|point| &point.samples)
        .fold(f64::MIN_POSITIVE, |peak, sample| sample.abs().max(peak));
    for same in points.chunk_by(|a, b| a.series == b.series) {
        let curve = |point: &Point| {
            let across = |index: usize| {
                point.at.0 + 0.9 * (index as f64 / (point.samples.len() - 1).max(1) as f64 - 0.5)
            };
            point
                .samples
                .iter()
                .enumerate()
                .map(|(index, sample)| (across(index), point.at.1 - sample / peak))
                .collect()
        };
        let stroke = Stroke::new(&legend.stroke(&same[0].series).colour, 0.8);
        panel.marks.push(Mark::Traces(same.iter().map(curve).collect(), stroke));
    }
    let rows = points.iter().map(|point| point.at.1);
    let (first, last) = (rows.clone().fold(f64::INFINITY, f64::min), rows.fold(f64::NEG_INFINITY, f64::max));
    let (values, decimals) = if first < last { ticks(first, last, 7) } else { (vec![first], 1) };
    panel.rows = values.into_iter().map(|value| (value, fixed(Some(value), decimals))).collect();
    panel.title = format!("{} (one row is {} {unit})", panel.title, significant(peak, 2));
    legend.make_solid();
}

fn marks(mark: sdk::Mark, points: &[Point], colouring: Colouring, legend: &mut Legend) -> Vec<Mark> {
    let mut curves: Vec<(&Point, Curve)> = Vec::new();
    for point in points {
        let mut of_part = curves.iter_mut().rev().take_while(|(first, _)| first.part == point.part);
        match of_part.find(|(first, _)| first.series == point.series) {
            Some((_, curve)) => curve.push(point.at),
            None => curves.push((point, vec![point.at])),
        }
    }
    let drawn = |(first, mut curve): (&Point, Curve)| {
        let stroke = match (colouring, first.series_number) {
            (Colouring::Legend, _) => legend.stroke(&first.series),
            (Colouring::ByNumber(low, high), Some(number)) => {
                Stroke::new(&viridis((number - low) / (high - low)), 1.2)
            }
            _ => Stroke::new(BLUE, 0.7),
        };
        if mark == sdk::Mark::Line {
            // A missing value breaks the line.
            return Mark::Line(curve, stroke);
        }
        curve.retain(|(x, y)| x.is_finite() && y.is_finite());
        if mark == sdk::Mark::Raster {
            Mark::Ticks(curve, stroke.colour)
        } else {
            Mark::Dots(curve, stroke.colour, 2.3, 0.7)
        }
    };
    curves.into_iter().map(drawn).collect()
}

/// The mean value at each place that has one, and whether any place has several.
fn cell_means(points: &[Point]) -> (Vec<HeatCell>, bool) {
    let mut sums: BTreeMap<[u64; 2], (f64, usize)> = BTreeMap::new();
    for point in points.iter().filter(|point| (point.at.0 + point.at.1 + point.value).is_finite()) {
        let (sum, count) = sums.entry([point.at.0.to_bits(), point.at.1.to_bits()]).or_default();
        (*sum, *count) = (*sum + point.value, *count + 1);
    }
    let means = sums
        .iter()
        .map(|([x, y], (sum, count))| ((f64::from_bits(*x), f64::from_bits(*y)), sum / *count as f64));
    (means.collect(), sums.values().any(|(_, count)| *count > 1))
}

fn fill_with_cells(panel: &mut Panel, points: &[Point], (low, high): (f64, f64)) {
    let (mut cells, _) = cell_means(points);
    let spacing = |mut places: Vec<f64>| {
        places.sort_by(f64::total_cmp);
        places
            .windows(2)
            .map(|pair| pair[1] - pair[0])
            .filter(|gap| *gap > 1e-9)
            .reduce(f64::min)
            .unwrap_or(1.0)
    };
    let (xs, ys): (Vec<_>, Vec<_>) = cells.iter().map(|(at, _)| *at).unzip();
    if panel.rows.is_empty() {
        let (first, last) = (
            ys.iter().copied().fold(f64::INFINITY, f64::min),
            ys.iter().copied().fold(f64::NEG_INFINITY, f64::max),
        );
        let (values, decimals) = if first == last { (vec![first], 1) } else { ticks(first, last, 7) };
        panel.rows = values.into_iter().map(|value| (value, fixed(Some(value), decimals))).collect();
    }
    for (_, value) in &mut cells {
        *value = (*value - low) / (high - low);
    }
    panel.marks = vec![Mark::Cells(cells, (spacing(xs), spacing(ys)))];
}
