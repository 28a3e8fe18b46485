//! How a recording is cut into the records of an EDF file, and numbers into its 8-character fields.

use myogrid_core::{Recording, Result, ensure};

pub const FIELD: usize = 8;
/// Common readers refuse larger records.
const MAX_RECORD_BYTES: f64 = 8e6;

/// The nearest number that fits a field, with `round` choosing the direction.
pub fn fitted(value: f64, round: fn(f64) -> f64) -> String {
    let plain = (0..FIELD - 1).rev().map(|decimals| {
        let scale = 10f64.powi(decimals as i32);
        format!("{:.decimals$}", round(value * scale) / scale + 0.0)
    });
    let exponent = value.abs().log10().floor() - 2.0;
    let mut written = plain.into_iter().filter(|text| text.len() <= FIELD);
    written.next().unwrap_or_else(|| format!("{}E{exponent}", round(value / 10f64.powf(exponent))))
}

pub struct Records {
    /// In whole microseconds, as the header has it.
    pub micros: u64,
    pub count: usize,
    /// For each track.
    pub samples: Vec<usize>,
}

impl Records {
    /// Prefers a length that keeps every rate exact, then one that needs no padding, then one near a second.
    pub fn new(recording: &Recording, warnings: &mut Vec<String>) -> Result<Self> {
        let headers: Vec<_> = recording.tracks().iter().map(|track| track.signal().header()).collect();
        let mut rates: Vec<_> = headers.iter().map(|header| header.rate).collect();
        rates.sort_by(f64::total_cmp);
        rates.dedup();
        let fastest = rates[rates.len() - 1];
        let duration = headers.iter().map(|header| header.duration()).fold(0.0, f64::max);
        let bytes_per_second: f64 =
            headers.iter().map(|header| 3.0 * header.rate * header.channels.len() as f64).sum();
        let error = |seconds: f64| {
            rates
                .iter()
                .map(|rate| ((rate * seconds).round() / (rate * seconds) - 1.0).abs())
                .fold(0.0, f64::max)
        };
        let cost = |seconds: f64| {
            let records = duration / seconds;
            let needs_padding = (records - records.round()).abs() > 1e-6 || seconds < 0.01;
            (if error(seconds) < 1e-10 { 0.0 } else { error(seconds) }, needs_padding, seconds.ln().abs())
        };
        let longest = (MAX_RECORD_BYTES / bytes_per_second).min(60.0);
        let lengths = (1..=(fastest * longest) as usize).map(|samples| samples as f64 / fastest);
        // Six decimals fit a field only below 10 s.
        let costs = lengths
            .map(|s| if s < 9.9 { (s * 1e6).round() / 1e6 } else { (s * 1e5).round() / 1e5 })
            .map(|s| (cost(s), s));
        let best = costs
            .filter(|(_, seconds)| *seconds > 0.0)
            .reduce(|best, next| if next.0 < best.0 { next } else { best });
        let ((error, ..), seconds) = best.unwrap_or(((1.0, true, 0.0), 1.0));
        ensure!(error < 1e-4, "its sampling rates fit no common record length; use .h5 or .csv");
        if error > 1e-7 {
            warnings.push(format!("the format cannot state the rates exactly, so they are off by up to {error:.1e} of their value"));
        }
        let samples: Vec<_> = headers.iter().map(|header| (header.rate * seconds).round() as usize).collect();
        let count = headers
            .iter()
            .zip(&samples)
            .map(|(header, &samples)| header.frames.div_ceil(samples))
            .max()
            .unwrap_or(1);
        Ok(Self { micros: (seconds * 1e6).round() as u64, count, samples })
    }

    /// The start of a record in seconds, written exactly.
    pub fn start(&self, record: usize) -> String {
        let micros = self.micros * record as u64;
        format!("{}.{:06}", micros / 1_000_000, micros % 1_000_000)
            .trim_end_matches('0')
            .trim_end_matches('.')
            .into()
    }
}
