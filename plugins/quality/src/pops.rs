//! Electrode pops: brief faults of one electrode, which its neighbours can stand in for.

use std::collections::BTreeMap;
use std::ops::Range;

use myogrid_dsp::covariance::{Series, prediction_weights, spread_frames};
use myogrid_dsp::layout::runs;
use myogrid_dsp::order::{median, running_median};
use myogrid_dsp::spans::{merged, overlap, without};
use myogrid_sdk::{Header, Result, Signal};

use crate::activity::{Activity, Site};

/// A pop raises all of an electrode's differences to so many times their usual power. It lasts while they stay over
/// the second figure.
const RISE: f64 = 4.0;
const LASTING: f64 = 2.0;
/// The rise is also so many times that of any neighbour.
const LOCAL: f64 = 4.0;
/// A channel with fewer than three differences has little to confirm it, so it must rise by this factor more.
const UNCONFIRMED: f64 = 2.5;

#[derive(Clone)]
pub struct Pop {
    pub channel: usize,
    pub frames: Range<usize>,
}

/// The pops of the usable electrodes, with any that are `known` already.
pub fn find(activity: &Activity, header: &Header, known: &[Pop]) -> Vec<Pop> {
    let measured = activity.measured();
    if measured.len() < 4 {
        return Vec::new();
    }
    let some = || measured.iter().step_by(measured.len() / 24 + 1);
    let grid: Vec<_> =
        (0..activity.blocks()).map(|block| median(some().map(|course| course.relative(block)))).collect();
    let level: Vec<_> =
        grid.iter().zip(running_median(&grid, 16)).map(|(now, around)| now.max(around)).collect();
    let of_site = |site: &Site| {
        let factor = if site.courses.len() < 3 { UNCONFIRMED } else { 1.0 };
        let is_raised = |block: usize| {
            site.courses.iter().all(|&index| activity.courses[index].relative(block) > LASTING * level[block])
        };
        let is_pop = |block: usize| {
            let (own, ring) = site.own_and_ring(|index| activity.courses[index].relative(block));
            own > factor * RISE * level[block] && own > factor * LOCAL * ring
        };
        let pops =
            runs((0..activity.blocks()).map(is_raised)).into_iter().filter(|run| run.clone().any(is_pop));
        // The filter spreads a pop into the blocks beside it.
        let frames = |run: Range<usize>| {
            run.start.saturating_sub(1) * activity.length
                ..((run.end + 1) * activity.length).min(header.frames)
        };
        let channel = site.channel;
        let known = known.iter().filter(|pop| pop.channel == channel).map(|pop| pop.frames.clone());
        merged(pops.map(frames).chain(known), 0).into_iter().map(move |frames| Pop { channel, frames })
    };
    activity.sites.iter().flat_map(of_site).collect()
}

/// The signal with each pop replaced by the least-squares prediction from the electrodes around it, and the pops for
/// which there was none.
pub fn repaired(emg: &Signal, pops: &[Pop]) -> Result<(Signal<'static>, Vec<Pop>)> {
    let (header, width) = (emg.header(), emg.width());
    let clean = without(&header.spans, pops.iter().map(|pop| pop.frames.clone()));
    let frames = spread_frames(&clean, 0, 4096);
    let series = (frames.len() >= 256).then(|| Series::at_frames(emg, &frames).centred());
    let (mut samples, mut known, mut left) = (emg.samples().to_vec(), BTreeMap::new(), Vec::new());
    for pop in pops {
        let is_popping =
            |channel: usize| pops.iter().any(|p| p.channel == channel && overlap(&p.frames, &pop.frames));
        let is_near = |channel: usize| {
            let places = header.channels[channel].position.zip(header.channels[pop.channel].position);
            places.is_some_and(|(a, b)| (a.row - b.row).hypot(a.column - b.column) < 2.1)
        };
        let mut chosen: Vec<_> =
            (0..width).filter(|&c| header.is_measured(c) && is_near(c) && !is_popping(c)).collect();
        let count = chosen.len();
        chosen.push(pop.channel);
        let weights = known.entry(chosen.clone()).or_insert_with(|| {
            prediction_weights(&series.as_ref().filter(|_| count > 0)?.mean_products(&chosen), count)?.pop()
        });
        let Some(weights) = weights else {
            left.push(pop.clone());
            continue;
        };
        let predicted = |frame: usize| -> f32 {
            chosen
                .iter()
                .zip(weights.iter())
                .map(|(source, weight)| weight * emg.samples()[frame * width + source])
                .sum()
        };
        // An unfiltered signal has an offset, which the prediction takes from the pop's two ends.
        let ends = [pop.frames.start, pop.frames.end - 1];
        let [first, last] = ends.map(|frame| emg.samples()[frame * width + pop.channel] - predicted(frame));
        let [first, last] =
            [(first, last), (last, first)].map(|(own, other)| if own.is_finite() { own } else { other });
        for (step, frame) in pop.frames.clone().enumerate() {
            let offset = first + (last - first) * step as f32 / (pop.frames.len() - 1) as f32;
            samples[frame * width + pop.channel] = predicted(frame) + offset;
        }
    }
    Ok((Signal::new(header.clone(), samples)?, left))
}
