//! Brief artefacts that reach much of the grid: spikes, bursts of noise and motion.
//!
//! Each is held against the higher of the stretches before and after it, so that an onset, a release or an amplitude
//! that grows with fatigue is no artefact.

use std::ops::Range;

use myogrid_dsp::differences::Difference;
use myogrid_dsp::iir::bandpassed;
use myogrid_dsp::layout::{decimated, runs};
use myogrid_dsp::order::{finite_mean, quantile, running_mean};
use myogrid_dsp::spans::{merged, overlap};
use myogrid_sdk::Signal;

use crate::activity::{Activity, TimeSeries, mean_course};
use crate::contamination::Ecg;
use crate::exclusions::Cause;

/// How many times its surroundings each kind of artefact must stand.
struct Limits {
    /// In one block, or on average over three. Motor units that fire together fill one block, and empty those beside it.
    spike: [f64; 2],
    burst: f64,
    /// The ratio of high frequencies to all, in a burst of noise.
    hiss: f64,
    /// The power under the EMG's band, and that at the bottom of it.
    motion: [f64; 2],
}

const GRID: Limits = Limits { spike: [7.5, 3.0], burst: 6.0, hiss: 1.7, motion: [5.0, 1.5] };
/// The power of a few channels varies more by chance.
const FEW_CHANNELS: Limits = Limits { spike: [10.0, 5.5], burst: 10.0, hiss: 2.6, motion: [20.0, 4.0] };
/// An artefact lasts for as long as the power stays this many times over its surroundings.
const LASTING: f64 = 2.0;

/// Frames that were interpolated, in one channel or in all.
pub type Mended = (Range<usize>, Option<usize>);

/// A series, with the level that each value is held against.
struct Contrast {
    values: Vec<f64>,
    around: Vec<f64>,
}

impl Contrast {
    /// The level is a quantile `p` of the values that lie a `distance` of places before, or after if that is higher.
    fn new(values: Vec<f64>, distance: Range<usize>, p: f64) -> Self {
        let stride = distance.len() / 32 + 1;
        let of = |places: Range<usize>| {
            let side = values.get(places.start..places.end.min(values.len())).unwrap_or_default();
            let known = side.iter().filter(|value| value.is_finite()).count();
            if 4 * known < distance.len() {
                f64::NAN
            } else {
                quantile(side.iter().copied().step_by(stride), p)
            }
        };
        let level = |at: usize| {
            let before = of(at.saturating_sub(distance.end)..at.saturating_sub(distance.start));
            before.max(of(at + distance.start + 1..at + distance.end + 1))
        };
        let around = (0..values.len()).step_by(stride).flat_map(|at| vec![level(at + stride / 2); stride]);
        Self { around: around.take(values.len()).collect(), values }
    }

    fn at(&self, place: usize) -> f64 {
        self.values[place] / self.around[place]
    }

    /// The stretches that stand over `lasting`, if one of their places is a `peak`.
    fn stretches(&self, lasting: f64, is_peak: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        let raised = runs((0..self.values.len()).map(|place| self.at(place) > lasting));
        raised.into_iter().filter(|run| run.clone().any(&is_peak)).collect()
    }
}

/// The artefacts' frames and causes, in order and apart.
pub fn find(
    activity: &Activity,
    emg: &Signal,
    raw: &Signal,
    ecg: &Ecg,
    mended: &[Mended],
) -> Vec<(Range<usize>, Cause)> {
    let (header, measured, length) = (emg.header(), activity.measured(), activity.length);
    let limits = if measured.len() < 12 { FEW_CHANNELS } else { GRID };
    let mut total = mean_course(measured, |block| block.total);
    let mut sharp = mean_course(measured, |block| block.sharp);
    mask(&mut total, length, ecg.masked());
    mask(&mut sharp, length, ecg.masked());

    let spikes = Contrast::new(total.clone(), 3..35, 0.75);
    let wider = running_mean(&total, 1);
    let is_spike =
        |block| spikes.at(block) > limits.spike[0] || wider[block] > limits.spike[1] * spikes.around[block];
    let mut found = spikes.stretches(LASTING, is_spike);
    let bursts = Contrast::new(running_mean(&total, 3), 8..136, 0.6);
    // The running mean spreads a spike, whose own extent is known better.
    let strong = bursts.stretches(LASTING, |block| bursts.at(block) > limits.burst);
    let trimmed = |run: Range<usize>| {
        let is_raised = |&block: &usize| total[block] > LASTING * bursts.around[block];
        Some(run.clone().find(is_raised)?..run.clone().rfind(is_raised)? + 1)
    };
    found.extend(strong.into_iter().filter_map(trimmed));
    let high = Contrast::new(running_mean(&sharp, 3), 8..136, 0.6);
    let hiss =
        Contrast::new(high.values.iter().zip(&bursts.values).map(|(a, b)| a / b).collect(), 8..136, 0.6);
    let is_hiss = |block| hiss.at(block) > limits.hiss && high.at(block) > 1.2 * limits.hiss;
    let hisses = hiss.stretches(limits.hiss.sqrt(), is_hiss).into_iter();
    found.extend(hisses.filter(|run| !found.iter().any(|other| overlap(run, other))).collect::<Vec<_>>());

    let cause = |blocks: &Range<usize>| {
        let rise = |values: &[f64], of: &Contrast| {
            finite_mean(blocks.clone().map(|b| values[b] / of.around[b])) - 1.0
        };
        // The second is how sharp the artefact is, beside the EMG.
        match (blocks.len(), rise(&sharp, &high) / rise(&total, &bursts).max(0.01)) {
            (_, ..0.15) => Cause::Motion,
            (9.., 1.5..) => Cause::Noise,
            _ => Cause::Spike,
        }
    };
    let frames = |blocks: &Range<usize>| {
        blocks.start.saturating_sub(1) * length..((blocks.end + 1) * length).min(header.frames)
    };
    let mut artefacts: Vec<_> =
        merged(found, 2).iter().map(|blocks| (frames(blocks), cause(blocks))).collect();
    let differences: Vec<_> = measured.iter().map(|course| course.difference).collect();
    // A heartbeat is rich in low frequencies, even after `ecg`. Where there are some, motion must stand over them.
    let usual = if ecg.has_beats() { 0.9 } else { 0.5 };
    for frames in motion(emg, raw, &differences, mended, limits.motion, usual).unwrap_or_default() {
        // A spike has low frequencies too, which the narrow filter spreads.
        if !artefacts.iter().any(|(other, cause)| *cause != Cause::Motion && overlap(other, &frames)) {
            artefacts.push((frames, Cause::Motion));
        }
    }
    let joined = merged(artefacts.iter().map(|(frames, _)| frames.clone()), 0);
    let with_cause = |frames: Range<usize>| {
        let (_, cause) = artefacts.iter().find(|(other, _)| overlap(other, &frames))?;
        Some((frames, *cause))
    };
    joined.into_iter().filter_map(with_cause).collect()
}

fn mask(values: &mut [f64], length: usize, masked: &[Range<usize>]) {
    for frames in masked {
        values
            .iter_mut()
            .take(frames.end.div_ceil(length))
            .skip(frames.start / length)
            .for_each(|x| *x = f64::NAN);
    }
}

/// Where the recording's power from 4 to 18 Hz jumps, and some of that gets through the filters.
///
/// `usual` is the quantile of the surroundings that it is held against.
fn motion(
    emg: &Signal,
    raw: &Signal,
    differences: &[Difference],
    mended: &[Mended],
    limits: [f64; 2],
    usual: f64,
) -> Option<Vec<Range<usize>>> {
    const LENGTH: usize = 32;
    let factor = Some((emg.header().rate / 256.0).round() as usize).filter(|&factor| factor > 0)?;
    let contrast = |signal: &Signal, low: f64, high: f64| {
        let band = bandpassed(&decimated(signal, factor).ok()?, 2, low, high).ok()?;
        let mut courses = TimeSeries::all(&band, differences, LENGTH);
        // The recording still has its pops, a filled loss has low frequencies of its own, and the filter spreads both.
        for (frames, channel) in mended {
            let reach = if channel.is_some() { 2 } else { 1 };
            let blocks = (frames.start / (LENGTH * factor)).saturating_sub(reach)
                ..frames.end / (LENGTH * factor) + reach + 1;
            let is_touched = |course: &&mut TimeSeries| {
                channel.is_none_or(|own| course.difference.channels().any(|c| c == own))
            };
            for course in courses.iter_mut().filter(is_touched) {
                course
                    .blocks
                    .iter_mut()
                    .take(blocks.end)
                    .skip(blocks.start)
                    .for_each(|block| block.total = f32::NAN);
            }
        }
        Some(Contrast::new(mean_course(&courses, |block| block.total), 2..34, usual))
    };
    let under = contrast(raw, 4.0, 18.0)?;
    // The filter rings at either end of a stretch of data.
    let is_inside = |block: usize| {
        block > 1 && emg.header().is_gapless(&((block - 2) * LENGTH * factor..(block + 3) * LENGTH * factor))
    };
    if under.stretches(limits[0], is_inside).is_empty() {
        return None;
    }
    let within = contrast(emg, 15.0, 32.0)?;
    let found = under.stretches(limits[0] / 2.0, |block| {
        is_inside(block) && under.at(block) > limits[0] && within.at(block) > limits[1]
    });
    Some(
        found
            .into_iter()
            .map(|blocks| blocks.start * LENGTH * factor..blocks.end * LENGTH * factor)
            .collect(),
    )
}
