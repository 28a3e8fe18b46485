//! Cuts arriving signal into the windows that offline analysis has as epochs: counted from each stage's start,
//! and none across a gap or the stage's end.

use std::collections::VecDeque;
use std::ops::Range;

use myogrid_core::{Result, Track};
use myogrid_runner::WindowPlan;

use crate::{Mark, SignalBuffer};

/// The seconds of signal on each side of a window in which filters settle.
pub const MARGIN: f64 = 1.0;
/// Bad channels and the innervation zone are judged on about this many seconds, where a window is shorter.
const CONTEXT: f64 = 4.0;

/// What a source hands to the analysis. A mark comes before the frames at its position.
pub enum Piece {
    Samples(u64, Vec<f32>),
    Mark(u64, Mark),
}

/// A window with the signal around it. Times are in seconds.
pub struct Cut {
    /// The stage's name; `None` before the first mark.
    pub stage: Option<String>,
    pub stage_start: f64,
    pub window: Range<f64>,
    /// The start of what is analysed, whose last epoch is the window.
    pub context_start: f64,
    pub track: Result<Track>,
}

struct Part {
    stage: Option<String>,
    start: u64,
    /// The number of windows that were cut or passed over.
    windows: u64,
}

pub struct Windower {
    buffer: SignalBuffer,
    /// In frames.
    length: u64,
    margin: u64,
    /// In seconds.
    step: f64,
    /// The most windows before a window that are analysed with it.
    context_steps: u64,
    part: Option<Part>,
    marks: VecDeque<(u64, Mark)>,
}

impl Windower {
    /// Until the first mark, windows count from the position `start`.
    pub fn new(signal: &SignalBuffer, plan: &WindowPlan, start: u64) -> Self {
        let (length, step) = (plan.length(), plan.step());
        Self {
            buffer: signal.like(length.max(CONTEXT) + 2.0 * MARGIN),
            length: signal.frames_in(length),
            margin: if plan.takes_margins() { signal.frames_in(MARGIN) } else { 0 },
            step,
            context_steps: ((CONTEXT - length) / step) as u64,
            part: Some(Part { stage: None, start, windows: 0 }),
            marks: VecDeque::new(),
        }
    }

    /// The windows that this piece completes.
    pub fn take(&mut self, piece: Piece) -> Vec<Cut> {
        match piece {
            Piece::Mark(position, mark) => {
                self.marks
                    .insert(self.marks.partition_point(|&(other, _)| other <= position), (position, mark));
                Vec::new()
            }
            Piece::Samples(position, samples) => {
                let mut cuts = if position > self.buffer.end() { self.rest() } else { Vec::new() };
                self.buffer.push(position, &samples);
                cuts.extend(std::iter::from_fn(|| self.next_cut(self.margin)));
                cuts
            }
        }
    }

    /// The windows that are complete but for their margin, which a gap or the end cuts off.
    pub fn rest(&mut self) -> Vec<Cut> {
        std::iter::from_fn(|| self.next_cut(0)).collect()
    }

    fn next_cut(&mut self, margin: u64) -> Option<Cut> {
        let held = self.buffer.unbroken();
        loop {
            let offset = |windows: u64| self.buffer.frames_in(windows as f64 * self.step);
            let start = self.part.as_ref().map(|part| part.start + offset(part.windows));
            let is_due =
                |&(at, _): &(u64, Mark)| at <= held.end && start.is_none_or(|start| at < start + self.length);
            if self.marks.front().is_some_and(is_due) {
                self.part = match self.marks.pop_front()? {
                    (start, Mark::Start(name)) => Some(Part { stage: Some(name), start, windows: 0 }),
                    (_, Mark::End) => None,
                };
                continue;
            }
            let (part, start) = (self.part.as_mut()?, start?);
            let end = start + self.length;
            if start >= held.start && end + margin > held.end {
                return None;
            }
            part.windows += 1;
            if start < held.start {
                continue;
            }
            let room = start - held.start.max(part.start);
            let context = (0..=self.context_steps).map(offset).take_while(|&frames| frames <= room).last();
            let first = start - context.unwrap_or(0);
            let around = first.saturating_sub(self.margin).max(held.start)..(end + self.margin).min(held.end);
            return Some(Cut {
                stage: part.stage.clone(),
                stage_start: self.buffer.time_of(part.start),
                window: self.buffer.time_of(start)..self.buffer.time_of(end),
                context_start: self.buffer.time_of(first),
                track: self.buffer.track(around),
            });
        }
    }
}
