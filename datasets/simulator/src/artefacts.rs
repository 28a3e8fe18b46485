//! Plants each kind of fault in the EMG's samples.

use std::f64::consts::TAU;
use std::ops::Range;

use myogrid_core::{Header, Result, ensure};
use myogrid_dsp::order::mean;
use rand::RngExt;

use crate::faults::{FaultKind, Planted};
use crate::{Noise, Random, normal};

/// The frames in a packet.
const PACKET: usize = 32;

/// The EMG of a simulated recording, while it is being disturbed.
pub struct Emg<'a> {
    pub header: &'a Header,
    pub samples: &'a mut [f32],
    /// The frames of the first hold.
    pub hold: Range<usize>,
}

/// A bell of height 1 around `centre`.
fn bell(time: f64, centre: f64, width: f64) -> f64 {
    (-0.5 * ((time - centre) / width).powi(2)).exp()
}

impl Emg<'_> {
    /// Disturbs the samples, and notes in `fault` which channels it chose.
    pub fn plant(&mut self, fault: &mut Planted, random: &mut Random) -> Result<()> {
        let (width, size) = (self.width(), fault.size);
        let frames = self.header.frames_between(fault.times.start, fault.times.end);
        let needs_grid = [FaultKind::Bridge, FaultKind::Swap, FaultKind::Turned, FaultKind::Differential];
        ensure!(width > 3 || !needs_grid.contains(&fault.kind), "the fault {fault} needs a grid");
        match fault.kind {
            FaultKind::Zeros | FaultKind::Held | FaultKind::Repeated => {
                self.lose_packets(fault, frames, random)
            }
            FaultKind::Motion => self.add_motion(size, frames, random),
            FaultKind::Pops => fault.channels = self.add_pops(size, frames, random),
            FaultKind::Stimulus => self.add_stimulus(size, frames),
            FaultKind::Failing => {
                fault.channels = rand::seq::index::sample(random, width, width.min(4)).into_vec();
                let sd = Noise::Rms(size).sample_sd(0.0, self.header.rate);
                for &channel in &fault.channels {
                    self.add(channel, frames.clone(), |_| sd * normal(random));
                }
            }
            FaultKind::Ecg => self.add_ecg(size, random),
            FaultKind::Reference => {
                let sd = Noise::Rms(size).sample_sd(0.0, self.header.rate);
                let noise: Vec<f64> = frames.map(|_| sd * normal(random)).collect();
                self.add_everywhere(&noise, |_| 1.0 + 0.01 * normal(random));
            }
            FaultKind::DriftingMains => self.add_drifting_mains(size, random),
            FaultKind::Saturation => self.saturate(size),
            FaultKind::Bridge => {
                let pairs = (1..width).filter(|&c| self.place(c).1 == self.place(c - 1).1);
                let pairs: Vec<_> = pairs.collect();
                ensure!(!pairs.is_empty(), "a bridge needs consecutive channels in one column");
                let second = pairs[random.random_range(0..pairs.len())];
                fault.channels = vec![second - 1, second];
                for frame in self.samples.chunks_exact_mut(width) {
                    let shared = (frame[second - 1] + frame[second]) / 2.0;
                    frame[second - 1..=second].fill_with(|| shared + normal(random) as f32);
                }
            }
            FaultKind::Swap => {
                fault.channels = rand::seq::index::sample(random, width, 2).into_vec();
                for frame in self.samples.chunks_exact_mut(width) {
                    frame.swap(fault.channels[0], fault.channels[1]);
                }
            }
            FaultKind::Differential => {
                // The last input has no next one, so an amplifier records it against the reference.
                for frame in self.samples.chunks_exact_mut(width) {
                    (1..width).for_each(|channel| frame[channel - 1] = frame[channel] - frame[channel - 1]);
                }
            }
            // The others change the effort, the force or the stated orientation.
            _ => {}
        }
        Ok(())
    }

    fn width(&self) -> usize {
        self.header.channels.len()
    }

    /// A channel's row and column.
    fn place(&self, channel: usize) -> (f64, f64) {
        self.header.channels[channel].position.map_or((1.0, 1.0), |place| (place.row, place.column))
    }

    /// Adds `value(seconds since the first frame)` to one channel.
    fn add(&mut self, channel: usize, frames: Range<usize>, mut value: impl FnMut(f64) -> f64) {
        let width = self.width();
        for (index, frame) in frames.enumerate() {
            self.samples[frame * width + channel] += value(index as f64 / self.header.rate) as f32;
        }
    }

    /// Adds one waveform to every channel, times `gain(row)`.
    fn add_everywhere(&mut self, waveform: &[f64], mut gain: impl FnMut(f64) -> f64) {
        let gains: Vec<f64> = (0..self.width()).map(|channel| gain(self.place(channel).0)).collect();
        for (frame, value) in self.samples.chunks_exact_mut(gains.len()).zip(waveform) {
            frame.iter_mut().zip(&gains).for_each(|(sample, gain)| *sample += (gain * value) as f32);
        }
    }

    fn lose_packets(&mut self, fault: &Planted, frames: Range<usize>, random: &mut Random) {
        let width = self.width();
        for first in (frames.start.max(PACKET)..frames.end).step_by(PACKET) {
            if !random.random_bool(fault.size / 100.0) {
                continue;
            }
            for index in first * width..frames.end.min(first + PACKET) * width {
                self.samples[index] = match fault.kind {
                    FaultKind::Held => self.samples[index - width],
                    FaultKind::Repeated => self.samples[index - PACKET * width],
                    _ => 0.0,
                };
            }
        }
    }

    fn add_motion(&mut self, rms: f64, frames: Range<usize>, random: &mut Random) {
        const TONES: usize = 8;
        let seconds = frames.len() as f64 / self.header.rate;
        for channel in 0..self.width() {
            let tones = [(); TONES].map(|()| (random.random_range(3.0..25.0), random.random_range(0.0..TAU)));
            self.add(channel, frames.clone(), |time| {
                let sum: f64 =
                    tones.iter().map(|(frequency, phase)| (TAU * frequency * time + phase).sin()).sum();
                2.0 * rms * sum / (TONES as f64).sqrt() * (TAU / 2.0 * time / seconds).sin()
            });
        }
    }

    /// Returns the channel of each pop.
    fn add_pops(&mut self, height: f64, frames: Range<usize>, random: &mut Random) -> Vec<usize> {
        let mut channels = Vec::new();
        for _ in 0..(2.0 * frames.len() as f64 / self.header.rate).ceil() as usize {
            let (channel, first) =
                (random.random_range(0..self.width()), random.random_range(frames.clone()));
            let end = self.header.frames.min(first + self.header.frames_in(0.3));
            self.add(channel, first..end, |time| height * (-time / 0.03).exp());
            channels.push(channel);
        }
        channels
    }

    fn add_stimulus(&mut self, height: f64, frames: Range<usize>) {
        let ied_mm = self.header.geometry.map_or(0.0, |grid| grid.ied_mm);
        for channel in 0..self.width() {
            let row = self.place(channel).0;
            // The M-wave arrives after 10 ms, and propagates at 4 m/s.
            let arrival = 0.01 + row * ied_mm / 4000.0;
            self.add(channel, frames.clone(), |time| {
                let artefact = (1.0 - 0.03 * row) * (-time / 0.0005).exp();
                height * (artefact + 1.65 * (arrival - time) / 0.003 * bell(time, arrival, 0.003))
            });
        }
    }

    fn add_ecg(&mut self, height: f64, random: &mut Random) {
        /// The P, Q, R, S and T waves: their times and widths in seconds, and their heights.
        const WAVES: [[f64; 3]; 5] = [
            [-0.16, 0.025, 0.12],
            [-0.025, 0.007, -0.12],
            [0.0, 0.009, 1.0],
            [0.025, 0.008, -0.25],
            [0.25, 0.05, 0.25],
        ];
        let (mut waveform, mut beat) = (vec![0.0; self.header.frames], random.random_range(0.2..0.8));
        while beat < self.header.duration() {
            // Breathing changes both the beats' size and their interval.
            let breath = (TAU * beat / 4.0).sin();
            for frame in self.header.frames_between(beat - 0.3, beat + 0.5) {
                let time = self.header.time_of(frame) - beat;
                let value: f64 = WAVES.iter().map(|[at, width, size]| size * bell(time, *at, *width)).sum();
                waveform[frame] += height * (1.0 + 0.1 * breath) * value;
            }
            beat += 0.7 * (1.0 + 0.04 * breath + 0.01 * normal(random));
        }
        let middle = self.header.geometry.map_or(1.0, |grid| (grid.rows + 1) as f64 / 2.0);
        self.add_everywhere(&waveform, |row| 1.0 + 0.15 * (row - middle));
    }

    fn add_drifting_mains(&mut self, amplitude: f64, random: &mut Random) {
        let value = |frame: usize| {
            let time = self.header.time_of(frame);
            // The frequency is 50 + 0.2 cos(2πt / 11) Hz.
            let phase = TAU * 50.0 * time + 0.2 * 11.0 * (TAU * time / 11.0).sin();
            [1.0, 3.0, 5.0, 7.0].iter().map(|k| amplitude * (k * phase).sin() / k).sum()
        };
        let waveform: Vec<f64> = (0..self.header.frames).map(value).collect();
        self.add_everywhere(&waveform, |_| random.random_range(0.75..1.25));
    }

    fn saturate(&mut self, times_rms: f64) {
        let width = self.width();
        let held = &self.samples[self.hold.start * width..self.hold.end * width];
        let rail = times_rms * mean(held.iter().map(|&x| f64::from(x).powi(2))).sqrt();
        let (mut offsets, follow) = (vec![0.0; width], 1.0 - (-TAU * 3.0 / self.header.rate).exp());
        for frame in self.samples.chunks_exact_mut(width) {
            for (sample, offset) in frame.iter_mut().zip(&mut offsets) {
                let value = f64::from(*sample).clamp(-rail, rail) - *offset;
                *offset += follow * value;
                *sample = value as f32;
            }
        }
    }
}
