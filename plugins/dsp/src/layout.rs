//! Cuts interleaved signals into blocks and separate channels.

use std::ops::Range;

use myogrid_sdk::{Header, Signal};
use wide::f32x4;

use crate::lanes::{LANES, TILE, prefetch};

/// Copies some channels over some frames into `out`, one whole channel after another.
pub fn separate(signal: &Signal, channels: &[usize], frames: Range<usize>, out: &mut Vec<f32>) {
    let (width, length) = (signal.width(), frames.len());
    out.resize(channels.len() * length, 0.0);
    for (tile, samples) in signal.frames(frames).chunks(TILE * width).enumerate() {
        let (mut done, start) = (0, tile * TILE);
        for run in channels.chunk_by(|a, b| a + 1 == *b) {
            let rows = &mut out[done * length + start..];
            done += run.len();
            if run.len() < 4 || samples.len() < TILE * width {
                for (row, &channel) in rows.chunks_mut(length).zip(run) {
                    row.iter_mut()
                        .zip(samples.chunks_exact(width))
                        .for_each(|(to, frame)| *to = frame[channel]);
                }
                continue;
            }
            // The last four overlap those before them, rather than leave some to be copied singly.
            for first in (0..run.len()).step_by(4).map(|first| first.min(run.len() - 4)) {
                separate_four(samples, width, run[first], &mut rows[first * length..], length);
            }
        }
    }
}

/// Four neighbouring channels of a whole tile, into rows that start `length` apart.
fn separate_four(samples: &[f32], width: usize, channel: usize, rows: &mut [f32], length: usize) {
    let (a, rest) = rows.split_at_mut(length);
    let (b, rest) = rest.split_at_mut(length);
    let (c, d) = rest.split_at_mut(length);
    let [a, b, c, d] = [a, b, c, d].map(|row| row[..TILE].as_chunks_mut::<4>().0);
    for (quad, frames) in (0..TILE / 4).zip(samples.chunks_exact(4 * width)) {
        // Four calls of this function share a frame's cache line, and each asks for a quarter of them.
        prefetch(frames, channel / 4 % 4 * width + channel / LANES * LANES, 1);
        let four = |frame: usize| f32x4::new(frames[frame * width + channel..][..4].as_chunks().0[0]);
        let turned = f32x4::transpose([four(0), four(1), four(2), four(3)]);
        [a[quad], b[quad], c[quad], d[quad]] = turned.map(f32x4::to_array);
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

#[cfg(test)]
mod tests {
    use myogrid_sdk::Channel;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn any_channels_over_any_frames_are_separated_exactly() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut out = Vec::new();
        for width in 1..24 {
            let header = Header::new(1.0, 400, "", "", vec![Channel::new(""); width]);
            let signal = Signal::new(header, (0..400 * width).map(|index| index as f32).collect()).unwrap();
            for frames in [0..400, 3..259, 399..400, 7..7] {
                let channels: Vec<_> = (0..width).filter(|_| random.random_bool(0.85)).chain([0]).collect();
                separate(&signal, &channels, frames.clone(), &mut out);
                let expected = channels.iter().flat_map(|&channel| signal.channel(channel, frames.clone()));
                assert_eq!(out, expected.collect::<Vec<_>>());
            }
        }
    }
}
