//! Plays a recording as if it were arriving now.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::mpsc::{self, SyncSender};
use std::time::{Duration, Instant};

use myogrid_core::{Recording, Result, Signal, Track, TrackKind, ensure};
use myogrid_formats::sensor::ENVELOPE;
use myogrid_runner::WindowPlan;

use crate::session::SourceLink;
use crate::windower::{MARGIN, Piece};
use crate::{Link, LiveState, Mark, Session, SessionEvent, SignalBuffer, Stages, Status};

/// The seconds between deliveries, at any speed.
const TICK: f64 = 0.02;

/// One grid or set of channels of a recording, ready to be played.
#[derive(Debug)]
pub struct Replay {
    recording: Recording,
    emg: Track,
    /// The frames that are measured.
    frames: Range<usize>,
}

impl Replay {
    /// The grid of this number, from `from` to `to` seconds, or for at most `duration` seconds.
    pub fn new(
        recording: Recording,
        grid: usize,
        from: Option<f64>,
        to: Option<f64>,
        duration: Option<f64>,
    ) -> Result<Self> {
        let count = recording.tracks_of(TrackKind::Emg).count();
        ensure!(count > 0, "the file holds no EMG; export it again with the EMG channels included");
        let emg = recording.tracks_of(TrackKind::Emg).nth(grid - 1).cloned();
        let emg = emg.ok_or_else(|| format!("there is no grid {grid}: the file has {count}"))?;
        let header = emg.signal().header();
        let from = from.unwrap_or(header.start).max(header.start);
        let frames = header
            .frames_between(from, to.unwrap_or(f64::INFINITY).min(from + duration.unwrap_or(f64::INFINITY)));
        ensure!(
            !frames.is_empty(),
            "there is nothing to play: it runs from {} to {:.2} s; check `--from` and `--to`",
            header.start,
            header.time_of(header.frames)
        );
        Ok(Self { recording, emg, frames })
    }

    /// Whether it is one channel that lasts long enough for the sensor's own pipeline to give a slope.
    pub fn is_long_exercise(&self) -> bool {
        self.emg.signal().width() == 1 && self.emg.signal().header().duration() >= 60.0
    }

    /// Starts to play, `speed` times as fast as it was recorded.
    pub fn play(self, title: String, speed: f64, plan: WindowPlan, stages: Stages) -> Result<Session> {
        let (emg, header) = (self.emg.signal().clone(), self.emg.signal().header());
        let is_envelope = |signal: &&Signal| {
            let other = signal.header();
            other.channels[0].name == ENVELOPE && (other.rate, other.frames) == (header.rate, header.frames)
        };
        let envelope =
            self.recording.tracks_of(TrackKind::Auxiliary).map(Track::signal).find(is_envelope).cloned();
        let state = LiveState {
            emg: SignalBuffer::new(header, self.emg.grid(), LiveState::SECONDS),
            envelope: envelope
                .as_ref()
                .map(|signal| SignalBuffer::new(signal.header(), None, LiveState::SECONDS)),
            status: Status {
                link: Link::Flowing,
                is_simulated: self.recording.is_simulated(),
                ..Status::default()
            },
        };
        let placed =
            |(time, mark): (f64, Mark)| (header.frames_in(time - header.start).max(self.frames.start), mark);
        let marks = stages.among(self.recording.events()).into_iter().map(placed);
        let marks = marks.filter(|(frame, _)| *frame < self.frames.end).collect();
        let (mut session, line) = Session::new(title, state, plan, stages);
        session.end = Some(header.time_of(self.frames.end));
        // A full queue slows the playing down to the pace of the analysis.
        let (pieces, queue) = mpsc::sync_channel(64);
        session.analyse(&line, self.frames.start as u64, queue.into_iter().map(Ok))?;
        let player = Player { emg, envelope, marks, line, pieces };
        session.start(move || {
            player.play(self.frames, speed);
            Ok(None)
        });
        Ok(session)
    }
}

struct Player {
    emg: Signal<'static>,
    envelope: Option<Signal<'static>>,
    marks: VecDeque<(usize, Mark)>,
    line: SourceLink,
    pieces: SyncSender<Piece>,
}

impl Player {
    fn play(mut self, frames: Range<usize>, speed: f64) {
        let (header, started) = (self.emg.header().clone(), Instant::now());
        let (margin, stride) = (header.frames_in(MARGIN), header.frames_in((TICK * speed).min(0.25)).max(1));
        self.deliver(frames.start.saturating_sub(margin)..frames.start);
        for first in frames.clone().step_by(stride) {
            let end = (first + stride).min(frames.end);
            let due = Duration::from_secs_f64((end - frames.start) as f64 / header.rate / speed);
            std::thread::sleep(due.saturating_sub(started.elapsed()));
            if self.line.shared.must_stop() {
                return;
            }
            self.line.marks.try_iter().for_each(|(_, mark)| self.mark(first, mark));
            let passed = self.marks.partition_point(|(frame, _)| *frame < end);
            for (frame, mark) in self.marks.drain(..passed).collect::<Vec<_>>() {
                self.mark(frame, mark);
            }
            self.deliver(first..end);
            self.show(first..end);
        }
        let _ = self.pieces.send(Piece::Mark(frames.end as u64, Mark::End));
        self.deliver(frames.end..frames.end + margin);
    }

    fn mark(&self, frame: usize, mark: Mark) {
        let _ = self.pieces.send(Piece::Mark(frame as u64, mark.clone()));
        self.line.tell(SessionEvent::Mark(self.emg.header().time_of(frame), mark));
    }

    /// The parts of some frames that hold data.
    fn spans(&self, frames: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let spans = self.emg.header().spans.iter();
        spans
            .map(move |span| span.start.max(frames.start)..span.end.min(frames.end))
            .filter(|span| !span.is_empty())
    }

    fn deliver(&self, frames: Range<usize>) {
        for span in self.spans(frames) {
            let _ = self.pieces.send(Piece::Samples(span.start as u64, self.emg.frames(span).to_vec()));
        }
    }

    fn show(&self, frames: Range<usize>) {
        let mut state = self.line.shared.state();
        state.status.time = self.emg.header().time_of(frames.end);
        for span in self.spans(frames) {
            state.emg.push(span.start as u64, self.emg.frames(span.clone()));
            if let Some((buffer, signal)) = state.envelope.as_mut().zip(self.envelope.as_ref()) {
                buffer.push(span.start as u64, signal.frames(span));
            }
        }
    }
}
