//! What became of a job's tasks, from the queue and from the logs, which outlast Slurm's memory of a job.

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use crate::job::{CANCELLED, Job, Work};
use crate::slurm::Queue;

/// Slurm's last words are within this many bytes of a log's end.
const TAIL: u64 = 4096;
/// How Slurm's versions and plugins tell of a memory limit, in lower case.
const OUT_OF_MEMORY: [&str; 5] =
    ["oom-kill", "oom_kill", "out-of-memory handler", "exceeded job memory limit", "exceeded memory limit"];

#[derive(Debug, Clone, PartialEq)]
pub enum TaskState {
    Waiting,
    Running,
    /// It went through all its work.
    Finished,
    /// It ended early; the words follow "its task".
    Stopped(String),
}

fn tail(log: &Path) -> Option<String> {
    let (mut file, mut bytes) = (File::open(log).ok()?, Vec::new());
    file.seek(SeekFrom::Start(file.metadata().ok()?.len().saturating_sub(TAIL))).ok()?;
    file.read_to_end(&mut bytes).ok()?;
    Some(String::from_utf8_lossy(&bytes).into())
}

pub fn of(job: &Job, queue: &Queue, work: &Work, task: Option<usize>) -> TaskState {
    let listed = queue.find(job, work, task);
    match listed.filter(|listed| !listed.has_ended()) {
        Some(listed) if listed.is_running() => return TaskState::Running,
        Some(_) => return TaskState::Waiting,
        None if job.exit_status(work, task).is_some() => return TaskState::Finished,
        None => {}
    }
    let (state, log) = (listed.map_or("", |listed| &listed.state), job.log(work, task));
    let words = tail(&log);
    let said = words.as_deref().unwrap_or_default().to_lowercase();
    let setting = if matches!(work, Work::Recordings { .. }) { "--" } else { "--merge-" };
    let last_line = words.as_deref().and_then(|words| words.lines().rfind(|line| !line.trim().is_empty()));
    TaskState::Stopped(match last_line {
        _ if state == "TIMEOUT" || said.contains("due to time limit") => {
            format!("was killed at its time limit; run again, with a longer `{setting}time`")
        }
        _ if state == "OUT_OF_MEMORY" || OUT_OF_MEMORY.iter().any(|sign| said.contains(sign)) => {
            format!("was killed at its memory limit; run again with more `{setting}memory`")
        }
        _ if state == "NODE_FAIL" || said.contains("due to node failure") => {
            "lost its node; run again".into()
        }
        _ if state == "PREEMPTED" || said.contains("due to preemption") => "was preempted; run again".into(),
        _ if state == "CANCELLED" || said.contains("cancelled at") || job.is_marked(CANCELLED) => {
            "was cancelled; run again to do the rest".into()
        }
        Some(line) => format!("ended early, saying `{}`; see {}", line.trim(), log.display()),
        None if words.is_some() => {
            "ended early with no message; check the `setup` lines, and run again".into()
        }
        None => "left no log, so it was cancelled or its node cannot write to the results folder".into(),
    })
}

/// The tasks of a job's arrays.
pub struct Tasks<'a> {
    /// By pass and recording: the task's place in `states`.
    places: HashMap<(usize, &'a str), usize>,
    states: Vec<TaskState>,
}

impl<'a> Tasks<'a> {
    pub fn of(job: &'a Job, queue: &Queue) -> Self {
        let mut all = Self { places: HashMap::new(), states: Vec::new() };
        for work in &job.stages {
            let Work::Recordings { pass, tasks } = work else { continue };
            for (task, recordings) in tasks.iter().enumerate() {
                let names = recordings.iter().filter_map(|&index| job.recordings.get(index));
                all.places.extend(names.map(|name| ((*pass, name.as_str()), all.states.len())));
                all.states.push(of(job, queue, work, Some(task)));
            }
        }
        all
    }

    /// The task that has a recording in a pass: a number that tells it from the others, and its state.
    pub fn with(&self, pass: usize, recording: &str) -> Option<(usize, &TaskState)> {
        self.places.get(&(pass, recording)).map(|&place| (place, &self.states[place]))
    }
}
