//! Runs a batch, or a share of it, through the cache, and merges what others have put there.

use std::sync::atomic::Ordering;
use std::sync::{Mutex, OnceLock, PoisonError};

use myogrid_core::{Error, Result};

use super::{Batch, Likeness, Pass, Shared, StudyStep};
use crate::cache::{Cache, Key};
use crate::results::{Failure, Results};
use crate::worker::{Event, Outcome, Pool};

type Tell<'a> = &'a (dyn Fn(Event) + Sync);
/// Given a pass and a recording that has no result in it, why not; or nothing, to have it analysed now.
pub(crate) type Excuse<'a> = &'a (dyn Fn(usize, usize) -> Option<String> + Sync);

/// How far the cache has a recording.
#[derive(Debug, Clone)]
pub(crate) enum Standing {
    Done,
    /// Its last attempt at this pass failed.
    Failed(usize, Error),
    /// It has no result in this pass.
    Missing(usize),
}

struct Run<'a> {
    batch: &'a Batch,
    cache: &'a Cache,
    pool: &'a Pool,
    tell: Tell<'a>,
    /// With one, only what it does not excuse is analysed.
    excuse: Option<Excuse<'a>>,
}

impl Run<'_> {
    /// One pass, of whose outcomes `keep` says what to hold in memory. It stops at a result that cannot be stored.
    fn pass<T: Send + Sync>(
        &self,
        number: usize,
        recordings: &[usize],
        shared: &Shared,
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
                let excuse = self.excuse.and_then(|excuse| excuse(number, index));
                let missing = |why: &str| Error::new(format!("{}: {why}", batch.items[index].name));
                let key = match &excuse {
                    Some(why) => cache.key_if_seen(&task)?.ok_or_else(|| missing(why))?,
                    None => cache.key(&task)?,
                };
                if let Some(outcome) = cache.outcome(&key) {
                    return Ok(keep(outcome));
                }
                if let Some(why) = &excuse {
                    return Err(cache.failure(&key).unwrap_or_else(|| missing(why)));
                }
                let outcome = analyse(cache.with_input_hash(task.clone()));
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
            self.tell,
        );
        fatal.into_inner().map_or(Ok(outcomes), Err)
    }

    /// A scheduler may end the worker a moment before its parent, which is no fault of the recording.
    fn was_interrupted(&self, outcome: &Result<Outcome>) -> bool {
        let is_stop =
            |error: &Error| ["SIGTERM", "SIGINT"].iter().any(|name| error.to_string().contains(name));
        outcome.as_ref().is_err_and(|error| self.pool.cancel.load(Ordering::Relaxed) || is_stop(error))
    }

    fn advance(&self, stop: usize) -> Result<(Vec<Result<Outcome>>, Pass)> {
        let study: StudyStep = &|step, tables, rows| {
            let key = self.cache.study_key(step, &tables, rows)?;
            if let Some(made) = self.cache.load(&key) {
                return Ok(made);
            }
            let made = self.pool.worker(self.pool.jobs).study_step(step, tables, rows)?;
            self.cache.store(&key, &made).map(|()| made)
        };
        let likeness = Likeness::default();
        let keep = |outcome| self.batch.trimmed(outcome, &likeness);
        self.batch.advance(stop, &|pass| self.pass(pass.number, &pass.recordings, &pass.shared, keep), study)
    }

    fn results(&self) -> Result<Results> {
        let (outcomes, end) = self.advance(usize::MAX)?;
        self.batch.gather(outcomes, end.shared, self.pool.jobs)
    }
}

impl Batch {
    /// Like [`Batch::run`], but it analyses only what the cache lacks, and stores each result as it is made.
    pub fn run_cached(&self, cache: &Cache, pool: &Pool, tell: Tell) -> Result<Results> {
        Run { batch: self, cache, pool, tell, excuse: None }.results()
    }

    /// The results from what is in the cache. A recording that is excused counts as a failure.
    pub(crate) fn merge(&self, cache: &Cache, pool: &Pool, tell: Tell, excuse: Excuse) -> Result<Results> {
        Run { batch: self, cache, pool, tell, excuse: Some(excuse) }.results()
    }

    /// Runs the study steps that come before a pass, on what is in the cache.
    pub(crate) fn prepare(&self, number: usize, cache: &Cache, pool: &Pool) -> Result<Pass> {
        let excuse: Excuse = &|_, _| Some(String::new());
        Ok(Run { batch: self, cache, pool, tell: &|_| {}, excuse: Some(excuse) }.advance(number)?.1)
    }

    /// Fills the cache for the recordings of one pass, holding no result in memory.
    pub(crate) fn fill(&self, pass: &Pass, cache: &Cache, pool: &Pool, tell: Tell) -> Result<Vec<Failure>> {
        let run = Run { batch: self, cache, pool, tell, excuse: None };
        let outcomes = run.pass(pass.number, &pass.recordings, &pass.shared, drop)?;
        let failure = |(&index, outcome): (&usize, Result<()>)| {
            Some(Failure { name: self.items[index].name.clone(), error: outcome.err()? })
        };
        Ok(pass.recordings.iter().zip(outcomes).filter_map(failure).collect())
    }

    /// How far the cache has each recording, and the keys of the failures. This runs no step.
    pub(crate) fn standings(&self, cache: &Cache) -> (Vec<Standing>, Vec<Key>) {
        let found = Mutex::new((vec![Standing::Missing(0); self.items.len()], Vec::new()));
        let (last, likeness) = (self.passes() - 1, Likeness::default());
        let look = |pass: &Pass, index: usize| {
            let key = self.task(index, &pass.shared).and_then(|task| cache.key_if_seen(&task));
            let known = key.clone().ok().flatten();
            let outcome = known.and_then(|key| cache.outcome(&key));
            let failure = || key.err().or_else(|| cache.failure(&known?));
            let standing = match &outcome {
                Some(_) if pass.number == last || self.items[index].plan > 0 => Standing::Done,
                Some(_) => Standing::Missing(pass.number + 1),
                None => {
                    failure().map_or(Standing::Missing(pass.number), |e| Standing::Failed(pass.number, e))
                }
            };
            let mut found = found.lock().unwrap_or_else(PoisonError::into_inner);
            found.1.extend(known.filter(|_| matches!(standing, Standing::Failed(..))));
            found.0[index] = standing;
            outcome.ok_or_else(|| Error::new("missing"))
        };
        let study: StudyStep = &|step, tables, rows| {
            cache.load(&cache.study_key(step, &tables, rows)?).ok_or_else(|| "it has not run".into())
        };
        let held = |pass: &Pass, index| look(pass, index).map(|outcome| self.trimmed(outcome, &likeness));
        let whole = |pass: &Pass| Ok(pass.recordings.iter().map(|&index| held(pass, index)).collect());
        if let Ok((_, pass)) = self.advance(last, &whole, study) {
            pass.recordings.iter().for_each(|&index| drop(look(&pass, index)));
        }
        found.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
