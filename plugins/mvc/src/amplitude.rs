//! RMS as a percentage of the RMS of the subject's maximal efforts.

use myogrid_dsp::order::mean;
use myogrid_sdk::{Column, ColumnSpec, Estimate, Output, Table, ensure};

/// Each new column, the one that it is made from, its title and what it means.
const NORMALISED: [[&str; 4]; 2] = [
    ["rms_pct_mvc", "rms", "Normalised RMS", "RMS over the window, as a percentage of rms_mvc"],
    [
        "rms_initial_pct_mvc",
        "rms_initial",
        "Initial normalised RMS",
        "The initial RMS, as a percentage of rms_mvc",
    ],
];

pub fn describe(summary: Output) -> Output {
    let help = "The mean peak RMS of the subject's maximal efforts before fatigue";
    let summary = summary.with(ColumnSpec::new("rms_mvc", "µV", help).fallback());
    NORMALISED.iter().fold(summary, |summary, [name, _, title, help]| {
        summary.with(ColumnSpec::new(name, "% MVC", help).fallback_measure()).titled(title, "")
    })
}

fn reference(summary: &Table, row: usize, efforts: &[usize]) -> Estimate {
    let agrees = |other: usize, column: &str| summary.text(column, other) == summary.text(column, row);
    let is_named = !summary.text("muscle", row).is_empty();
    let is_same_muscle = |other: usize| {
        if is_named && !summary.text("muscle", other).is_empty() {
            agrees(other, "muscle")
        } else {
            agrees(other, "grid")
        }
    };
    let mut own: Vec<_> = efforts
        .iter()
        .copied()
        .filter(|&other| is_same_muscle(other) && summary.number("rms_peak", other).is_some())
        .collect();
    // Of two grids on one muscle, each has its own maximum.
    if own.iter().any(|&other| agrees(other, "grid")) && own.iter().any(|&other| !agrees(other, "grid")) {
        let shares_file = |other: usize| {
            own.iter().any(|&third| {
                summary.text("file", third) == summary.text("file", other)
                    && summary.text("grid", third) != summary.text("grid", other)
            })
        };
        own = own.iter().copied().filter(|&other| agrees(other, "grid") || !shares_file(other)).collect();
    }
    ensure!(!own.is_empty(), "no maximal effort of this subject has the EMG of this muscle");
    let is_alike = |&other: &usize| {
        summary.text("rms_peak_montage", other) == summary.text("rms_montage", row)
            && ["grid_name", "emg_unit"].iter().all(|column| agrees(other, column))
    };
    ensure!(own.iter().all(is_alike), "the maximal efforts were recorded with another grid, montage or unit");
    Ok(mean(own.iter().filter_map(|&other| summary.number("rms_peak", other))))
}

/// No columns unless some maximal effort has EMG. `efforts_of` gives the fresh efforts that go with a row.
pub fn columns(summary: &Table, efforts_of: &dyn Fn(usize) -> Vec<usize>) -> Vec<Column> {
    let rows = || 0..summary.rows();
    let Some(rms) =
        summary.column("rms").filter(|_| rows().any(|row| summary.number("rms_peak", row).is_some()))
    else {
        return Vec::new();
    };
    // A row with no RMS has a reason already, or needs none.
    let references: Vec<_> =
        rows().map(|row| rms.number(row).map(|_| reference(summary, row, &efforts_of(row)))).collect();
    let values = || references.iter().map(|found| found.clone().and_then(Result::ok).unwrap_or(f64::NAN));
    let reasons = references
        .iter()
        .enumerate()
        .filter_map(|(row, found)| Some((row, found.clone()?.err()?.to_string())));
    let mut columns = vec![Column::numbers("rms_mvc", values()).with_unit(rms.unit()).with_reasons(reasons)];
    for [name, source, ..] in NORMALISED {
        let share =
            |(row, maximum): (usize, f64)| 100.0 * summary.number(source, row).unwrap_or(f64::NAN) / maximum;
        columns.push(Column::numbers(name, values().enumerate().map(share)));
    }
    columns
}
