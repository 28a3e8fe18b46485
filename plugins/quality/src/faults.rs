//! Faults that show in a channel's own raw samples: flat stretches and clipping.

use myogrid_dsp::lanes::{LANES, load, scan};
use myogrid_dsp::order::median;
use myogrid_dsp::vectorised;
use myogrid_sdk::Signal;

/// A value that stands still for this many seconds is a dropout.
const DROPOUT: f64 = 0.05;
/// The share of samples held at the rail from which a channel counts as clipped.
const CLIPPED: f64 = 0.001;

/// What is known of a group of channels.
#[derive(Clone, Copy)]
struct Tally {
    low: [f32; LANES],
    high: [f32; LANES],
    /// How often the present value has been repeated, and the most that any was.
    repeats: [u32; LANES],
    most: [u32; LANES],
    /// The samples held at either end of the range.
    held: [u32; LANES],
}

vectorised! {
    fn tally_range_and_repeats(samples: &[f32], width: usize, tallies: &mut [Tally]) {
        for (group, tally) in tallies.iter_mut().enumerate() {
            tally.repeats = [0; LANES];
            for (lane, x) in load(samples, group * LANES).into_iter().enumerate() {
                (tally.low[lane], tally.high[lane]) = (tally.low[lane].min(x), tally.high[lane].max(x));
            }
        }
        scan(samples, samples.len() / width - 1, width, tallies, |Tally { low, high, repeats, most, .. }, at| {
            let (before, x) = (load(samples, at), load(samples, at + width));
            for c in 0..LANES {
                low[c] = if x[c] < low[c] { x[c] } else { low[c] };
                high[c] = if x[c] > high[c] { x[c] } else { high[c] };
                repeats[c] = if x[c] == before[c] { repeats[c] + 1 } else { 0 };
                most[c] = most[c].max(repeats[c]);
            }
        });
    }
}

vectorised! {
    fn tally_held(samples: &[f32], width: usize, tallies: &mut [Tally]) {
        tallies.iter_mut().for_each(|tally| tally.repeats = [0; LANES]);
        scan(samples, samples.len() / width - 1, width, tallies, |Tally { low, high, repeats, held, .. }, at| {
            let (before, x) = (load(samples, at), load(samples, at + width));
            for c in 0..LANES {
                repeats[c] = if x[c] == before[c] { repeats[c] + 1 } else { 0 };
                held[c] += u32::from((repeats[c] >= 2) & ((x[c] == low[c]) | (x[c] == high[c])));
            }
        });
    }
}

/// Each channel's fault, if it has one.
pub fn find(recorded: &Signal) -> Vec<Option<String>> {
    let (header, width) = (recorded.header(), recorded.width());
    let spans = || header.spans.iter().map(|span| recorded.frames(span.clone()));
    let (low, high, none) = ([f32::INFINITY; LANES], [f32::NEG_INFINITY; LANES], [0; LANES]);
    let mut tallies = vec![Tally { low, high, repeats: none, most: none, held: none }; width.div_ceil(LANES)];
    spans().for_each(|samples| tally_range_and_repeats(samples, width, &mut tallies));
    let longest: Vec<_> =
        tallies.iter().flat_map(|tally| tally.most).take(width).map(|most| most + 1).collect();
    if longest.iter().any(|&run| run >= 3) {
        spans().for_each(|samples| tally_held(samples, width, &mut tallies));
    }
    let held: Vec<_> = tallies.iter().flat_map(|tally| tally.held).collect();

    let frames = header.spans.iter().map(|span| span.len()).sum::<usize>() as f64;
    let usual = median(longest.iter().map(|&run| run.into()));
    let fault = |c: usize| {
        let run = f64::from(longest[c]);
        if run > frames / 2.0 {
            Some("flat".into())
        } else if f64::from(held[c]) > (CLIPPED * frames).max(4.0) {
            Some(format!("clipped in {:.1} % of its samples", 100.0 * f64::from(held[c]) / frames))
        } else {
            (run > DROPOUT * header.rate && run > 4.0 * usual)
                .then(|| format!("flat for {:.2} s", run / header.rate))
        }
    };
    (0..width).map(fault).collect()
}
