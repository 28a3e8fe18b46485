//! Slow work, done on other threads so that it never blocks the keys.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Sender};

use myogrid_core::{Error, Result};
use ratatui::crossterm::event::Event;

/// `App` is the state that a job changes.
type Change<App> = Box<dyn FnOnce(&mut App) + Send>;

pub enum Message<App> {
    Input(Event),
    /// News from a job, as a change to the state.
    News(Change<App>),
    Tick,
    Terminate,
}

/// A running job's line to the workbench.
pub struct JobLink<App> {
    sender: Sender<Message<App>>,
    /// Set once a newer job has replaced this one, whose news is then dropped.
    pub replaced: Arc<AtomicBool>,
}

impl<App: 'static> JobLink<App> {
    pub fn tell(&self, change: impl FnOnce(&mut App) + Send + 'static) {
        let replaced = self.replaced.clone();
        let guarded = move |app: &mut App| {
            if !replaced.load(Ordering::Relaxed) {
                change(app);
            }
        };
        let _ = self.sender.send(Message::News(Box::new(guarded)));
    }
}

/// A thread for one kind of job. The newest job replaces those that wait, and cancels the one that runs.
pub struct Slot<App> {
    jobs: Sender<Box<dyn FnOnce() + Send>>,
    line: JobLink<App>,
}

impl<App: 'static> Slot<App> {
    pub fn new(sender: &Sender<Message<App>>) -> Self {
        let (jobs, waiting) = mpsc::channel::<Box<dyn FnOnce() + Send>>();
        std::thread::spawn(move || waiting.iter().for_each(|job| waiting.try_iter().last().unwrap_or(job)()));
        Self { jobs, line: JobLink { sender: sender.clone(), replaced: Arc::default() } }
    }

    pub fn cancel(&mut self) {
        std::mem::take(&mut self.line.replaced).store(true, Ordering::Relaxed);
    }

    /// Does `work` on the slot's thread, and then `finish` with its outcome on the workbench's.
    pub fn start<T: Send + 'static>(
        &mut self,
        work: impl FnOnce(&JobLink<App>) -> Result<T> + Send + 'static,
        finish: impl FnOnce(&mut App, Result<T>) + Send + 'static,
    ) {
        self.cancel();
        let line = JobLink { sender: self.line.sender.clone(), replaced: self.line.replaced.clone() };
        let _ = self.jobs.send(Box::new(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&line))).unwrap_or_else(|panic| {
                let words = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                Err(Error::new(format!(
                    "myogrid has a fault; please report it: {}",
                    words.unwrap_or_default()
                )))
            });
            line.tell(move |app| finish(app, outcome));
        }));
    }
}

/// Something that a job delivers.
pub struct Loading<T> {
    /// The latest outcome, which stays on the screen while a newer one is on its way.
    pub latest: Option<Result<T>>,
    pub is_busy: bool,
}

impl<T> Default for Loading<T> {
    fn default() -> Self {
        Self { latest: None, is_busy: false }
    }
}

impl<T> Loading<T> {
    pub fn done(outcome: Result<T>) -> Self {
        Self { latest: Some(outcome), is_busy: false }
    }

    pub fn value(&self) -> Option<&T> {
        self.latest.as_ref()?.as_ref().ok()
    }

    pub fn error(&self) -> Option<&Error> {
        self.latest.as_ref()?.as_ref().err()
    }
}
