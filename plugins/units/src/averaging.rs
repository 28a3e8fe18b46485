//! Spike-triggered averages: of the EMG as it is, and with the other units' potentials taken out.

use std::ops::Range;

use myogrid_dsp::order::mean;
use myogrid_dsp::vectorised;
use myogrid_sdk::{Call, Position, Signal, Status, montage};

use crate::potential::Potential;

/// An average reaches so many seconds to either side of the firings.
const REACH: f64 = 0.025;
/// It is centred anew only on a potential that lies more seconds than this from its firings.
const MOST_OFFSET: f64 = 0.012;
/// An average of fewer firings is mostly other units' potentials, so it is not subtracted.
const FEWEST_SUBTRACTED: usize = 6;

vectorised! {
    fn add_scaled(sums: &mut [f32], values: &[f32], factor: f32) {
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += factor * value;
        }
    }
}

/// A unit's potential in one stretch of time.
pub struct Average {
    /// The mean time of its firings there, in seconds.
    pub time: f64,
    pub firings: usize,
    /// In single differentials.
    pub potential: Potential,
}

pub struct Averager<'a> {
    emg: &'a Signal<'a>,
    /// The frames that an average has before the firing; it has as many from the firing on.
    reach: usize,
}

impl<'a> Averager<'a> {
    pub fn new(emg: &'a Signal<'a>) -> Self {
        Self { emg, reach: emg.header().frames_in(REACH).max(2) }
    }

    /// For each firing that has no gap around it, the first frame to average.
    pub fn starts(&self, times: &[f64]) -> Vec<usize> {
        let header = self.emg.header();
        let shifted = |later: f64| -> Vec<usize> {
            let frames = times
                .iter()
                .map(|time| ((time - header.start) * header.rate).round() + later - self.reach as f64);
            let starts = frames.filter(|&start| start >= 0.0).map(|start| start as usize);
            starts.filter(|&start| header.is_gapless(&(start..start + 2 * self.reach))).collect()
        };
        let plain = shifted(0.0);
        let sparse: Vec<_> = plain.iter().copied().step_by(plain.len() / 64 + 1).collect();
        let offset = (self.plain(&sparse).centre() - self.reach as f64).round();
        if offset.abs() > MOST_OFFSET * header.rate { shifted(offset) } else { plain }
    }

    /// The mean of the EMG from these frames on, in single differentials.
    pub fn plain(&self, starts: &[usize]) -> Potential {
        self.single_differentials(&self.mean_of(self.emg.samples(), starts, 0))
    }

    /// `samples` begin at the frame `first`.
    fn mean_of(&self, samples: &[f32], starts: &[usize], first: usize) -> Vec<f32> {
        let (width, share) = (self.emg.width(), 1.0 / starts.len().max(1) as f32);
        let mut mean = vec![0.0; 2 * self.reach * width];
        starts.iter().for_each(|start| add_scaled(&mut mean, &samples[(start - first) * width..], share));
        mean
    }

    fn single_differentials(&self, samples: &[f32]) -> Potential {
        let header = self.emg.header();
        let nowhere = Position { row: f64::NAN, column: f64::NAN };
        let places = header.channels.iter().map(|channel| channel.position.unwrap_or(nowhere)).collect();
        let all = Potential { rate: header.rate, places, samples: samples.into() };
        let is_good = |&index: &usize| {
            let channel = &header.channels[index];
            channel.status == Status::Good
                && channel.position.is_some()
                && all.channel(index).all(f32::is_finite)
        };
        let good = all.select(&Vec::from_iter((0..all.width()).filter(is_good)));
        if header.montage == montage::MONOPOLAR { good.differential() } else { good }
    }

    /// For each unit, its potential in each of the `stretches` of frames, with those of the other units taken out.
    ///
    /// Fitting the units in turn, twice over, comes close to fitting them all at once by least squares.
    pub fn separated(
        &self,
        call: &Call,
        units: &[Vec<usize>],
        stretches: &[Range<usize>],
    ) -> Vec<Vec<Average>> {
        let (header, width) = (self.emg.header(), self.emg.width());
        let in_stretch = |stretch: &Range<usize>| {
            let own = |starts: &Vec<usize>| {
                Vec::from_iter(starts.iter().copied().filter(|start| stretch.contains(&(start + self.reach))))
            };
            let units: Vec<_> = units.iter().map(own).collect();
            let first = stretch.start.saturating_sub(self.reach);
            let mut residual = self.emg.frames(first..header.frames.min(stretch.end + self.reach)).to_vec();
            let mut potentials = vec![vec![0.0; 2 * self.reach * width]; units.len()];
            for _ in 0..2 {
                for (starts, potential) in
                    units.iter().zip(&mut potentials).filter(|(starts, _)| starts.len() >= FEWEST_SUBTRACTED)
                {
                    let change = self.mean_of(&residual, starts, first);
                    starts.iter().for_each(|start| {
                        add_scaled(&mut residual[(start - first) * width..], &change, -1.0)
                    });
                    add_scaled(potential, &change, 1.0);
                }
            }
            let average = |(starts, mut potential): (&Vec<usize>, Vec<f32>)| {
                add_scaled(&mut potential, &self.mean_of(&residual, starts, first), 1.0);
                let time = mean(starts.iter().map(|start| header.time_of(start + self.reach)));
                Average { time, firings: starts.len(), potential: self.single_differentials(&potential) }
            };
            Vec::from_iter(units.iter().zip(potentials).map(average))
        };
        let mut by_unit: Vec<Vec<Average>> = units.iter().map(|_| Vec::new()).collect();
        for averages in call.parallel_map(stretches, in_stretch) {
            by_unit.iter_mut().zip(averages).for_each(|(own, average)| own.push(average));
        }
        by_unit
    }
}

/// The potential over several stretches together; `None` if they hold no firing.
pub fn pooled<'a>(averages: impl Iterator<Item = &'a Average> + Clone) -> Option<Potential> {
    let firings: usize = averages.clone().map(|average| average.firings).sum();
    let mut pooled = averages.clone().find(|average| average.firings > 0)?.potential.clone();
    pooled.samples.fill(0.0);
    let places = pooled.places.clone();
    for average in averages.filter(|average| average.potential.places == places) {
        add_scaled(&mut pooled.samples, &average.potential.samples, average.firings as f32 / firings as f32);
    }
    Some(pooled)
}
