//! Submits what a study still lacks: an array over the recordings, and a merge that waits for it.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use myogrid_core::{Result, ensure};
use myogrid_host::hash_file;
use myogrid_runner::{Batch, Cache, CacheKey, CacheStatus, Pool, checksummed};
use myogrid_study::{Analysis, SlurmSettings, check_writable, jobs_folder};

use crate::job::{self, FORMAT_VERSION, Job, Work};
use crate::script::{Script, quoted};
use crate::snapshot::freeze;
use crate::{packing, slurm, status};

/// Slurm's own `MaxArraySize`, which a dry run assumes where there is no Slurm to ask.
const DEFAULT_MOST_TASKS: usize = 1001;

/// How to run a study on Slurm.
#[derive(Debug, Clone)]
pub struct Submission {
    /// What to ask of Slurm.
    pub settings: SlurmSettings,
    /// Whether the merge writes the report as well as the tables.
    pub with_report: bool,
    /// Whether the merge prints the summary as JSON.
    pub json: bool,
    /// The longest that one step may take on one recording.
    pub step_time_limit: Option<Duration>,
}

impl Submission {
    /// With these settings, and otherwise as a plain `run`.
    pub fn new(settings: SlurmSettings) -> Self {
        Self { settings, with_report: true, json: false, step_time_limit: Pool::default().time_limit }
    }
}

/// What was handed to Slurm.
#[derive(Debug, Clone)]
pub struct Submitted {
    /// Slurm's numbers for the jobs, the merge last.
    pub jobs: Vec<String>,
    /// How many recordings are to be analysed.
    pub recordings: usize,
    /// How many were done already.
    pub done: usize,
    /// How many array tasks there are in all.
    pub tasks: usize,
    /// The folder of the logs.
    pub logs: PathBuf,
}

struct PreparedJob {
    job: Job,
    scripts: Vec<Script>,
    cache: Cache,
    failures: Vec<CacheKey>,
    done: usize,
}

/// The jobs for what is not done, pass by pass.
fn stages(
    batch: &Batch,
    statuses: &[CacheStatus],
    workload: &packing::Workload,
    settings: &SlurmSettings,
    most_tasks: usize,
) -> Vec<Work> {
    let lacks = |index: usize, pass: usize| match statuses[index] {
        CacheStatus::Failed(own, _) | CacheStatus::Missing(own) => own <= pass,
        CacheStatus::Done => false,
    };
    let mut stages = Vec::new();
    for pass in 0..batch.passes() {
        // What an earlier pass adds can change the study steps' tables, and with them every later result.
        let is_wanted = |index: &usize| !stages.is_empty() || lacks(*index, pass);
        let recordings: Vec<_> = batch.in_pass(pass).filter(is_wanted).collect();
        if recordings.is_empty() {
            continue;
        }
        let fitting = || packing::task_count(&recordings, workload, settings.cores());
        let count = settings.tasks.map_or_else(fitting, usize::from).min(most_tasks);
        if pass > 0 {
            stages.push(Work::Study { pass });
        }
        stages.push(Work::Recordings { pass, tasks: packing::pack(&recordings, &workload.sizes, count) });
    }
    stages.push(Work::Merge);
    stages
}

fn prepare(
    analysis: &Analysis,
    results: &Path,
    submission: &Submission,
    most_tasks: usize,
) -> Result<PreparedJob> {
    let Submission { settings, with_report, json, step_time_limit } = submission;
    settings.check()?;
    let batch = &analysis.batch;
    let (cache, workload) = (Cache::open(results, &batch.plans)?, packing::Workload::of(batch));
    let (statuses, failures) = batch.cache_statuses(&cache);
    let working_folder = std::env::current_dir()?;
    let moment = format!("{:?} {} {}", SystemTime::now(), std::process::id(), results.display());
    let id = blake3::hash(moment.as_bytes()).to_hex()[..10].to_owned();
    let sources = analysis.sources().map(|file| Ok((file.into(), hash_file(file)?)));
    let job = Job {
        format_version: FORMAT_VERSION,
        folder: std::path::absolute(jobs_folder(results).join(&id))?,
        id,
        working_folder,
        results: results.into(),
        recordings: batch.names().into_iter().map(String::from).collect(),
        stages: stages(batch, &statuses, &workload, settings, most_tasks),
        cores: settings.cores(),
        step_time_limit_s: step_time_limit.map(|limit| limit.as_secs_f64()),
        with_report: *with_report,
        json: *json,
        code: cache.code(),
        sources: sources.collect::<Result<_>>()?,
    };
    let scripts =
        job.stages.iter().map(|work| Script::new(&job, work, settings, &workload)).collect::<Result<_>>()?;
    let done = statuses.iter().filter(|status| matches!(status, CacheStatus::Done)).count();
    Ok(PreparedJob { job, scripts, cache, failures, done })
}

/// The scripts that [`submit`] would write, each under its sbatch command. Nothing is submitted.
pub fn dry_run(analysis: &Analysis, results: &Path, submission: &Submission) -> Result<String> {
    let PreparedJob { job, scripts, .. } =
        prepare(analysis, results, submission, slurm::most_tasks().unwrap_or(DEFAULT_MOST_TASKS))?;
    let show = |(index, script): (usize, &Script)| {
        let after = index.checked_sub(1).map(|before| format!("JOB_OF_{}", job.stages[before].name()));
        let words: Vec<_> = script.arguments(after.as_deref()).iter().map(|word| quoted(word)).collect();
        format!("# sbatch {}\n{}", words.join(" ").replace('\n', "\n# "), script.text)
    };
    Ok(scripts.iter().enumerate().map(show).collect::<Vec<_>>().join("\n"))
}

/// Freezes the batch and submits what the results folder lacks of it. If any job is refused, none stays queued.
pub fn submit(analysis: &Analysis, results: &Path, submission: &Submission) -> Result<Submitted> {
    submission.settings.check()?;
    check_writable(results)?;
    let (most_tasks, earlier) = (slurm::most_tasks()?, Job::latest(results)?);
    if let Some(earlier) = &earlier {
        let active = status::queue_of(earlier)?.active(earlier);
        ensure!(
            active.is_empty(),
            "Slurm is still at work on {} (job {}); follow it with `myogrid status`, or end it with `myogrid cancel`",
            results.display(),
            active.join(", ")
        );
    }
    let (prepared, mut jobs) = (prepare(analysis, results, submission, most_tasks)?, Vec::new());
    let PreparedJob { job, done, .. } = &prepared;
    if let Err(error) = hand_over(analysis, &prepared, &mut jobs) {
        jobs.reverse();
        slurm::scancel(&jobs).map_err(|second| format!("{error}\nand then {second}"))?;
        let _ = std::fs::remove_dir_all(&job.folder);
        let _ = earlier.as_ref().map(Job::make_latest);
        return Err(error.about("nothing was submitted"));
    }
    if let Some(earlier) = earlier {
        let _ = std::fs::remove_dir_all(earlier.folder);
    }
    let tasks = |work: &Work| if let Work::Recordings { tasks, .. } = work { tasks.len() } else { 0 };
    Ok(Submitted {
        jobs,
        recordings: job.recordings.len() - done,
        done: *done,
        tasks: job.stages.iter().map(tasks).sum(),
        logs: jobs_folder(results).join(&job.id).join("logs"),
    })
}

/// The record is written first, so that jobs can be found even if this process dies between two of them.
fn hand_over(analysis: &Analysis, prepared: &PreparedJob, numbers: &mut Vec<String>) -> Result<()> {
    let PreparedJob { job, scripts, cache, failures, .. } = prepared;
    checksummed::create_folder(&job.folder.join("logs"))?;
    freeze(analysis, &job.folder)?;
    scripts.iter().try_for_each(|script| job::write_text(&script.path, &script.text))?;
    job.write()?;
    failures.iter().for_each(|key| cache.forget_failure(key));
    for script in scripts {
        numbers.push(slurm::sbatch(&script.arguments(numbers.last().map(String::as_str)))?);
    }
    Ok(())
}
