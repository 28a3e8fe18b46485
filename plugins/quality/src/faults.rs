//! Faults that show in a channel's own raw samples: flat stretches and clipping.

use myogrid_dsp::lanes::*;
use myogrid_dsp::order::median;
use myogrid_dsp::vectorised;
use myogrid_sdk::Signal;

/// A value that stands still for this many seconds is a dropout.
const DROPOUT: f64 = 0.05;
/// The share of samples held at the rail from which a channel counts as clipped.
const CLIPPED: f64 = 0.001;

/// What is known of a group of channels.
#[derive(Clone, Copy)]
struct Tally<S: Simd> {
    low: f32x16<S>,
    high: f32x16<S>,
    /// How often the present value has been repeated, and the most that any was.
    repeats: u32x16<S>,
    most: u32x16<S>,
    /// The samples held at either end of the range.
    held: u32x16<S>,
}

/// Calls `count` with every frame of a span but its first, once `repeats` has taken that frame in.
#[inline(always)]
fn follow<S: Simd>(
    samples: &[f32],
    width: usize,
    tallies: &mut [Tally<S>],
    count: impl Fn(&mut Tally<S>, f32x16<S>),
) {
    let simd = tallies[0].low.simd;
    let none = u32x16::splat(simd, 0);
    tallies.iter_mut().for_each(|tally| tally.repeats = none);
    scan(
        samples,
        samples.len() / width - 1,
        width,
        tallies,
        #[inline(always)]
        |tally, at| {
            let x = load(simd, samples, at + width);
            tally.repeats = x.simd_eq(load(simd, samples, at)).select(tally.repeats + 1, none);
            count(tally, x);
        },
    );
}

impl<S: Simd> Tally<S> {
    #[inline(always)]
    fn take_in(&mut self, x: f32x16<S>) {
        self.low = x.simd_lt(self.low).select(x, self.low);
        self.high = x.simd_gt(self.high).select(x, self.high);
        self.most = self.most.max(self.repeats);
    }

    #[inline(always)]
    fn count_if_held(&mut self, x: f32x16<S>) {
        let is_held = self.repeats.simd_ge(2) & (x.simd_eq(self.low) | x.simd_eq(self.high));
        self.held = is_held.select(self.held + 1, self.held);
    }
}

vectorised! {
    /// Each channel's longest run of one value, and its samples that are held at either end of its range.
    fn longest_and_held<S>(simd, spans: &[&[f32]], width: usize) -> (Vec<u32>, Vec<u32>) {
        let (high, none) = (f32x16::splat(simd, f32::NEG_INFINITY), u32x16::splat(simd, 0));
        let mut tallies = vec![Tally { low: -high, high, repeats: none, most: none, held: none }; width.div_ceil(LANES)];
        for samples in spans {
            for (group, tally) in tallies.iter_mut().enumerate() {
                tally.take_in(load(simd, samples, group * LANES));
            }
            follow(samples, width, &mut tallies, Tally::take_in);
        }
        let most = tallies.iter().flat_map(|tally| tally.most.to_array()).take(width);
        let longest: Vec<_> = most.map(|most| most + 1).collect();
        if longest.iter().any(|&run| run >= 3) {
            for samples in spans {
                follow(samples, width, &mut tallies, Tally::count_if_held);
            }
        }
        (longest, tallies.iter().flat_map(|tally| tally.held.to_array()).collect())
    }
}

/// Each channel's fault, if it has one.
pub fn find(recorded: &Signal) -> Vec<Option<String>> {
    let (header, width) = (recorded.header(), recorded.width());
    let spans: Vec<_> = header.spans.iter().map(|span| recorded.frames(span.clone())).collect();
    let (longest, held) = longest_and_held(&spans, width);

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
