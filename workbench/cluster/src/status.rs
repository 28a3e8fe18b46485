//! How far a study has come, and ending its jobs.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use myogrid_core::Result;
use myogrid_runner::{Cache, CacheStatus};
use myogrid_study::{Analysis, SUPERSEDED};

use crate::job::{self, CANCELLED, Job, Work};
use crate::slurm::{self, Queue};
use crate::snapshot::thaw;
use crate::task_state::{self, TaskState, Tasks};

/// Where a recording, or the merge, stands.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum State {
    /// Its result is there.
    Done,
    /// A Slurm job is at work on it.
    Running,
    /// It is still to do.
    Pending,
    /// It has no result, for this reason.
    Failed(String),
}

impl State {
    /// `done`, `running`, `pending` or `failed`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Done => "done",
            Self::Running => "running",
            Self::Pending => "pending",
            Self::Failed(_) => "failed",
        }
    }
}

/// One row of a study's list.
#[derive(Debug, Clone)]
pub struct RecordingStatus {
    /// Its key in the results.
    pub name: String,
    /// Where it stands.
    pub state: State,
}

/// A merge that came to its own end.
#[derive(Debug, Clone)]
pub struct Merged {
    /// Its exit status, as that of `run`.
    pub exit_status: u8,
    /// The file with its standard output.
    pub output: PathBuf,
    /// The file with its standard error.
    pub messages: PathBuf,
}

/// The last submission to Slurm.
#[derive(Debug, Clone)]
pub struct JobStatus {
    /// Slurm's numbers for its jobs that wait or run.
    pub active: Vec<String>,
    /// Slurm's reason why its next job waits, if none runs.
    pub waiting_for: Option<String>,
    /// Where the merge stands.
    pub merge: State,
    /// What the merge left, once it has ended by itself.
    pub merged: Option<Merged>,
    /// Whether the study's files have been edited since.
    pub is_outdated: bool,
    /// The folder of the logs.
    pub logs: PathBuf,
}

/// How far a study has come.
#[derive(Debug, Clone)]
pub struct Status {
    /// In the order of the list.
    pub recordings: Vec<RecordingStatus>,
    /// The last submission, unless the study has been run some other way since.
    pub job: Option<JobStatus>,
}

impl Status {
    /// Whether Slurm still has work to do.
    pub fn is_active(&self) -> bool {
        self.job.as_ref().is_some_and(|job| !job.active.is_empty())
    }

    /// How many recordings are in the state that has this [`State::name`].
    pub fn count(&self, state: &str) -> usize {
        self.recordings.iter().filter(|recording| recording.state.name() == state).count()
    }
}

/// The job's part of the queue. Slurm need not answer about a job that is over, as on a laptop with a copy.
pub(crate) fn queue_of(job: &Job) -> Result<Queue> {
    let is_over = || {
        job.exit_status(&Work::Merge, None).is_some() || job.is_marked(CANCELLED) || job.is_marked(SUPERSEDED)
    };
    Queue::of(job).or_else(|error| if is_over() { Ok(Queue::default()) } else { Err(error) })
}

fn job_status(job: &Job, queue: &Queue) -> JobStatus {
    let listed = job.stages.iter().flat_map(|work| {
        let tasks = match work {
            Work::Recordings { tasks, .. } => (0..tasks.len()).map(Some).collect(),
            _ => vec![None],
        };
        tasks.into_iter().filter_map(move |task| queue.find(job, work, task))
    });
    let active: Vec<_> = listed.filter(|listed| !listed.has_ended()).collect();
    let next = active.first().filter(|next| next.reason != "None" && !active.iter().any(|l| l.is_running()));
    let messages = job.log(&Work::Merge, None);
    let merged = job.exit_status(&Work::Merge, None).map(|exit_status| Merged {
        exit_status,
        output: messages.with_extension("out"),
        messages: messages.clone(),
    });
    let merge = match task_state::of(job, queue, &Work::Merge, None) {
        TaskState::Waiting => State::Pending,
        TaskState::Running => State::Running,
        TaskState::Finished if merged.as_ref().is_some_and(|merged| merged.exit_status > 1) => {
            State::Failed("it had no result to write".into())
        }
        TaskState::Finished => State::Done,
        TaskState::Stopped(why) => State::Failed(format!("it {why}")),
    };
    JobStatus {
        active: queue.active(job).into_iter().rev().collect(),
        waiting_for: next.map(|next| next.reason.clone()),
        merge,
        merged,
        is_outdated: job::first_changed(&job.sources, &job.working_folder).is_some(),
        logs: job.folder.join("logs"),
    }
}

/// How far the study of a results folder has come. It reads every result, to check it, and runs no step.
///
/// It tells of the study as it was submitted while Slurm works on it, and afterwards until its files are edited
/// or it is run some other way. Otherwise it tells of the `current` one.
pub fn status(results: &Path, current: &dyn Fn() -> Result<Analysis>) -> Result<Status> {
    // The queue is read before the cache, so that a task that ends in between is not taken for lost.
    let latest = Job::latest(results)?.map(|job| queue_of(&job).map(|queue| (job, queue))).transpose()?;
    let latest = latest.filter(|(job, queue)| !job.is_marked(SUPERSEDED) || !queue.active(job).is_empty());
    let job_status = latest.as_ref().map(|(job, queue)| job_status(job, queue));
    let applies = job_status.as_ref().is_some_and(|status| !status.active.is_empty() || !status.is_outdated);
    let submitted = latest.as_ref().filter(|_| applies).and_then(|(job, _)| {
        let is_at_home =
            job.working_folder.join(&job.results).canonicalize().ok()? == results.canonicalize().ok()?;
        let is_same_code = job::first_changed(&job.code, &job.working_folder).is_none();
        (is_at_home && is_same_code).then(|| thaw(&job.folder, &job.working_folder).ok())?
    });
    let batch = submitted.map_or_else(current, Ok)?.batch;
    let (statuses, _) = batch.cache_statuses(&Cache::open(results, &batch.plans)?);

    let tasks = latest.as_ref().map(|(job, queue)| Tasks::of(job, queue));
    let (names, sizes) = (batch.names(), batch.sizes());
    let mut states = vec![State::Pending; names.len()];
    // A task takes its recordings largest first, one for each of its cores.
    let mut order: Vec<_> = statuses.into_iter().enumerate().collect();
    order.sort_by_key(|(index, _)| std::cmp::Reverse(sizes[*index]));
    let (cores, mut busy) = (latest.as_ref().map_or(0, |(job, _)| job.cores), HashMap::new());
    for (index, status) in order {
        states[index] = match status {
            CacheStatus::Done => State::Done,
            CacheStatus::Failed(_, error) => State::Failed(error.to_string()),
            CacheStatus::Missing(pass) => {
                match tasks.as_ref().and_then(|tasks| tasks.with(pass, names[index])) {
                    Some((_, TaskState::Stopped(why))) => State::Failed(format!("its task {why}")),
                    Some((task, TaskState::Running))
                        if *busy.entry(task).and_modify(|n| *n += 1).or_insert(1) <= cores =>
                    {
                        State::Running
                    }
                    _ => State::Pending,
                }
            }
        };
    }
    let recordings =
        names.into_iter().zip(states).map(|(name, state)| RecordingStatus { name: name.into(), state });
    Ok(Status { recordings: recordings.collect(), job: job_status })
}

/// Ends the Slurm jobs of a results folder, and returns their numbers. What they have done stays in the cache.
pub fn cancel(results: &Path) -> Result<Vec<String>> {
    let Some(job) = Job::latest(results)? else { return Ok(Vec::new()) };
    // The merge goes first, or the end of the array would start it.
    let mut active = queue_of(&job)?.active(&job);
    slurm::scancel(&active)?;
    if !active.is_empty() {
        // The jobs are ended even if the disk is full.
        let _ = job.mark(CANCELLED);
    }
    active.reverse();
    Ok(active)
}
