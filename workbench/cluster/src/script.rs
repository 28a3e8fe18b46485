//! The batch scripts, and the options that they are submitted with.
//!
//! Options go to sbatch as arguments and not as `#SBATCH` lines, which have quoting rules of their own
//! and lose to the environment.

use std::path::{Path, PathBuf};

use myogrid_core::{Result, ensure};
use myogrid_study::SlurmSettings;

use crate::job::{Job, Work};
use crate::packing::{Workload, merge_needs, task_needs};

/// The first argument that makes the program run a stage of a submitted job.
pub const STAGE_ARGUMENT: &str = "slurm-stage";

/// One word of a shell, whatever is in it.
pub fn quoted(word: &str) -> String {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_./=:,+@%".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

fn text(path: &Path) -> Result<&str> {
    Ok(path.to_str().ok_or_else(|| format!("{} is not valid Unicode; rename it", path.display()))?)
}

pub struct Script {
    pub path: PathBuf,
    pub text: String,
    options: Vec<String>,
}

impl Script {
    /// The script of a job's stage. `workload` has the bytes of each recording.
    pub fn new(job: &Job, work: &Work, settings: &SlurmSettings, workload: &Workload) -> Result<Self> {
        let program = std::env::current_exe()?;
        let mut command =
            [text(&program)?, STAGE_ARGUMENT, text(&job.folder)?, &work.name()].map(quoted).join(" ");
        if matches!(work, Work::Recordings { .. }) {
            command += " \"$SLURM_ARRAY_TASK_ID\"";
        }
        let start =
            ["#!/bin/bash".into(), "set -e".into(), format!("cd {}", quoted(text(&job.working_folder)?))];
        // A set-up line may change folder, but the study's paths start from this one.
        let back = (!settings.setup.is_empty()).then(|| start[2].clone());
        let lines = [&start[..], &settings.setup, back.as_slice(), &[format!("exec {command}\n")]].concat();
        Ok(Self {
            path: job.folder.join(format!("{}.sh", work.name())),
            text: lines.join("\n"),
            options: options(job, work, settings, workload)?,
        })
    }

    /// sbatch's arguments, to start when the job `after` has ended in any way.
    pub fn arguments(&self, after: Option<&str>) -> Vec<String> {
        let dependency = after.map(|number| format!("--dependency=afterany:{number}"));
        self.options.iter().cloned().chain(dependency).chain([self.path.display().to_string()]).collect()
    }
}

fn options(job: &Job, work: &Work, settings: &SlurmSettings, workload: &Workload) -> Result<Vec<String>> {
    let mut options = vec!["--parsable".into(), format!("--job-name={}", job.slurm_name(work))];
    // Slurm reads the whole of a log's path as a pattern, in which `%%` is `%` and any `\` turns `%a` off.
    let folder = text(&job.folder)?.replace('%', "%%");
    ensure!(
        !folder.contains('\\'),
        "Slurm cannot write logs under a path with a backslash, as {} is; choose another `--out`",
        job.folder.display()
    );
    let (needs, time, memory) = match work {
        Work::Recordings { tasks, .. } => {
            let cap = settings.max_concurrent.map(|cap| format!("%{cap}")).unwrap_or_default();
            options.push(format!("--array=0-{}{cap}", tasks.len() - 1));
            let log = format!("{folder}/{}", Job::log_name(work, Some("%a")));
            options.extend([format!("--output={log}"), format!("--error={log}")]);
            (task_needs(tasks, workload, job.cores), settings.time.as_ref(), &settings.memory)
        }
        _ => {
            let log = Job::log_name(work, None);
            options.extend([
                format!("--output={folder}/{}", log.replace(".log", ".out")),
                format!("--error={folder}/{log}"),
            ]);
            (
                merge_needs(workload),
                settings.merge_time.as_ref().or(settings.time.as_ref()),
                &settings.merge_memory,
            )
        }
    };
    options.extend(["--nodes=1".into(), "--ntasks=1".into(), format!("--cpus-per-task={}", job.cores)]);
    options.push(format!("--time={}", time.cloned().unwrap_or(needs.minutes.to_string())));
    // Slurm refuses `--mem` beside `--mem-per-cpu`.
    if memory.is_some() || !settings.sbatch.iter().any(|option| option.starts_with("--mem-per-")) {
        options.push(format!("--mem={}", memory.clone().unwrap_or(format!("{}M", needs.megabytes))));
    }
    options.extend(settings.partition.iter().map(|partition| format!("--partition={partition}")));
    options.extend(settings.account.iter().map(|account| format!("--account={account}")));
    options.extend(settings.sbatch.iter().cloned());
    Ok(options)
}
