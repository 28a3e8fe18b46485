//! Spectra and time courses averaged over a cell, for the report and the terminal alike.

use std::collections::BTreeMap;
use std::ops::Range;

use myogrid_core::Table;
use myogrid_sdk::role::column;
use myogrid_study::Results;

/// Points of a curve.
pub type Curve = Vec<(f64, f64)>;

/// Spectra are averaged into bands this many Hz wide, so that different rates line up.
const BAND: f64 = 4.0;

/// The mean of curves at the positions that all of them reach, so that none can bend it by ending early.
fn mean_curve(curves: &[BTreeMap<i64, (f64, f64)>]) -> BTreeMap<i64, (f64, f64)> {
    let last = curves.iter().filter_map(|curve| curve.keys().next_back()).min().copied().unwrap_or(0);
    let mut sums: BTreeMap<i64, (f64, f64, f64)> = BTreeMap::new();
    for (&key, &(x, y)) in curves.iter().flat_map(|curve| curve.range(..=last)) {
        let sum = sums.entry(key).or_default();
        *sum = (sum.0 + x, sum.1 + y, sum.2 + 1.0);
    }
    sums.into_iter().map(|(key, (x, y, count))| (key, (x / count, y / count))).collect()
}

/// Averages each subject's repeats, and then the subjects. Points are grouped by `x / width`.
fn averaged(results: &Results, rows: &[usize], width: f64, points: impl Fn(usize) -> Curve) -> Curve {
    let mut by_subject: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for &row in rows {
        let points = points(row);
        let key = |point: &(f64, f64)| (point.0 / width + 1e-6).floor() as i64;
        let groups = points.chunk_by(|a, b| key(a) == key(b)).map(|group| {
            let (x, y) = group.iter().fold((0.0, 0.0), |sum, point| (sum.0 + point.0, sum.1 + point.1));
            (key(&group[0]), (x / group.len() as f64, y / group.len() as f64))
        });
        if !points.is_empty() {
            by_subject.entry(results.summary.text("subject", row)).or_default().push(groups.collect());
        }
    }
    mean_curve(&by_subject.values().map(|repeats| mean_curve(repeats)).collect::<Vec<_>>())
        .into_values()
        .collect()
}

/// The mean normalised spectrum of one segment over rows of the summary: Hz against % of the power in each Hz.
pub fn mean_spectrum(results: &Results, rows: &[usize], segment: &str) -> Curve {
    let Some(name) = results.table_with_role(column::RELATIVE_POWER) else { return Vec::new() };
    averaged(results, rows, BAND, |row| {
        results.rows_of(&name, row).map(|(table, rows)| spectrum_in(table, rows, segment)).unwrap_or_default()
    })
}

/// One segment's normalised spectrum in some rows of a table of spectra, in the same units.
pub fn spectrum_in(table: &Table, rows: Range<usize>, segment: &str) -> Curve {
    let roles = [column::SPECTRUM_SEGMENT, column::FREQUENCY, column::RELATIVE_POWER];
    let [Some(segments), Some(frequency), Some(power)] = roles.map(|role| table.column_in_role(role)) else {
        return Vec::new();
    };
    let rows = rows.filter(|&k| segments.text(k) == segment);
    rows.filter_map(|k| Some((frequency.number(k)?, 100.0 * power.number(k)?))).collect()
}

/// The mean course of a measure over rows of the summary, against seconds from the window's start.
pub fn mean_course(results: &Results, rows: &[usize], measure: &str) -> Curve {
    let points = |row: usize| -> Curve {
        let (Some((table, rows)), Some(start)) =
            (results.rows_of("epochs", row), results.summary.number("from", row))
        else {
            return Vec::new();
        };
        rows.filter_map(|k| Some((table.number("time", k)? - start, table.number(measure, k)?))).collect()
    };
    let gaps = rows
        .iter()
        .take(3)
        .flat_map(|&row| points(row).windows(2).map(|pair| pair[1].0 - pair[0].0).collect::<Vec<_>>());
    let step = gaps.fold(f64::INFINITY, f64::min).min(1e9);
    // Counting from the first epoch's own centre keeps each epoch clear of the edges between groups.
    let offset = rows.iter().find_map(|&row| Some(points(row).first()?.0 % step)).unwrap_or(0.0) - step / 2.0;
    let shifted = averaged(results, rows, step, |row| {
        points(row).into_iter().map(|(time, value)| (time - offset, value)).collect()
    });
    shifted.into_iter().map(|(time, value)| (time + offset, value)).collect()
}
