//! The one way to run a study on this machine.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use myogrid_core::{Error, ErrorKind, Result};
use myogrid_runner::{Cache, OnEvent, Pool};

use crate::analysis::Analysis;
use crate::jobs::note_local_run;
use crate::result_files::check_writable;
use crate::results::Results;

/// A study's results, and the folder whose cache they came through.
pub struct StudyRun {
    /// The results.
    pub results: Results,
    /// The results folder.
    pub folder: PathBuf,
    /// Its cache.
    pub cache: Cache,
}

impl StudyRun {
    /// Writes the tables, unless the folder has these very ones.
    pub fn write_tables(&self) -> Result<()> {
        self.results.write_if_changed(&self.folder, &self.cache)
    }
}

/// The cache of a results folder that this process is about to write to.
pub fn open_cache(analysis: &Analysis, folder: &Path) -> Result<Cache> {
    check_writable(folder)?;
    note_local_run(folder);
    Cache::open(folder, &analysis.batch.plans)
}

/// Analyses what the folder's cache lacks, and gathers the results. A recording that fails is listed in them.
pub fn run_study(analysis: &Analysis, folder: &Path, pool: &Pool, on_event: OnEvent) -> Result<StudyRun> {
    let cache = open_cache(analysis, folder)?;
    let made = analysis.batch.run_cached(&cache, pool, on_event);
    if pool.cancel.load(Ordering::Relaxed) {
        return Err(Error::new("The run was cancelled. The earlier results are as they were.")
            .with_kind(ErrorKind::Cancelled));
    }
    Ok(StudyRun { results: analysis.gather(made?, pool.jobs)?, folder: folder.into(), cache })
}
