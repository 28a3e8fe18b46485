//! Has a worker measure each window, and fit the line through its stage's windows so far.

use std::collections::BTreeMap;

use myogrid_core::{Column, Error, Estimate, Result, Table, ensure};
use myogrid_runner::{Pool, WindowPlan, WindowWorker};
use myogrid_sdk::role::column;

use crate::windower::Cut;

/// The role of the measure that gets a running slope. CV gets none: its channels are chosen anew for each window, which could
/// fake one.
pub const TRENDED: &str = column::MEDIAN_FREQUENCY;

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
    /// The name of the measure that gets a slope; empty if the pipeline has none.
    trended: String,
    stage_start: f64,
    /// The time and MDF of the stage's windows.
    course: Vec<(f64, f64)>,
}

impl Analyst {
    pub fn new(plan: &WindowPlan, pool: &Pool) -> Self {
        let (worker, trended) =
            (WindowWorker::new(plan, pool), plan.measure_in_role(TRENDED).unwrap_or_default());
        Self { worker, trended, stage_start: f64::NAN, course: Vec::new() }
    }

    /// `may_retry` says whether a failure could be the worker's dying of the user's Ctrl-C.
    pub fn measure(&mut self, cut: Cut, may_retry: impl Fn() -> bool) -> Window {
        let Cut { stage, stage_start, window, context_start, track } = cut;
        let (time, mut warnings) = ((window.start + window.end) / 2.0, Vec::new());
        let measures = track.and_then(|track| {
            let frame = 1.0 / track.signal().header().rate;
            let made = with_retry(|| self.worker.analyse(&track, context_start, window.end), &may_retry)?;
            warnings.extend(made.warnings.into_iter().take(1).flatten().map(|warning| warning.text));
            epoch_at(&made.tables, time, frame / 2.0)
        });
        let columns = measures.iter().flat_map(Table::columns);
        let reasons =
            columns.filter_map(|column| Some(format!("no {}: {}", column.name(), column.reason(0)?)));
        warnings.extend(reasons.chain(measures.as_ref().err().map(Error::to_string)));

        if std::mem::replace(&mut self.stage_start, stage_start) != stage_start {
            self.course.clear();
        }
        self.course.push((time, estimate(&measures, &self.trended).unwrap_or(f64::NAN)));
        let trend = with_retry(|| self.trend(), &may_retry);
        let [slope, initial, r] = [column::SLOPE, column::INITIAL, column::CORRELATION].map(|role| {
            let fitted = trend.as_ref().map_err(Error::clone)?.column_in_role(role);
            fitted.ok_or_else(|| format!("the pipeline's step for slopes gives no {role}"))?.estimate(0)
        });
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
        ensure!(!self.trended.is_empty(), "the pipeline gives no median frequency; use `--add spectrum`");
        let epochs = Table::new([
            Column::numbers("time", self.course.iter().map(|point| point.0)),
            Column::numbers(&self.trended, self.course.iter().map(|point| point.1)).with_measure(true),
        ])?;
        self.worker.trend(epochs, self.stage_start)
    }
}

fn with_retry<T>(mut work: impl FnMut() -> Result<T>, may_retry: impl Fn() -> bool) -> Result<T> {
    work().or_else(|error| if may_retry() { work() } else { Err(error) })
}
