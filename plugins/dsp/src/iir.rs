//! Butterworth and notch filters, run forward and backward as SciPy's `sosfiltfilt` does.

use std::f64::consts::PI;

use myogrid_sdk::Signal;
use realfft::num_complex::Complex64;

use crate::layout::runs;
use crate::vectorised;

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
        let unscaled = Section { b: [1.0, 0.0, -1.0], a: [-(p + q).re, (p * q).re] };
        let scale = 1.0 / unscaled.gain(centre);
        Section { b: [scale, 0.0, -scale], ..unscaled }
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
    sections
}

/// A notch at `frequency` that is `width` wide at −3 dB in one pass. All are in Hz.
pub fn notch(frequency: f64, width: f64, rate: f64) -> Section {
    let gain = 1.0 / (1.0 + (PI * width / rate).tan());
    let middle = -2.0 * gain * (2.0 * PI * frequency / rate).cos();
    Section { b: [gain, middle, gain], a: [middle, 2.0 * gain - 1.0] }
}

/// The two delays of every section, for every channel.
struct State<'a> {
    sections: &'a [Section],
    delays: Vec<f64>,
}

impl<'a> State<'a> {
    /// The state after each channel has held this value for ever, which keeps an offset from ringing.
    fn settled(sections: &'a [Section], frame: &[f64]) -> Self {
        let mut input = frame.to_vec();
        let mut delays = Vec::new();
        for Section { b, a } in sections {
            let gain = (b[0] + b[1] + b[2]) / (1.0 + a[0] + a[1]);
            delays.extend(input.iter().map(|x| (gain - b[0]) * x));
            delays.extend(input.iter().map(|x| (b[2] - a[1] * gain) * x));
            input.iter_mut().for_each(|x| *x *= gain);
        }
        Self { sections, delays }
    }

    #[inline(always)]
    fn advance(&mut self, frame: &mut [f64]) {
        for (&Section { b, a }, delays) in
            self.sections.iter().zip(self.delays.chunks_exact_mut(2 * frame.len()))
        {
            let (first, second) = delays.split_at_mut(frame.len());
            for ((x, first), second) in frame.iter_mut().zip(first).zip(second) {
                let y = b[0] * *x + *first;
                *first = b[1] * *x - a[0] * y + *second;
                *second = b[2] * *x - a[1] * y;
                *x = y;
            }
        }
    }
}

vectorised! {
    fn forward_and_backward(sections: &[Section], input: &[f32], output: &mut [f32], width: usize) {
        let frames = input.len() / width;
        let padding = (3 * (2 * sections.len() + 1)).min(frames - 1);
        let mirrored = |pivot: usize, frame: usize| -> Vec<f64> {
            (0..width).map(|c| 2.0 * f64::from(input[pivot * width + c]) - f64::from(input[frame * width + c])).collect()
        };
        let mut work = vec![0.0; width];

        let mut state = State::settled(sections, &mirrored(0, padding));
        (1..=padding).rev().for_each(|frame| state.advance(&mut mirrored(0, frame)));
        for (from, to) in input.chunks_exact(width).zip(output.chunks_exact_mut(width)) {
            work.iter_mut().zip(from).for_each(|(w, &x)| *w = x.into());
            state.advance(&mut work);
            to.iter_mut().zip(&work).for_each(|(y, &w)| *y = w as f32);
        }
        let mut tail: Vec<_> = (1..=padding).map(|back| mirrored(frames - 1, frames - 1 - back)).collect();
        tail.iter_mut().for_each(|frame| state.advance(frame));

        let mut state = State::settled(sections, tail.last().unwrap_or(&work));
        tail.iter_mut().rev().for_each(|frame| state.advance(frame));
        for frame in output.chunks_exact_mut(width).rev() {
            work.iter_mut().zip(&*frame).for_each(|(w, &x)| *w = x.into());
            state.advance(&mut work);
            frame.iter_mut().zip(&work).for_each(|(y, &w)| *y = w as f32);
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
