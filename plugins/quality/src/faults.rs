//! Faults that show in a channel's own raw samples: flat stretches and clipping.

use myogrid_dsp::order::median;
use myogrid_dsp::vectorised;
use myogrid_sdk::Signal;

/// A value that stands still for this many seconds is a dropout.
const DROPOUT: f64 = 0.05;
/// The share of samples held at the rail from which a channel counts as clipped.
const CLIPPED: f64 = 0.001;

vectorised! {
    fn widen_range(samples: &[f32], low: &mut [f32], high: &mut [f32]) {
        for frame in samples.chunks_exact(low.len()) {
            for ((&x, low), high) in frame.iter().zip(&mut *low).zip(&mut *high) {
                *low = if x < *low { x } else { *low };
                *high = if x > *high { x } else { *high };
            }
        }
    }
}

vectorised! {
    /// Finds each channel's longest run of one value, and counts the samples held at either end of its range.
    fn count_repeats(samples: &[f32], low: &[f32], high: &[f32], longest: &mut [u32], held: &mut [u32]) {
        let width = low.len();
        let (high, longest, held) = (&high[..width], &mut longest[..width], &mut held[..width]);
        let mut repeats = vec![0u32; width];
        for (before, frame) in samples.chunks_exact(width).zip(samples[width..].chunks_exact(width)) {
            for c in 0..width {
                repeats[c] = if frame[c] == before[c] { repeats[c] + 1 } else { 0 };
                longest[c] = longest[c].max(repeats[c] + 1);
                held[c] += u32::from((repeats[c] >= 2) & ((frame[c] == low[c]) | (frame[c] == high[c])));
            }
        }
    }
}

/// Each channel's fault, if it has one.
pub fn find(recorded: &Signal) -> Vec<Option<String>> {
    let (header, width) = (recorded.header(), recorded.width());
    let spans = || header.spans.iter().map(|span| recorded.frames(span.clone()));
    let (mut low, mut high) = (vec![f32::INFINITY; width], vec![f32::NEG_INFINITY; width]);
    let (mut longest, mut held) = (vec![0; width], vec![0; width]);
    spans().for_each(|samples| widen_range(samples, &mut low, &mut high));
    spans().for_each(|samples| count_repeats(samples, &low, &high, &mut longest, &mut held));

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
