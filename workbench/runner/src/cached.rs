//! Runs a batch, or a share of it, through the cache, and merges what others have put there.

use std::sync::atomic::Ordering;
use std::sync::{Mutex, OnceLock, PoisonError};

use myogrid_core::{Error, ErrorKind, Result};

use crate::batch::{Batch, BatchOutcome, Pass, RecordingFailure, StudyOutputs};
use crate::cache::{Cache, CacheKey};
use crate::event::OnEvent;
use crate::interner::TableInterner;
use crate::passes::RunStudyStep;
use crate::pool::Pool;
use crate::task::Outcome;

/// Given a pass and a recording that has no result in it, why not; or nothing, to have it analysed now.
pub type SkipReason<'a> = &'a (dyn Fn(usize, usize) -> Option<String> + Sync);

/// How far the cache has a recording.
#[derive(Debug, Clone)]
pub enum CacheStatus {
    /// It has its result.
    Done,
    /// Its last attempt at this pass failed.
    Failed(usize, Error),
    /// It has no result in this pass.
    Missing(usize),
}

struct CachedRun<'a> {
    batch: &'a Batch,
    cache: &'a Cache,
    pool: &'a Pool,
    on_event: OnEvent<'a>,
    /// With one, only what it does not skip is analysed.
    skip: Option<SkipReason<'a>>,
}

impl CachedRun<'_> {
    /// One pass, of whose outcomes `keep` says what to hold in memory. It stops at a result that cannot be stored.
    fn pass<T: Send + Sync>(
        &self,
        number: usize,
        recordings: &[usize],
        shared: &StudyOutputs,
        keep: impl Fn(Outcome) -> T + Sync,
    ) -> Result<Vec<Result<T>>> {
        let (Self { batch, cache, pool, .. }, fatal) = (self, OnceLock::<Error>::new());
        let outcomes = pool.each(
            recordings,
            &|index, analyse| {
                if let Some(error) = fatal.get() {
                    return Err(error.clone());
                }
                let task = batch.task(index, shared)?;
                let skip = self.skip.and_then(|skip| skip(number, index));
                let missing = |why: &str| Error::new(format!("{}: {why}", batch.items[index].name));
                let key = match &skip {
                    Some(why) => cache.key_if_seen(&task)?.ok_or_else(|| missing(why))?,
                    None => cache.key(&task)?,
                };
                if let Some(outcome) = cache.outcome(&key) {
                    log::info!("{} is in the cache as {key}", batch.items[index].name);
                    return Ok(keep(outcome));
                }
                if let Some(why) = &skip {
                    return Err(cache.failure(&key).unwrap_or_else(|| missing(why)));
                }
                let outcome = analyse(cache.lend_to(task.clone()));
                if cache.key(&task)? != key {
                    return Err(missing("it changed while it was being analysed; run the study again"));
                }
                if !self.was_interrupted(&outcome)
                    && let Err(error) = cache.keep(&key, &outcome)
                {
                    return Err(fatal.get_or_init(|| error).clone());
                }
                outcome.map(&keep)
            },
            self.on_event,
        );
        fatal.into_inner().map_or(Ok(outcomes), Err)
    }

    /// A scheduler may end the worker a moment before its parent, which is no fault of the recording.
    fn was_interrupted(&self, outcome: &Result<Outcome>) -> bool {
        outcome.as_ref().is_err_and(|error| {
            self.pool.cancel.load(Ordering::Relaxed) || error.kind() == ErrorKind::Interrupted
        })
    }

    fn advance(&self, stop: usize) -> Result<(Vec<Result<Outcome>>, Pass)> {
        let study: RunStudyStep = &|step, tables, rows| {
            let key = self.cache.study_key(step, &tables, rows)?;
            if let Some(made) = self.cache.load(&key) {
                return Ok(made);
            }
            let made = self.pool.worker(self.pool.jobs).study_step(step, tables, rows, self.on_event)?;
            self.cache.store(&key, &made).map(|()| made)
        };
        let interner = TableInterner::default();
        let keep = |outcome| self.batch.trimmed(outcome, &interner);
        self.batch.advance(
            stop,
            &|pass| self.pass(pass.number, &pass.recordings, &pass.from_study, keep),
            study,
        )
    }

    fn results(&self) -> Result<BatchOutcome> {
        self.advance(usize::MAX).map(BatchOutcome::new)
    }
}

impl Batch {
    /// Like [`Batch::run`], but it analyses only what the cache lacks, and stores each result as it is made.
    pub fn run_cached(&self, cache: &Cache, pool: &Pool, on_event: OnEvent) -> Result<BatchOutcome> {
        CachedRun { batch: self, cache, pool, on_event, skip: None }.results()
    }

    /// The results from what is in the cache. A recording that is skipped counts as a failure.
    pub fn merge(
        &self,
        cache: &Cache,
        pool: &Pool,
        on_event: OnEvent,
        skip: SkipReason,
    ) -> Result<BatchOutcome> {
        CachedRun { batch: self, cache, pool, on_event, skip: Some(skip) }.results()
    }

    /// Runs the study steps that come before a pass, on what is in the cache.
    pub fn prepare(&self, number: usize, cache: &Cache, pool: &Pool) -> Result<Pass> {
        let skip: SkipReason = &|_, _| Some(String::new());
        Ok(CachedRun { batch: self, cache, pool, on_event: &|_| {}, skip: Some(skip) }.advance(number)?.1)
    }

    /// Fills the cache for the recordings of one pass, holding no result in memory.
    pub fn fill(
        &self,
        pass: &Pass,
        cache: &Cache,
        pool: &Pool,
        on_event: OnEvent,
    ) -> Result<Vec<RecordingFailure>> {
        let run = CachedRun { batch: self, cache, pool, on_event, skip: None };
        let outcomes = run.pass(pass.number, &pass.recordings, &pass.from_study, drop)?;
        let failure = |(&index, outcome): (&usize, Result<()>)| {
            Some(RecordingFailure { name: self.items[index].name.clone(), error: outcome.err()? })
        };
        Ok(pass.recordings.iter().zip(outcomes).filter_map(failure).collect())
    }

    /// How far the cache has each recording, and the keys of the failures. This runs no step.
    pub fn cache_statuses(&self, cache: &Cache) -> (Vec<CacheStatus>, Vec<CacheKey>) {
        let found = Mutex::new((vec![CacheStatus::Missing(0); self.items.len()], Vec::new()));
        let (last, interner) = (self.passes() - 1, TableInterner::default());
        let look = |pass: &Pass, index: usize| {
            let key = self.task(index, &pass.from_study).and_then(|task| cache.key_if_seen(&task));
            let known = key.clone().ok().flatten();
            let outcome = known.and_then(|key| cache.outcome(&key));
            let failure = || key.err().or_else(|| cache.failure(&known?));
            let status = match &outcome {
                Some(_) if pass.number == last || self.items[index].plan > 0 => CacheStatus::Done,
                Some(_) => CacheStatus::Missing(pass.number + 1),
                None => failure()
                    .map_or(CacheStatus::Missing(pass.number), |e| CacheStatus::Failed(pass.number, e)),
            };
            let mut found = found.lock().unwrap_or_else(PoisonError::into_inner);
            found.1.extend(known.filter(|_| matches!(status, CacheStatus::Failed(..))));
            found.0[index] = status;
            outcome.ok_or_else(|| Error::new("missing"))
        };
        let study: RunStudyStep = &|step, tables, rows| {
            cache.load(&cache.study_key(step, &tables, rows)?).ok_or_else(|| "it has not run".into())
        };
        let held = |pass: &Pass, index| look(pass, index).map(|outcome| self.trimmed(outcome, &interner));
        let whole = |pass: &Pass| Ok(pass.recordings.iter().map(|&index| held(pass, index)).collect());
        if let Ok((_, pass)) = self.advance(last, &whole, study) {
            pass.recordings.iter().for_each(|&index| drop(look(&pass, index)));
        }
        found.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
