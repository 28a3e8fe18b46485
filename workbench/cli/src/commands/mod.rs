//! One module for each command.

pub mod analyze;
pub mod batch;
pub mod check;
pub mod demo;
pub mod files;
pub mod init;
pub mod live;
pub mod manuals;
pub mod model;
pub mod plugin;
pub mod run;
pub mod show;
pub mod simulate;
pub mod tui;

use std::path::Path;

use myogrid_cluster::granted_cores;
use myogrid_core::Result;
use myogrid_runner::{InputHash, OnEvent, Pool};
use myogrid_study::{Analysis, Results, check_writable};

use crate::arguments::Running;
use crate::view;

/// The exit status.
#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Done = 0,
    SomeFailed = 1,
    NothingDone = 2,
}

impl Status {
    fn of(results: &Results) -> Self {
        match (results.recordings.len(), results.failures.len()) {
            (0, _) => Self::NothingDone,
            (_, 0) => Self::Done,
            _ => Self::SomeFailed,
        }
    }
}

/// Runs an analysis with a progress bar, and tells of its warnings and failures.
fn execute(analysis: &Analysis, running: &Running, out: Option<&Path>) -> Result<Results> {
    out.map(check_writable).transpose()?;
    let input_hash = if out.is_some() { InputHash::Compute } else { InputHash::NotNeeded };
    with_progress(running, |pool, on_event| analysis.run(input_hash, pool, on_event)).inspect(view::problems)
}

/// Does work under a progress bar, on no more cores than a scheduler has granted.
fn with_progress<T>(running: &Running, work: impl FnOnce(&Pool, OnEvent) -> T) -> T {
    let (mut pool, progress) = (running.pool(), view::Progress::new());
    pool.jobs = pool.jobs.min(granted_cores().unwrap_or(usize::MAX));
    work(&pool, &|event| progress.on_event(&event))
}

/// Writes the results if there are any, and a folder for them.
fn write(results: &Results, out: Option<&Path>, with_report: bool) -> Result<Status> {
    write_by(results, out, with_report, |folder| results.write(folder))
}

fn write_by(
    results: &Results,
    out: Option<&Path>,
    with_report: bool,
    write_tables: impl FnOnce(&Path) -> Result<()>,
) -> Result<Status> {
    if let Some(folder) = out.filter(|_| !results.recordings.is_empty()) {
        write_tables(folder)?;
        view::note(format_args!("The tables are in {}", folder.display()));
        if with_report {
            view::note(format_args!("The report is {}", myogrid_report::write(results, folder)?.display()));
        } else {
            myogrid_report::remove(folder)?;
        }
    }
    Ok(Status::of(results))
}
