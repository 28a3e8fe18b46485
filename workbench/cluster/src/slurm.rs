//! Slurm's commands. None needs accounting.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::process::{Command, Stdio};

use myogrid_core::{Error, Result, ensure};

use crate::job::{Job, Work};

/// The states in which a job will do no more.
const ENDED: [&str; 9] = [
    "COMPLETED",
    "FAILED",
    "CANCELLED",
    "TIMEOUT",
    "OUT_OF_MEMORY",
    "NODE_FAIL",
    "BOOT_FAIL",
    "DEADLINE",
    "PREEMPTED",
];

fn call(program: &str, arguments: &[String]) -> Result<String> {
    let mut command = Command::new(program);
    // These are a user's filters for their own listings, and would hide our jobs.
    let is_filter = |name: &str| name.starts_with("SQUEUE_") || name.starts_with("SCANCEL_");
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_str().is_some_and(is_filter)) {
        command.env_remove(name);
    }
    let output = command.args(arguments).stdin(Stdio::null()).output().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Error::new(format!(
            "there is no `{program}` on the PATH; run this on the cluster's login node, or use `--shard` with another scheduler"
        )),
        _ => Error::from(error).about(format_args!("cannot run `{program}`")),
    })?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{program}` failed ({}): {}", output.status, complaint.trim());
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// The most tasks that one array may have.
pub fn most_tasks() -> Result<usize> {
    let config = call("scontrol", &["show".into(), "config".into()])?;
    let limits = config.lines().filter_map(|line| {
        let value = match line.split_once('=').map(|(name, value)| (name.trim(), value))? {
            ("MaxArraySize", value) => value,
            ("SchedulerParameters", value) => value.split_once("max_array_tasks=")?.1.split(',').next()?,
            _ => return None,
        };
        value.trim().parse().ok()
    });
    let most = limits.min().ok_or("`scontrol show config` does not state MaxArraySize")?;
    ensure!(
        most > 0,
        "this cluster allows no job arrays; submit each `run --shard I/N` as a job, then `merge`"
    );
    Ok(most)
}

/// Submits a job, and returns its number.
pub fn sbatch(arguments: &[String]) -> Result<String> {
    let printed = call("sbatch", arguments)?;
    // A site's own wrapper may print a notice first.
    let mut numbers =
        printed.lines().rev().filter_map(|line| line.split(';').next()?.trim().parse::<u64>().ok());
    let number =
        numbers.next().ok_or_else(|| format!("`sbatch` gave no job number, but: {}", printed.trim()))?;
    Ok(number.to_string())
}

pub fn scancel(numbers: &[String]) -> Result<()> {
    numbers.iter().try_for_each(|number| call("scancel", std::slice::from_ref(number)).map(drop))
}

/// What Slurm says of a job, or of one task of an array.
#[derive(Debug, Clone)]
pub struct Listed {
    /// The job's number, which an array's tasks share.
    pub number: String,
    pub state: String,
    /// Why it waits.
    pub reason: String,
}

impl Listed {
    pub fn has_ended(&self) -> bool {
        ENDED.contains(&self.state.as_str())
    }

    pub fn is_running(&self) -> bool {
        ["RUNNING", "COMPLETING"].contains(&self.state.as_str())
    }
}

/// A submission's jobs that Slurm still remembers, by name and task.
#[derive(Debug, Default)]
pub struct Queue(HashMap<(String, Option<usize>), Listed>);

impl Queue {
    pub fn of(job: &Job) -> Result<Self> {
        let names: Vec<_> = job.stages.iter().map(|work| job.slurm_name(work)).collect();
        let options = ["--noheader", "--all", "--array", "--states=all", "--format=%j|%K|%F|%T|%r"];
        let arguments =
            [options.map(String::from).into(), vec![format!("--name={}", names.join(","))]].concat();
        let row = |line: &str| {
            let [name, task, number, state, reason] = *line.trim().splitn(5, '|').collect::<Vec<_>>() else {
                return None;
            };
            let listed = Listed { number: number.into(), state: state.into(), reason: reason.into() };
            Some(((name.into(), task.parse().ok()), listed))
        };
        Ok(Self(call("squeue", &arguments)?.lines().filter_map(row).collect()))
    }

    pub fn find(&self, job: &Job, work: &Work, task: Option<usize>) -> Option<&Listed> {
        self.0.get(&(job.slurm_name(work), task))
    }

    /// The numbers of the jobs that wait or run, the last stage first.
    pub fn active(&self, job: &Job) -> Vec<String> {
        let number = |work: &Work| {
            let name = job.slurm_name(work);
            let mut rows = self.0.iter().filter(|((own, _), listed)| *own == name && !listed.has_ended());
            Some(rows.next()?.1.number.clone())
        };
        job.stages.iter().rev().filter_map(number).collect()
    }
}
