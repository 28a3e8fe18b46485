//! Time as a percentage of the time to task failure, in the epochs and as a table of tenths.

use std::collections::BTreeMap;

use myogrid_core::{Column, Result, Table};
use myogrid_pipeline::{LABELS, measures_over_time};
use myogrid_stats::TIME_PCT;

use crate::results::Results;
use crate::series::contraction_span;

const BINS: usize = 10;

fn described(column: Column, help: &str) -> Column {
    column.with_unit("%").with_help(help)
}

impl Results {
    /// For each row of the summary, the start and end of its task in seconds: its series, or else its contraction.
    fn task_spans(&self) -> Vec<Option<(f64, f64)>> {
        let mut spans: Vec<_> =
            (0..self.summary.rows()).map(|row| contraction_span(&self.summary, row)).collect();
        for series in self.series.iter().filter(|_| self.design.is_none() || self.is_series_study()) {
            series
                .rows
                .iter()
                .for_each(|&row| spans[row] = Some((series.start, series.start + series.duration)));
        }
        spans
    }

    /// Gives each epoch its percentage of the time to task failure, and the study's columns.
    pub(crate) fn label_epochs(&mut self) -> Result<()> {
        let spans = self.task_spans();
        let all_rows: Vec<_> = (0..self.summary.rows()).collect();
        let names: Vec<String> = LABELS.into_iter().chain(self.factors()).map(String::from).collect();
        for rows in all_rows.chunk_by(|&a, &b| self.row_recordings[a] == self.row_recordings[b]) {
            let index = self.row_recordings[rows[0]];
            let Some(epochs) = self.recordings[index].tables.get("epochs") else { continue };
            let mut owners = vec![None; epochs.rows()];
            for (row, (_, own)) in rows.iter().filter_map(|&row| Some((row, self.rows_of("epochs", row)?))) {
                owners[own].fill(Some(row));
            }
            let percent = |(k, owner): (usize, &Option<usize>)| {
                let (start, end) = spans[(*owner)?]?;
                Some(100.0 * (epochs.number("time", k)? - start) / (end - start))
            };
            let percents = owners.iter().enumerate().map(|epoch| percent(epoch).unwrap_or(f64::NAN));
            let help = "The epoch's centre, as a percentage of the time to task failure or the release";
            let mut added = vec![described(Column::numbers(TIME_PCT, percents), help)];
            added.retain(|column| epochs.column(column.name()).is_none());
            for label in names.iter().filter_map(|name| self.summary.column(name)) {
                let is_taken = epochs.column(label.name()).is_some() || label.name() == TIME_PCT;
                added.push(label.select(&owners).named(format!(
                    "{}{}",
                    if is_taken { "study_" } else { "" },
                    label.name()
                )));
            }
            let mut columns = epochs.columns().to_vec();
            let end = columns.iter().position(|column| column.name() == "warnings").unwrap_or(columns.len());
            columns.splice(end..end, added);
            self.recordings[index].tables.insert("epochs".into(), Table::new(columns)?);
        }
        Ok(())
    }

    /// Like the summary, with a row for each tenth of a contraction or series that has an epoch.
    pub(crate) fn make_course(&self) -> Result<Option<Table>> {
        let (summary, measures) = (&self.summary, measures_over_time(&self.summary));
        let Some(design) = self.design.as_ref().filter(|_| summary.column(TIME_PCT).is_none()) else {
            return Ok(None);
        };
        let mut owners: Vec<_> = (0..summary.rows()).collect();
        for series in self.series.iter().filter(|_| self.is_series_study()) {
            series.rows.iter().for_each(|&row| owners[row] = series.rows[0]);
        }
        let mut sums: BTreeMap<(usize, usize), Vec<(f64, f64)>> = BTreeMap::new();
        for row in design.rows(summary).into_iter().filter(|&row| summary.text("part", row) == "whole") {
            let Some((epochs, own)) = self.rows_of("epochs", row) else { continue };
            let columns: Vec<_> = measures.iter().map(|measure| epochs.column(measure.name())).collect();
            for k in own {
                let Some(percent) =
                    epochs.number(TIME_PCT, k).filter(|percent| (0.0..100.0).contains(percent))
                else {
                    continue;
                };
                let bin = (percent / 100.0 * BINS as f64) as usize;
                let totals =
                    sums.entry((owners[row], bin)).or_insert_with(|| vec![(0.0, 0.0); measures.len()]);
                for (total, value) in totals
                    .iter_mut()
                    .zip(&columns)
                    .filter_map(|(total, column)| Some((total, (*column)?.number(k)?)))
                {
                    *total = (total.0 + value, total.1 + 1.0);
                }
            }
        }
        if sums.is_empty() {
            return Ok(None);
        }
        let rows: Vec<_> = sums.keys().map(|(row, _)| Some(*row)).collect();
        let keys = ["grid", "part"].into_iter().chain(LABELS).chain(self.factors());
        let mut columns: Vec<_> = keys.filter_map(|name| Some(summary.column(name)?.select(&rows))).collect();
        let centres = sums.keys().map(|(_, bin)| (*bin as f64 + 0.5) * 100.0 / BINS as f64);
        columns.push(described(
            Column::numbers(TIME_PCT, centres),
            "The middle of a tenth of the time to task failure",
        ));
        for (index, measure) in measures.iter().enumerate() {
            columns.push(
                Column::numbers("", sums.values().map(|totals| totals[index].0 / totals[index].1))
                    .described_like(measure),
            );
        }
        Table::new(columns).map(Some)
    }
}
