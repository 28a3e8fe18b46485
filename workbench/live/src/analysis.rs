//! Has the engine measure each window, and fit the line through its stage's windows so far.

use std::collections::BTreeMap;

use myogrid_core::{Column, Error, Estimate, Result, Table};
use myogrid_engine::results::split_warnings;
use myogrid_engine::windowed::WindowWorker;

use crate::cutter::Cut;

/// The measure that gets a running slope. CV gets none: its channels are chosen anew for each window, which could
/// fake one.
pub const TRENDED: &str = "mdf";

/// What was measured in one window.
#[derive(Debug, Clone)]
pub struct Window {
    /// Its stage; `None` before the first mark.
    pub stage: Option<String>,
    /// That stage's start, in seconds.
    pub stage_start: f64,
    /// Its start, in seconds.
    pub from: f64,
    /// Its end, in seconds.
    pub to: f64,
    /// One row with a column for each measure, or why there is none.
    pub measures: Result<Table>,
    /// The slope of MDF over the stage's windows so far, in Hz/s.
    pub slope: Estimate,
    /// That line at the stage's start, in Hz.
    pub initial: Estimate,
    /// The correlation of MDF with time over those windows.
    pub r: Estimate,
    /// What the steps warned of, and why any measure is missing.
    pub warnings: Vec<String>,
}

fn estimate(table: &Result<Table>, name: &str) -> Estimate {
    let column = table.as_ref().map_err(Error::clone)?.column(name);
    column.ok_or_else(|| format!("the pipeline does not give `{name}`"))?.estimate(0)
}

impl Window {
    /// Its centre, in seconds.
    pub fn time(&self) -> f64 {
        (self.from + self.to) / 2.0
    }

    /// One of its measures.
    pub fn measure(&self, name: &str) -> Estimate {
        estimate(&self.measures, name)
    }
}

/// The measures of the epoch whose centre is at `time`, to within `tolerance` seconds.
fn epoch_at(tables: &BTreeMap<String, Table>, time: f64, tolerance: f64) -> Result<Table> {
    let epochs =
        tables.get("epochs").ok_or("the pipeline measures nothing over epochs; use `--add spectrum`")?;
    let row = epochs.numbers("time")?.iter().position(|centre| (centre - time).abs() < tolerance);
    let row = row.ok_or("the window has samples that are not finite, or the pipeline left it out")?;
    Table::new(
        epochs
            .columns()
            .iter()
            .filter(|column| column.is_measure())
            .map(|column| column.select(&[Some(row)])),
    )
}

pub struct Analyst {
    worker: WindowWorker,
    stage_start: f64,
    /// The time and MDF of the stage's windows.
    course: Vec<(f64, f64)>,
}

impl Analyst {
    pub fn new(worker: WindowWorker) -> Self {
        Self { worker, stage_start: f64::NAN, course: Vec::new() }
    }

    /// `may_retry` says whether a failure could be the worker's dying of the user's Ctrl-C.
    pub fn measure(&mut self, cut: Cut, may_retry: impl Fn() -> bool) -> Window {
        let Cut { stage, stage_start, window, context_start, track } = cut;
        let (time, mut warnings) = ((window.start + window.end) / 2.0, Vec::new());
        let measures = track.and_then(|track| {
            let frame = 1.0 / track.signal().header().rate;
            let tables =
                with_retry(|| self.worker.analyse(track.clone(), context_start, window.end), &may_retry)?;
            let cell = tables.get("summary").map(|summary| summary.text("warnings", 0)).unwrap_or_default();
            warnings.extend(split_warnings(&cell).map(String::from));
            epoch_at(&tables, time, frame / 2.0)
        });
        let columns = measures.iter().flat_map(Table::columns);
        let reasons =
            columns.filter_map(|column| Some(format!("no {}: {}", column.name(), column.reason(0)?)));
        warnings.extend(reasons.chain(measures.as_ref().err().map(Error::to_string)));

        if std::mem::replace(&mut self.stage_start, stage_start) != stage_start {
            self.course.clear();
        }
        self.course.push((time, estimate(&measures, TRENDED).unwrap_or(f64::NAN)));
        let trend = with_retry(|| self.trend(), &may_retry);
        let [slope, initial, r] =
            ["slope", "initial", "r"].map(|name| estimate(&trend, &format!("{TRENDED}_{name}")));
        Window {
            stage,
            stage_start,
            from: window.start,
            to: window.end,
            measures,
            slope,
            initial,
            r,
            warnings,
        }
    }

    fn trend(&mut self) -> Result<Table> {
        let epochs = Table::new([
            Column::numbers("time", self.course.iter().map(|point| point.0)),
            Column::numbers(TRENDED, self.course.iter().map(|point| point.1)).with_measure(true),
        ])?;
        self.worker.trend(epochs, self.stage_start)
    }
}

fn with_retry<T>(mut work: impl FnMut() -> Result<T>, may_retry: impl Fn() -> bool) -> Result<T> {
    work().or_else(|error| if may_retry() { work() } else { Err(error) })
}
