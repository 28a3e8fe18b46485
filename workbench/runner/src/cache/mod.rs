//! Each recording's result as one file in the results folder, named after all that it depends on.
//!
//! There are no locks. An entry is renamed into place whole, and two runs that make the same one make it alike.

mod hashes;
mod key;
mod steps;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use hashes::Hashes;
use myogrid_core::{Error, Result, Table};
use myogrid_host::hash_recording;
use myogrid_pipeline::{Plan, PlannedStep};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::builds::BuildHashes;
use crate::checksummed::{self, Found};
use crate::task::{InputHash, Outcome, StepCache, Task};

pub use key::CacheKey;

/// The folder within a results folder that holds the cache and the records of jobs.
pub const STATE_FOLDER: &str = ".myogrid";

/// A hash's file, in one of 256 folders, since shared file systems are slow with very full ones.
fn filed(folder: &Path, hash: &blake3::Hash) -> PathBuf {
    let name = hash.to_hex();
    folder.join(&name[..2]).join(name.as_str())
}

/// What a cache has been used for since it was opened. A recording counts once in each pass.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CacheStats {
    /// The results that it had.
    pub reused: usize,
    /// The results that were made and stored.
    pub analysed: usize,
    /// The entries that were damaged, and so not used.
    pub damaged: usize,
}

/// The cache of one results folder, for one run of one batch.
pub struct Cache {
    entries: PathBuf,
    hashes: Hashes,
    code: BuildHashes,
    /// The keys of the results that it has served or stored.
    used: Mutex<BTreeSet<[u8; blake3::OUT_LEN]>>,
    reused: AtomicUsize,
    analysed: AtomicUsize,
    damaged: AtomicUsize,
}

impl Cache {
    /// Notes the builds of myogrid and of the plans' plugins. Nothing is written yet.
    pub fn open(results_folder: &Path, plans: &[Plan]) -> Result<Self> {
        let state = results_folder.join(STATE_FOLDER);
        Ok(Self {
            entries: state.join("cache"),
            hashes: Hashes::new(&state.join("hashes")),
            code: BuildHashes::of(plans)?,
            used: Mutex::default(),
            reused: AtomicUsize::new(0),
            analysed: AtomicUsize::new(0),
            damaged: AtomicUsize::new(0),
        })
    }

    /// What it has been used for so far.
    pub fn stats(&self) -> CacheStats {
        let [reused, analysed, damaged] =
            [&self.reused, &self.analysed, &self.damaged].map(|count| count.load(Ordering::Relaxed));
        CacheStats { reused, analysed, damaged }
    }

    /// The files of myogrid and the plugins, and their hashes.
    pub fn code(&self) -> BTreeMap<PathBuf, String> {
        self.code.hashes()
    }

    pub(crate) fn key(&self, task: &Task) -> Result<CacheKey> {
        key::of_task(task, &key::files_read(task), &self.code, &self.hashes)
    }

    /// The task with its file's hash, which spares the worker reading the file once more, and with the cache of steps.
    pub(crate) fn lend_to(&self, task: Task) -> Task {
        let hash = hash_recording(&task.path, &|file| self.hashes.of(file));
        let step_cache = task
            .plan
            .is_costly()
            .then(|| StepCache { entries: self.entries.with_file_name("steps"), code: self.code.clone() });
        Task { input_hash: hash.map_or(InputHash::Compute, InputHash::Known), step_cache, ..task }
    }

    /// The key, unless no run has read the task's file: then there is no result, and a login node need not read it.
    pub(crate) fn key_if_seen(&self, task: &Task) -> Result<Option<CacheKey>> {
        (!task.path.is_file() || self.hashes.has_seen(&task.path)).then(|| self.key(task)).transpose()
    }

    pub(crate) fn study_key(
        &self,
        step: &PlannedStep,
        tables: &BTreeMap<String, Table>,
        summary_rows: usize,
    ) -> Result<CacheKey> {
        key::of_study_step(step, tables, summary_rows, &self.code)
    }

    /// A key for what follows from the results used so far and from `rest`.
    pub fn key_of_run(&self, rest: &impl Serialize) -> Result<CacheKey> {
        key::of_value("run", &(&*self.used(), rest), &self.code)
    }

    fn used(&self) -> MutexGuard<'_, BTreeSet<[u8; blake3::OUT_LEN]>> {
        self.used.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What is stored under a key, if it is there and whole.
    pub fn load<T: DeserializeOwned>(&self, key: &CacheKey) -> Option<T> {
        let found = checksummed::read(&filed(&self.entries, key));
        self.damaged.fetch_add(matches!(found, Found::Damaged).into(), Ordering::Relaxed);
        found.whole()
    }

    /// Stores a value, unless the code has changed since the cache was opened.
    pub fn store(&self, key: &CacheKey, value: &impl Serialize) -> Result<()> {
        self.code.check_unchanged()?;
        checksummed::write(&filed(&self.entries, key), value)
    }

    pub(crate) fn outcome(&self, key: &CacheKey) -> Option<Outcome> {
        let outcome = self.load(key)?;
        self.reused.fetch_add(1, Ordering::Relaxed);
        self.used().insert(*key.as_bytes());
        Some(outcome)
    }

    fn failure_path(&self, key: &CacheKey) -> PathBuf {
        filed(&self.entries, key).with_extension("failed")
    }

    /// Why the last attempt failed. This is only ever reported: a run tries again.
    pub(crate) fn failure(&self, key: &CacheKey) -> Option<Error> {
        checksummed::read(&self.failure_path(key)).whole()
    }

    /// Removes the record of a failed attempt.
    pub fn forget_failure(&self, key: &CacheKey) {
        let _ = std::fs::remove_file(self.failure_path(key));
    }

    /// Keeps a recording's result, or why it has none.
    pub(crate) fn keep(&self, key: &CacheKey, outcome: &Result<Outcome>) -> Result<()> {
        match outcome {
            Ok(outcome) => {
                self.store(key, outcome)?;
                self.analysed.fetch_add(1, Ordering::Relaxed);
                self.used().insert(*key.as_bytes());
                self.forget_failure(key);
                Ok(())
            }
            Err(error) => checksummed::write(&self.failure_path(key), error),
        }
    }
}
