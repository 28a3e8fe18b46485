//! Records the sensor: from the port's bytes to the journal.

use std::fs::File;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use myogrid_core::{Channel, Error, Header, MICROVOLT, Result, bail, montage};
use myogrid_formats::sensor::journal::{Reader, Record};
use myogrid_formats::sensor::{Decoded, Decoder, ENVELOPE, Frame, Health, Settings, SignatureWatch};
use myogrid_runner::WindowPlan;

use crate::journal::Journal;
use crate::port::{Port, Report};
use crate::session::SourceLink;
use crate::state::Shared;
use crate::timeline::{Placed, SILENCE, Timeline};
use crate::windower::Piece;
use crate::{Link, LiveState, Mark, Saved, Session, SessionEvent, SignalBuffer, Stages, Status};

const TICK: Duration = Duration::from_millis(50);
/// The seconds between writes to the journal.
const FLUSH: f64 = 0.1;
/// After this many seconds without a frame, the link counts as lost.
const LOST: f64 = 1.0;
/// The seconds that the first frame may take before a warning.
const FIRST_FRAME: f64 = 3.0;
/// After so many gaps, only those of a second or more are told of.
const GAPS_TOLD: usize = 10;

/// What to record, and where to.
#[derive(Debug, Clone)]
pub struct Sensor {
    /// The serial port's name.
    pub port: String,
    /// Its speed, in bits per second.
    pub baud: u32,
    /// The sensor's rate and scale.
    pub settings: Settings,
    /// The file to make.
    pub out: PathBuf,
    /// The seconds after which to stop, gaps included.
    pub duration: Option<f64>,
}

impl Sensor {
    /// Opens the port and starts to record.
    pub fn record(self, plan: WindowPlan, stages: Stages) -> Result<Session> {
        self.settings.check()?;
        let port = Port::open(&self.port, self.baud)?;
        let buffer = |name: &str| {
            let header =
                Header::new(self.settings.rate, 0, MICROVOLT, montage::BIPOLAR, vec![Channel::new(name)]);
            SignalBuffer::new(&header, None, LiveState::SECONDS)
        };
        let status = Status { health: Some(Health::default()), ..Status::default() };
        let state = LiveState { emg: buffer("EMG"), envelope: Some(buffer(ENVELOPE)), status };
        let (mut session, line) =
            Session::new(format!("{} → {}", self.port, self.out.display()), state, plan, stages);
        session.end = self.duration;
        let journal = Journal::create(&self.out, self.settings)?;
        let growing = File::open(&self.out).map_err(Error::from).and_then(Reader::new);
        if let Err(error) =
            growing.and_then(|reader| session.analyse(&line, 0, pieces(reader, line.shared.clone())))
        {
            journal.finish()?;
            return Err(error);
        }
        let recorder = Recorder {
            started: Instant::now(),
            timeline: Timeline::new(self.settings.rate),
            limit: self.duration.map_or(u64::MAX, |seconds| (seconds * self.settings.rate).round() as u64),
            sensor: self,
            line,
            journal,
            decoder: Decoder::default(),
            signature: SignatureWatch::default(),
            status,
            end: 0,
            last_bytes: 0.0,
            marks: Vec::new(),
            last_mark: None,
            told: Told::default(),
        };
        session.start(move || recorder.run(&port.listen()));
        Ok(session)
    }
}

/// The content of a journal as it is written.
fn pieces(mut reader: Reader<File>, shared: Arc<Shared>) -> impl Iterator<Item = Result<Piece>> {
    std::iter::from_fn(move || {
        loop {
            let (was_over, settings) = (shared.is_over(), reader.settings());
            return Some(match reader.next_so_far() {
                Ok(Some(Record::Frames(position, frames))) => Ok(Piece::Samples(
                    position,
                    frames.into_iter().map(|frame| settings.emg(frame)).collect(),
                )),
                Ok(Some(Record::Mark(position, text))) => Ok(Piece::Mark(position, Mark::of_text(text))),
                Ok(Some(_)) => continue,
                Ok(None) if was_over => return None,
                Ok(None) => {
                    std::thread::sleep(TICK);
                    continue;
                }
                Err(error) => Err(error),
            });
        }
    })
}

/// The warnings that are given only once.
#[derive(Default)]
struct Told {
    no_frames: bool,
    rate: bool,
}

struct Recorder {
    sensor: Sensor,
    line: SourceLink,
    journal: Journal,
    decoder: Decoder,
    timeline: Timeline,
    signature: SignatureWatch,
    started: Instant,
    status: Status,
    /// The position at which to stop.
    limit: u64,
    /// The position after the last frame in the journal.
    end: u64,
    /// When bytes last came, in seconds since `started`.
    last_bytes: f64,
    /// Those that wait for the bytes before them.
    marks: Vec<(Instant, Mark)>,
    last_mark: Option<u64>,
    told: Told,
}

impl Recorder {
    fn run(mut self, reports: &Receiver<Report>) -> Result<Option<Saved>> {
        let (mut flushed, mut checked, mut is_open) = (0.0, 0.0, true);
        while is_open && !self.is_done() {
            is_open = self.take(reports.recv_timeout(TICK))?;
            let now = self.now();
            if now - flushed >= FLUSH {
                self.journal.flush()?;
                flushed = now;
            }
            if now - checked >= 1.0 {
                self.check_health()?;
                checked = now;
            }
            self.show(now);
        }
        // What has arrived belongs to the recording, although the user has asked to stop.
        for report in reports.try_iter().take(if self.end < self.limit { 256 } else { 0 }) {
            self.take(Ok(report))?;
        }
        let last = self.decoder.pause();
        self.arrive(self.last_bytes, last)?;
        let held = self.timeline.release();
        self.keep(held)?;
        self.take_marks(Instant::now())?;
        self.check_health()?;
        self.journal.flush()?;
        self.show(self.now());
        let (nothing, Self { line, journal, sensor, .. }) = (self.why_no_frames(), self);
        drop(line);
        let Some(saved) = journal.finish()? else { bail!("{}: {nothing}. Nothing was saved", sensor.port) };
        Ok(Some(saved))
    }

    fn now(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    fn seconds(&self, frames: u64) -> f64 {
        frames as f64 / self.sensor.settings.rate
    }

    fn warn(&self, warning: String) {
        self.line.tell(SessionEvent::Warning(warning));
    }

    fn is_done(&self) -> bool {
        let has_run_out = match self.timeline.silence() {
            Some(silence) => silence > LOST && self.timeline.position_at(self.now()) >= self.limit,
            None => self.now() > self.seconds(self.limit).max(FIRST_FRAME),
        };
        has_run_out || self.end >= self.limit || self.line.shared.must_stop()
    }

    /// Returns whether more can come.
    fn take(&mut self, report: Result<Report, RecvTimeoutError>) -> Result<bool> {
        // Bytes may have queued up, and a mark belongs behind those that came before it.
        self.take_marks(if let Ok(Report::Bytes(arrival, _)) = report { arrival } else { Instant::now() })?;
        match report {
            Ok(Report::Bytes(arrival, bytes)) => {
                self.last_bytes = arrival.duration_since(self.started).as_secs_f64();
                let decoded = self.decoder.push(&bytes);
                if decoded.is_empty() {
                    self.wait(self.last_bytes)?;
                } else {
                    if std::mem::replace(&mut self.status.link, Link::Flowing) == Link::Lost {
                        self.warn("the link is back".into());
                    }
                    self.arrive(self.last_bytes, decoded)?;
                }
            }
            Ok(Report::Lost(cause)) => {
                let last = self.decoder.end();
                self.arrive(self.last_bytes, last)?;
                self.timeline.cut();
                self.lose(&cause);
                self.wait(self.now())?;
            }
            Err(RecvTimeoutError::Timeout) => {
                if self.now() - self.last_bytes > SILENCE {
                    let last = self.decoder.pause();
                    self.arrive(self.last_bytes, last)?;
                }
                self.wait(self.now())?;
            }
            Ok(Report::Closed) | Err(RecvTimeoutError::Disconnected) => {
                self.warn("the pseudo-terminal was closed, so the recording ends".into());
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn arrive(&mut self, time: f64, decoded: Vec<Decoded>) -> Result<()> {
        let placed = self.timeline.arrive(time, decoded);
        self.keep(placed)
    }

    fn wait(&mut self, time: f64) -> Result<()> {
        let placed = self.timeline.wait(time, self.decoder.is_within_frame());
        self.keep(placed)?;
        match self.timeline.silence() {
            Some(silence) if silence > LOST => self.lose("no frames are arriving"),
            None if time > FIRST_FRAME && !std::mem::replace(&mut self.told.no_frames, true) => {
                self.warn(self.why_no_frames());
            }
            _ => {}
        }
        Ok(())
    }

    fn lose(&mut self, cause: &str) {
        if self.status.link == Link::Flowing {
            self.status.link = Link::Lost;
            let time = self.seconds(self.end);
            self.warn(format!(
                "the link dropped at {time:.1} s ({cause}); the data are kept, and the sensor is waited for"
            ));
        }
    }

    fn why_no_frames(&self) -> String {
        match self.decoder.dropped_bytes() {
            0 => "no frame has arrived; check that the sensor is on and paired, and that this is its port"
                .into(),
            bytes => format!(
                "{bytes} bytes have arrived but no frame; check `--baud`, and that this is the sensor's port"
            ),
        }
    }

    fn keep(&mut self, placed: Vec<Placed>) -> Result<()> {
        for (position, mut frames) in placed {
            frames.truncate(self.limit.saturating_sub(position).try_into().unwrap_or(usize::MAX));
            if frames.is_empty() {
                // A gap has reached past the end.
                self.limit = self.end;
                break;
            }
            if position > self.end {
                self.tell_of_gap(self.seconds(position - self.end));
            }
            self.journal.add_frames(position, &frames)?;
            self.end = position + frames.len() as u64;
            self.signature.watch(&frames);
            let scaled = |scale: fn(&Settings, Frame) -> f32| -> Vec<f32> {
                frames.iter().map(|&frame| scale(&self.sensor.settings, frame)).collect()
            };
            let mut state = self.line.shared.state();
            state.emg.push(position, &scaled(Settings::emg));
            state.envelope.iter_mut().for_each(|buffer| buffer.push(position, &scaled(Settings::envelope)));
        }
        Ok(())
    }

    fn tell_of_gap(&mut self, seconds: f64) {
        self.status.gaps += 1;
        if self.status.gaps <= GAPS_TOLD || seconds >= LOST {
            self.warn(format!(
                "a gap of {seconds:.3} s at {:.3} s; no window spans it",
                self.seconds(self.end)
            ));
        } else if self.status.gaps == GAPS_TOLD + 1 {
            self.warn("the link keeps breaking; bring the sensor closer, and shorten `--window` to fit between the gaps".into());
        }
    }

    fn take_marks(&mut self, until: Instant) -> Result<()> {
        self.marks.extend(self.line.marks.try_iter());
        let due = self.marks.partition_point(|(made, _)| *made <= until);
        for (made, mark) in self.marks.drain(..due).collect::<Vec<_>>() {
            let time = made.duration_since(self.started).as_secs_f64();
            // Two marks at one time would make a stage that overlaps the next.
            let position = self.timeline.position_at(time).max(self.last_mark.map_or(0, |last| last + 1));
            self.last_mark = Some(position);
            self.journal.add(&Record::Mark(position, mark.text().into()))?;
            self.line.tell(SessionEvent::Mark(self.seconds(position), mark));
        }
        Ok(())
    }

    fn health(&self) -> Health {
        Health {
            measured: self.timeline.meter.overall(),
            resynchronisations: self.decoder.resynchronisations(),
            dropped_bytes: self.decoder.dropped_bytes(),
        }
    }

    fn check_health(&mut self) -> Result<()> {
        let rates = [self.timeline.meter.overall(), self.timeline.meter.recent()];
        let doubt = rates.into_iter().find_map(|measured| measured?.doubt(self.sensor.settings.rate));
        if let Some(doubt) = doubt.filter(|_| !std::mem::replace(&mut self.told.rate, true)) {
            self.warn(doubt);
        }
        self.journal.add(&Record::Health(self.health()))
    }

    fn show(&mut self, now: f64) {
        let position = if self.status.link == Link::Lost { self.timeline.position_at(now) } else { self.end };
        self.status.time = self.seconds(position);
        self.status.health = Some(Health { measured: self.timeline.meter.recent(), ..self.health() });
        self.status.is_simulated = self.signature.is_simulated();
        self.line.shared.state().status = self.status;
    }
}
