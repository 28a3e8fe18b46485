//! Butterworth and notch filters, run forward and backward as SciPy's `sosfiltfilt` does.

use std::f64::consts::PI;

use myogrid_sdk::{Result, Signal};
use num_complex::Complex64;

use crate::lanes::*;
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

/// Half of a group's channels in one frame.
type Half<S> = f64x8<S>;
/// A short tile lets the processor fetch the next while it works on this one.
const FRAMES: usize = TILE / 4;

/// A cascade of sections, as it runs on one group of channels.
struct Cascade<'a, S: Simd> {
    sections: &'a [Section],
    /// Each section's two delays, for either half of the group.
    delays: Vec<[[Half<S>; 2]; 2]>,
    /// The gain and each section's feedback, if it is the usual band-pass.
    band: Option<(f64, [[f64; 2]; 4])>,
}

impl<'a, S: Simd> Cascade<'a, S> {
    /// As it is after each channel has held this value for ever, which keeps an offset from ringing.
    #[inline(always)]
    fn settled(sections: &'a [Section], mut input: [Half<S>; 2]) -> Self {
        let mut delays = Vec::new();
        for Section { b, a } in sections {
            let gain = (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]);
            delays.push(input.map(|x| [x * (gain - b[0]), x * (b[2] - a[1] * gain)]));
            input = input.map(|x| x * gain);
        }
        let band = <&[Section; 4]>::try_from(sections).ok().and_then(|four @ [first, rest @ ..]| {
            let is_band = first.b == BAND.map(|b| b * first.b[0]) && rest.iter().all(|other| other.b == BAND);
            is_band.then(|| (first.b[0], four.map(|Section { a, .. }| [a[0], -a[1]])))
        });
        Self { sections, delays, band }
    }

    #[inline(always)]
    fn step(&mut self, mut frame: [Half<S>; 2]) -> [Half<S>; 2] {
        for (Section { b, a }, delays) in self.sections.iter().zip(&mut self.delays) {
            for (x, [first, second]) in frame.iter_mut().zip(delays) {
                let y = *x * b[0] + *first;
                (*first, *second, *x) = (*x * b[1] + *second - y * a[0], *x * b[2] - y * a[1], y);
            }
        }
        frame
    }

    /// Filters the lanes at each of `places` in turn: from `input`, or else in place.
    #[inline(always)]
    fn filter(
        &mut self,
        simd: S,
        input: Option<&[f32]>,
        output: &mut [f32],
        places: impl Iterator<Item = usize>,
    ) {
        let Some(((gain, feedback), delays)) = self.band.zip(self.delays.first_chunk_mut::<4>()) else {
            return through(
                simd,
                input,
                output,
                places,
                #[inline(always)]
                |frame| self.step(frame),
            );
        };
        // This takes little over half the arithmetic, and its delays fit in the registers.
        let mut local = *delays;
        through(
            simd,
            input,
            output,
            places,
            #[inline(always)]
            |[low, high]| {
                let mut frame = [low * gain, high * gain];
                for (a, delays) in feedback.iter().zip(&mut local) {
                    for (x, [first, second]) in frame.iter_mut().zip(delays) {
                        let y = *x + *first;
                        (*first, *second, *x) = (*second - y * a[0], y * a[1] - *x, y);
                    }
                }
                frame
            },
        );
        *delays = local;
    }

    /// Filters a tile's group that starts at the channel `first`: from `input` forward, or else in place and backward.
    #[inline(always)]
    fn filter_tile(
        &mut self,
        simd: S,
        input: Option<&[f32]>,
        output: &mut [f32],
        width: usize,
        first: usize,
    ) {
        let frames = output.len() / width;
        let order = (0..frames).map(|k| if input.is_some() { k } else { frames - 1 - k });
        if first + LANES <= width {
            return self.filter(simd, input, output, order.map(|frame| frame * width + first));
        }
        // A whole vector would overwrite the next frame.
        let mut tile = [[0.0; LANES]; FRAMES];
        for (frame, lanes) in order.clone().zip(&mut tile) {
            load(simd, input.unwrap_or(output), frame * width + first).store_array(lanes);
        }
        self.filter(simd, None, tile.as_flattened_mut(), (0..frames).map(|k| k * LANES));
        for (frame, lanes) in order.zip(&tile) {
            output[frame * width..][first..width].copy_from_slice(&lanes[..width - first]);
        }
    }
}

#[inline(always)]
fn through<S: Simd>(
    simd: S,
    input: Option<&[f32]>,
    output: &mut [f32],
    places: impl Iterator<Item = usize>,
    mut step: impl FnMut([Half<S>; 2]) -> [Half<S>; 2],
) {
    for at in places {
        prefetch(output, at, if input.is_some() { 1 } else { -1 });
        input.inspect(|input| prefetch(input, at, 1));
        let [low, high] =
            step(f32x16::from_slice(simd, &input.unwrap_or(output)[at..][..LANES]).widen().into());
        low.narrow(high).store_slice(&mut output[at..][..LANES]);
    }
}

/// The frames that continue a group's channels beyond the frame `pivot`, as the reflections of `others` in it.
#[inline(always)]
fn mirrored<S: Simd>(
    simd: S,
    input: &[f32],
    pivot: usize,
    others: impl Iterator<Item = usize>,
) -> Vec<[Half<S>; 2]> {
    let ((low, high), mut frames) = (load(simd, input, pivot).widen(), Vec::new());
    for at in others {
        let other = load(simd, input, at).widen();
        frames.push([low * 2.0 - other.0, high * 2.0 - other.1]);
    }
    frames
}

vectorised! {
    fn forward_and_backward<S>(simd, sections: &[Section], input: &[f32], output: &mut [f32], width: usize) {
        let last = input.len() / width - 1;
        let padding = (3 * (2 * sections.len() + 1)).min(last).max(1);
        let mut groups = Vec::new();
        for first in (0..width).step_by(LANES) {
            let head = mirrored(simd, input, first, (1..=padding).rev().map(|k| k.min(last) * width + first));
            let mut cascade = Cascade::settled(sections, head[0]);
            for frame in head {
                cascade.step(frame);
            }
            groups.push((first, cascade));
        }
        for (from, to) in input.chunks(FRAMES * width).zip(output.chunks_mut(FRAMES * width)) {
            for (first, cascade) in &mut groups {
                cascade.filter_tile(simd, Some(from), to, width, *first);
            }
        }

        for (first, cascade) in &mut groups {
            let before = (1..=padding).map(|k| last.saturating_sub(k) * width + *first);
            let mut tail = mirrored(simd, input, last * width + *first, before);
            for frame in &mut tail {
                *frame = cascade.step(*frame);
            }
            *cascade = Cascade::settled(sections, tail[padding - 1]);
            for &frame in tail.iter().rev() {
                cascade.step(frame);
            }
        }
        for tile in output.rchunks_mut(FRAMES * width) {
            for (first, cascade) in &mut groups {
                cascade.filter_tile(simd, None, tile, width, *first);
            }
        }
    }
}

/// The signal between `low` and `high` Hz, by a Butterworth band-pass of this order with no phase shift.
pub fn bandpassed(signal: &Signal, order: usize, low: f64, high: f64) -> Result<Signal<'static>> {
    let mut samples = vec![0.0; signal.samples().len()];
    filter_zero_phase(&butterworth_bandpass(order, low, high, signal.header().rate), signal, &mut samples);
    Signal::new(signal.header().clone(), samples)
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
