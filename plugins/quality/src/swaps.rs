//! Finds pairs of channels that each resemble the other's neighbours more than their own.

use std::cell::LazyCell;

use myogrid_dsp::covariance::{Series, spread_frames};
use myogrid_dsp::layout::decimated;
use myogrid_dsp::order::{mean, median};
use myogrid_sdk::Signal;

use crate::wiring::Sample;

/// Exchanging the two must lower their distance from their neighbours by this share, and each one's by the second.
const GAIN: [f64; 2] = [0.2, 0.1];
/// Where they lie, both must be this many times as far from their neighbours as is usual.
const MISFIT: f64 = 1.2;
/// More swaps than this are a wrong map of the grid.
pub const MOST: usize = 4;
/// The rate in Hz of the slow signals that confirm a swap.
const SLOW_RATE: f64 = 90.0;

/// One less the correlation, for every two of some channels.
fn distances(series: &Series, channels: &[usize]) -> Vec<Vec<f64>> {
    let (products, all) = (series.mean_products(channels), 0..channels.len());
    let distance = |a: usize, b: usize| 1.0 - products[(a, b)] / (products[(a, a)] * products[(b, b)]).sqrt();
    all.clone().map(|a| all.clone().map(|b| distance(a, b)).collect()).collect()
}

/// The swapped pairs, worst first; at most one more than [`MOST`].
pub fn find(sample: &Sample, emg: &Signal) -> Vec<[usize; 2]> {
    let (channels, header) = (&sample.channels, emg.header());
    let fast = distances(&sample.now, channels);
    // The short potentials of a shallow unit can match better across the innervation zone than at the next electrode.
    // Their low frequencies cannot.
    let slow = LazyCell::new(|| {
        let slow = decimated(emg, (header.rate / SLOW_RATE).ceil() as usize).ok()?;
        let frames =
            Some(spread_frames(&slow.header().spans, 0, 4096)).filter(|frames| !frames.is_empty())?;
        Some(distances(&Series::at_frames(&slow, &frames).centred(), channels))
    });
    let place = |index: usize| header.channels[channels[index]].position;
    let is_beside = |a: usize, b: usize| {
        place(a)
            .zip(place(b))
            .is_some_and(|(a, b)| (a.row - b.row).abs() + (a.column - b.column).abs() == 1.0)
    };
    let all = 0..channels.len();
    let beside: Vec<Vec<_>> =
        all.clone().map(|a| all.clone().filter(|&b| is_beside(a, b)).collect()).collect();
    let usual = |distances: &[Vec<f64>]| {
        median(all.clone().flat_map(|a| beside[a].iter().map(move |&b| distances[a][b])))
    };
    // The channel that is taken to lie at each place.
    let (mut lying, mut found): (Vec<_>, _) = (all.clone().collect(), Vec::new());
    while found.len() <= MOST {
        let gain = |distances: &[Vec<f64>], least: f64, pair @ [a, b]: [usize; 2]| {
            // The mean distance of a channel from those around a place, but for the other of the pair.
            let misfit = |channel: usize, place: usize| {
                let others = beside[place].iter().filter(|other| !pair.contains(other));
                mean(others.map(|&other| distances[channel][lying[other]]))
            };
            let stay = [misfit(lying[a], a), misfit(lying[b], b)];
            let moved = [misfit(lying[a], b), misfit(lying[b], a)];
            let both = 1.0 - (moved[0] + moved[1]) / (stay[0] + stay[1]);
            let is_each_better = (0..2).all(|k| 1.0 - moved[k] / stay[k] > GAIN[1]);
            (is_each_better && both > GAIN[0] && stay[0].min(stay[1]) > least).then_some(both)
        };
        let confirmed = |pair| {
            let (first, slow) = (gain(&fast, 0.0, pair)?, slow.as_ref()?);
            Some((first.min(gain(slow, MISFIT * usual(slow), pair)?), pair))
        };
        let pairs = all.clone().flat_map(|b| (0..b).map(move |a| [a, b]));
        let Some((_, [a, b])) = pairs.filter_map(confirmed).max_by(|a, b| a.0.total_cmp(&b.0)) else { break };
        found.push([channels[lying[a]], channels[lying[b]]]);
        lying.swap(a, b);
    }
    found
}
