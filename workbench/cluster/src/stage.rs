//! What runs inside Slurm's jobs.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use myogrid_core::{Error, Result, bail};
use myogrid_runner::{Batch, BatchOutcome, Cache, CacheStats, Pass, Pool, RecordingFailure, checksummed};
use myogrid_study::StudyRun;

use crate::job::{self, Job, Work};
use crate::shard::granted_cores;
use crate::slurm::Queue;
use crate::snapshot::thaw;
use crate::task_state::{self, TaskState, Tasks};

/// What a stage made.
pub enum StageOutcome {
    /// Entries in the cache, for all but these recordings.
    Cached(Vec<RecordingFailure>, CacheStats),
    /// The results, which are still to be written.
    Merged {
        /// The results.
        run: Box<StudyRun>,
        /// Whether the report is wanted.
        with_report: bool,
        /// Whether the summary is wanted as JSON.
        json: bool,
    },
}

/// One job of a submission, or one task of its array.
pub struct Stage {
    job: Job,
    work: Work,
    task: Option<usize>,
}

impl Stage {
    /// The stage of this name in a job's folder.
    pub fn find(folder: &Path, name: &str, task: Option<usize>) -> Result<Self> {
        let job = Job::read(folder)?;
        let work = job.stages.iter().find(|work| work.name() == name).cloned();
        Ok(Self { work: work.ok_or_else(|| format!("the job has no stage `{name}`"))?, job, task })
    }

    /// Does its work on the frozen study.
    pub fn run(&self) -> Result<StageOutcome> {
        let job = &self.job;
        if let Some(file) = job::first_changed(&job.code, &job.working_folder) {
            bail!("{} has changed since the study was submitted; submit it again", file.display());
        }
        let analysis = thaw(&job.folder, Path::new(""))?.with_figures(job.with_report);
        let (batch, cache) = (&analysis.batch, Cache::open(&job.results, &analysis.batch.plans)?);
        let pool = Pool {
            jobs: granted_cores().unwrap_or(job.cores),
            time_limit: job.step_time_limit_s.and_then(|limit| Duration::try_from_secs_f64(limit).ok()),
            ..Pool::default()
        };
        Ok(match &self.work {
            Work::Recordings { pass, tasks } => {
                let own = self.task.and_then(|task| tasks.get(task)).ok_or("the array has no such task")?;
                StageOutcome::Cached(
                    batch.fill(&self.share_of(*pass, own)?, &cache, &pool, &|_| {})?,
                    cache.stats(),
                )
            }
            Work::Study { pass } => {
                checksummed::write(&self.pass_file(*pass), &batch.prepare(*pass, &cache, &pool)?)?;
                StageOutcome::Cached(Vec::new(), cache.stats())
            }
            Work::Merge => {
                let results = analysis.gather(self.merge(batch, &cache, &pool)?, pool.jobs)?;
                let run = StudyRun { results, folder: job.results.clone(), cache }.into();
                StageOutcome::Merged { run, with_report: job.with_report, json: job.json }
            }
        })
    }

    /// Records that it came to its own end, with this exit status.
    pub fn finish(&self, status: u8) -> Result<()> {
        job::write_text(&self.job.exit_file(&self.work, self.task), &status.to_string())
    }

    fn pass_file(&self, pass: usize) -> PathBuf {
        self.job.folder.join(format!("before-pass{}", pass + 1))
    }

    /// A pass, cut down to those of this task's recordings that have come so far.
    fn share_of(&self, number: usize, own: &[usize]) -> Result<Pass> {
        if number == 0 {
            return Ok(Pass::first(own.into()));
        }
        let mut pass: Pass = checksummed::read(&self.pass_file(number)).whole().ok_or_else(|| {
            let queue = Queue::of(&self.job).unwrap_or_default();
            match task_state::of(&self.job, &queue, &Work::Study { pass: number }, None) {
                TaskState::Stopped(why) => Error::new(format!("the job of the study steps {why}")),
                _ => "the study steps left no result; run again".into(),
            }
        })?;
        let alive: BTreeSet<_> = pass.recordings.iter().collect();
        pass.recordings = own.iter().copied().filter(|index| alive.contains(index)).collect();
        Ok(pass)
    }

    fn merge(&self, batch: &Batch, cache: &Cache, pool: &Pool) -> Result<BatchOutcome> {
        // Some clusters' nodes cannot ask Slurm. The logs say nearly as much.
        let tasks = Tasks::of(&self.job, &Queue::of(&self.job).unwrap_or_default());
        let names = batch.names();
        batch.merge(cache, pool, &|_| {}, &|pass, index| {
            Some(match tasks.with(pass, names[index]) {
                Some((_, TaskState::Stopped(why))) => format!("its result is missing, as its task {why}"),
                _ => "its result is missing, or its file has changed since; run again".into(),
            })
        })
    }
}
