//! Finds trains in one window, from a batch of starts that each grow from one instant to a whole train.

use std::ops::Range;

use myogrid_sdk::Call;

use crate::bank::{Adjustment, FilterBank};
use crate::buffer::Buffer;
use crate::intervals::{Irregularity, shared};
use crate::product::{Shape, add_scaled, dot, multiply, rows, scale};
use crate::residual::{RATE, Residual, TAPS};
use crate::source::{Peak, cell_maxima, peaks};
use crate::whitening::{PREDICTION_ORDER, Whitening};

const STARTS: usize = 48;
/// The first steps keep so many of the highest peaks for each second.
const GROWTH: [f64; 8] = [0.4, 0.7, 1.2, 2.0, 3.0, 4.0, 5.0, 5.0];
/// The steps after those keep every peak that is nearly as high as the train's firings.
const FREE_STEPS: usize = 4;
/// A train whose median firing is lower, in noise SDs, is given up.
const LEAST_HEIGHT: f32 = 4.0;
const MOST_IRREGULAR: f32 = 0.4;
/// Trains that share more of their firings are one unit's.
pub const SAME_UNIT: f32 = 0.35;
/// A train is moved by up to so many frames, to where its potential stands out most.
const MOST_SHIFT: usize = 24;

struct Train {
    times: Vec<usize>,
    /// The median height of its firings.
    height: f32,
}

pub struct Search<'a> {
    pub call: &'a Call<'a>,
    pub residual: &'a Residual,
    pub whitening: &'a Whitening,
    pub window: Range<usize>,
}

/// Writes the mean extended observation at some times.
pub fn mean_at(residual: &Residual, times: &[usize], mean: &mut [f32]) {
    mean.fill(0.0);
    times.iter().for_each(|&time| add_scaled(mean, residual.extended(time), 1.0));
    scale(mean, 1.0 / times.len().max(1) as f32);
}

impl Search<'_> {
    /// The trains of units that are not `known`. `tried` holds the times that searches have started from.
    pub fn run(&self, tried: &mut Vec<usize>, known: &[&[usize]]) -> Vec<Vec<usize>> {
        let (activity, bank) =
            (self.activity(), FilterBank::new(self.call, self.residual, self.window.clone()));
        let mut starts = peaks(&cell_maxima(&activity, self.window.start), 0.0, self.residual);
        starts.sort_by(|a, b| b.height.total_cmp(&a.height));
        let untried = starts
            .iter()
            .map(|peak| peak.time)
            .filter(|time| tried.iter().all(|old| old.abs_diff(*time) > 8));
        let starts: Vec<_> = untried.step_by(3).take(STARTS).collect();
        tried.extend(&starts);

        let mut trains: Vec<_> =
            starts.iter().map(|&time| Train { times: vec![time], height: 0.0 }).collect();
        for step in 0..GROWTH.len() + FREE_STEPS {
            if trains.is_empty() {
                break;
            }
            trains = self.improved(&bank, &activity, &trains, step);
            if step + 1 == GROWTH.len() {
                trains = distinct(trains);
            }
        }
        trains.retain(|train| Irregularity::of(&train.times, &self.residual.blind).total() < MOST_IRREGULAR);
        let mut trains = distinct(trains);
        trains.retain(|train| known.iter().all(|known| shared(&train.times, known) < SAME_UNIT));
        self.call.parallel_map(trains, |train| self.centred(&train.times))
    }

    /// About e·C⁻¹e at each time: the whitened error of a short prediction, squared and summed over the taps.
    fn activity(&self) -> Vec<f32> {
        let (width, length) = (self.residual.width, self.window.len() / 2);
        let share = self.whitening.effective_dimension / self.residual.dimension() as f32;
        let planes = self.call.parallel_map(0..2, |parity| {
            let frames = self
                .residual
                .frames_from(self.window.start + parity, -((TAPS + 2 * PREDICTION_ORDER) as isize));
            let (mut errors, mut powers) = (Buffer::zeros(48 * width), Vec::new());
            for first in (0..length + TAPS).step_by(48) {
                let shape = Shape { rows: 48, terms: (PREDICTION_ORDER + 1) * width, columns: width };
                let innovation = rows(&self.whitening.innovation, width);
                multiply(shape, rows(&frames[first * width..], width), innovation, &mut errors, width);
                powers.extend(errors.chunks(width).map(|error| dot(error, error)));
            }
            Vec::from_iter(powers.windows(TAPS).map(|taps| share * taps.iter().sum::<f32>()))
        });
        (0..self.window.len()).map(|time| planes[time % 2][time / 2]).collect()
    }

    /// One step from each train to its filter, and from the filter's source to a new train.
    fn improved(&self, bank: &FilterBank, activity: &[f32], trains: &[Train], step: usize) -> Vec<Train> {
        let dimension = self.residual.dimension();
        let mut means = Buffer::zeros(trains.len() * dimension);
        let each = trains.iter().zip(means.chunks_mut(dimension));
        self.call.parallel_map(each, |(train, mean)| mean_at(self.residual, &train.times, mean));
        let (filters, powers) = self.whitening.filters(self.call, &means);

        // A firing is part of the mean, so it would vote for itself.
        let mut adjustments = Vec::new();
        for (filter, (train, power)) in trains.iter().zip(powers).enumerate() {
            for &time in &train.times {
                let own = activity[time - self.window.start] / (train.times.len() as f32 * power.sqrt());
                let around = [(time - 1, 0.65), (time, 1.0), (time + 1, 0.65)];
                adjustments.extend(around.map(|(time, share)| Adjustment {
                    filter,
                    time,
                    change: -share * own,
                }));
            }
        }
        let maxima = bank.cell_maxima(self.call, &filters, &adjustments);
        self.call.parallel_map(trains.iter().zip(maxima), |(train, maxima)| self.chosen(train, &maxima, step))
    }

    fn chosen(&self, old: &Train, maxima: &[Peak], step: usize) -> Train {
        let in_window = |rate: f64| ((rate * self.window.len() as f64 / RATE).round() as usize).max(1);
        let mut peaks = peaks(maxima, 0.0, self.residual);
        let mut ranked = |rank: usize| match rank < peaks.len() {
            true => peaks.select_nth_unstable_by(rank, |a, b| b.height.total_cmp(&a.height)).1.height,
            false => 0.0,
        };
        let least = match GROWTH.get(step) {
            Some(&rate) => ranked(in_window(rate)),
            None => (0.65 * ranked(old.times.len() / 2)).max(3.0).min(ranked(in_window(2.0))),
        };
        peaks.retain(|peak| peak.height > least);
        let mut times: Vec<_> = peaks.iter().map(|peak| peak.time).collect();
        if step == 0 {
            times.extend(&old.times);
        }
        times.sort_unstable();
        times.dedup();
        let height = crate::source::median(&mut Vec::from_iter(peaks.iter().map(|peak| peak.height)));
        Train { times, height }
    }

    fn centred(&self, times: &[usize]) -> Vec<usize> {
        let (width, dimension) = (self.residual.width, self.residual.dimension());
        let mut sum = Buffer::zeros((MOST_SHIFT + TAPS) * width);
        for &time in times {
            add_scaled(&mut sum, self.residual.frames_from(time, -((MOST_SHIFT + TAPS) as isize)), 1.0);
        }
        let shifted: Vec<f32> =
            (0..=MOST_SHIFT).flat_map(|row| sum[row * width..][..dimension].to_vec()).collect();
        let (_, powers) = self.whitening.filters(self.call, &shifted);
        let best =
            myogrid_dsp::order::index_of_max(powers.into_iter().map(f64::from)).unwrap_or(MOST_SHIFT / 2);
        let moved = times.iter().filter_map(|time| (time + 2 * best).checked_sub(MOST_SHIFT));
        moved.filter(|&time| !self.residual.blind.contains(time)).collect()
    }
}

/// The trains that stand out of the noise, less those that repeat a higher one.
fn distinct(mut trains: Vec<Train>) -> Vec<Train> {
    trains.sort_by(|a, b| b.height.total_cmp(&a.height));
    let mut kept: Vec<Train> = Vec::new();
    for train in trains.into_iter().filter(|train| train.height > LEAST_HEIGHT) {
        if kept.iter().all(|better| shared(&train.times, &better.times) < SAME_UNIT) {
            kept.push(train);
        }
    }
    kept
}
