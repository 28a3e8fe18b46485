//! A running recording or replay, as its views see it.

use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, MutexGuard};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use myogrid_core::Result;
use myogrid_runner::{Pool, WindowPlan};

use crate::analysis::Analyst;
use crate::state::{Link, LiveState, Shared};
use crate::windower::{Piece, Windower};
use crate::{Mark, Preview, Saved, Stages, Window, preview};

/// What a session has to tell.
#[derive(Debug, Clone)]
pub enum SessionEvent {
    /// A window was measured.
    Window(Window),
    /// The last moment was measured.
    Preview(Preview),
    /// A stage started or ended at so many seconds.
    Mark(f64, Mark),
    /// Something went wrong.
    Warning(String),
}

/// A source's line to its session. Dropping it tells that the source has ended.
pub(crate) struct SourceLink {
    pub shared: Arc<Shared>,
    /// The user's marks, each with the moment at which it was made.
    pub marks: Receiver<(Instant, Mark)>,
    events: Sender<SessionEvent>,
}

impl SourceLink {
    pub fn tell(&self, events: SessionEvent) {
        let _ = self.events.send(events);
    }
}

impl Drop for SourceLink {
    fn drop(&mut self) {
        self.shared.state().status.link = Link::Ended;
        self.shared.is_over.store(true, Ordering::Release);
    }
}

/// A recording or a replay, and its analysis, each on its own thread.
pub struct Session {
    /// The port or the file.
    pub title: String,
    /// The time at which it ends, in seconds, if that is known.
    pub end: Option<f64>,
    plan: WindowPlan,
    stages: Stages,
    pool: Pool,
    shared: Arc<Shared>,
    marks: Sender<(Instant, Mark)>,
    events: Receiver<SessionEvent>,
    /// Kept until it is known whether glances are wanted, since the news ends with its last sender.
    spare_sender: Option<Sender<SessionEvent>>,
    source: Option<JoinHandle<Result<Option<Saved>>>>,
    latest: Vec<Window>,
    has_measured: bool,
    is_finished: bool,
}

impl Session {
    /// A session whose source and analysis have yet to be started.
    pub(crate) fn new(
        title: String,
        state: LiveState,
        plan: WindowPlan,
        stages: Stages,
    ) -> (Self, SourceLink) {
        let shared = Arc::new(Shared { state: state.into(), stop: false.into(), is_over: false.into() });
        let ((sender, events), (marks, asked)) = (mpsc::channel(), mpsc::channel());
        let line = SourceLink { shared: shared.clone(), marks: asked, events: sender.clone() };
        let pool = Pool { time_limit: Some(Duration::from_secs(60)), ..Pool::default() };
        let session = Self {
            title,
            end: None,
            plan,
            stages,
            pool,
            shared,
            marks,
            events,
            spare_sender: Some(sender),
            source: None,
            latest: Vec::new(),
            has_measured: false,
            is_finished: false,
        };
        (session, line)
    }

    /// Measures the pieces on another thread. Until the first mark, windows count from the position `start`.
    pub(crate) fn analyse(
        &self,
        line: &SourceLink,
        start: u64,
        pieces: impl Iterator<Item = Result<Piece>> + Send + 'static,
    ) -> Result<()> {
        let mut analyst = Analyst::new(&self.plan, &self.pool);
        let mut windower = Windower::new(&self.state().emg, &self.plan, start);
        let (shared, events, cancel) = (self.shared.clone(), line.events.clone(), self.pool.cancel.clone());
        std::thread::spawn(move || {
            for piece in pieces.map(Some).chain([None]) {
                let cuts = match piece {
                    Some(Ok(piece)) => windower.take(piece),
                    Some(Err(error)) => {
                        return drop(
                            events.send(SessionEvent::Warning(format!("measuring has stopped: {error}"))),
                        );
                    }
                    None => windower.rest(),
                };
                for cut in cuts {
                    let window = analyst.measure(cut, || shared.must_stop());
                    if cancel.load(Ordering::Relaxed) || events.send(SessionEvent::Window(window)).is_err() {
                        break;
                    }
                }
                if cancel.load(Ordering::Relaxed) {
                    break;
                }
            }
            // Its worker and its files must be gone before the news ends, and the program with it.
            drop(analyst);
        });
        Ok(())
    }

    pub(crate) fn start(&mut self, source: impl FnOnce() -> Result<Option<Saved>> + Send + 'static) {
        self.source = Some(std::thread::spawn(source));
    }

    /// Also measures the last moment several times a second. Call it before the first [`Session::next_news`].
    pub fn start_glancing(&mut self) {
        let Some(events) = self.spare_sender.take() else { return };
        let (shared, plan, pool) = (self.shared.clone(), self.plan.clone(), self.pool.clone());
        std::thread::spawn(move || {
            if let Err(error) = preview::keep_previewing(&shared, plan, &pool, |preview| {
                drop(events.send(SessionEvent::Preview(preview)))
            }) {
                let _ = events.send(SessionEvent::Warning(error.to_string()));
            }
        });
    }

    /// What is arriving now. The source waits while this is held.
    pub fn state(&self) -> MutexGuard<'_, LiveState> {
        self.shared.state()
    }

    /// What is done to each window.
    pub fn plan(&self) -> &WindowPlan {
        &self.plan
    }

    /// The stages, and which have been marked.
    pub fn stages(&self) -> &Stages {
        &self.stages
    }

    /// The latest window of each stage so far.
    pub fn latest_of_stages(&self) -> &[Window] {
        &self.latest
    }

    /// Whether any window so far went through the pipeline.
    pub fn has_measured(&self) -> bool {
        self.has_measured
    }

    /// Starts the stage of this name now, or the next one for no name; `end` ends the one that is running.
    pub fn mark(&mut self, text: &str) -> Result<()> {
        let mark = self.stages.meant_by(text)?;
        self.marks
            .send((Instant::now(), mark.clone()))
            .map_err(|_| "it has ended, so nothing can be marked")?;
        self.stages.note(&mark);
        Ok(())
    }

    /// The next news, if any comes in time.
    pub fn next_event(&mut self, patience: Duration) -> Option<SessionEvent> {
        self.spare_sender = None;
        let events = self.events.recv_timeout(patience);
        self.is_finished = matches!(events, Err(RecvTimeoutError::Disconnected));
        match &events {
            Ok(SessionEvent::Mark(_, mark)) => self.stages.note(mark),
            Ok(SessionEvent::Window(window)) => {
                self.has_measured |= window.measures.is_ok();
                self.latest.pop_if(|last| last.stage_start == window.stage_start);
                self.latest.push(window.clone());
            }
            _ => {}
        }
        events.ok()
    }

    /// Whether the source has ended, and all news has been taken.
    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    /// Ends the source. The windows that it has delivered are still measured.
    pub fn stop(&self) {
        self.shared.stop.store(true, Ordering::Relaxed);
    }

    /// Ends the source and the measuring. A recording is still saved.
    pub fn abandon(&self) {
        self.stop();
        self.pool.cancel.store(true, Ordering::Relaxed);
    }

    /// Ends the source, and waits for its recording. A replay has none.
    pub fn finish(mut self) -> Result<Option<Saved>> {
        self.stop();
        let ended = self.source.take().map_or(Ok(Ok(None)), JoinHandle::join);
        ended.map_err(|_| "the source failed; `myogrid live --recover FILE` finishes what it recorded")?
    }
}
