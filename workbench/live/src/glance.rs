//! The last second or two through the same pipeline, for a spectrum and a map that do not wait for a window.

use std::collections::BTreeMap;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use myogrid_core::{Result, Table};
use myogrid_engine::windowed::{WindowPlan, WindowWorker};
use myogrid_engine::worker::Pool;

use crate::cutter::MARGIN;
use crate::session::Shared;
use crate::{News, Tape};

const REFRESH: Duration = Duration::from_millis(250);

/// The analysis of the last moment. It is only shown, and enters no slope.
#[derive(Debug, Clone)]
pub struct Glance {
    /// Its length, in seconds.
    pub seconds: f64,
    /// Its end, in seconds.
    pub to: f64,
    /// The result tables by name, or why there are none.
    pub tables: Result<BTreeMap<String, Table>>,
}

/// A map must follow the muscle; one channel's spectrum needs longer to be smooth.
fn seconds_for(tape: &Tape) -> f64 {
    if tape.header().geometry.is_some() { 1.0 } else { 2.0 }
}

/// Sends glances until the source has ended.
pub fn keep_glancing(shared: &Shared, plan: WindowPlan, pool: &Pool, news: &Sender<News>) -> Result<()> {
    let seconds = seconds_for(&shared.present().emg);
    let margin = if plan.takes_margins() { MARGIN } else { 0.0 };
    let (mut worker, mut seen) = (WindowWorker::new(&plan.with_length(seconds), pool)?, 0);
    while !shared.is_over() {
        let (started, present) = (Instant::now(), shared.present());
        let (tape, held) = (&present.emg, present.emg.unbroken());
        let is_new = std::mem::replace(&mut seen, held.end) != held.end;
        let first =
            held.end.checked_sub(tape.frames_in(seconds)).filter(|&first| is_new && first >= held.start);
        let moment = first.map(|first| {
            let around = first.saturating_sub(tape.frames_in(margin)).max(held.start)..held.end;
            (tape.track(around), tape.time_of(first), tape.time_of(held.end))
        });
        drop(present);
        if let Some((track, from, to)) = moment {
            let tables = track.and_then(|track| worker.analyse(track, from, to));
            let _ = news.send(News::Glance(Glance { seconds, to, tables }));
        }
        // On a slow machine, half of a core is the most that a picture may cost.
        std::thread::sleep(REFRESH.saturating_sub(started.elapsed()).max(started.elapsed().min(4 * REFRESH)));
    }
    Ok(())
}
