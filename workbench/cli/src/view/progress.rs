use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use myogrid_runner::Event;

/// The bar's steps for each recording.
const STEPS: f64 = 100.0;

#[derive(Default)]
struct State {
    total: usize,
    finished: usize,
    /// The share done of each recording that is running.
    running: BTreeMap<usize, f64>,
}

/// A progress bar on standard error, if that is a terminal. It goes away when dropped.
pub struct Progress {
    bar: ProgressBar,
    state: Mutex<State>,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{bar:32.cyan/dim} {msg}, {eta} left")
            .unwrap_or(ProgressStyle::default_bar());
        let bar =
            ProgressBar::new(1).with_style(style.progress_chars("━╸─")).with_finish(ProgressFinish::AndClear);
        Self { bar, state: Mutex::default() }
    }

    /// Shows that so many of so many things are done.
    pub fn count(&self, done: usize, total: usize, what: &str) {
        self.bar.set_length(total as u64);
        self.bar.set_message(format!("{done} of {total} {what}"));
        self.bar.set_position(done as u64);
    }

    pub fn on_event(&self, event: &Event) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        match *event {
            Event::Pass(total) => {
                *state = State { total, ..State::default() };
                self.bar.set_length((total as f64 * STEPS) as u64);
            }
            Event::StudyStep(done) => {
                return self.count(
                    (STEPS * done) as usize,
                    STEPS as usize,
                    "per cent of a step over the study",
                );
            }
            Event::Progress(index, done) => drop(state.running.insert(index, done)),
            Event::Finished(index, _) => {
                state.running.remove(&index);
                state.finished += 1;
            }
        }
        // Quick work needs no bar.
        if self.bar.elapsed() > Duration::from_millis(300) {
            self.bar.set_message(format!("{} of {} recordings", state.finished, state.total));
            self.bar
                .set_position(((state.finished as f64 + state.running.values().sum::<f64>()) * STEPS) as u64);
        }
    }
}
