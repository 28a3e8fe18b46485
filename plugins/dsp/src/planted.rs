//! Waves whose origin and velocity are known exactly, for the tests of the estimators.

use std::f64::consts::TAU;

use myogrid_sdk::{Channel, Signal, montage, testkit};

const RATE: f64 = 2048.0;
const SECONDS: f64 = 3.0;
const IED_M: f64 = 0.008;

/// A band of 60 sines from 25 to 270 Hz, which propagates both ways from an innervation zone.
#[derive(Clone, Copy)]
pub struct Wave {
    /// The zone's row, which may lie beyond the grid.
    pub zone_row: f64,
    /// Conduction velocity in m/s.
    pub velocity: f64,
}

impl Wave {
    /// The monopolar potential in µV at a row and a time in s.
    pub fn at(self, row: f64, time: f64) -> f64 {
        let since = time - (row - self.zone_row).abs() * IED_M / self.velocity;
        let sine = |index: u32| {
            let index = f64::from(index);
            let frequency = 25.0 + 4.1 * index + 1.9 * (index * index).sin();
            let amplitude = 30.0 * (-((frequency - 80.0) / 90.0).powi(2)).exp();
            amplitude * (TAU * frequency * since + 2.4 * index * index).sin()
        };
        (0..60).map(sine).sum()
    }

    /// What a monopolar grid of 13 rows and 3 columns records, with 3 µV of noise.
    pub fn monopolar(self) -> Signal<'static> {
        grid(|row, column, time| self.at(row, time) + 3.0 * noise(row, column, time))
    }
}

/// Three seconds of `value(row, column, time)` µV under 13 rows and 3 columns of electrodes, 8 mm apart.
pub fn grid(value: impl Fn(f64, f64, f64) -> f64) -> Signal<'static> {
    testkit::grid(13, 3, RATE, SECONDS, value)
}

/// The differences of neighbouring rows: single differentials of a monopolar signal, and double ones of those.
pub fn differentials(signal: &Signal) -> Signal<'static> {
    let mut header = signal.header().clone();
    let places: Vec<_> = header.channels.iter().filter_map(|channel| channel.position).collect();
    let upper: Vec<usize> = (1..places.len()).filter(|&k| places[k].column == places[k - 1].column).collect();
    let is_monopolar = header.montage == montage::MONOPOLAR;
    header.montage =
        if is_monopolar { montage::SINGLE_DIFFERENTIAL } else { montage::DOUBLE_DIFFERENTIAL }.into();
    header.channels = upper
        .iter()
        .map(|&k| Channel::new(k.to_string()).at(places[k].row - 0.5, places[k].column))
        .collect();
    let frames = signal.samples().chunks_exact(signal.width());
    let samples = frames.flat_map(|frame| upper.iter().map(|&k| frame[k] - frame[k - 1])).collect();
    Signal::new(header, samples).expect("the header describes the samples")
}

/// White noise with an RMS of 1, which is independent between electrodes and the same on every run.
pub fn noise(row: f64, column: f64, time: f64) -> f64 {
    let uniform =
        |salt: f64| (1e5 * (12.99 * row + 78.23 * column + 3771.9 * time + salt).sin().abs()).fract();
    2.0 * (uniform(0.0) + uniform(1.0) + uniform(2.0) - 1.5)
}
