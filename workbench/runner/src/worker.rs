//! The parent's side of one worker.

use std::io::BufReader;
use std::path::Path;
use std::process::{ChildStdin, Command};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use myogrid_core::{Error, ErrorKind, Result, Track, bail};
use myogrid_host::{Origin, Reader, Supervised};
use myogrid_pipeline::{Plan, PlannedStep, ResultTables, Tables};
use myogrid_sdk::host::{Failure, VERBOSE_VARIABLE};

use crate::allocator;
use crate::event::{Event, OnEvent};
use crate::payload::{StepPayload, TrackPayload};
use crate::task::{Outcome, Task};
use crate::wire::{self, Answer, Reply, Request};

/// The first argument that makes the program a worker.
pub const WORKER_ARGUMENT: &str = "worker";
/// How long a plugin may take to load.
const LOAD_LIMIT: Duration = Duration::from_secs(60);
/// How long a plugin may take to read a file, outside a run.
const READ_LIMIT: Duration = Duration::from_secs(600);
const UNEXPECTED: &str = "the worker's answer does not fit the question; was myogrid replaced while it ran?";

pub(crate) fn cancelled() -> Error {
    Error::new("cancelled").with_kind(ErrorKind::Cancelled)
}

struct Process {
    child: Supervised,
    requests: ChildStdin,
    replies: Receiver<Reply>,
}

impl Process {
    fn start(threads: usize) -> Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args([WORKER_ARGUMENT, &threads.to_string()]);
        if log::log_enabled!(log::Level::Info) {
            command.env(VERBOSE_VARIABLE, "1");
            command.env("RUST_BACKTRACE", std::env::var_os("RUST_BACKTRACE").unwrap_or("1".into()));
        } else {
            // A backtrace would bury the last words of a worker that dies.
            command.env_remove(VERBOSE_VARIABLE).env("RUST_BACKTRACE", "0");
        }
        if std::env::var_os("GLIBC_TUNABLES").is_none() {
            command.env("GLIBC_TUNABLES", allocator::GLIBC_SETTINGS);
        }
        let (child, requests, output) = Supervised::start(&mut command)?;
        let (sender, replies) = mpsc::channel();
        std::thread::spawn(move || {
            let mut output = BufReader::new(output);
            while wire::receive(&mut output).is_ok_and(|reply| sender.send(reply).is_ok()) {}
        });
        Ok(Self { child, requests, replies })
    }
}

/// A worker process, started when first needed and again after it has died.
pub struct Worker {
    threads: usize,
    /// The longest that one step may take.
    pub(crate) time_limit: Option<Duration>,
    pub(crate) cancel: Arc<AtomicBool>,
    process: Option<Process>,
}

impl Worker {
    /// It will have so many threads, and no time limit.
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
                Err(RecvTimeoutError::Disconnected) => return Err(process.child.post_mortem(doing)),
                Err(RecvTimeoutError::Timeout) => {}
            }
            if self.cancel.load(Ordering::Relaxed) {
                return Err(cancelled());
            }
            if let Some(limit) = limit.filter(|&limit| since.elapsed() > limit) {
                let is_settable = self.time_limit == Some(limit);
                let remedy = if is_settable { "; if it needs longer, raise `--time-limit`" } else { "" };
                let message =
                    format!("{doing} was stopped at the time limit of {} s{remedy}", limit.as_secs_f64());
                return Err(Error::new(message).with_kind(ErrorKind::TimeLimit));
            }
        }
    }

    /// Loads a plugin, and returns its description as JSON.
    pub fn describe(&mut self, origin: &Origin) -> Result<String> {
        let request = Request::Describe(origin.clone());
        let asked = self.ask(&request, "while being loaded it", Some(LOAD_LIMIT), &|_| {});
        match asked.map_err(|death| death.followed_by("; mend it and build it again, or remove it"))?? {
            Answer::Description(json) => Ok(json),
            _ => Err(UNEXPECTED.into()),
        }
    }

    pub(crate) fn analyse(&mut self, task: Task, progress: &dyn Fn(f64)) -> Result<Outcome> {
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

    pub(crate) fn analyse_track(&mut self, plan: Plan, track: &Track) -> Result<ResultTables> {
        let request = Request::AnalyseTrack { plan: plan.into(), track: TrackPayload::of(track).into() };
        match self.ask(&request, "the worker", self.time_limit, &|_| {})?? {
            Answer::Tables(tables) => Ok(tables),
            _ => Err(UNEXPECTED.into()),
        }
    }

    /// Runs one step on given inputs, and checks what it makes.
    pub fn try_step(
        &mut self,
        step: &PlannedStep,
        inputs: StepPayload,
    ) -> Result<Result<StepPayload, Failure>> {
        self.make(&Request::TryStep { step: step.clone().into(), inputs }, "it", self.time_limit)
    }

    pub(crate) fn step_signal(&mut self, task: Task, step: &str) -> Result<StepPayload> {
        let made =
            self.make(&Request::StepSignal(task.into(), step.into()), "the worker", self.time_limit)?;
        made.map_err(|(Failure::Refused(error) | Failure::Fault(error))| error)
    }

    /// Runs a plugin's reader on a file.
    pub fn read(&mut self, reader: &Reader, path: &Path) -> Result<Result<StepPayload, Failure>> {
        let limit = self.time_limit.or(Some(READ_LIMIT));
        self.make(&Request::Read(reader.clone(), path.into()), &reader.title(), limit)
    }

    fn make(
        &mut self,
        request: &Request,
        doing: &str,
        limit: Option<Duration>,
    ) -> Result<Result<StepPayload, Failure>> {
        match self.ask(request, doing, limit, &|_| {})?? {
            Answer::Made(made) => Ok(made),
            _ => Err(UNEXPECTED.into()),
        }
    }

    /// Runs a study step, and returns its tables and warnings.
    pub(crate) fn study_step(
        &mut self,
        step: &PlannedStep,
        tables: Tables,
        summary_rows: usize,
        on_event: OnEvent,
    ) -> Result<(Tables, Vec<String>)> {
        let request = Request::StudyStep { step: step.clone().into(), tables, summary_rows };
        match self
            .ask(&request, "the worker", self.time_limit, &|done| on_event(Event::StudyStep(done)))??
        {
            Answer::StudyTables(tables, warnings) => Ok((tables, warnings)),
            _ => Err(UNEXPECTED.into()),
        }
    }
}
