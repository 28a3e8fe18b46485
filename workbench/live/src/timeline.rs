//! Gives each frame its position in time.
//!
//! Frames carry no counter. While they flow, each follows the last. After a silence or dropped bytes only the
//! computer's clock can tell how many are missing, and at first it cannot tell lost frames from late ones. So the
//! next frames are held for a moment, until the radio has caught up: what they then still lag by is the gap.

use std::collections::VecDeque;

use myogrid_formats::sensor::{Decoded, FRAME_BYTES, Frame};

use crate::meter::Meter;

/// A link that brings no frame for this many seconds may have lost some.
pub const SILENCE: f64 = 0.1;
/// The seconds for which frames are held. A crash loses them, so this stays well under one.
const HOLD: f64 = 0.4;
/// The clock does not resolve fewer seconds.
const RESOLUTION: f64 = 0.02;
/// Frames that are this many seconds ahead of the clock come from no real sensor, and the clock says nothing.
const OUTRUN: f64 = 0.5;
/// Among such frames, only a silence of this many seconds is a gap.
const LONG_SILENCE: f64 = 1.0;

/// Frames in a row, and the position of the first.
pub type Placed = (u64, Vec<Frame>);

struct Run {
    /// In seconds.
    arrival: f64,
    /// The frames that dropped bytes before it account for; at least 1 if anything is known to be missing.
    missing: u64,
    frames: Vec<Frame>,
}

struct Held {
    runs: Vec<Run>,
    /// Whether they came after a silence, and for how many seconds that was seen to last.
    is_late: bool,
    silence: f64,
    /// Whether the first frame began before that silence.
    straddles: bool,
}

pub struct Timeline {
    pub meter: Meter,
    /// The position after the last placed frame.
    end: u64,
    /// The last arrivals that were placed, each with the position that it reached.
    recent: VecDeque<(f64, u64)>,
    last_arrival: Option<f64>,
    silence: f64,
    straddles: bool,
    is_cut: bool,
    held: Option<Held>,
    /// The seconds by which earlier gaps fell short of the clock, so that its jitter does not add up.
    owed: f64,
}

impl Timeline {
    /// For a sensor that is stated to run at `rate` Hz.
    pub fn new(rate: f64) -> Self {
        Self {
            meter: Meter::new(rate),
            end: 0,
            recent: VecDeque::new(),
            last_arrival: None,
            silence: 0.0,
            straddles: false,
            is_cut: false,
            held: None,
            owed: 0.0,
        }
    }

    /// Notes that the port closed, so that the next frame does not follow the last.
    pub fn cut(&mut self) {
        self.is_cut = true;
    }

    /// The seconds since the last frame, as of the last [`Timeline::wait`]; `None` before the first frame.
    pub fn silence(&self) -> Option<f64> {
        self.last_arrival.map(|_| self.silence)
    }

    /// The position that the sensor has reached at `now` seconds, whether or not its frames are here.
    pub fn position_at(&self, now: f64) -> u64 {
        let is_behind = self.held.is_some() || self.silence > SILENCE;
        let since = self.recent.back().filter(|_| is_behind).map_or(0.0, |(arrival, _)| now - arrival);
        self.end + (since * self.meter.pace()) as u64
    }

    /// Notes that no frame has come by `now` seconds, and whether one has begun.
    pub fn wait(&mut self, now: f64, is_within_frame: bool) -> Vec<Placed> {
        (self.silence, self.straddles) = (now - self.last_arrival.unwrap_or(now), is_within_frame);
        self.release_if_due(now)
    }

    /// Takes the frames that arrived at `now` seconds, and returns those whose position is now known.
    pub fn arrive(&mut self, now: f64, decoded: Vec<Decoded>) -> Vec<Placed> {
        let mut placed = Vec::new();
        for Decoded { skipped, frames } in decoded {
            let previous = self.last_arrival.replace(now);
            let missing = skipped.div_ceil(FRAME_BYTES as u64).max(std::mem::take(&mut self.is_cut).into());
            let run = Run { arrival: now, missing: previous.map_or(0, |_| missing), frames };
            let (silence, straddles) =
                (std::mem::take(&mut self.silence), std::mem::take(&mut self.straddles));
            let is_late = previous.is_some_and(|previous| now - previous > SILENCE);
            if is_late {
                placed.extend(self.release());
            }
            match &mut self.held {
                Some(held) => held.runs.push(run),
                None if is_late || run.missing > 0 => {
                    let straddles = straddles && run.missing == 0;
                    self.held = Some(Held { runs: vec![run], is_late, silence, straddles });
                }
                None => placed.extend(self.place(run, 0)),
            }
        }
        placed.extend(self.release_if_due(now));
        placed
    }

    fn release_if_due(&mut self, now: f64) -> Vec<Placed> {
        let is_due = |held: &Held| {
            now - held.runs[0].arrival >= HOLD || self.lags(held).last().is_some_and(|&lag| lag < -OUTRUN)
        };
        if self.held.as_ref().is_some_and(is_due) { self.release() } else { Vec::new() }
    }

    /// For each held run, the seconds by which it came later than it would have if nothing were lost.
    fn lags(&self, held: &Held) -> Vec<f64> {
        let pace = self.meter.pace();
        let lag = |arrival: f64, position: u64| arrival - position as f64 / pace;
        let usual = self.recent.iter().map(|&(arrival, end)| lag(arrival, end)).fold(f64::INFINITY, f64::min);
        let mut end = self.end;
        let of_run = |run: &Run| {
            end += run.frames.len() as u64;
            lag(run.arrival, end) - usual
        };
        held.runs.iter().map(of_run).collect()
    }

    /// The frames that are missing before each held run.
    fn gaps(&mut self, held: &Held) -> Vec<u64> {
        let (lags, pace) = (self.lags(held), self.meter.pace());
        let frames = |seconds: f64| (seconds * pace).round() as u64;
        let mut gaps: Vec<_> = held.runs.iter().map(|run| run.missing).collect();
        let last_break = gaps.iter().rposition(|&gap| gap > 0);
        let lost = lags[last_break.unwrap_or(0)..].iter().copied().fold(f64::INFINITY, f64::min);
        match last_break {
            _ if lost < -OUTRUN => {
                let is_gap = gaps[0] > 0 || held.silence >= LONG_SILENCE;
                gaps[0] = gaps[0].max(if is_gap { frames(held.silence) } else { 0 });
            }
            // What comes before the last break is stale, and so the time was lost after it.
            Some(last) => {
                let (lost, by_bytes) = (lost + self.owed, gaps.iter().sum::<u64>() as f64 / pace);
                if lost.max(by_bytes) > RESOLUTION {
                    gaps.iter_mut().for_each(|gap| *gap = (*gap).min(1));
                    // Nothing says that stale frames follow on from those before the silence.
                    gaps[0] = gaps[0].max(held.is_late.into());
                    gaps[last] += frames(lost).saturating_sub(gaps.iter().sum());
                }
                self.owed = (lost - gaps.iter().sum::<u64>() as f64 / pace).max(-SILENCE);
            }
            None if lost > SILENCE => {
                // Whole stale frames show only as a burst. They end within the first run that is on time.
                let on_time = lags.iter().position(|&lag| lag < lost + RESOLUTION).unwrap_or(0);
                let burst: usize = held.runs[..=on_time].iter().map(|run| run.frames.len()).sum();
                let is_stale = burst as u64 > frames(SILENCE) && on_time + 1 < gaps.len();
                gaps[0] = is_stale.into();
                gaps[if is_stale { on_time + 1 } else { 0 }] = frames(lost) - gaps[0];
            }
            None => {}
        }
        gaps
    }

    /// Places whatever is held.
    pub fn release(&mut self) -> Vec<Placed> {
        let Some(mut held) = self.held.take() else { return Vec::new() };
        let mut gaps = self.gaps(&held);
        // Its two halves may be those of different frames.
        if held.straddles && gaps.iter().any(|&gap| gap > 0) {
            held.runs[0].frames.remove(0);
            gaps[0] += 1;
        }
        let is_outage = gaps.iter().sum::<u64>() as f64 > SILENCE * self.meter.pace();
        let place = |(run, gap)| {
            if gap > 0 {
                self.meter.interrupt(is_outage);
                self.recent.clear();
            }
            self.place(run, gap)
        };
        held.runs.into_iter().zip(gaps).filter_map(place).collect()
    }

    fn place(&mut self, run: Run, gap: u64) -> Option<Placed> {
        self.meter.count(run.arrival, run.frames.len());
        let start = self.end + gap;
        self.end = start + run.frames.len() as u64;
        self.recent.push_back((run.arrival, self.end));
        let old = self.recent.partition_point(|&(arrival, _)| arrival < run.arrival - HOLD);
        self.recent.drain(..old);
        (!run.frames.is_empty()).then_some((start, run.frames))
    }
}

#[cfg(test)]
mod tests;
