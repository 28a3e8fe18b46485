//! What goes wrong in a laboratory's recording, as `simulate --fault` names it.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use myogrid_core::{Error, Result, ensure};

/// A kind of fault in the recording or in the effort. Each says what its size means.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum FaultKind {
    /// This percentage of the packets arrives as zeros.
    Zeros,
    /// In this percentage of the packets the last sample is held.
    Held,
    /// This percentage of the packets repeats the one before.
    Repeated,
    /// A burst of 3 to 25 Hz with this RMS in µV, different at every electrode.
    Motion,
    /// Two steps a second of this many µV, each at one electrode, which decay in 30 ms.
    Pops,
    /// A stimulus artefact and an M-wave of this many µV, with a twitch of 15 % in the force.
    Stimulus,
    /// Noise of this many µV at four electrodes.
    Failing,
    /// An ECG this many µV high, which changes by 15 % from each row to the next.
    Ecg,
    /// Noise of this many µV at the reference, with gains that differ by 1 %.
    Reference,
    /// Interference of this many µV that wanders 0.2 Hz around 50 Hz, with its odd harmonics.
    DriftingMains,
    /// Clipping at this many times the RMS, followed by a 3 Hz high-pass.
    Saturation,
    /// Two neighbouring electrodes read the same.
    Bridge,
    /// Two channels are exchanged.
    Swap,
    /// The file states an orientation that is a quarter turn off.
    Turned,
    /// Single differentials are stored as if they were monopolar.
    Differential,
    /// Over the file, the force's zero drifts by this percentage of the held force.
    ForceDrift,
    /// The effort drops by this percentage for a moment.
    Dip,
    /// The effort steps up by this percentage.
    Step,
    /// The effort rises steadily by this percentage.
    Ramp,
    /// The effort starts this percentage too high.
    Overshoot,
    /// After the release, this percentage of the effort remains.
    Tail,
}

/// When a fault happens unless the user says.
#[derive(Clone, Copy)]
enum Usually {
    /// From this share of the first hold on, for so many seconds.
    Briefly(f64, f64),
    /// From this share of the first hold to its end.
    From(f64),
    AfterRelease,
    /// It has no start or end.
    Always,
}

/// Each kind's name, usual size and usual time.
const KINDS: [(&str, FaultKind, f64, Usually); 21] = [
    ("zeros", FaultKind::Zeros, 100.0, Usually::Briefly(0.5, 0.8)),
    ("held", FaultKind::Held, 100.0, Usually::Briefly(0.5, 0.8)),
    ("repeated", FaultKind::Repeated, 100.0, Usually::Briefly(0.5, 0.8)),
    ("motion", FaultKind::Motion, 500.0, Usually::Briefly(0.8, 0.4)),
    ("pops", FaultKind::Pops, 3000.0, Usually::From(0.0)),
    ("stimulus", FaultKind::Stimulus, 4000.0, Usually::Briefly(0.8, 0.3)),
    ("failing", FaultKind::Failing, 80.0, Usually::From(0.5)),
    ("ecg", FaultKind::Ecg, 1000.0, Usually::Always),
    ("reference", FaultKind::Reference, 2000.0, Usually::Always),
    ("drifting-mains", FaultKind::DriftingMains, 300.0, Usually::Always),
    ("saturation", FaultKind::Saturation, 1.5, Usually::Always),
    ("bridge", FaultKind::Bridge, 0.0, Usually::Always),
    ("swap", FaultKind::Swap, 0.0, Usually::Always),
    ("turned", FaultKind::Turned, 0.0, Usually::Always),
    ("differential", FaultKind::Differential, 0.0, Usually::Always),
    ("force-drift", FaultKind::ForceDrift, 20.0, Usually::Always),
    ("dip", FaultKind::Dip, 50.0, Usually::Briefly(0.7, 1.0)),
    ("step", FaultKind::Step, 50.0, Usually::From(0.5)),
    ("ramp", FaultKind::Ramp, 50.0, Usually::From(0.0)),
    ("overshoot", FaultKind::Overshoot, 80.0, Usually::Briefly(0.0, 2.0)),
    ("tail", FaultKind::Tail, 5.0, Usually::AfterRelease),
];

/// A fault as the user asks for it: `KIND[=SIZE][@FROM[-TO]]`, with times in seconds from the file's start.
#[derive(Debug, Clone, Copy)]
pub struct RecordingFault {
    /// Its place in `KINDS`.
    index: usize,
    size: f64,
    from: Option<f64>,
    to: Option<f64>,
}

impl FromStr for RecordingFault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let split = |text, mark| str::split_once(text, mark).map_or((text, None), |(a, b)| (a, Some(b)));
        let number = |text: &str| {
            let value = text.trim().parse::<f64>().ok().filter(|value| (0.0..=1e6).contains(value));
            value.ok_or_else(|| {
                format!("`{text}` is not a number from 0 to 1,000,000; write such as motion=500@10-10.4")
            })
        };
        let (what, when) = split(text, '@');
        let (name, size) = split(what, '=');
        let index = KINDS
            .iter()
            .position(|kind| kind.0 == name.trim())
            .ok_or_else(|| format!("`{name}` is not a fault; use {}", KINDS.map(|kind| kind.0).join(", ")))?;
        let (_, kind, usual_size, usually) = KINDS[index];
        ensure!(size.is_none() || usual_size > 0.0, "the fault `{name}` has no size; leave it out");
        let has_time = !matches!(usually, Usually::Always);
        ensure!(when.is_none() || has_time, "the fault `{name}` lasts for the whole recording; give no time");
        let (from, to) = when.map(|when| split(when, '-')).unzip();
        let size = size.map_or(Ok(usual_size), number)?;
        let is_share =
            [FaultKind::Zeros, FaultKind::Held, FaultKind::Repeated, FaultKind::Dip].contains(&kind);
        ensure!(!is_share || size <= 100.0, "the size of `{name}` is a percentage, so at most 100");
        Ok(Self {
            index,
            size,
            from: from.map(number).transpose()?,
            to: to.flatten().map(number).transpose()?,
        })
    }
}

impl RecordingFault {
    /// The fault in a recording of `duration` seconds, whose first hold has these times.
    pub(crate) fn planted(self, hold: Range<f64>, duration: f64) -> Result<Planted> {
        let (name, kind, _, usually) = KINDS[self.index];
        let at = |share: f64| self.from.unwrap_or(hold.start + share * (hold.end - hold.start));
        let (from, to) = match usually {
            Usually::Briefly(share, seconds) => (at(share), at(share) + seconds),
            Usually::From(share) => (at(share), hold.end),
            Usually::AfterRelease => (at(1.0), duration),
            Usually::Always => (0.0, duration),
        };
        let times = from..self.to.unwrap_or(to).min(duration);
        ensure!(
            !times.is_empty(),
            "the fault `{name}` must start before it ends, and within the {duration} s"
        );
        Ok(Planted { name, kind, size: self.size, times, channels: Vec::new() })
    }
}

/// A fault with everything about it decided. As text, it is the stored truth.
pub(crate) struct Planted {
    name: &'static str,
    pub kind: FaultKind,
    pub size: f64,
    /// In seconds.
    pub times: Range<f64>,
    /// The indices of the channels, if it affects only some.
    pub channels: Vec<usize>,
}

impl Planted {
    /// How many times its level the effort is at this time. Changes take 0.2 s.
    pub fn effort_at(&self, time: f64) -> f64 {
        let Range { start, end } = self.times;
        let after = |edge: f64| ((time - edge) / 0.2 + 0.5).clamp(0.0, 1.0);
        let change = match self.kind {
            FaultKind::Dip => after(end) - after(start),
            FaultKind::Step => after(start),
            FaultKind::Ramp => ((time - start) / (end - start)).clamp(0.0, 1.0),
            FaultKind::Overshoot => after(start) - after(end),
            _ => 0.0,
        };
        1.0 + change * self.size / 100.0
    }

    /// What it adds to the force at this time, as a share of the held force.
    pub fn force_error_at(&self, time: f64) -> f64 {
        let since = (time - self.times.start).max(0.0);
        match self.kind {
            FaultKind::ForceDrift => self.size / 100.0 * time / self.times.end,
            // A twitch peaks after 70 ms.
            FaultKind::Stimulus => 0.15 * since / 0.07 * (1.0 - since / 0.07).exp(),
            _ => 0.0,
        }
    }
}

impl fmt::Display for Planted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.name)?;
        if self.size > 0.0 {
            write!(f, "={}", self.size)?;
        }
        write!(f, "@{:.3}-{:.3}", self.times.start, self.times.end)?;
        if !self.channels.is_empty() {
            let numbers: Vec<_> = self.channels.iter().map(|index| (index + 1).to_string()).collect();
            write!(f, " channels {}", numbers.join(" "))?;
        }
        Ok(())
    }
}
