//! Power-line interference in each electrode.

use std::f64::consts::TAU;
use std::ops::Range;

use myogrid_dsp::Complex32;
use myogrid_dsp::layout::{blocks, decimated, spread_blocks};
use myogrid_dsp::mains;
use myogrid_dsp::order::{median, quantile};
use myogrid_dsp::spectrum::welch;
use myogrid_sdk::Signal;

use crate::activity::{Activity, TimeSeries};

/// An electrode has interference of its own if that is this share of all its differences' power for some seconds, and
/// so many times the share that is usual in its column, where a motor unit would show as well.
const OWN_SHARE: f64 = 0.11;
const LOCAL: f64 = 5.0;
const SECONDS: usize = 3;

/// The power of 50 and of 60 Hz hum in each channel.
pub struct Hum([Vec<f64>; 2]);

impl Hum {
    pub fn of(emg: &Signal) -> Self {
        let blocks = spread_blocks(emg.header(), emg.header().frames_in(1.0).max(2), 4);
        let all: Vec<_> = (0..emg.width()).collect();
        let spectra = if blocks.is_empty() { Vec::new() } else { welch(emg, &all, &blocks, 20.0..=450.0) };
        let power = |channel: usize, frequency| {
            spectra.get(channel).map_or(0.0, |spectrum| mains::line_power(spectrum, frequency))
        };
        Self(
            mains::FREQUENCIES
                .map(|frequency| all.iter().map(|&channel| power(channel, frequency)).collect()),
        )
    }

    /// Hum that every electrode shares cancels in the spatial filters; an electrode's own does not.
    pub fn reasons(&self, power: &[f64]) -> Vec<Option<String>> {
        let usual = self.0.each_ref().map(|hum| median(hum.clone()));
        let reason = |channel: usize| {
            let ridden =
                |&k: &usize| self.0[k][channel] > 0.3 * power[channel] && self.0[k][channel] > 5.0 * usual[k];
            (0..2).find(ridden).map(|k| format!("{} Hz mains hum", mains::FREQUENCIES[k]))
        };
        (0..power.len()).map(reason).collect()
    }

    /// The mains frequency, if it has much of most electrodes' power.
    pub fn strong(&self, power: &[f64]) -> Option<f64> {
        let is_strong = |hum: &Vec<f64>| median(hum.iter().zip(power).map(|(hum, power)| hum / power)) > 0.2;
        self.0.iter().position(is_strong).map(|index| mains::FREQUENCIES[index])
    }
}

/// The electrodes that pick up interference for a part of the window, or too little to show beside their whole signal.
pub fn picked_up(emg: &Signal, activity: &Activity) -> Vec<(usize, String)> {
    let factor = ((emg.header().rate / 256.0) as usize).max(1);
    let Some(slow) = decimated(emg, factor).ok().filter(|_| !activity.electrodes.is_empty()) else {
        return Vec::new();
    };
    let (header, length) = (slow.header(), slow.header().frames_in(1.0).max(1));
    let seconds = blocks(header, length, length);
    let mut found = Vec::new();
    for frequency in mains::FREQUENCIES {
        let carrier = |frame: usize| {
            Complex32::cis((TAU * frequency * frame as f64 / header.rate) as f32) / length as f32
        };
        let carrier: Vec<_> = (0..length).map(carrier).collect();
        // For each second, the share of each difference's power that lies at this frequency.
        let shares = |frames: &Range<usize>| {
            let mut amplitudes = vec![Complex32::ZERO; slow.width()];
            for (frame, weight) in slow.frames(frames.clone()).chunks_exact(slow.width()).zip(&carrier) {
                amplitudes.iter_mut().zip(frame).for_each(|(sum, x)| *sum += weight * x);
            }
            let block = |frame: usize| (frame * factor / activity.length).min(activity.blocks());
            let blocks = block(frames.start)..block(frames.end);
            let share = |course: &TimeSeries| {
                let less = course.difference.less.map_or(Complex32::ZERO, |other| amplitudes[other]);
                2.0 * f64::from((amplitudes[course.difference.channel] - less).norm_sqr())
                    / course.mean_over(blocks.clone())
            };
            Vec::from_iter(activity.courses.iter().map(share))
        };
        let shares: Vec<_> = seconds.iter().map(shares).collect();
        // Where every electrode has some, the `mains` step is the remedy.
        let is_widespread = median(shares.iter().flatten().copied()) > OWN_SHARE / 6.0;
        for site in activity.sites.iter().filter(|_| !is_widespread) {
            let has_own = |shares: &Vec<f64>| {
                let own = site.own_and_ring(|index| shares[index]).0;
                let column = |channel: usize| header.channels[channel].position.map(|place| place.column);
                let along = activity.measured().iter().zip(shares);
                let along =
                    along.filter(|(course, _)| column(course.difference.channel) == column(site.channel));
                own > OWN_SHARE && own > LOCAL * quantile(along.map(|(_, share)| *share), 0.3)
            };
            if shares.windows(SECONDS).any(|run| run.iter().all(has_own)) {
                found.push((site.channel, format!("{frequency} Hz mains hum")));
            }
        }
    }
    found
}
