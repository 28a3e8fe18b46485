//! The wireless sensor: its frames, raw captures of them, and the journal that `myogrid live` keeps.

pub(crate) mod capture;
mod decoder;
mod export;
pub mod journal;
mod outline;

pub use decoder::{Decoded, Decoder, FRAME_BYTES, Frame};
pub use export::{Export, export};
use myogrid_core::{Result, ensure};
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder};
use serde::{Deserialize, Serialize};

pub use outline::Outline;

/// The name of the auxiliary channel that holds the sensor's own envelope.
pub const ENVELOPE: &str = "envelope";
/// The converter has 12 bits.
const COUNTS: f64 = 4096.0;
/// A frame has no room for a flag, so the simulator spells this over and over in the envelope's lowest bit.
const SIGNATURE: u64 = u64::from_be_bytes(*b"simulate");

/// What the frames do not say about the sensor.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Settings {
    /// Frames per second, in Hz.
    pub rate: f64,
    /// The amplifier's gain.
    pub gain: f64,
    /// The amplifier's output for no signal, in V.
    pub baseline: f64,
    /// The converter's full scale, in V.
    pub supply: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { rate: 2000.0, gain: 1000.0, baseline: 1.0, supply: 3.3 }
    }
}

impl Settings {
    /// Fails if no sensor could have them.
    pub fn check(&self) -> Result<()> {
        let Self { rate, gain, baseline, supply } = *self;
        ReadOptions { rate: Some(rate), ..ReadOptions::default() }.check()?;
        ensure!(
            (1.0..=1e6).contains(&gain),
            "a gain of {gain} is not possible; give `--gain` as a factor, such as 1000"
        );
        ensure!(
            (0.1..=100.0).contains(&supply),
            "a supply of {supply} V is not possible; give `--supply` in V, such as 3.3"
        );
        ensure!(
            (0.0..supply).contains(&baseline),
            "a baseline of {baseline} V is not within the supply of {supply} V; give `--baseline` in V, such as 1"
        );
        Ok(())
    }

    /// A frame's EMG at the electrodes, in µV.
    pub fn emg(&self, frame: Frame) -> f32 {
        self.microvolts(frame.emg, self.baseline)
    }

    /// A frame's envelope at the electrodes, in µV. No baseline is taken off it.
    pub fn envelope(&self, frame: Frame) -> f32 {
        self.microvolts(frame.envelope, 0.0)
    }

    fn microvolts(&self, count: u16, baseline: f64) -> f32 {
        ((f64::from(count) / COUNTS * self.supply - baseline) / self.gain * 1e6) as f32
    }

    /// The frame at `index` that a simulated sensor sends for an EMG and an envelope in µV.
    pub fn simulated_frame(&self, index: usize, emg: f64, envelope: f64) -> Frame {
        let count = |microvolts: f64, baseline: f64| {
            ((microvolts * 1e-6 * self.gain + baseline) / self.supply * COUNTS)
                .round()
                .clamp(0.0, COUNTS - 1.0) as u16
        };
        let bit = (SIGNATURE >> (63 - index % 64)) as u16 & 1;
        Frame { emg: count(emg, self.baseline), envelope: count(envelope, 0.0) & !1 | bit }
    }
}

/// Tells the simulator's frames from a real sensor's.
#[derive(Debug, Default)]
pub struct SignatureWatch {
    bits: u64,
    is_seen: bool,
}

impl SignatureWatch {
    /// Looks at the next frames.
    pub fn watch(&mut self, frames: &[Frame]) {
        for frame in frames {
            self.bits = self.bits << 1 | u64::from(frame.envelope & 1);
            self.is_seen |= self.bits == SIGNATURE;
        }
    }

    /// Whether the frames so far came from the simulator.
    pub fn is_simulated(&self) -> bool {
        self.is_seen
    }
}

/// The rate at which frames arrived, by the computer's clock.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct MeasuredRate {
    /// In Hz.
    pub rate: f64,
    /// The seconds over which it was measured.
    pub seconds: f64,
}

impl MeasuredRate {
    /// A warning, if it is further from `stated` Hz than 0.5 % and the radio's jitter.
    pub fn doubt(&self, stated: f64) -> Option<String> {
        /// How far one arrival may be off, in seconds.
        const JITTER: f64 = 0.06;
        let rate = self.rate;
        ((rate / stated - 1.0).abs() > 0.005 + JITTER / self.seconds).then(|| {
            format!(
                "the sensor sent {rate:.0} frames a second, not the stated {stated}; if that is its sampling rate, every \
                 frequency is off by {:+.1} %, so use `--rate {rate:.0}`; if the link loses frames, raise its baud rate",
                100.0 * (stated / rate - 1.0)
            )
        })
    }
}

/// How well the link has worked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Health {
    /// The frame rate, once there has been time to measure it.
    pub measured: Option<MeasuredRate>,
    /// How often the decoder lost the frames and found them again.
    pub resynchronisations: u64,
    /// The bytes that belonged to no trusted frame.
    pub dropped_bytes: u64,
}

/// Repeats the warning about the rate whenever a recording of the sensor is read, and keeps `--gain` to captures.
pub(crate) fn add_doubts(builder: &mut RecordingBuilder, options: &ReadOptions) -> Result<()> {
    ensure!(
        options.sensor_gain.is_none() || builder.format == capture::FORMAT,
        "`--gain` is only for a raw capture of the wireless sensor; leave it out"
    );
    let stated = builder.blocks.first().map(|block| block.signal.header().rate);
    if let Some(doubt) =
        outline::measured_rate(&builder.facts).zip(stated).and_then(|(rate, stated)| rate.doubt(stated))
    {
        builder.assume(Assumption::Rate, doubt);
    }
    Ok(())
}
