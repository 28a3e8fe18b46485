//! What a recording adds to the muscle's signal: noise, hum and bad electrodes.

use std::f64::consts::TAU;
use std::str::FromStr;

use myogrid_core::{Error, Result, bail};
use rand::RngExt;

use crate::{Random, normal};

/// White noise, independent at every electrode.
#[derive(Debug, Clone, Copy)]
pub enum Noise {
    /// In dB: the power in the weakest hold over the noise's power from 20 to 400 Hz, in the signals that CV
    /// is measured on. Those are the double differentials, or the single ones where there are none.
    Snr(f64),
    /// Each electrode's RMS from 20 to 400 Hz, in µV.
    Rms(f64),
}

impl Noise {
    /// The standard deviation of each sample, given the `power` in µV² of noise that would equal the signal.
    pub(crate) fn sample_sd(self, power: f64, rate: f64) -> f64 {
        let in_band = match self {
            Self::Snr(decibels) => (power / 10f64.powf(decibels / 10.0)).sqrt(),
            Self::Rms(rms) => rms,
        };
        in_band * (rate / 2.0 / 380.0).sqrt()
    }
}

pub(crate) fn add_noise(samples: &mut [f32], sd: f64, random: &mut Random) {
    samples.iter_mut().for_each(|sample| *sample += (sd * normal(random)) as f32);
}

/// Mains hum with a third harmonic. Electrodes pick it up unequally, so differences keep some.
#[derive(Debug, Clone, Copy)]
pub struct Hum {
    /// In Hz.
    pub frequency: f64,
    /// In µV, at the average electrode.
    pub amplitude: f64,
}

impl Hum {
    pub(crate) fn add(self, samples: &mut [f32], width: usize, rate: f64, random: &mut Random) {
        let pickup: Vec<f64> = (0..width).map(|_| self.amplitude * random.random_range(0.75..1.25)).collect();
        for (index, frame) in samples.chunks_exact_mut(width).enumerate() {
            let phase = TAU * self.frequency * index as f64 / rate;
            let wave = phase.sin() + 0.3 * (3.0 * phase).sin();
            frame.iter_mut().zip(&pickup).for_each(|(sample, pickup)| *sample += (pickup * wave) as f32);
        }
    }
}

/// What is wrong with an electrode.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    /// It reads zero.
    Dead,
    /// It has noise of twice its own amplitude.
    Noisy,
    /// It saturates at its own RMS.
    Clipped,
    /// It has 50 Hz hum of twice its own amplitude.
    Mains,
    /// It reads only noise, of its own amplitude.
    Detached,
}

impl Fault {
    const NAMES: [(&str, Self); 5] = [
        ("dead", Self::Dead),
        ("noisy", Self::Noisy),
        ("clipped", Self::Clipped),
        ("mains", Self::Mains),
        ("detached", Self::Detached),
    ];

    /// The word that `simulate --bad` takes.
    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|(_, fault)| *fault == self).map_or("", |(name, _)| name)
    }

    pub(crate) fn apply(
        self,
        samples: &mut [f32],
        channel: usize,
        width: usize,
        rate: f64,
        random: &mut Random,
    ) {
        let squares: f64 = samples.iter().skip(channel).step_by(width).map(|&x| f64::from(x).powi(2)).sum();
        let rms = (squares / (samples.len() / width) as f64).sqrt();
        let noise = Noise::Rms(rms).sample_sd(0.0, rate);
        for (index, sample) in samples.iter_mut().skip(channel).step_by(width).enumerate() {
            let value = f64::from(*sample);
            *sample = match self {
                Self::Dead => 0.0,
                Self::Noisy => value + 2.0 * noise * normal(random),
                Self::Clipped => value.clamp(-rms, rms),
                Self::Mains => value + 2.0 * 2f64.sqrt() * rms * (TAU * 50.0 * index as f64 / rate).sin(),
                Self::Detached => noise * normal(random),
            } as f32;
        }
    }
}

impl FromStr for Fault {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match Self::NAMES.iter().find(|(name, _)| *name == text) {
            Some((_, fault)) => Ok(*fault),
            None => bail!("`{text}` is not a fault; use {}", Self::NAMES.map(|(name, _)| name).join(", ")),
        }
    }
}
