//! `run --slurm`.

use std::num::NonZeroUsize;
use std::path::Path;
use std::time::{Duration, Instant};

use myogrid_cluster as cluster;
use myogrid_cluster::{Merged, Submission, Submitted};
use myogrid_core::{Error, Result};
use myogrid_study::{Analysis, SlurmSettings, Study};

use super::status;
use crate::arguments::Running;
use crate::commands::Status;
use crate::view;

/// Slurm's controller serves everyone, so it is asked less often the longer a job takes.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// A busy controller may fail to answer this often in a row before `--wait` gives up.
const PATIENCE: usize = 5;

#[derive(clap::Args)]
#[command(next_help_heading = "On a Slurm cluster (each replaces the study's [slurm] setting)")]
pub struct Options {
    /// Submit what is not done as a job array, and a merge that writes the tables and the report
    #[arg(long, conflicts_with = "jobs")]
    slurm: bool,
    /// Print the scripts, and submit nothing
    #[arg(long, requires = "slurm")]
    dry_run: bool,
    /// Follow the jobs until they end; interrupting this leaves them running
    #[arg(long, requires = "slurm", conflicts_with = "dry_run")]
    wait: bool,
    /// The partition
    #[arg(long, value_name = "NAME", requires = "slurm")]
    partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME", requires = "slurm")]
    account: Option<String>,
    /// Each task's time limit: minutes, H:MM:SS or D-H [default: estimated from the files]
    #[arg(long, requires = "slurm")]
    time: Option<String>,
    /// Each task's memory, such as 4G [default: estimated from the files]
    #[arg(long, value_name = "SIZE", alias = "mem", requires = "slurm")]
    memory: Option<String>,
    /// Each task's cores [default: 1]
    #[arg(long, value_name = "N", requires = "slurm")]
    cpus: Option<NonZeroUsize>,
    /// The most tasks that run at once
    #[arg(long, value_name = "N", requires = "slurm")]
    max_concurrent: Option<NonZeroUsize>,
    /// Pack the recordings into this many tasks [default: by their size]
    #[arg(long, value_name = "N", requires = "slurm")]
    tasks: Option<NonZeroUsize>,
    /// The merge's time limit [default: --time, or estimated]
    #[arg(long, value_name = "TIME", requires = "slurm")]
    merge_time: Option<String>,
    /// The merge's memory [default: estimated]
    #[arg(long, value_name = "SIZE", requires = "slurm")]
    merge_memory: Option<String>,
    /// One more line of bash to run before each task, such as 'module load python'
    #[arg(long, value_name = "LINE", requires = "slurm")]
    setup: Vec<String>,
    /// One more option for sbatch, such as --sbatch=--qos=long
    #[arg(long, value_name = "OPTION", allow_hyphen_values = true, requires = "slurm")]
    sbatch: Vec<String>,
}

impl Options {
    pub fn is_wanted(&self) -> bool {
        self.slurm
    }

    fn settings(&self) -> SlurmSettings {
        SlurmSettings {
            partition: self.partition.clone(),
            account: self.account.clone(),
            time: self.time.clone(),
            memory: self.memory.clone(),
            cpus: self.cpus,
            max_concurrent: self.max_concurrent,
            tasks: self.tasks,
            merge_time: self.merge_time.clone(),
            merge_memory: self.merge_memory.clone(),
            setup: self.setup.clone(),
            sbatch: self.sbatch.clone(),
        }
    }

    pub fn submit(
        &self,
        study: &Study,
        analysis: &Analysis,
        out: &Path,
        running: &Running,
        with_report: bool,
    ) -> Result<Status> {
        let submission = Submission {
            settings: study.slurm.clone().overridden_by(self.settings()),
            with_report,
            json: running.json,
            step_time_limit: running.pool().time_limit,
        };
        if self.dry_run {
            return print_text(&cluster::dry_run(analysis, out, &submission)?).map(|()| Status::Done);
        }
        let Submitted { jobs, recordings, done, tasks, logs } = cluster::submit(analysis, out, &submission)?;
        view::note(format_args!(
            "Submitted job {}: {recordings} recordings in {tasks} tasks, then the merge; {done} were done already.\nThe logs are in {}",
            jobs.join(", "),
            logs.display()
        ));
        if self.wait {
            return wait(analysis, out);
        }
        view::note("Follow it with `myogrid status`, or end it with `myogrid cancel`.");
        Ok(Status::Done)
    }
}

fn print_text(text: &str) -> Result<()> {
    view::print(&text.lines().map(String::from).collect::<Vec<_>>())
}

/// Tells of each change until the jobs have ended, and then passes on what the merge said.
fn wait(analysis: &Analysis, out: &Path) -> Result<Status> {
    let (start, mut said, mut unanswered) = (Instant::now(), String::new(), 0);
    let last = loop {
        let asked = Instant::now();
        match cluster::status(out, &|| Ok(analysis.clone())) {
            Ok(now) if !now.is_active() => break now,
            Ok(now) => {
                let line = status::headline(&now);
                if line != said {
                    view::note(&line);
                }
                (said, unanswered) = (line, 0);
            }
            Err(error) if unanswered < PATIENCE => {
                view::warning(error);
                unanswered += 1;
            }
            Err(error) => return Err(error.about("the jobs go on, but cannot be followed")),
        }
        // Checking thousands of results must not keep a login node busy.
        std::thread::sleep(
            (start.elapsed() / 20).clamp(SHORTEST_PAUSE, LONGEST_PAUSE).max(3 * asked.elapsed()),
        );
    };
    let Some(Merged { exit_status, output, messages }) = last.job.as_ref().and_then(|job| job.merged.clone())
    else {
        view::note(status::lines(&last, false).join("\n"));
        return Err("the merge did not finish, so there are no new tables".into());
    };
    let read = |log: &Path| match std::fs::read(log) {
        Ok(bytes) => Ok(String::from_utf8_lossy(&bytes).into_owned()),
        Err(error) => Err(Error::from(error).in_file(log)),
    };
    print_text(&read(&output)?)?;
    view::note(read(&messages)?);
    Ok(match exit_status {
        0 => Status::Done,
        1 => Status::SomeFailed,
        _ => Status::NothingDone,
    })
}
