//! The parent's side of one worker.

use std::collections::{BTreeMap, VecDeque};
use std::io::{BufReader, Read};
use std::process::{Child, ChildStdin, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use myogrid_core::{Error, Result, Table, bail};

use super::wire::{self, Answer, Reply, Request};
use super::{Outcome, Task, WORKER_ARGUMENT};
use crate::pipeline::PlannedStep;
use crate::plugins::Origin;

/// How long a plugin may take to load.
const LOAD_LIMIT: Duration = Duration::from_secs(60);
const UNEXPECTED: &str = "the worker's answer does not fit the question; was myogrid replaced while it ran?";

struct Process {
    child: Child,
    requests: ChildStdin,
    replies: Receiver<Reply>,
    last_words: Receiver<String>,
}

impl Process {
    fn start(threads: usize) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args([WORKER_ARGUMENT, &threads.to_string()]).env("RUST_BACKTRACE", "0");
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let (Some(requests), Some(output), Some(mut errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            bail!("its pipes are missing");
        };
        let (sender, replies) = mpsc::channel();
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            while wire::receive(&mut output).is_ok_and(|reply| sender.send(reply).is_ok()) {}
        });
        let (sender, last_words) = mpsc::channel();
        std::thread::spawn(move || {
            let (mut tail, mut buffer) = (VecDeque::new(), [0; 4096]);
            while let Ok(count @ 1..) = errors.read(&mut buffer) {
                tail.extend(&buffer[..count]);
                tail.drain(..tail.len().saturating_sub(600));
            }
            sender.send(String::from_utf8_lossy(tail.make_contiguous()).into_owned())
        });
        Ok(Self { child, requests, replies, last_words })
    }

    /// Why the process has ended.
    fn post_mortem(mut self) -> String {
        let words = self.last_words.recv_timeout(Duration::from_secs(1)).unwrap_or_default();
        let lines: Vec<_> =
            words.lines().filter(|line| !line.trim().is_empty() && !line.starts_with("note:")).collect();
        let words = lines[lines.len().saturating_sub(2)..].join(" ");
        // One that closed its output but lives on must not be waited for.
        let _ = self.child.kill();
        let cause = match self.child.wait() {
            _ if words.contains("memory allocation of") => "ran out of memory".into(),
            Ok(status) => cause_of(status),
            Err(error) => format!("was lost ({error})"),
        };
        if words.is_empty() { cause } else { format!("{cause}, saying: {words}") }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn cause_of(status: ExitStatus) -> String {
    #[cfg(unix)]
    match std::os::unix::process::ExitStatusExt::signal(&status) {
        Some(9) => return "was killed, most likely because it ran out of memory".into(),
        Some(11) => return "crashed with a segmentation fault".into(),
        _ => {}
    }
    format!("crashed ({status})")
}

/// A worker process, started when first needed and again after it has died.
pub struct Worker {
    threads: usize,
    /// The longest that one step may take.
    pub time_limit: Option<Duration>,
    pub cancel: Arc<AtomicBool>,
    process: Option<Process>,
}

impl Worker {
    pub fn new(threads: usize) -> Self {
        Self { threads, time_limit: None, cancel: Arc::default(), process: None }
    }

    /// The outer error is the death of the worker while `doing` something; the inner one is its own answer.
    fn ask(
        &mut self,
        request: &Request,
        doing: &str,
        limit: Option<Duration>,
        progress: &dyn Fn(f64),
    ) -> Result<Result<Answer>> {
        let started = self.process.take().map_or_else(|| Process::start(self.threads), Ok);
        let mut process = started.map_err(|error| error.about("cannot start a worker process"))?;
        if let Err(error) = wire::send(&mut process.requests, request)
            && error.kind() != std::io::ErrorKind::BrokenPipe
        {
            bail!("cannot pass the work to a worker process ({error}); are all paths valid Unicode?");
        }
        let (mut doing, mut since) = (doing.to_owned(), Instant::now());
        loop {
            match process.replies.recv_timeout(Duration::from_millis(100)) {
                Ok(Reply::Done(answer)) => {
                    self.process = Some(process);
                    return Ok(answer);
                }
                Ok(Reply::Doing(now, done)) => {
                    (doing, since) = (now, Instant::now());
                    progress(done);
                }
                Ok(Reply::Progress(done)) => progress(done),
                Err(RecvTimeoutError::Disconnected) => bail!("{doing} {}", process.post_mortem()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if self.cancel.load(Ordering::Relaxed) {
                bail!("cancelled");
            }
            if let Some(limit) = limit.filter(|&limit| since.elapsed() > limit) {
                bail!(
                    "{doing} was stopped at the time limit of {} s; if it needs longer, raise `--time-limit`",
                    limit.as_secs_f64()
                );
            }
        }
    }

    pub fn describe(&mut self, origin: &Origin) -> Result<String> {
        match self.ask(
            &Request::Describe(origin.clone()),
            "while being loaded it",
            Some(LOAD_LIMIT),
            &|_| {},
        )?? {
            Answer::Description(json) => Ok(json),
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub fn analyse(&mut self, task: Task, progress: &dyn Fn(f64)) -> Result<Outcome> {
        let path = task.path.clone();
        let doing = "the file may be damaged, as its reader";
        match self
            .ask(&Request::Analyse(task.into()), doing, self.time_limit, progress)
            .map_err(|error: Error| error.in_file(&path))??
        {
            Answer::Outcome(outcome) => Ok(outcome),
            _ => Err(UNEXPECTED.into()),
        }
    }

    /// Runs a study step, and returns its tables and warnings.
    pub fn study_step(
        &mut self,
        step: &PlannedStep,
        tables: BTreeMap<String, Table>,
        summary_rows: usize,
    ) -> Result<(BTreeMap<String, Table>, Vec<String>)> {
        let request = Request::StudyStep { step: step.clone().into(), tables, summary_rows };
        match self.ask(&request, "the worker", self.time_limit, &|_| {})?? {
            Answer::StudyTables(tables, warnings) => Ok((tables, warnings)),
            _ => Err(UNEXPECTED.into()),
        }
    }
}
