//! Follows power-line interference whose frequency drifts, and subtracts it.
//!
//! Each harmonic is shifted to 0 Hz along the interference's own phase, and averaged over each cycle. Smoothing that
//! complex amplitude and subtracting the result is a notch that moves with the frequency.

use std::f64::consts::{PI, TAU};
use std::ops::Range;

use myogrid_dsp::order::{index_of_max, mean, median, running_median};
use myogrid_dsp::selection::usable_channels;
use myogrid_dsp::{Complex32, vectorised};
use myogrid_sdk::Signal;

/// The frequency is sought this far from the nominal one, and in these steps, in Hz.
const FARTHEST: f64 = 1.5;
const STEP: f64 = 0.05;
/// The phase is found on this many channels.
const CHANNELS: usize = 8;
/// The distances in Hz from a line at which the EMG around it is measured.
const BESIDE: [f64; 6] = [-11.0, -9.0, -7.0, 7.0, 9.0, 11.0];
/// Interference is evident if it stands this many times over the EMG around its lines, on average.
const EVIDENT: f64 = 2.5;

/// One stretch of a signal, and the lines to remove from it.
pub struct Lines<'a> {
    pub signal: &'a Signal<'a>,
    pub frames: Range<usize>,
    /// The nominal frequency, in Hz.
    pub frequency: f64,
    pub harmonics: usize,
    /// The width of each notch, in Hz.
    pub width: f64,
}

/// How the interference ran.
pub struct Drift {
    /// For each cycle, the phase in radians by which it led the nominal frequency.
    lead: Vec<f64>,
    /// The harmonics that hold interference.
    present: Vec<usize>,
    /// The farthest that its frequency lay from the nominal one, in Hz.
    pub farthest: f64,
}

/// One harmonic of one channel: its complex amplitude in each cycle, at the nominal frequency.
struct Line {
    harmonic: usize,
    amplitudes: Vec<Complex32>,
}

impl Line {
    fn along(&self, lead: &[f64]) -> Vec<Complex32> {
        self.amplitudes.iter().zip(lead).map(|(z, lead)| z * turn(-(self.harmonic as f64) * lead)).collect()
    }
}

fn turn(phase: f64) -> Complex32 {
    Complex32::cis((phase % TAU) as f32)
}

fn power(values: &[Complex32]) -> f64 {
    mean(values.iter().map(|z| z.norm_sqr().into()))
}

impl Lines<'_> {
    /// The frames in a cycle.
    fn cycle(&self) -> usize {
        self.signal.header().frames_in(1.0 / self.frequency)
    }

    /// Cycles per second.
    fn rate(&self) -> f64 {
        self.signal.header().rate / self.cycle() as f64
    }

    /// The drift, if following it removes clearly more than a fixed notch does.
    pub fn drift(&self) -> Option<Drift> {
        let (cycles, second) = (self.frames.len() / self.cycle(), self.rate().round() as usize);
        if cycles < 2 * second || self.rate() < 30.0 {
            return None;
        }
        let lines = self.normalised_lines(cycles, second);
        let (offsets, heights): (Vec<_>, Vec<_>) = self.peaks(&lines, cycles, second).into_iter().unzip();
        if lines.is_empty() || median(heights) < EVIDENT {
            return None;
        }
        let offsets = running_median(&offsets, 1);
        let mut lead = vec![0.0; cycles];
        for cycle in 1..cycles {
            let offset = interpolated(&offsets, (cycle as f64 - second as f64 / 2.0) / (second / 2) as f64);
            lead[cycle] = lead[cycle - 1] + TAU * offset / self.rate();
        }
        (0..3).for_each(|_| self.refine(&lines, &mut lead));

        // Of an EMG whose power is 1 in each cycle, the notch takes this much.
        let share = PI * self.width / 4.0 / self.rate();
        let taken = |line: &Line, lead: &[f64]| power(&self.smoothed(line.along(lead), self.width)) / share;
        let steady = vec![0.0; cycles];
        let [followed, fixed] = [&lead, &steady].map(|lead| mean(lines.iter().map(|line| taken(line, lead))));
        let is_present = |&harmonic: &usize| {
            mean(lines.iter().filter(|line| line.harmonic == harmonic).map(|line| taken(line, &lead))) > 2.0
        };
        let present = (1..=self.harmonics).filter(is_present).collect();
        let farthest = offsets.iter().fold(0.0, |farthest, offset| offset.abs().max(farthest));
        // With few lines the track also follows the EMG's own peaks, and gains by chance.
        let by_chance = 0.5 + 2.5 / lines.len() as f64;
        (followed > 1.001 * fixed + by_chance).then_some(Drift { lead, present, farthest })
    }

    /// The lines of some channels, scaled so that the EMG around each has a power of 1 in each cycle.
    fn normalised_lines(&self, cycles: usize, second: usize) -> Vec<Line> {
        let (usable, width) = (usable_channels(self.signal.header()), self.signal.width());
        let (count, mut lines) = (usable.len().min(CHANNELS), Vec::new());
        let chosen: Vec<_> = (0..count).map(|k| usable[k * usable.len() / count]).collect();
        let frames = self.signal.frames(self.frames.clone()).chunks_exact(width);
        let samples: Vec<f32> =
            frames.flat_map(|frame| chosen.iter().map(|&channel| frame[channel])).collect();
        let probes = BESIDE.map(|offset| self.probe(offset, second));
        for harmonic in (1..=self.harmonics).filter(|_| count > 0) {
            let all = amplitudes(&samples, count, self.cycle(), &self.carrier(harmonic, &vec![0.0; cycles]));
            for channel in 0..count {
                let own: Vec<_> = all.iter().skip(channel).step_by(count).copied().collect();
                let beside = own
                    .chunks_exact(second)
                    .flat_map(|part| probes.iter().map(|probe| response(part, probe)));
                // The median of exponentially distributed powers is ln 2 of their mean.
                let scale = (median(beside) / 2f64.ln()).sqrt() as f32;
                if scale > 0.0 {
                    lines.push(Line { harmonic, amplitudes: own.iter().map(|z| z / scale).collect() });
                }
            }
        }
        lines
    }

    /// A Hann window of unit energy that picks out one frequency.
    fn probe(&self, offset: f64, length: usize) -> Vec<Complex32> {
        let taper = |k: f64| (PI * (k + 0.5) / length as f64).sin().powi(2) / (0.375 * length as f64).sqrt();
        (0..length).map(|k| turn(-TAU * offset * k as f64 / self.rate()) * taper(k as f64) as f32).collect()
    }

    /// In half-overlapping seconds, the offset in Hz at which the lines together stand highest, and their mean power.
    fn peaks(&self, lines: &[Line], cycles: usize, second: usize) -> Vec<(f64, f64)> {
        let offset = |step: f64| step * STEP - FARTHEST;
        let of_step = |step: u32| {
            Vec::from_iter((1..=self.harmonics).map(|k| self.probe(k as f64 * offset(step.into()), second)))
        };
        let probes: Vec<_> = (0..=(2.0 * FARTHEST / STEP).round() as u32).map(of_step).collect();
        let peak = |start: usize| {
            let height = |probes: &Vec<Vec<Complex32>>| {
                mean(lines.iter().map(|line| response(&line.amplitudes[start..], &probes[line.harmonic - 1])))
            };
            let heights: Vec<_> = probes.iter().map(height).collect();
            let best = index_of_max(heights.iter().copied()).unwrap_or(0).clamp(1, heights.len() - 2);
            let [before, top, after] = [heights[best - 1], heights[best], heights[best + 1]];
            let shift = 0.5 * (after - before) / (2.0 * top - before - after);
            (offset(best as f64 + if shift.abs() <= 1.0 { shift } else { 0.0 }), top)
        };
        (0..=cycles - second).step_by(second / 2).map(peak).collect()
    }

    /// Moves into the phase what changes too fast for the notch to take, as far as the interference stands out.
    fn refine(&self, lines: &[Line], lead: &mut [f64]) {
        const DOUBT: f64 = 2.0;
        let (mut errors, mut weights) = (vec![0.0; lead.len()], vec![DOUBT * lines.len() as f64; lead.len()]);
        for line in lines {
            let (along, k) = (line.along(lead), line.harmonic as f64);
            let (slow, fast) = (self.smoothed(along.clone(), 0.5), self.smoothed(along, 3.0));
            for (cycle, (slow, fast)) in slow.iter().zip(&fast).enumerate() {
                errors[cycle] += k * f64::from((fast * slow.conj()).im);
                weights[cycle] += k * k * f64::from(fast.norm() * slow.norm());
            }
        }
        lead.iter_mut()
            .zip(errors.iter().zip(weights))
            .for_each(|(lead, (error, weight))| *lead += error / weight);
    }

    /// What a notch of this width in Hz takes, run forward and backward.
    fn smoothed(&self, values: Vec<Complex32>, width: f64) -> Vec<Complex32> {
        let decay = (-PI * width / self.rate()).exp() as f32;
        let (mut sums, mut weights) = (values.clone(), vec![1.0; values.len()]);
        for is_forward in [true, false] {
            let (mut sum, mut weight) = (Complex32::ZERO, 0.0);
            for k in (0..values.len()).map(|k| if is_forward { k } else { values.len() - 1 - k }) {
                (sums[k], weights[k]) = (sums[k] + sum, weights[k] + weight);
                (sum, weight) = ((sum + values[k]) * decay, (weight + 1.0) * decay);
            }
        }
        sums.iter().zip(weights).map(|(sum, weight)| sum / weight).collect()
    }

    /// A frame's place among the cycles' centres.
    fn place(&self, frame: usize) -> f64 {
        (frame as f64 + 0.5) / self.cycle() as f64 - 0.5
    }

    /// A harmonic of unit amplitude, in each frame.
    fn carrier(&self, harmonic: usize, lead: &[f64]) -> Vec<Complex32> {
        let per_frame = TAU * self.frequency / self.signal.header().rate;
        let phase = |frame: usize| per_frame * frame as f64 + interpolated(lead, self.place(frame));
        (0..self.frames.len()).map(|frame| turn(harmonic as f64 * phase(frame))).collect()
    }

    /// Writes the stretch, less the interference, into `output`.
    pub fn subtract(&self, drift: &Drift, output: &mut [f32]) {
        let (input, width) = (self.signal.frames(self.frames.clone()), self.signal.width());
        output.copy_from_slice(input);
        for &harmonic in &drift.present {
            let carrier = self.carrier(harmonic, &drift.lead);
            let mut all = amplitudes(output, width, self.cycle(), &carrier);
            for channel in 0..width {
                let own =
                    self.smoothed(all.iter().skip(channel).step_by(width).copied().collect(), self.width);
                all.iter_mut().skip(channel).step_by(width).zip(own).for_each(|(z, smoothed)| *z = smoothed);
            }
            for (index, (frame, carrier)) in output.chunks_exact_mut(width).zip(&carrier).enumerate() {
                let place = self.place(index).clamp(0.0, drift.lead.len() as f64 - 1.001);
                let (earlier, later) = all[place as usize * width..].split_at(width);
                for ((sample, earlier), later) in frame.iter_mut().zip(earlier).zip(later) {
                    *sample -= 2.0 * ((earlier + (later - earlier) * place.fract() as f32) * carrier).re;
                }
            }
        }
    }
}

fn interpolated(values: &[f64], place: f64) -> f64 {
    let place = place.clamp(0.0, (values.len() - 1) as f64);
    let (earlier, later) = (values[place as usize], values[place.ceil() as usize]);
    earlier + (later - earlier) * place.fract()
}

fn response(values: &[Complex32], probe: &[Complex32]) -> f64 {
    values.iter().zip(probe).map(|(z, weight)| z * weight).sum::<Complex32>().norm_sqr().into()
}

vectorised! {
    /// Each channel's amplitude of the carrier, cycle after cycle; 0 where a sample is not finite.
    fn amplitudes(samples: &[f32], width: usize, cycle: usize, carrier: &[Complex32]) -> Vec<Complex32> {
        let mut all = Vec::with_capacity(samples.len() / cycle);
        for (frames, carrier) in samples.chunks_exact(cycle * width).zip(carrier.chunks_exact(cycle)) {
            // A carrier with no mean picks up nothing of an offset.
            let offset = carrier.iter().sum::<Complex32>() / cycle as f32;
            let mut sums = vec![Complex32::ZERO; width];
            for (frame, carrier) in frames.chunks_exact(width).zip(carrier) {
                let weight = (carrier - offset).conj() / cycle as f32;
                sums.iter_mut().zip(frame).zip(frames).for_each(|((sum, x), first)| *sum += weight * (x - first));
            }
            all.extend(sums.into_iter().map(|sum| if sum.is_finite() { sum } else { Complex32::ZERO }));
        }
        all
    }
}
