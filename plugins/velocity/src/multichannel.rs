//! The default estimator: one fixed run of channels in each column, one delay for the run.

use std::ops::Range;

use myogrid_dsp::fit::series_offsets;
use myogrid_dsp::layout::runs;
use myogrid_dsp::order::mean;
use myogrid_sdk::{Call, Result, ensure};

use crate::stretch::{Alignment, Stretch, accepted_share, commonest_reason};
use crate::{Course, doubts};

/// An end pair is distorted when this many times more of it is left unaligned than of the run's best pair…
const MISFIT: f64 = 1.8;
/// …and its velocity differs from that pair's by this share.
const STRAY: f64 = 0.025;

#[derive(Clone)]
struct Run<'a> {
    stretch: &'a Stretch<'a>,
    channels: Range<usize>,
}

impl Run<'_> {
    fn pairs(&self) -> impl Iterator<Item = &Alignment> {
        self.stretch.pairs[self.channels.start..self.channels.end - 1].iter().flatten()
    }

    fn correlation(&self) -> f64 {
        mean(self.pairs().map(|pair| pair.correlation))
    }

    /// How far an end pair's velocity strays from the best-aligned pair's, if it also aligns clearly worse.
    fn distortion(&self, end: Option<&Alignment>) -> f64 {
        let best = self.pairs().max_by(|a, b| a.correlation.total_cmp(&b.correlation));
        let worse =
            end.zip(best).filter(|(end, best)| 1.0 - end.correlation > MISFIT * (1.0 - best.correlation));
        worse.map_or(0.0, |(end, best)| (end.velocity / best.velocity - 1.0).abs())
    }

    /// Drops the channels that a tendon or a zone beyond the grid distorts, down to three.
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

/// The runs whose pairs all pass over the whole window, trimmed, and `margin` rows clear of the zone.
fn passing_runs<'a>(stretches: &'a [Stretch], margin: f64) -> Result<Vec<Run<'a>>> {
    let passing = stretches.iter().flat_map(|stretch| {
        runs(stretch.pairs.iter().map(Result::is_ok)).into_iter().map(move |pairs| Run {
            stretch,
            channels: stretch.clear_of_zone(pairs.start..pairs.end + 1, margin),
        })
    });
    let mut passing: Vec<_> = passing.collect();
    let longest = passing.iter().map(|run| run.channels.len()).max();
    ensure!(longest.is_none_or(|longest| longest >= 2), "{}", doubts::AT_THE_ZONE);
    // Two channels give a far noisier and more biased delay than three, so they are a last resort.
    passing.retain(|run| run.channels.len() >= longest.unwrap_or(0).min(3));
    passing.iter_mut().for_each(Run::trim);
    Ok(passing)
}

/// The best run of each column: the longest, then the best correlated.
fn best_in_each_column(mut candidates: Vec<Run<'_>>) -> Vec<Run<'_>> {
    candidates.sort_by(|a, b| {
        let by_column = a.stretch.plan.column.total_cmp(&b.stretch.plan.column);
        by_column
            .then(b.channels.len().cmp(&a.channels.len()))
            .then(b.correlation().total_cmp(&a.correlation()))
    });
    candidates.dedup_by_key(|run| run.stretch.plan.column);
    candidates
}

/// `margin` is in rows.
pub fn estimate(call: &Call, stretches: &[Stretch], min_accepted: f64, margin: f64) -> Result<Course> {
    let chosen = best_in_each_column(match call.numbers("rows") {
        Some(_) => stretches.iter().map(|stretch| Run { stretch, channels: 0..stretch.width() }).collect(),
        None => passing_runs(stretches, margin)?,
    });
    ensure!(
        !chosen.is_empty(),
        "no pair of channels is accepted: {}",
        commonest_reason(stretches.iter().flat_map(|s| &s.pairs))
    );
    let mut columns = call
        .parallel_map(chosen, |run| (run.stretch.place(&run.channels), run.stretch.by_epoch(&run.channels)));

    let reason = commonest_reason(columns.iter().flat_map(|column| &column.1));
    columns.retain(|(_, epochs)| accepted_share(epochs) >= min_accepted.max(1e-9));
    let steadiest =
        columns.iter().map(|column| &column.1).max_by(|a, b| accepted_share(a).total_cmp(&accepted_share(b)));
    let steadiest = steadiest.ok_or_else(|| format!("too few epochs are accepted: {reason}"))?.clone();
    // A column's offset can be told from a change over time only if it shares an epoch with the others.
    columns.retain(|(_, epochs)| epochs.iter().zip(&steadiest).any(|(a, b)| a.is_ok() && b.is_ok()));

    let series = columns
        .iter()
        .map(|(_, epochs)| epochs.iter().map(|e| e.as_ref().ok().map(|e| e.velocity)).collect());
    let offsets = series_offsets(&series.collect::<Vec<_>>())?;
    // The variance of a delay from k channels falls as k(k² − 1), and short runs are also the biased ones.
    let weights: Vec<f64> =
        columns.iter().map(|([_, first, last], _)| last - first + 1.0).map(|k| k * (k * k - 1.0)).collect();
    let level = offsets.iter().zip(&weights).map(|(offset, weight)| offset * weight).sum::<f64>()
        / weights.iter().sum::<f64>();
    let averaged = |value: &dyn Fn(&Alignment, f64) -> f64| {
        let of_epoch = |epoch: usize| {
            let estimates = columns.iter().map(|(_, epochs)| &epochs[epoch]);
            ensure!(estimates.clone().any(Result::is_ok), "{}", commonest_reason(estimates));
            let accepted =
                estimates.enumerate().filter_map(|(k, estimate)| Some((k, estimate.as_ref().ok()?)));
            let sum: f64 = accepted
                .clone()
                .map(|(k, alignment)| weights[k] * value(alignment, offsets[k] - level))
                .sum();
            Ok(sum / accepted.map(|(k, _)| weights[k]).sum::<f64>())
        };
        (0..steadiest.len()).map(of_epoch).collect()
    };
    let course = Course {
        velocities: averaged(&|alignment, offset| alignment.velocity - offset),
        correlations: averaged(&|alignment, _| alignment.correlation),
        accepted: mean(columns.iter().map(|(_, epochs)| accepted_share(epochs))),
        used: columns.iter().map(|(place, _)| *place).collect(),
    };
    let longest = course.used.iter().map(|[_, first, last]| (last - first) as usize + 1).max().unwrap_or(0);
    doubts::of_two_channels(call, longest);
    doubts::of_noise(call, &course, longest);
    Ok(course)
}
