//! Cuts interleaved signals into blocks and separate channels.

use std::ops::Range;

use myogrid_sdk::{Header, Result, Signal};

use crate::lanes::*;
use crate::vectorised;

/// Copies some channels over some frames into `room`, one whole channel after another, and returns them.
pub fn separate<'a>(
    signal: &Signal,
    channels: &[usize],
    frames: Range<usize>,
    room: &'a mut Vec<f32>,
) -> &'a mut [f32] {
    let count = channels.len() * frames.len();
    room.resize(count + LANES, 0.0);
    // A vector that straddles two cache lines takes twice as long.
    let start = room.as_ptr().align_offset(size_of::<[f32; LANES]>()).min(LANES);
    let out = &mut room[start..start + count];
    separate_into(signal.frames(frames), signal.width(), channels, out);
    out
}

vectorised! {
    fn separate_into<S>(simd, samples: &[f32], width: usize, channels: &[usize], out: &mut [f32]) {
        let (length, groups) = (samples.len() / width, Vec::from_iter(groups(channels)));
        let whole = length - length % LANES;
        for start in (0..whole).step_by(LANES) {
            let mut row = 0;
            for group in &groups {
                let mut square = [f32x16::splat(simd, 0.0); LANES];
                for (frame, lanes) in (start..).zip(&mut square) {
                    prefetch(samples, frame * width + group[0], 1);
                    *lanes = load(simd, samples, frame * width + group[0]);
                }
                let square = transposed(square);
                for channel in *group {
                    square[channel - group[0]].store_slice(&mut out[row * length + start..][..LANES]);
                    row += 1;
                }
            }
        }
        for (row, channel) in channels.iter().enumerate() {
            (whole..length).for_each(|frame| out[row * length + frame] = samples[frame * width + channel]);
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

/// The means of every `factor` frames, as a signal at that much lower a rate. Means that touch a gap are a gap.
pub fn decimated(signal: &Signal, factor: usize) -> Result<Signal<'static>> {
    let mut header = signal.header().clone();
    header.start += (factor - 1) as f64 / 2.0 / header.rate;
    (header.rate, header.frames) = (header.rate / factor as f64, header.frames / factor);
    header.spans.iter_mut().for_each(|span| *span = span.start.div_ceil(factor)..span.end / factor);
    header.spans.retain(|span| !span.is_empty());
    let mut means = vec![0.0; header.frames * signal.width()];
    add_means(signal.samples(), signal.width(), factor, &mut means);
    Signal::new(header, means)
}

vectorised! {
    fn add_means(samples: &[f32], width: usize, factor: usize, means: &mut [f32]) {
        let weight = 1.0 / factor as f32;
        for (frames, means) in samples.chunks_exact(factor * width).zip(means.chunks_exact_mut(width)) {
            for frame in frames.chunks_exact(width) {
                means.iter_mut().zip(frame).for_each(|(mean, x)| *mean += weight * x);
            }
        }
    }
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
        let mut room = Vec::new();
        for width in 1..40 {
            let header = Header::new(1.0, 400, "", "", vec![Channel::new(""); width]);
            let signal = Signal::new(header, (0..400 * width).map(|index| index as f32).collect()).unwrap();
            for frames in [0..400, 3..259, 399..400, 7..7] {
                let channels: Vec<_> = (0..width).filter(|_| random.random_bool(0.85)).chain([0]).collect();
                let out = separate(&signal, &channels, frames.clone(), &mut room);
                let expected = channels.iter().flat_map(|&channel| signal.channel(channel, frames.clone()));
                assert_eq!(out, expected.collect::<Vec<_>>());
            }
        }
    }
}
