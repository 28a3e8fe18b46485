//! Measures the frame rate by the computer's clock.
//!
//! A radio delivers in bursts, and only ever late. So of each half second only the most punctual arrival counts.

use std::collections::VecDeque;

use myogrid_formats::sensor::MeasuredRate;

/// In seconds.
const BLOCK: f64 = 0.5;
/// The recent rate is that of so many blocks.
const RECENT_BLOCKS: usize = 20;
/// No rate is given from fewer seconds.
const LEAST_SECONDS: f64 = 2.0;

/// The counts at one moment.
#[derive(Clone, Copy, Default)]
struct Reading {
    /// In seconds.
    time: f64,
    frames: f64,
    breaks: u64,
    outages: u64,
}

#[derive(Clone, Copy, Default)]
struct Count {
    frames: f64,
    seconds: f64,
}

/// Frames over time: between breaks, and in all but outages.
#[derive(Clone, Copy, Default)]
struct CacheStats {
    unbroken: Count,
    all: Count,
}

impl Count {
    fn plus(self, other: Self) -> Self {
        Self { frames: self.frames + other.frames, seconds: self.seconds + other.seconds }
    }

    fn rate(self) -> Option<MeasuredRate> {
        (self.seconds >= LEAST_SECONDS)
            .then(|| MeasuredRate { rate: self.frames / self.seconds, seconds: self.seconds })
    }
}

impl CacheStats {
    fn plus(self, other: Self) -> Self {
        Self { unbroken: self.unbroken.plus(other.unbroken), all: self.all.plus(other.all) }
    }

    /// A link that breaks all the time still has a rate, although that is not the sensor's.
    fn rate(self) -> Option<MeasuredRate> {
        if 4.0 * self.unbroken.seconds > self.all.seconds { self.unbroken } else { self.all }.rate()
    }
}

pub struct Meter {
    /// In Hz.
    stated: f64,
    now: Reading,
    /// The start of the present block, and its most punctual arrival.
    block: Option<(f64, Reading)>,
    previous: Option<Reading>,
    since_break: Count,
    total: CacheStats,
    recent: VecDeque<CacheStats>,
}

impl Meter {
    pub fn new(stated: f64) -> Self {
        Self {
            stated,
            now: Reading::default(),
            block: None,
            previous: None,
            since_break: Count::default(),
            total: CacheStats::default(),
            recent: VecDeque::new(),
        }
    }

    /// Notes that frames are missing before the next. An outage is a long such break.
    pub fn interrupt(&mut self, is_outage: bool) {
        self.now.breaks += 1;
        self.now.outages += u64::from(is_outage);
    }

    /// Notes frames that arrived at `time` seconds.
    pub fn count(&mut self, time: f64, frames: usize) {
        (self.now.time, self.now.frames) = (time, self.now.frames + frames as f64);
        if let Some((_, best)) = self.block.take_if(|(start, _)| time - *start >= BLOCK) {
            self.close_block(best);
        }
        let lag = |reading: &Reading| reading.time - reading.frames / self.stated;
        let (_, best) = self.block.get_or_insert((time, self.now));
        if lag(&self.now) < lag(best) {
            *best = self.now;
        }
    }

    fn close_block(&mut self, best: Reading) {
        let Some(before) = self.previous.replace(best) else { return };
        let all = Count { frames: best.frames - before.frames, seconds: best.time - before.time };
        let is_long = self.since_break.seconds >= LEAST_SECONDS;
        self.since_break =
            if before.breaks == best.breaks { self.since_break.plus(all) } else { Count::default() };
        if before.outages != best.outages {
            return;
        }
        // The jitter at both ends of many short stretches would add up, so a stretch counts once it is long.
        let unbroken = match self.since_break.rate() {
            Some(_) if is_long => all,
            Some(_) => self.since_break,
            None => Count::default(),
        };
        let tally = CacheStats { all, unbroken };
        self.total = self.total.plus(tally);
        self.recent.push_back(tally);
        self.recent.drain(..self.recent.len().saturating_sub(RECENT_BLOCKS));
    }

    /// The rate over the whole recording.
    pub fn overall(&self) -> Option<MeasuredRate> {
        self.total.rate()
    }

    /// The rate over about the last ten seconds of signal.
    pub fn recent(&self) -> Option<MeasuredRate> {
        self.recent.iter().copied().fold(CacheStats::default(), CacheStats::plus).rate()
    }

    /// The frames that the sensor takes in a second of the computer's clock, as far as is known.
    pub fn pace(&self) -> f64 {
        let is_credible = |measured: &MeasuredRate| {
            measured.doubt(self.stated).is_some() && (0.2..5.0).contains(&(measured.rate / self.stated))
        };
        self.total.unbroken.rate().filter(is_credible).map_or(self.stated, |measured| measured.rate)
    }
}
