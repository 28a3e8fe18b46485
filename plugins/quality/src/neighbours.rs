//! Compares each electrode with those around it.

use std::cell::LazyCell;

use myogrid_dsp::moments::mean_products;
use myogrid_dsp::order::median;
use myogrid_sdk::{Header, Signal, montage};

use crate::travel;

/// Where neighbours are nearly equal, a gain this far off is enough to swamp their differences.
const WRONG_GAIN: f64 = 1.4;
/// An electrode that correlates this well with the next in its column, once aligned, shows propagation.
const PROPAGATES: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct Limits {
    pub amplitude: f64,
    pub residual: f64,
}

#[derive(Clone, Copy)]
struct Neighbour {
    channel: usize,
    /// In electrode spacings.
    distance: f64,
    correlation: f64,
}

pub struct Neighbours {
    rms: Vec<f64>,
    around: Vec<Vec<Neighbour>>,
}

impl Neighbours {
    /// Also gives each channel's mean square, which the same pass over the samples yields.
    pub fn with_power(emg: &Signal) -> (Self, Vec<f64>) {
        let header = emg.header();
        // A line has too few direct neighbours to outvote a bad one.
        let reach =
            if header.geometry.is_some_and(|grid| grid.rows.min(grid.columns) == 1) { 2.1 } else { 1.5 };
        let distance = |&(a, b): &(usize, usize)| {
            let (a, b) = (header.channels[a].position?, header.channels[b].position?);
            Some((a.row - b.row).hypot(a.column - b.column)).filter(|&distance| distance < reach)
        };
        let all_pairs = (0..emg.width()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let (pairs, distances): (Vec<_>, Vec<_>) =
            all_pairs.filter_map(|pair| Some((pair, distance(&pair)?))).unzip();
        let own = (0..emg.width()).map(|channel| (channel, channel));
        let mut products = mean_products(emg, &pairs.iter().copied().chain(own).collect::<Vec<_>>());
        let power = products.split_off(pairs.len());
        let mut around = vec![Vec::new(); emg.width()];
        for ((&(a, b), distance), product) in pairs.iter().zip(distances).zip(products) {
            let correlation = product / (power[a] * power[b]).sqrt();
            around[a].push(Neighbour { channel: b, distance, correlation });
            around[b].push(Neighbour { channel: a, distance, correlation });
        }
        let rms = power.iter().map(|power| power.sqrt()).collect();
        (Self { rms, around }, power)
    }

    fn good(&self, header: &Header, channel: usize) -> impl Iterator<Item = Neighbour> + Clone {
        self.around[channel]
            .iter()
            .copied()
            .filter(|neighbour| header.channels[neighbour.channel].is_usable())
    }

    /// The good electrodes that touch this one's sides.
    pub fn nearest_good(&self, header: &Header, channel: usize) -> Vec<usize> {
        self.good(header, channel)
            .filter(|neighbour| neighbour.distance < 1.1)
            .map(|neighbour| neighbour.channel)
            .collect()
    }

    pub fn best_correlation(&self, header: &Header, channel: usize) -> Option<f64> {
        self.good(header, channel)
            .map(|neighbour| neighbour.correlation)
            .filter(|r| r.is_finite())
            .reduce(f64::max)
    }

    /// Marks electrodes worst first, so that a bad one does not drag its neighbours down with it.
    pub fn mark_outliers(&self, emg: &Signal, header: &mut Header, limits: Limits) {
        let aligned = LazyCell::new(|| travel::aligned_correlations(emg));
        loop {
            let best: Vec<_> =
                (0..self.rms.len()).map(|c| self.best_correlation(header, c).unwrap_or(f64::NAN)).collect();
            let good = (0..self.rms.len()).filter(|&channel| header.channels[channel].is_usable());
            let findings = good.filter_map(|channel| {
                Some((channel, self.judge(header, channel, &best, &|c| aligned[c], limits)?))
            });
            let Some((channel, (_, reason))) = findings.max_by(|a, b| a.1.0.total_cmp(&b.1.0)) else {
                return;
            };
            header.channels[channel].mark_bad(reason);
        }
    }

    /// The RMS of the channel's smallest difference from a neighbour, over what is usual around it and on the grid.
    fn difference_excess(&self, header: &Header, channel: usize) -> f64 {
        let smallest = |c: usize| {
            let difference = |neighbour: Neighbour| {
                let (own, other) = (self.rms[c], self.rms[neighbour.channel]);
                (own * own + other * other - 2.0 * own * other * neighbour.correlation).max(0.0).sqrt()
            };
            self.good(header, c).map(difference).fold(f64::INFINITY, f64::min)
        };
        let around = self.good(header, channel).map(|neighbour| smallest(neighbour.channel));
        let whole_grid = (0..self.rms.len()).filter(|&c| header.channels[c].is_usable()).map(smallest);
        smallest(channel) / median(around).max(median(whole_grid))
    }

    /// How many times over a limit the channel is, and which; `None` if it is within them all.
    ///
    /// `aligned` gives a channel's best correlation along its column once the delay is removed.
    fn judge(
        &self,
        header: &Header,
        channel: usize,
        best: &[f64],
        aligned: &dyn Fn(usize) -> f64,
        limits: Limits,
    ) -> Option<(f64, String)> {
        let others = self.good(header, channel).map(|neighbour| neighbour.channel);
        if others.clone().count() < 2 {
            return None;
        }
        let ratio = self.rms[channel] / median(others.clone().map(|other| self.rms[other]));
        // Over a shallow motor unit, a whole column stands out from those beside it.
        let follows_its_column = || {
            let column = |c: usize| header.channels[c].position.map(|place| place.column);
            let along = others.clone().filter(|&other| column(other) == column(channel));
            let is_alike = |other: usize| (self.rms[channel] / self.rms[other]).ln().abs() < WRONG_GAIN.ln();
            header.geometry.is_some_and(|grid| grid.columns > 1)
                && along.clone().any(is_alike)
                && aligned(channel) > PROPAGATES
        };
        if ratio > limits.amplitude && !follows_its_column() {
            return Some((ratio / limits.amplitude, format!("{ratio:.1} times its neighbours' amplitude")));
        }
        // Differential channels fade and change shape at the innervation zone by nature.
        if header.montage != montage::MONOPOLAR {
            return None;
        }
        if ratio < 1.0 / limits.amplitude && !follows_its_column() {
            return Some((
                1.0 / (ratio * limits.amplitude),
                format!("{ratio:.2} of its neighbours' amplitude"),
            ));
        }
        if self.nearest_good(header, channel).is_empty() {
            return None;
        }
        let off_by = ratio.max(1.0 / ratio);
        if off_by > WRONG_GAIN
            && self.difference_excess(header, channel) > limits.residual
            && !follows_its_column()
        {
            return Some((off_by / WRONG_GAIN, format!("{ratio:.2} times its neighbours' amplitude")));
        }
        let unexplained = |c: usize, r: f64| self.rms[c] * (1.0 - r.max(0.0).powi(2)).max(0.0).sqrt();
        let residual = |c: usize| unexplained(c, best[c]);
        let whole_grid = (0..best.len()).filter(|&c| header.channels[c].is_usable());
        let usual = median(others.clone().map(residual)).max(median(whole_grid.map(residual)));
        let usual_correlation = median(others.map(|other| best[other]));
        // The neighbour that it resembles most may be the one that went bad.
        let lost_one =
            self.around[channel].iter().any(|n| n.distance < 1.1 && !header.channels[n.channel].is_usable());
        let limit = if lost_one { 2.0 } else { 1.0 } * limits.residual;
        let excess = |own: f64| {
            let excess = unexplained(channel, own) / (limit * usual.max(0.02 * self.rms[channel]));
            let is_unrelated = usual_correlation > 0.6 && own < 0.7 * usual_correlation;
            (excess > 1.0 || is_unrelated).then_some(excess.max(1.0))
        };
        // An electrode whose signal only arrives later is sound. That takes longer to find, so it is asked last.
        excess(best[channel])?;
        let excess = excess(best[channel].max(aligned(channel)))?;
        Some((excess, format!("unlike its neighbours, r = {:.2}", best[channel])))
    }
}
