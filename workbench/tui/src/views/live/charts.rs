//! The spectrum of the last moment, and the windows' measures over time.

use myogrid_core::{Column, Table};
use myogrid_live::{Session, Status, TRENDED, Window};
use myogrid_report::format::{capitalised, fixed, significant, title_with_unit};
use myogrid_report::{Curve, spectrum_in};
use myogrid_sdk::role::column as role;
use ratatui::layout::{Constraint, Layout, Rect};

use super::super::painter::Painter;
use crate::watch::Watch;

/// The roles of the measures that lead, in this order.
const FIRST: [&str; 4] = [TRENDED, role::MEAN_FREQUENCY, role::VELOCITY, role::AMPLITUDE];

/// A window's measures, the usual ones first.
pub fn measures(window: &Window) -> Vec<&Column> {
    let mut columns: Vec<_> = window.measures.iter().flat_map(Table::columns).collect();
    columns.sort_by_key(|column| FIRST.iter().position(|role| *role == column.role()).unwrap_or(FIRST.len()));
    columns
}

/// The % of the power in each Hz, averaged down to about `count` points.
fn averaged_spectrum(spectra: &Table, count: usize) -> Curve {
    let bins = spectrum_in(spectra, 0..spectra.rows(), "whole");
    // The axis ends at the first of 500, 1000, … Hz that has nearly all the power under it.
    let under = |top: f64| bins.iter().filter(|bin| bin.0 <= top).map(|bin| bin.1).sum::<f64>();
    let top =
        (0..12).map(|octave| f64::from(500 << octave)).find(|&top| under(top) >= 0.99 * under(f64::MAX));
    let bins = &bins[..bins.partition_point(|bin| top.is_none_or(|top| bin.0 <= top))];
    let mean = |bins: &[(f64, f64)]| {
        let sums = bins.iter().fold((0.0, 0.0), |sums, bin| (sums.0 + bin.0, sums.1 + bin.1));
        (sums.0 / bins.len() as f64, sums.1 / bins.len() as f64)
    };
    bins.chunks(bins.len().div_ceil(count).max(1)).map(mean).collect()
}

pub fn spectrum(painter: &mut Painter, area: Rect, watch: &Watch, status: &Status) {
    let faint = watch.theme.faint();
    let Some(preview) = &watch.preview else {
        let inside = painter.pane(area, "Spectrum");
        painter.paragraph(inside, "It needs a moment of unbroken signal.", faint);
        return;
    };
    let is_old = status.time - preview.to > 2.0;
    let when = if is_old { format!("at {:.0} s", preview.to) } else { format!("last {} s", preview.seconds) };
    let inside = painter.pane(area, &format!("Spectrum (%/Hz), {when}"));
    match preview
        .tables
        .as_ref()
        .map(|tables| tables.values().find(|table| table.column_in_role(role::RELATIVE_POWER).is_some()))
    {
        Ok(spectra) => {
            let curve = spectra.map(|spectra| averaged_spectrum(spectra, 2 * usize::from(inside.width)));
            let style = if is_old { faint } else { watch.theme.series(0) };
            painter.plot(inside, &[(curve.unwrap_or_default(), style, true)], "Hz");
        }
        Err(error) => _ = painter.paragraph(inside, &capitalised(&error.to_string()), watch.theme.warning()),
    }
}

/// Plots `count` measures side by side.
pub fn courses(painter: &mut Painter, area: Rect, watch: &Watch, session: &Session, count: u16) {
    let Some(columns) = watch.windows.iter().rev().map(measures).find(|columns| !columns.is_empty()) else {
        let inside = painter.pane(area, "MDF (Hz)");
        let words = format!("The first window needs {} s of unbroken signal.", session.plan().length());
        painter.paragraph(inside, &words, watch.theme.faint());
        return;
    };
    let areas = Layout::horizontal(vec![Constraint::Fill(1); columns.len().min(count.into())]).split(area);
    for (&area, index) in areas.iter().zip(watch.plotted..) {
        course(painter, area, watch, session, columns[index % columns.len()]);
    }
}

fn course(painter: &mut Painter, area: Rect, watch: &Watch, session: &Session, column: &Column) {
    let (mut heading, mut curves) = (title_with_unit(column), Vec::new());
    let is_trended = session.plan().measure_in_role(TRENDED).is_some_and(|name| name == column.name());
    let point = |window: &Window| Some((window.time(), window.measure(column.name()).ok()?));
    let are_neighbours = |a: &Window, b: &Window| {
        b.from - a.from < 1.5 * session.plan().step() && point(a).and(point(b)).is_some()
    };
    for (index, stage) in watch.windows.chunk_by(|a, b| a.stage_start == b.stage_start).enumerate() {
        let last = &stage[stage.len() - 1];
        if let (true, Ok(slope), Ok(initial)) = (is_trended, &last.slope, &last.initial) {
            let on_line = |time: f64| (time, initial + slope * (time - last.stage_start));
            curves.push((vec![on_line(stage[0].time()), on_line(last.time())], watch.theme.faint(), true));
        }
        let curve =
            |run: &[Window]| (run.iter().filter_map(point).collect(), watch.theme.series(index + 1), true);
        curves.extend(stage.chunk_by(are_neighbours).map(curve));
    }
    if let Some(last) = watch.windows.last().filter(|_| is_trended) {
        let (slope, r) =
            (significant(last.slope.clone().unwrap_or(f64::NAN), 3), fixed(last.r.clone().ok(), 2));
        let stage = last.stage.as_ref().map(|name| format!(" in {name}")).unwrap_or_default();
        heading += &format!("  slope {slope} Hz/s  r {r}{stage}");
    }
    let inside = painter.pane(area, &heading);
    if watch.windows.len() == 1 {
        painter.paragraph(inside, "A curve needs two windows, and a slope three.", watch.theme.faint());
    } else {
        painter.plot(inside, &curves, "s");
    }
}
