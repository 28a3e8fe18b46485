//! Electrodes that go bad during a contraction, or whose own noise stands out from the others'.

use std::ops::Range;

use myogrid_dsp::differences::BlockPower;
use myogrid_dsp::order::{finite_mean, index_of_max, median, quantile};
use myogrid_sdk::Header;

use crate::activity::{Activity, TimeSeries};
use crate::floor::{Floor, Part};

/// The window is compared with itself in pieces of about this many blocks, or 2 s.
const PIECE: usize = 64;
/// A sound electrode's amplitude keeps to its neighbours' within this factor.
const GAIN_CHANGE: f64 = 1.35;
/// The power of its differences keeps to the grid's within this factor, or else its neighbours' changes as well.
const RISE: f64 = 1.8;
const LOCAL: f64 = 1.6;
/// An electrode is noisy if its own noise has so many times the usual power, and is this share of its differences.
const NOISIER: f64 = 8.0;
const NOISE_SHARE: f64 = 0.07;
/// Fewer electrodes than this cannot predict each other's EMG.
const ENOUGH: usize = 24;
/// The width of the EMG's band, in Hz.
const BANDWIDTH: f64 = 380.0;

/// The channels whose signal changes during the window while their neighbours' does not, with the reasons.
pub fn changed(activity: &Activity, header: &Header) -> Vec<(usize, String)> {
    let count = activity.blocks() / PIECE;
    let is_filled = |blocks: &Range<usize>| {
        let known = activity.courses[0].blocks[blocks.clone()].iter().filter(|block| block.total.is_finite());
        2 * known.count() > blocks.len()
    };
    let pieces = (0..count).map(|k| k * activity.blocks() / count..(k + 1) * activity.blocks() / count);
    let pieces: Vec<_> = pieces.filter(is_filled).collect();
    if pieces.len() < 2 || activity.measured().len() < 4 {
        return Vec::new();
    }
    let time = |piece: usize| header.time_of((pieces[piece].start + pieces[piece].end) / 2 * activity.length);
    let by_piece =
        |course: &TimeSeries| Vec::from_iter(pieces.iter().map(|blocks| course.mean_over(blocks.clone())));
    let mut powers: Vec<_> = activity.courses.iter().map(by_piece).collect();
    let grid: Vec<_> =
        (0..pieces.len()).map(|piece| median(powers.iter().map(|powers| powers[piece]))).collect();
    // At rest each electrode has its own noise, which says nothing of its EMG.
    let strong = quantile(grid.iter().copied(), 0.75);
    let active: Vec<_> = (0..pieces.len()).filter(|&piece| grid[piece] > 0.25 * strong).collect();
    for powers in &mut powers {
        let low = quantile(active.iter().map(|&piece| powers[piece] / grid[piece]), 0.2);
        powers.iter_mut().zip(&grid).for_each(|(power, grid)| *power /= grid * low);
    }
    let mut electrodes = vec![Vec::new(); header.channels.len()];
    activity.electrodes.iter().for_each(|course| electrodes[course.difference.channel] = by_piece(course));
    let factor = if activity.electrodes.is_empty() { 2.0 } else { 1.0 };

    let mut found = Vec::new();
    for site in &activity.sites {
        let beside = site.courses.iter().flat_map(|&index| activity.courses[index].difference.channels());
        let beside: Vec<_> = beside.filter(|&channel| channel != site.channel).collect();
        let change = |&other: &usize| {
            let gains = active
                .iter()
                .map(|&piece| (electrodes[site.channel][piece] / electrodes[other][piece]).sqrt());
            gains.clone().fold(0.0, f64::max) / gains.fold(f64::INFINITY, f64::min)
        };
        // It must change against most of its neighbours, since one of them may be the one that failed.
        let mut changes: Vec<_> = beside.iter().map(change).collect();
        changes.sort_by(f64::total_cmp);
        let change = if changes.len() < 2 { 1.0 } else { changes[(changes.len() - 1) / 2] };
        let rise = |&piece: &usize| {
            let (own, ring) = site.own_and_ring(|index| powers[index][piece]);
            if own > factor * RISE && own > factor * LOCAL * ring { own } else { f64::NAN }
        };
        if let Some(worst) = index_of_max(active.iter().map(rise)) {
            let first = active.iter().find(|piece| rise(piece).is_finite()).unwrap_or(&active[worst]);
            found.push((site.channel, format!("departs from its neighbours at {:.0} s", time(*first))));
        } else if change.is_finite() && change > GAIN_CHANGE {
            let reason = format!(
                "its amplitude changes {change:.1}-fold against its neighbours' during the contraction"
            );
            found.push((site.channel, reason));
        }
    }
    found
}

/// The electrodes with much more noise of their own than is usual, in any part of the window.
pub fn noisy(activity: &Activity, floor: &Floor, unit: &str) -> Vec<(usize, String)> {
    let mut found = Vec::new();
    for site in activity.sites.iter().filter(|_| activity.electrodes.len() >= ENOUGH) {
        let power = finite_mean(site.courses.iter().map(|&index| activity.courses[index].usual));
        let noise = |part: &Part| {
            // Over a shallow motor unit the neighbours cannot be predicted either.
            let beside = site.courses.iter().flat_map(|&index| activity.courses[index].difference.channels());
            let around = beside.filter(|&c| c != site.channel).map(|c| part.own[c]).fold(f64::NAN, f64::min);
            let own = part.own[site.channel];
            let is_noisy =
                own > NOISIER * part.density && own > 5.0 * around && own * BANDWIDTH > NOISE_SHARE * power;
            if is_noisy { (own * BANDWIDTH).sqrt() } else { f64::NAN }
        };
        let worst = floor.parts.iter().map(noise).fold(f64::NAN, f64::max);
        // Noise also makes all of an electrode's differences sharper than its neighbours'.
        let is_sharper = |quarter: usize| {
            let blocks = quarter * activity.blocks() / 4..(quarter + 1) * activity.blocks() / 4;
            let (own, ring) = site.own_and_rest_of_ring(|index| {
                let course = &activity.courses[index];
                // Noise fills the pauses between a motor unit's discharges, where a shallow unit is not sharp.
                let quiet = |power: fn(&BlockPower) -> f32| {
                    quantile(course.blocks[blocks.clone()].iter().map(|block| power(block).into()), 0.25)
                };
                quiet(|block| block.sharp) / quiet(|block| block.total)
            });
            own > 1.15 * ring
        };
        if worst.is_finite() && (0..4).any(is_sharper) {
            found.push((site.channel, format!("{worst:.0} {unit} of noise of its own")));
        }
    }
    found
}
