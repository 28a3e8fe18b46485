//! Cuts interleaved signals into blocks and separate channels.

use std::ops::Range;

use myogrid_sdk::{Header, Signal};

/// Copies some channels over some frames into `out`, one whole channel after another.
pub fn separate(signal: &Signal, channels: &[usize], frames: Range<usize>, out: &mut Vec<f32>) {
    // A tile this short stays in the first-level cache while each channel is picked out of it.
    const TILE: usize = 32;
    let (width, length) = (signal.width(), frames.len());
    out.resize(channels.len() * length, 0.0);
    for (tile, samples) in signal.frames(frames).chunks(TILE * width).enumerate() {
        for (row, &channel) in out.chunks_exact_mut(length).zip(channels) {
            assert!(channel < width);
            for (to, frame) in row[tile * TILE..].iter_mut().zip(samples.chunks_exact(width)) {
                *to = frame[channel];
            }
        }
    }
}

/// Blocks of `length` frames, one every `step`, starting afresh in each valid span.
pub fn blocks(header: &Header, length: usize, step: usize) -> Vec<Range<usize>> {
    let starts = header
        .spans
        .iter()
        .flat_map(|span| (span.start..(span.end + 1).saturating_sub(length)).step_by(step.max(1)));
    starts.map(|start| start..start + length).collect()
}

/// At most `limit` separate blocks of `length` frames, spread evenly over the signal.
pub fn spread_blocks(header: &Header, length: usize, limit: usize) -> Vec<Range<usize>> {
    let all = blocks(header, length, length);
    let count = all.len().min(limit);
    (0..count).map(|k| all[(2 * k + 1) * all.len() / (2 * count)].clone()).collect()
}

/// The stretches of consecutive `true` values.
pub fn runs(flags: impl IntoIterator<Item = bool>) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    for (index, _) in flags.into_iter().enumerate().filter(|(_, flag)| *flag) {
        match runs.last_mut() {
            Some(run) if run.end == index => run.end += 1,
            _ => runs.push(index..index + 1),
        }
    }
    runs
}
