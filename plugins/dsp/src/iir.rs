//! Butterworth and notch filters, run forward and backward as SciPy's `sosfiltfilt` does.

use std::f64::consts::PI;

use myogrid_sdk::Signal;
use num_complex::Complex64;

use crate::lanes::{LANES, TILE, load, prefetch};
use crate::layout::runs;
use crate::vectorised;

/// The numerator of every band-pass section, but for the gain that the first one carries.
const BAND: [f64; 3] = [1.0, 0.0, -1.0];

/// A second-order section: `(b0 + b1/z + b2/z²) / (1 + a1/z + a2/z²)`.
#[derive(Debug, Clone, Copy)]
pub struct Section {
    b: [f64; 3],
    a: [f64; 2],
}

impl Section {
    /// The gain at `frequency`, as a fraction of the sampling rate.
    pub fn gain(&self, frequency: f64) -> f64 {
        let z = Complex64::cis(-2.0 * PI * frequency);
        ((self.b[0] + z * (self.b[1] + z * self.b[2])) / (1.0 + z * (self.a[0] + z * self.a[1]))).norm()
    }
}

/// A Butterworth band-pass with `2 * order` poles. All frequencies are in Hz, with `0 < low < high < rate / 2`.
pub fn butterworth_bandpass(order: usize, low: f64, high: f64, rate: f64) -> Vec<Section> {
    let (low, high) = ((PI * low / rate).tan(), (PI * high / rate).tan());
    let centre = (low * high).sqrt().atan() / PI;
    let section = |p: Complex64, q: Complex64| {
        let (p, q) = ((1.0 + p) / (1.0 - p), (1.0 + q) / (1.0 - q));
        Section { b: BAND, a: [-(p + q).re, (p * q).re] }
    };
    let mut sections = Vec::new();
    for k in 0..order.div_ceil(2) {
        // Each low-pass pole becomes two band-pass poles; its conjugate supplies their conjugates.
        let half = Complex64::cis(PI * (2 * k + order + 1) as f64 / (2 * order) as f64) * (high - low) / 2.0;
        let root = (half * half - low * high).sqrt();
        let (p, q) = (half + root, half - root);
        if 2 * k + 1 == order {
            sections.push(section(p, q));
        } else {
            sections.extend([section(p, p.conj()), section(q, q.conj())]);
        }
    }
    let gain: f64 = sections.iter().map(|section| section.gain(centre)).product();
    sections[0].b = BAND.map(|b| b / gain);
    sections
}

/// A notch at `frequency` that is `width` wide at −3 dB in one pass. All are in Hz.
pub fn notch(frequency: f64, width: f64, rate: f64) -> Section {
    let gain = 1.0 / (1.0 + (PI * width / rate).tan());
    let middle = -2.0 * gain * (2.0 * PI * frequency / rate).cos();
    Section { b: [gain, middle, gain], a: [middle, 2.0 * gain - 1.0] }
}

type Frame = [f64; LANES];

/// Frames on the bounds of cache lines.
#[repr(align(64))]
struct Work<const N: usize>([Frame; N]);

/// The two delays of every section, for one group of channels.
struct State(Vec<[Frame; 2]>);

impl State {
    /// The state after each channel has held this value for ever, which keeps an offset from ringing.
    fn settled(sections: &[Section], mut input: Frame) -> Self {
        let settle = |Section { b, a }: &Section| {
            let gain = (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]);
            let delays = [gain - b[0], b[2] - a[1] * gain].map(|factor| input.map(|x| factor * x));
            input = input.map(|x| gain * x);
            delays
        };
        Self(sections.iter().map(settle).collect())
    }

    #[inline(always)]
    fn filter(&mut self, sections: &[Section], frames: &mut [Frame]) {
        let ((fours, rest), (delays_of_fours, delays_of_rest)) =
            (sections.as_chunks::<4>(), self.0.as_chunks_mut());
        for (sections, delays) in fours.iter().zip(delays_of_fours) {
            let [first, second, third, fourth] = sections.map(|section| section.b);
            match first == BAND.map(|b| b * first[0]) && [second, third, fourth] == [BAND; 3] {
                true => band_cascade(sections, delays, frames),
                false => cascade(sections, delays, frames),
            }
        }
        for (section, delays) in rest.iter().zip(delays_of_rest) {
            cascade(&[*section], std::array::from_mut(delays), frames);
        }
    }
}

#[inline(always)]
fn cascade<const N: usize>(sections: &[Section; N], delays: &mut [[Frame; 2]; N], frames: &mut [Frame]) {
    let mut local = *delays;
    for frame in frames {
        let mut x = *frame;
        for (Section { b, a }, [first, second]) in sections.iter().zip(&mut local) {
            for lane in 0..LANES {
                let y = b[0] * x[lane] + first[lane];
                first[lane] = b[1] * x[lane] + second[lane] - a[0] * y;
                second[lane] = b[2] * x[lane] - a[1] * y;
                x[lane] = y;
            }
        }
        *frame = x;
    }
    *delays = local;
}

/// The same in little over half the arithmetic, for band-pass sections.
#[inline(always)]
fn band_cascade(sections: &[Section; 4], delays: &mut [[Frame; 2]; 4], frames: &mut [Frame]) {
    let (mut local, gain) = (*delays, sections[0].b[0]);
    let feedback = sections.map(|Section { a, .. }| [a[0], -a[1]]);
    for frame in frames {
        let mut x = *frame;
        for x in &mut x {
            *x *= gain;
        }
        for (a, [first, second]) in feedback.iter().zip(&mut local) {
            for lane in 0..LANES {
                let y = x[lane] + first[lane];
                first[lane] = second[lane] - a[0] * y;
                second[lane] = a[1] * y - x[lane];
                x[lane] = y;
            }
        }
        *frame = x;
    }
    *delays = local;
}

#[inline(always)]
fn widened(samples: &[f32], at: usize) -> Frame {
    let (lanes, mut frame) = (load(samples, at), [0.0; LANES]);
    for lane in 0..LANES {
        frame[lane] = lanes[lane].into();
    }
    frame
}

/// Stores as many lanes as `to` has room for.
#[inline(always)]
fn narrow(frame: &Frame, to: &mut [f32]) {
    match to.first_chunk_mut::<LANES>() {
        Some(whole) => (0..LANES).for_each(|lane| whole[lane] = frame[lane] as f32),
        None => to.iter_mut().zip(frame).for_each(|(y, &wide)| *y = wide as f32),
    }
}

vectorised! {
    fn forward_and_backward(sections: &[Section], input: &[f32], output: &mut [f32], width: usize) {
        let frames = input.len() / width;
        let padding = (3 * (2 * sections.len() + 1)).min(frames - 1).max(1);
        let mirrored = |pivot: usize, frame: usize, first: usize| -> Frame {
            let [pivot, other] = [pivot, frame.min(frames - 1)].map(|frame| widened(input, frame * width + first));
            std::array::from_fn(|lane| 2.0 * pivot[lane] - other[lane])
        };
        let mut groups = Vec::new();
        for first in (0..width).step_by(LANES) {
            let mut head: Vec<_> = (1..=padding).rev().map(|frame| mirrored(0, frame, first)).collect();
            let mut state = State::settled(sections, head[0]);
            state.filter(sections, &mut head);
            groups.push((first, state));
        }

        // A short tile lets the processor fetch the next while it works on this one.
        const FRAMES: usize = TILE / 4;
        let mut work = Work([[0.0; LANES]; FRAMES]);
        for (from, to) in input.chunks(FRAMES * width).zip(output.chunks_mut(FRAMES * width)) {
            let work = &mut work.0[..from.len() / width];
            for (first, state) in &mut groups {
                for (k, frame) in work.iter_mut().enumerate() {
                    prefetch(from, k * width + *first, 1);
                    *frame = widened(from, k * width + *first);
                }
                state.filter(sections, work);
                for (frame, to) in work.iter().zip(to.chunks_exact_mut(width)) {
                    prefetch(to, *first, 1);
                    narrow(frame, &mut to[*first..]);
                }
            }
        }

        for (first, state) in &mut groups {
            let beyond = |back: usize| mirrored(frames - 1, (frames - 1).saturating_sub(back), *first);
            let mut tail: Vec<_> = (1..=padding).map(beyond).collect();
            state.filter(sections, &mut tail);
            tail.reverse();
            *state = State::settled(sections, tail[0]);
            state.filter(sections, &mut tail);
        }
        for tile in output.rchunks_mut(FRAMES * width) {
            let work = &mut work.0[..tile.len() / width];
            for (first, state) in &mut groups {
                for (k, frame) in work.iter_mut().rev().enumerate() {
                    prefetch(tile, k * width + *first, -1);
                    *frame = widened(tile, k * width + *first);
                }
                state.filter(sections, work);
                for (frame, to) in work.iter().rev().zip(tile.chunks_exact_mut(width)) {
                    narrow(frame, &mut to[*first..]);
                }
            }
        }
    }
}

/// Filters every channel with no phase shift into `output`, each valid span by itself.
///
/// A sample that is not finite becomes NaN, and its channel is filtered separately on either side of it.
pub fn filter_zero_phase(sections: &[Section], signal: &Signal, output: &mut [f32]) {
    let width = signal.width();
    for span in &signal.header().spans {
        let output = &mut output[span.start * width..span.end * width];
        forward_and_backward(sections, signal.frames(span.clone()), output, width);
        // One bad sample anywhere has by now spread to its channel's first frame.
        for channel in 0..width {
            if output[channel].is_finite() {
                continue;
            }
            let samples: Vec<f32> = signal.channel(channel, span.clone()).collect();
            let mut filtered = vec![f32::NAN; samples.len()];
            for run in runs(samples.iter().map(|x| x.is_finite())) {
                forward_and_backward(sections, &samples[run.clone()], &mut filtered[run], 1);
            }
            output.chunks_exact_mut(width).zip(filtered).for_each(|(frame, y)| frame[channel] = y);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bandpass_has_the_butterworth_response_at_any_rate_and_order() {
        for rate in [1000.0, 2048.0, 10240.0] {
            for order in 1..=8 {
                let sections = butterworth_bandpass(order, 20.0, 400.0, rate);
                let warped = |f: f64| (PI * f / rate).tan();
                for frequency in [2.0, 10.0, 20.0, 90.0, 400.0, 480.0] {
                    let (w, low, high) = (warped(frequency), warped(20.0), warped(400.0));
                    let expected =
                        (1.0 + ((w * w - low * high) / (w * (high - low))).powi(2 * order as i32)).powf(-0.5);
                    let gain: f64 = sections.iter().map(|section| section.gain(frequency / rate)).product();
                    assert!(
                        (gain / expected - 1.0).abs() < 1e-8,
                        "order {order}, {frequency} Hz at {rate} Hz"
                    );
                }
            }
        }
    }

    #[test]
    fn the_notch_has_its_stated_width() {
        let section = notch(50.0, 2.0, 2000.0);
        assert!(section.gain(50.0 / 2000.0) < 1e-9);
        assert!((section.gain(51.0 / 2000.0) - 0.5f64.sqrt()).abs() < 0.005);
        assert!(section.gain(80.0 / 2000.0) > 0.999);
    }
}
