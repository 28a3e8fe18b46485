//! Chooses the runs of channels that lie between the innervation zone and the tendons.

use std::ops::Range;

use myogrid_dsp::layout::runs;
use myogrid_sdk::{Result, ensure};

use crate::anatomy::{Anatomy, Effects};
use crate::channel_run::{Alignment, ChannelRun};
use crate::warnings;

/// By how much the fibres' ends may bias a pair, as the logarithm of a ratio. The first that leaves enough pairs counts.
const END_EFFECTS: [f64; 6] = [0.015, 0.04, 0.08, 0.16, 0.3, f64::INFINITY];
/// By how much a pair may differ from the model with no doubt of it, in the same measure.
const SURPRISE: f64 = 0.12;
/// An end pair is distorted when this many times more of it is left unaligned than of the run's best pair…
const MISFIT: f64 = 1.8;
/// …and its velocity differs from that pair's by this share.
const STRAY: f64 = 0.025;

#[derive(Clone)]
pub struct Candidate<'a> {
    pub stretch: &'a ChannelRun<'a>,
    pub channels: Range<usize>,
}

impl Candidate<'_> {
    fn pairs(&self) -> impl Iterator<Item = &Alignment> {
        self.stretch.pairs[self.channels.start..self.channels.end - 1].iter().flatten()
    }

    /// How far an end pair's velocity strays from the best-aligned pair's, if it also aligns clearly worse.
    fn distortion(&self, end: Option<&Alignment>) -> f64 {
        let best = self.pairs().max_by(|a, b| a.correlation.total_cmp(&b.correlation));
        let worse =
            end.zip(best).filter(|(end, best)| 1.0 - end.correlation > MISFIT * (1.0 - best.correlation));
        worse.map_or(0.0, |(end, best)| (end.velocity / best.velocity - 1.0).abs())
    }

    /// Drops the channels that are distorted in a way that the model lacks, down to three.
    fn trim(&mut self) {
        while self.channels.len() > 3 {
            let [at_start, at_end] =
                [self.pairs().next(), self.pairs().last()].map(|end| self.distortion(end));
            if at_start.max(at_end) <= STRAY {
                return;
            }
            if at_start > at_end { self.channels.start += 1 } else { self.channels.end -= 1 }
        }
    }
}

/// The runs whose pairs all pass over the whole window, and are `margin` rows clear of the zone.
pub fn choose<'a>(
    stretches: &'a [ChannelRun],
    anatomy: Option<&Anatomy>,
    margin: f64,
) -> Result<Vec<Candidate<'a>>> {
    // Single pairs of a real muscle scatter widely, and a long run evens that out. So only a model that fits may cut one.
    let model = anatomy.filter(|anatomy| anatomy.trust() >= 1.0);
    // For each pair, how much the ends bias it; NaN if it is not to be used.
    let effects_of = |stretch: &ChannelRun| {
        let effect = |index: usize| {
            let channels = index..index + 2;
            if stretch.pairs[index].is_err() || stretch.clear_of_zone(channels.clone(), margin).len() < 2 {
                return f64::NAN;
            }
            let Some((model, pair)) = model.zip(stretch.pairs[index].as_ref().ok()) else { return 0.0 };
            let velocity = |effects| model.apparent_velocity(stretch.place(&channels), effects);
            let expected = velocity(Effects::AngleAndEnds);
            // A pair that the model does not foresee is the last to be used.
            let surprise = ((pair.velocity / expected).ln().abs() - SURPRISE).max(0.0);
            (expected / velocity(Effects::Angle)).ln().abs() + 2.0 * surprise
        };
        Vec::from_iter((0..stretch.pairs.len()).map(effect))
    };
    let effects: Vec<_> = stretches.iter().map(effects_of).collect();
    let count = |limit: f64| effects.iter().flatten().filter(|effect| **effect <= limit).count();
    let (usable, has_accepted) =
        (count(f64::INFINITY), stretches.iter().flat_map(|s| &s.pairs).any(Result::is_ok));
    ensure!(usable > 0 || !has_accepted, "{}", warnings::AT_THE_ZONE);
    let enough = usable.div_ceil(3).max(usable.min(2));
    let limit = END_EFFECTS.into_iter().find(|&limit| count(limit) >= enough).unwrap_or(f64::INFINITY);
    let mut chosen = Vec::new();
    for (stretch, effects) in stretches.iter().zip(&effects) {
        for pairs in runs(effects.iter().map(|effect| !effect.is_nan())) {
            let is_clean = |&index: &usize| effects[index] <= limit;
            if let Some((first, last)) = pairs.clone().find(is_clean).zip(pairs.clone().rfind(is_clean)) {
                chosen.push(Candidate { stretch, channels: first..last + 2 });
            }
        }
    }
    chosen.iter_mut().for_each(Candidate::trim);
    if model.is_none() && chosen.iter().any(|run| run.channels.len() > 2) {
        chosen.retain(|run| run.channels.len() > 2);
    }
    Ok(chosen)
}
