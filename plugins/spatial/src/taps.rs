//! Weighted sums of channels, frame after frame.
//!
//! Gathering samples one by one is slow. But a grid is mostly wired up or down its columns, so a run of
//! outputs reads a run of inputs, which is one vector.

use std::ops::Range;

use myogrid_dsp::lanes::*;
use myogrid_dsp::vectorised;

/// A weight, and the input channel that it applies to for each output channel.
pub struct Tap {
    pub weight: f32,
    pub sources: Vec<usize>,
}

/// Output channels from `first` on, for which every tap's sources rise, or fall, by one.
struct Run {
    first: usize,
    falls: bool,
}

fn runs(taps: &[Tap]) -> Vec<Run> {
    let (count, mut first, mut runs) = (taps[0].sources.len(), 0, Vec::new());
    while first < count {
        let length = |step: isize| {
            let follows = |&k: &usize| {
                taps.iter().all(|tap| tap.sources[k - 1].checked_add_signed(step) == Some(tap.sources[k]))
            };
            1 + (first + 1..count.min(first + LANES)).take_while(follows).count()
        };
        runs.push(Run { first, falls: length(-1) > 1 });
        first += length(1).max(length(-1));
    }
    runs
}

/// Fills `output` from `input`, which has `width` channels.
pub fn add(taps: &[Tap], input: &[f32], width: usize, output: &mut [f32]) {
    let (count, frames, runs) = (taps[0].sources.len(), input.len() / width, runs(taps));
    // A vector reaches past its run, so the frames at either end are done singly.
    let margin = LANES.div_ceil(count.min(width)).min(frames);
    let inner = margin..if 2 * runs.len() <= count { margin.max(frames - margin) } else { margin };
    add_runs(taps, &runs, input, width, output, inner.clone());
    for frame in (0..inner.start).chain(inner.end..frames) {
        let from = &input[frame * width..][..width];
        for (k, to) in output[frame * count..][..count].iter_mut().enumerate() {
            *to = taps.iter().fold(0.0, |sum, tap| sum + tap.weight * from[tap.sources[k]]);
        }
    }
}

vectorised! {
    /// What a run writes past its end is overwritten by the next.
    fn add_runs<S>(simd, taps: &[Tap], runs: &[Run], input: &[f32], width: usize, output: &mut [f32], frames: Range<usize>) {
        let count = taps[0].sources.len();
        let of_run = |run: &Run| Vec::from_iter(taps.iter().map(|tap| (tap.weight, tap.sources[run.first])));
        let sources: Vec<_> = runs.iter().map(of_run).collect();
        for frame in frames {
            for (run, sources) in runs.iter().zip(&sources) {
                let (mut sums, back) = (f32x16::splat(simd, 0.0), if run.falls { LANES - 1 } else { 0 });
                for &(weight, source) in sources {
                    sums += f32x16::from_slice(simd, &input[frame * width + source - back..][..LANES]) * weight;
                }
                prefetch(input, frame * width + run.first, 1);
                prefetch(output, frame * count + run.first, 1);
                if run.falls { sums.reverse() } else { sums }.store_slice(&mut output[frame * count + run.first..][..LANES]);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rising_falling_and_scattered_wirings_give_the_plain_sums() {
        let wirings: [Vec<usize>; 5] = [
            (0..40).collect(),
            (0..5).rev().collect(),
            (0..12).chain((12..25).rev()).chain(25..38).collect(),
            (0..31).map(|k| 7 * k % 31).collect(),
            vec![1, 0],
        ];
        for (wiring, frames) in
            wirings.iter().flat_map(|wiring| [0, 1, 2, 3, 9, 300].map(|frames| (wiring, frames)))
        {
            let (width, count) = (wiring.len(), wiring.len() - 1);
            let taps =
                [(-1.0, 0), (2.0, 1)].map(|(weight, k)| Tap { weight, sources: wiring[k..k + count].into() });
            let input: Vec<_> = (0..frames * width).map(|k| (k * k % 101) as f32).collect();
            let mut output = vec![0.0; frames * count];
            add(&taps, &input, width, &mut output);
            let expected = input
                .chunks(width)
                .flat_map(|frame| wiring.windows(2).map(|w| 2.0 * frame[w[1]] - frame[w[0]]));
            assert_eq!(output, expected.collect::<Vec<_>>());
        }
    }
}
