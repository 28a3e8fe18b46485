//! Spreads recordings over worker processes.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use myogrid_core::Result;

use crate::event::{Event, OnEvent};
use crate::memory::{self, Budget};
use crate::task::{Outcome, Task};
use crate::worker::{Worker, cancelled};

/// Has a worker run a task.
type Analyse<'a> = dyn FnMut(Task) -> Result<Outcome> + 'a;

/// How work is spread over this machine's cores.
#[derive(Debug, Clone)]
pub struct Pool {
    /// The cores to use in all.
    pub jobs: usize,
    /// The longest that one step may take on one recording.
    pub time_limit: Option<Duration>,
    /// Set from any thread to stop the work.
    pub cancel: Arc<AtomicBool>,
}

impl Default for Pool {
    /// Every core that this process may use, and an hour for a step.
    fn default() -> Self {
        let jobs = std::thread::available_parallelism().map_or(1, usize::from);
        Self { jobs, time_limit: Some(Duration::from_secs(3600)), cancel: Arc::default() }
    }
}

impl Pool {
    /// A worker with so many threads, and this time limit and cancellation.
    pub fn worker(&self, threads: usize) -> Worker {
        let mut worker = Worker::new(threads);
        (worker.time_limit, worker.cancel) = (self.time_limit, self.cancel.clone());
        worker
    }

    /// Calls `work` for each of these recordings, lending it a worker that starts only if it is used.
    pub(crate) fn each<T: Send + Sync>(
        &self,
        recordings: &[usize],
        work: &(dyn Fn(usize, &mut Analyse) -> Result<T> + Sync),
        on_event: OnEvent,
    ) -> Vec<Result<T>> {
        on_event(Event::Pass(recordings.len()));
        let workers = self.jobs.min(recordings.len()).max(1);
        let outcomes: Vec<OnceLock<Result<T>>> = recordings.iter().map(|_| OnceLock::new()).collect();
        let (next, budget) = (AtomicUsize::new(0), Budget::default());
        let drive = || {
            let mut worker = self.worker((self.jobs / workers).max(1));
            while !self.cancel.load(Ordering::Relaxed) {
                let place = next.fetch_add(1, Ordering::Relaxed);
                let Some(&index) = recordings.get(place) else { break };
                on_event(Event::Progress(index, 0.0));
                let outcome = work(index, &mut |task| {
                    let bytes = if workers > 1 { memory::need(&task.path, task.plan.is_costly()) } else { 0 };
                    budget.within(bytes, || {
                        worker.analyse(task, &|done| on_event(Event::Progress(index, done)))
                    })
                });
                on_event(Event::Finished(index, outcome.as_ref().err().cloned()));
                outcomes[place].get_or_init(|| outcome);
            }
        };
        std::thread::scope(|scope| (0..workers).for_each(|_| drop(scope.spawn(drive))));
        outcomes.into_iter().map(|outcome| outcome.into_inner().unwrap_or_else(|| Err(cancelled()))).collect()
    }
}
