//! The last second or two through the same pipeline, for a spectrum and a map that do not wait for a window.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use myogrid_core::{Result, Table};
use myogrid_runner::{Pool, WindowPlan, WindowWorker};

use crate::SignalBuffer;
use crate::state::Shared;
use crate::windower::MARGIN;

const REFRESH: Duration = Duration::from_millis(250);

/// The analysis of the last moment. It is only shown, and enters no slope.
#[derive(Debug, Clone)]
pub struct Preview {
    /// Its length, in seconds.
    pub seconds: f64,
    /// Its end, in seconds.
    pub to: f64,
    /// The result tables by name, or why there are none.
    pub tables: Result<BTreeMap<String, Table>>,
}

/// A map must follow the muscle; one channel's spectrum needs longer to be smooth.
fn seconds_for(buffer: &SignalBuffer) -> f64 {
    if buffer.header().geometry.is_some() { 1.0 } else { 2.0 }
}

/// Sends previews until the source has ended.
pub fn keep_previewing(shared: &Shared, plan: WindowPlan, pool: &Pool, send: impl Fn(Preview)) -> Result<()> {
    let seconds = seconds_for(&shared.state().emg);
    let margin = if plan.takes_margins() { MARGIN } else { 0.0 };
    let (mut worker, mut seen) = (WindowWorker::new(&plan.with_length(seconds), pool), 0);
    while !shared.is_over() {
        let (started, state) = (Instant::now(), shared.state());
        let (buffer, held) = (&state.emg, state.emg.unbroken());
        let is_new = std::mem::replace(&mut seen, held.end) != held.end;
        let first =
            held.end.checked_sub(buffer.frames_in(seconds)).filter(|&first| is_new && first >= held.start);
        let moment = first.map(|first| {
            let around = first.saturating_sub(buffer.frames_in(margin)).max(held.start)..held.end;
            (buffer.track(around), buffer.time_of(first), buffer.time_of(held.end))
        });
        drop(state);
        if let Some((track, from, to)) = moment {
            let tables = track.and_then(|track| worker.analyse(&track, from, to)).map(|made| made.tables);
            send(Preview { seconds, to, tables });
        }
        // On a slow machine, half of a core is the most that a picture may cost.
        std::thread::sleep(REFRESH.saturating_sub(started.elapsed()).max(started.elapsed().min(4 * REFRESH)));
    }
    Ok(())
}
