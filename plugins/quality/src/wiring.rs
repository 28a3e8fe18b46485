//! Faults of the set-up: bridged electrodes, a turned grid, and differential signals that are read as monopolar.

use std::collections::BTreeMap;

use myogrid_dsp::covariance::{Series, spread_frames};
use myogrid_dsp::differences::{Difference, of_neighbours};
use myogrid_dsp::moments::dot;
use myogrid_dsp::order::{finite_mean, median};
use myogrid_dsp::selection::{good_in_column, usable_channels};
use myogrid_sdk::{Header, Signal, montage};

use crate::activity::Activity;

/// Bridged electrodes differ by under this share of the usual RMS.
const BRIDGED: f64 = 0.08;
/// On a turned grid, propagation along the rows is this many times that along the columns, and over the second figure.
const TURNED: [f64; 2] = [1.4, 0.25];
/// A usual conduction velocity, in mm/s.
const VELOCITY: f64 = 4000.0;

/// A monopolar grid's usable channels at some thousands of frames.
pub struct Sample {
    pub channels: Vec<usize>,
    pub now: Series,
    /// The same frames, about as much later as a potential takes from one electrode to the next.
    later: Series,
}

fn combined(series: &Series, terms: impl IntoIterator<Item = (usize, f32)>) -> Vec<f32> {
    let mut sum = vec![0.0; series.get(0).len()];
    for (channel, weight) in terms {
        sum.iter_mut().zip(series.get(channel)).for_each(|(sum, x)| *sum += weight * x);
    }
    sum
}

fn energy(values: &[f32]) -> f64 {
    dot(values, values)
}

impl Sample {
    /// `None` unless the signal is of a monopolar grid, and long enough.
    pub fn of(emg: &Signal) -> Option<Self> {
        let header = emg.header();
        let grid = header.geometry.filter(|_| header.montage == montage::MONOPOLAR)?;
        let lag = header.frames_in((grid.ied_mm / VELOCITY).min(0.002)).max(1);
        let (frames, channels) = (spread_frames(&header.spans, lag, 4096), usable_channels(header));
        let at = |lag: usize| {
            Series::at_frames(emg, &Vec::from_iter(frames.iter().map(|frame| frame + lag))).centred()
        };
        (frames.len() >= 1024 && channels.len() >= 4).then(|| Self { channels, now: at(0), later: at(lag) })
    }

    /// Whether each channel is the difference of one amplifier input from the next.
    ///
    /// The sum of such channels nearly cancels, and their running sum is as smooth across the columns as along them.
    pub fn is_differential(&self, header: &Header) -> bool {
        let across = of_neighbours(header, 0.0, 1.0);
        if across.is_empty() {
            return self.reverses_at_the_zone(header);
        }
        let mut running = vec![Vec::new(); header.channels.len()];
        let mut sum = vec![0.0; self.now.get(0).len()];
        for &channel in &self.channels {
            sum.iter_mut().zip(self.now.get(channel)).for_each(|(sum, x)| *sum += x);
            running[channel] = sum.clone();
        }
        let each: Vec<_> = self.channels.iter().map(|&channel| energy(self.now.get(channel))).collect();
        let summed = energy(&sum) / each.iter().sum::<f64>();
        let apart = |pair: &Difference| {
            let other = &running[pair.less.unwrap_or(pair.channel)];
            energy(&running[pair.channel].iter().zip(other).map(|(a, b)| a - b).collect::<Vec<_>>())
        };
        let along = median(of_neighbours(header, 1.0, 0.0).iter().map(apart));
        summed < 0.08 * self.channels.len() as f64 && median(across.iter().map(apart)) < 8.0 * along
    }

    /// Along an array, monopolar signals are mirrored about the innervation zone, and differential ones also change sign.
    fn reverses_at_the_zone(&self, header: &Header) -> bool {
        let line = good_in_column(header, 1.0);
        // For each centre, counted in half rows, the correlations of the channels that mirror each other about it.
        let mut mirrored = BTreeMap::<usize, Vec<f64>>::new();
        for (index, &(row, channel)) in line.iter().enumerate() {
            for &(other_row, other) in line[..index].iter().filter(|(other_row, _)| row - other_row <= 8.0) {
                let (a, b) = (self.now.get(channel), self.now.get(other));
                mirrored
                    .entry((row + other_row) as usize)
                    .or_default()
                    .push(dot(a, b) / (energy(a) * energy(b)).sqrt());
            }
        }
        let means = || {
            mirrored.values().filter(|pairs| pairs.len() >= 3).map(|pairs| finite_mean(pairs.iter().copied()))
        };
        means().any(|mean| mean < -0.6) && means().all(|mean| mean < 0.5)
    }

    /// Whether the potentials propagate along the rows rather than along the columns.
    pub fn is_turned(&self, header: &Header) -> bool {
        let (along, across) = (self.propagation(header, 1.0, 0.0), self.propagation(header, 0.0, 1.0));
        across > TURNED[1] && across > TURNED[0] * along.max(0.0)
    }

    /// How much better each double differential correlates with the next one later than earlier, or the reverse.
    fn propagation(&self, header: &Header, rows: f64, columns: f64) -> f64 {
        let of_channel = |&channel: &usize| {
            let place = header.channels[channel].position?;
            let at = |step: f64| {
                header
                    .channel_at(place.row + step * rows, place.column + step * columns)
                    .filter(|&c| header.is_measured(c))
            };
            let line = [channel, at(1.0)?, at(2.0)?, at(3.0)?];
            let double = |series: &Series, first: usize| {
                combined(series, line[first..].iter().copied().zip([1.0, -2.0, 1.0]))
            };
            let [a, b] = [0, 1].map(|first| double(&self.now, first));
            let lead = dot(&a, &double(&self.later, 1)) - dot(&b, &double(&self.later, 0));
            Some(lead.abs() / (energy(&a) * energy(&b)).sqrt())
        };
        finite_mean(self.channels.iter().filter_map(of_channel))
    }
}

/// Neighbouring electrodes with nearly the same signal, as when gel or sweat joins them.
pub fn bridges(activity: &Activity, header: &Header) -> Vec<[usize; 2]> {
    let (along, across) = activity.courses.split_at(activity.measured().len());
    let mut found = Vec::new();
    for courses in [along, across].into_iter().filter(|courses| courses.len() >= 4) {
        let usual = median(courses.iter().map(|course| course.usual));
        for course in courses.iter().filter(|course| course.usual < BRIDGED * BRIDGED * usual) {
            let Difference { channel, less: Some(other) } = course.difference else { continue };
            // Over weak activity, or to both sides of the innervation zone, the pairs around are small as well.
            let is_near = |other: &&crate::activity::TimeSeries| {
                let places =
                    header.channels[other.difference.channel].position.zip(header.channels[channel].position);
                places.is_some_and(|(a, b)| (0.5..1.5).contains(&(a.row - b.row).hypot(a.column - b.column)))
            };
            if course.usual < 0.03 * median(courses.iter().filter(is_near).map(|course| course.usual)) {
                found.push([channel.min(other), channel.max(other)]);
            }
        }
    }
    found
}
