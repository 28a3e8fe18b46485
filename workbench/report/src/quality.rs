//! The quality-control figure of each contraction: force, RMS map and traces.

use myogrid_core::{Column, Table};
use myogrid_sdk::role::column as role;
use myogrid_study::Results;

use crate::chart::{Mark, PANEL_WIDTH, Panel, colour_bar};
use crate::colour::{ANALYSED, EXCLUDED, GREY, INK, VERMILION, viridis};
use crate::figure::{Figure, file_stem};
use crate::format::{fixed, significant, title_with_unit};
use crate::svg::{Stroke, Svg, slug};

/// How many rows the largest potential spans.
const TRACE_ROWS: f64 = 1.3;
/// More points in a course would only make the report large.
const MAX_EPOCHS: usize = 150;

/// A figure for each row of the summary, unless the pipeline kept nothing to draw.
pub fn figures(results: &Results) -> Vec<Option<Figure>> {
    (0..results.summary.rows()).map(|row| figure(results, row)).collect()
}

fn figure(results: &Results, row: usize) -> Option<Figure> {
    let (mut svg, mut left) = (Svg::default(), 0.0);
    let (force, zones) = (force_panel(results, row), results.part_with_role(role::ZONE, row));
    let height = force.height() + 4.0;
    let add = |svg: &mut Svg, panel: Panel, left: &mut f64| {
        if panel.has_data() {
            panel.draw(svg, (*left, 4.0), PANEL_WIDTH, None);
            *left += PANEL_WIDTH;
        }
    };
    add(&mut svg, force, &mut left);
    left += map(&mut svg, left, results, row, &zones).unwrap_or(0.0);
    add(&mut svg, traces_panel(&results.part_with_role(role::SIGNAL_TRACE, row), &zones), &mut left);
    add(&mut svg, segments_panel(results, row), &mut left);
    let name = results.row_name(row);
    let simulated = results.summary.text("simulated", row) == "true";
    let stem = file_stem(results, row);
    (left > 0.0).then(|| Figure {
        name: slug(&format!("qc {:04} {stem}", row + 1)),
        svg: svg.finish(left, height, &name, simulated),
        caption: name.clone(),
    })
}

fn pairs(table: &Table, x: &str, y: &str) -> Vec<(f64, f64)> {
    table
        .numbers(x)
        .unwrap_or_default()
        .iter()
        .copied()
        .zip(table.numbers(y).unwrap_or_default().iter().copied())
        .collect()
}

/// Empty if the table has no column in this role.
fn name_in_role<'a>(table: &'a Table, role: &str) -> &'a str {
    table.column_in_role(role).map_or("", Column::name)
}

fn excluded(results: &Results, row: usize) -> impl Iterator<Item = Mark> {
    results.excluded_times(row).into_iter().map(|(from, to)| Mark::Shade(from, to, EXCLUDED))
}

fn force_panel(results: &Results, row: usize) -> Panel {
    let course = results.part_with_role(role::FORCE_TRACE, row);
    let force = course.column_in_role(role::FORCE_TRACE);
    let name = if force.is_some() { "Force" } else { "EMG envelope" };
    let trace = force.or(course.column_in_role(role::ENVELOPE_TRACE));
    let (column, unit) = trace.map_or(("", ""), |trace| (trace.name(), trace.unit()));
    let window = results
        .summary
        .number("from", row)
        .zip(results.summary.number("to", row))
        .map(|(from, to)| Mark::Shade(from, to, ANALYSED));
    Panel {
        title: format!("{name} and the window"),
        x_label: "Time (s)".into(),
        y_label: if unit.is_empty() { name.into() } else { format!("{name} ({unit})") },
        marks: window
            .into_iter()
            .chain(excluded(results, row))
            .chain([Mark::Line(pairs(&course, "time", column), Stroke::new(INK, 1.0))])
            .collect(),
        ..Panel::default()
    }
}

/// A measure's course, with the segments between its shift points.
fn segments_panel(results: &Results, row: usize) -> Panel {
    let (segments, epochs) =
        (results.part_with_role(role::SEGMENT_START, row), results.part_of("epochs", row));
    let Some(measure) = epochs.column(&segments.text("measure", 0)) else { return Panel::default() };
    let course = pairs(&epochs, "time", measure.name());
    let shown =
        course.iter().step_by(course.len().div_ceil(MAX_EPOCHS).max(1)).filter(|point| point.1.is_finite());
    let starts = pairs(&segments, "from", name_in_role(&segments, role::SEGMENT_START));
    let corners = starts
        .iter()
        .copied()
        .chain(pairs(&segments, "to", name_in_role(&segments, role::SEGMENT_END)).pop());
    Panel {
        title: "Course and shift points".into(),
        x_label: "Time (s)".into(),
        y_label: title_with_unit(measure),
        marks: excluded(results, row)
            .chain([
                Mark::Dots(shown.copied().collect(), GREY.into(), 1.3, 0.8),
                Mark::Line(corners.collect(), Stroke::new(VERMILION, 1.6)),
                Mark::Dots(starts.into_iter().skip(1).collect(), INK.into(), 3.5, 1.0),
            ])
            .collect(),
        ..Panel::default()
    }
}

fn traces_panel(traces: &Table, zones: &Table) -> Panel {
    let (samples, rows) = (
        pairs(traces, "time", name_in_role(traces, role::SIGNAL_TRACE)),
        traces.numbers("row").unwrap_or_default(),
    );
    let largest = samples.iter().fold(1e-9, |largest, sample| sample.1.abs().max(largest));
    let (mut marks, mut ticks, mut next) = (Vec::new(), Vec::new(), 0);
    for channel in rows.chunk_by(|a, b| a == b) {
        let points = samples[next..next + channel.len()]
            .iter()
            .map(|(time, value)| (1e3 * (time - samples[0].0), channel[0] - TRACE_ROWS * value / largest));
        marks.push(Mark::Line(points.collect(), Stroke::new(INK, 0.9)));
        ticks.push((channel[0], channel[0].to_string()));
        next += channel.len();
    }
    let column = traces.number("column", 0);
    let zone = pairs(zones, "column", name_in_role(zones, role::ZONE))
        .into_iter()
        .find(|zone| Some(zone.0) == column && zone.1.is_finite());
    let end = samples.last().map_or(0.0, |last| 1e3 * (last.0 - samples[0].0));
    let zone = zone.filter(|zone| {
        rows.first().is_some_and(|first| zone.1 > first - 1.5)
            && rows.last().is_some_and(|last| zone.1 < last + 1.5)
    });
    marks.extend(zone.map(|(_, row)| {
        Mark::Line(vec![(0.0, row), (end, row)], Stroke::new(VERMILION, 1.2).dashed("50 30"))
    }));
    let unit = traces.column_in_role(role::SIGNAL_TRACE).map_or("", |column| column.unit());
    Panel {
        title: column.map_or("Signals".into(), |column| format!("Single differentials, column {column}")),
        x_label: format!("Time from {} s (ms)", fixed(samples.first().map(|first| first.0), 2)),
        y_label: format!(
            "{} ({} {unit} apart)",
            if column.is_some() { "Row" } else { "Channel" },
            significant(largest / TRACE_ROWS, 2)
        ),
        rows: ticks.iter().step_by(ticks.len().div_ceil(14).max(1)).cloned().collect(),
        marks,
        ..Panel::default()
    }
}

/// Draws the map of the electrodes' RMS, and returns its width.
fn map(svg: &mut Svg, x0: f64, results: &Results, row: usize, zones: &Table) -> Option<f64> {
    let (rows, columns) =
        (results.summary.number("grid_rows", row)?, results.summary.number("grid_columns", row)?);
    let channels = results.part_of("channels", row);
    let rms = [role::ELECTRODE_AMPLITUDE, role::AMPLITUDE]
        .into_iter()
        .find_map(|role| channels.column_in_role(role))?;
    let montage = channels.text("montage", 0);
    let placed = (0..channels.rows()).filter(|&k| channels.text("montage", k) == montage);
    let cells = placed.filter_map(|k| {
        Some((
            channels.number("row", k)?,
            channels.number("column", k)?,
            rms.number(k).filter(|_| channels.text("status", k) == "good"),
        ))
    });
    let cells: Vec<_> = cells.collect();
    let (low, high) = cells
        .iter()
        .filter_map(|cell| cell.2)
        .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), v| (low.min(v), high.max(v)));

    let (height, width) =
        (190.0 / rows, (150.0 / columns).min(190.0 / rows * 1.7).max(150.0 / columns.max(10.0)));
    let (left, top) = (x0 + 50.0, 32.0);
    let centre = |row: f64, column: f64| (left + (column - 0.5) * width, top + (row - 0.5) * height);
    svg.heading((x0 + 16.0, 18.0), "RMS map and zone");
    for &(row, column, value) in &cells {
        let (x, y) = centre(row, column);
        let colour = value.map_or("#e4e4e4".into(), |value| viridis((value - low) / (high - low)));
        svg.rectangle((x - width / 2.0, y - height / 2.0), (width - 0.6, height - 0.6), &colour);
        if value.is_none() {
            let arm = 0.3 * width.min(height);
            svg.lines(
                [[(x - arm, y - arm), (x + arm, y + arm)], [(x - arm, y + arm), (x + arm, y - arm)]],
                &Stroke::new(INK, 1.3),
            );
        }
    }
    let zones = [role::ZONE, role::SECOND_ZONE]
        .into_iter()
        .flat_map(|role| pairs(zones, name_in_role(zones, role), "column"))
        .filter(|zone| (0.5..=rows + 0.5).contains(&zone.0))
        .map(|(row, column)| centre(row, column));
    let bars: Vec<_> = zones.map(|(x, y)| [(x - 0.42 * width, y), (x + 0.38 * width, y)]).collect();
    for end in results.tendons(row) {
        let (from, to) = (centre(end, 0.5), centre(end, columns + 0.5));
        svg.line(from, to, &Stroke::new(INK, 2.6));
        svg.line(from, to, &Stroke::new("#ffffff", 1.6).dashed("40 30"));
    }
    svg.lines(bars.clone(), &Stroke::new("#ffffff", 4.6));
    svg.lines(bars, &Stroke::new(VERMILION, 2.4));
    for row in (1..=rows as u32).step_by((13.0 / height).ceil() as usize) {
        svg.text((left - 5.0, centre(row.into(), 1.0).1 + 4.0), "end", 0.0, &row.to_string());
    }
    for column in (1..=columns as u32).step_by((15.0 / width).ceil() as usize) {
        svg.text((centre(1.0, column.into()).0, top + 206.0), "middle", 0.0, &column.to_string());
    }
    svg.text((x0 + 20.0, top + 95.0), "middle", 90.0, "Row");
    svg.text((left + columns * width / 2.0, top + 224.0), "middle", 0.0, "Column");
    let bar = left + columns * width + 14.0;
    if low <= high {
        let label = format!("RMS, {} ({})", montage.replace("single-differential", "SD"), rms.unit());
        colour_bar(svg, (bar, top), (low, high), &label);
    }
    Some(bar + 56.0 - x0)
}
