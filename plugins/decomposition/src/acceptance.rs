//! Which trains are reported as motor units, and which of their thresholds can be trusted.

use crate::buffer::Buffer;
use crate::intervals::shared;
use crate::look_alikes::{End, RUN};
use crate::product::add_scaled;
use crate::rounds::{Decomposition, Unit};
use crate::source::median;

const LEAST_HEIGHT: f32 = 5.0;
/// Two potentials that correlate better cannot be relied on to stay apart.
const TWIN_CORRELATION: f32 = 0.85;
/// A change of identity within this share of the firings at an end puts only that end's threshold in doubt.
const OUTER_SHARE: f32 = 0.15;

/// A unit's outermost intervals are at least this share of the other units', and at most so many frames.
const FASTEST_END: f32 = 0.6;
const LONGEST_PAUSE: f32 = 2048.0;

pub struct Criteria {
    pub fewest_firings: usize,
    /// The largest share of intervals that may be irregular or uncertain.
    pub most_doubt: f32,
}

#[derive(Default)]
pub struct Verdict {
    /// Why it is no motor unit that can be relied on.
    pub rejection: Option<String>,
    /// Why its first firing, and its last, may not be the unit's first and last.
    pub end_doubts: [Option<&'static str>; 2],
}

/// A verdict on each unit, in their order.
pub fn judge(state: &Decomposition, criteria: &Criteria) -> Vec<Verdict> {
    let mut verdicts = state.call.parallel_map(&state.units, |unit| judge_alone(state, unit, criteria));
    // A twin's firings beyond a unit's end may be the unit's own. Then one train is cut short, and the other is of two units.
    for (index, end, neighbours) in state.comparison().neighbours() {
        for twin in neighbours.iter().filter(|neighbour| neighbour.correlation > TWIN_CORRELATION) {
            for index in [index, twin.index] {
                if twin.beyond.len() as f32 > OUTER_SHARE * state.units[index].potentials.times.len() as f32 {
                    verdicts[index].rejection.get_or_insert(
                        "it cannot be told from another train with nearly the same potential".into(),
                    );
                }
                verdicts[index].end_doubts[usize::from(end == End::Last)]
                    .get_or_insert("another train with nearly the same potential fires at that end");
            }
        }
    }
    for end in End::BOTH {
        doubt_odd_ends(state, end, &mut verdicts);
    }
    let mut order: Vec<_> =
        (0..verdicts.len()).filter(|&index| verdicts[index].rejection.is_none()).collect();
    order.sort_by(|&a, &b| state.units[b].evidence.height.total_cmp(&state.units[a].evidence.height));
    let mut accepted: Vec<&[usize]> = Vec::new();
    for index in order {
        let times = &state.units[index].potentials.times;
        if accepted.iter().any(|better| shared(times, better) >= 0.3) {
            verdicts[index].rejection = Some("it shares over 30 % of its firings with a clearer unit".into());
        } else {
            accepted.push(times);
        }
    }
    verdicts
}

/// Units start and stop slowly. One that does so far faster than the others was lost there, and a few firings that
/// stand apart from the rest may be another unit's.
fn doubt_odd_ends(state: &Decomposition, end: End, verdicts: &mut [Verdict]) {
    let outermost = |unit: &Unit| {
        let times = end.inward(&unit.potentials.times);
        let seen = times
            .windows(2)
            .filter(|pair| !state.residual.blind.overlaps(pair[0].min(pair[1])..pair[0].max(pair[1])));
        Vec::from_iter(seen.take(RUN).map(|pair| pair[0].abs_diff(pair[1]) as f32))
    };
    let intervals: Vec<_> = state.units.iter().map(outermost).collect();
    let first = |own: &Vec<f32>| median(&mut own[..own.len().min(RUN / 2 - 1)].to_vec());
    let usual = median(&mut Vec::from_iter(intervals.iter().map(first)));
    for (own, verdict) in intervals.iter().zip(verdicts) {
        let doubt = &mut verdict.end_doubts[usize::from(end == End::Last)];
        if first(own) < FASTEST_END * usual {
            doubt.get_or_insert(
                "it fires much faster at that end than the other units do, as if it was lost there",
            );
        } else if own.iter().any(|&interval| interval > LONGEST_PAUSE) {
            doubt.get_or_insert("a pause of over a second parts the firings at that end from the others");
        }
    }
}

fn judge_alone(state: &Decomposition, unit: &Unit, criteria: &Criteria) -> Verdict {
    let (evidence, count) = (&unit.evidence, unit.potentials.times.len());
    let doubt = evidence.doubt();
    let changes = changes_of_identity(state, unit);
    let rejection = if count < criteria.fewest_firings {
        Some(format!("it has only {count} firings"))
    } else if evidence.height < LEAST_HEIGHT {
        Some(format!("its firings stand only {:.1} SD over the noise", evidence.height))
    } else if doubt > criteria.most_doubt {
        Some(format!("{:.0} % of its intervals are irregular or uncertain", (100.0 * doubt).ceil()))
    } else if changes.iter().any(|place| (OUTER_SHARE..=1.0 - OUTER_SHARE).contains(place)) {
        Some("its potential changes abruptly, as if another unit took over".into())
    } else {
        None
    };
    let changed = "the potential changes abruptly near that end, as if those firings were another unit's";
    let end_doubts = [changes.iter().any(|&place| place < 0.5), changes.iter().any(|&place| place >= 0.5)];
    Verdict { rejection, end_doubts: end_doubts.map(|is_doubtful| is_doubtful.then_some(changed)) }
}

/// Where along the train, from 0 to 1, the mean potential steps between one run of firings and the next.
fn changes_of_identity(state: &Decomposition, unit: &Unit) -> Vec<f32> {
    let (residual, times) = (&state.residual, &unit.potentials.times);
    let places: Vec<_> = (RUN..(times.len() + 1).saturating_sub(RUN)).step_by(3).collect();
    let mut steps = Buffer::zeros(places.len() * residual.dimension());
    for (&place, step) in places.iter().zip(steps.chunks_mut(residual.dimension())) {
        for (index, &time) in times.iter().enumerate().take(place + RUN).skip(place - RUN) {
            let weight = if index < place { -1.0 } else { 1.0 } / RUN as f32;
            add_scaled(step, residual.extended(time), weight);
            add_scaled(step, unit.potentials.under_taps(time, 0, residual.width), weight);
        }
    }
    let (_, sizes) = state.whitening.filters(state.call, &steps);
    let usual = median(&mut sizes.clone());
    let least = (1.8 * usual).max(usual + 0.05 * unit.evidence.height.powi(2));
    let changes = places.iter().zip(sizes).filter(|(_, size)| *size > least);
    changes.map(|(&place, _)| place as f32 / times.len() as f32).collect()
}
