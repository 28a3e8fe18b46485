//! A raw capture: the bytes as they came from the serial port.

use std::path::Path;

use myogrid_core::Result;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder};

use super::{Decoder, FRAME_BYTES, Outline, Settings};

pub const FORMAT: &str = "wireless sensor's raw capture";
/// Chance does not make so many frames in a row.
const MIN_RUN: usize = 8;

/// Most of a file's start must be frames, unless its name says `.bin`.
pub fn is_capture(path: &Path, start: &[u8]) -> bool {
    let runs = Decoder::default().push(start);
    let lengths = || runs.iter().map(|run| run.frames.len());
    lengths().any(|length| length >= MIN_RUN)
        && (myogrid_files::limits::extension(path) == "bin"
            || 2 * FRAME_BYTES * lengths().sum::<usize>() > start.len())
}

pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    let (mut outline, mut decoder, mut frames) = (Outline::default(), Decoder::default(), Vec::new());
    outline.settings.gain = options.sensor_gain.unwrap_or(outline.settings.gain);
    outline.settings.check()?;
    for run in decoder.push(bytes).into_iter().chain(decoder.end()) {
        let gap = if frames.is_empty() { 0 } else { (run.skipped as usize).div_ceil(FRAME_BYTES) };
        outline.add(outline.end() + gap, &run.frames);
        frames.extend(run.frames);
    }
    (outline.health.resynchronisations, outline.health.dropped_bytes) =
        (decoder.resynchronisations(), decoder.dropped_bytes());
    let mut builder = outline.builder(&frames, FORMAT)?;
    if decoder.resynchronisations() > 0 {
        // It replaces the usual warning of gaps, which says that times are kept.
        builder.warnings = vec![format!(
            "the frames break off {} times, first at {:.3} s, and {} bytes were dropped; nothing is measured across a \
             break, but a capture has no clock, so later times and slopes lack whatever was lost",
            decoder.resynchronisations(),
            outline.spans[0].end as f64 / options.rate.unwrap_or(outline.settings.rate),
            decoder.dropped_bytes()
        )];
    }
    let Settings { rate, gain, supply, .. } = outline.settings;
    builder.assume(
        Assumption::Rate,
        format!("a capture does not state its rate, so {rate} Hz is assumed; state it with `--rate`"),
    );
    if options.sensor_gain.is_none() {
        builder.warnings.push(format!(
            "a gain of {gain} and a full scale of {supply} V are assumed; state the gain with `--gain`"
        ));
    }
    Ok(builder)
}
