//! The decomposition: search a window, follow each new unit outward, subtract it, and search what is left.

use crate::buffer::Buffer;
use crate::look_alikes::{Comparison, Transfer};
use std::ops::Range;

use myogrid_dsp::order::quantile;
use myogrid_dsp::pulses::PulseQuality;
use myogrid_sdk::{Call, Result};

use crate::bank::SEGMENT;
use crate::following::follow;
use crate::intervals::{Irregularity, shared};
use crate::product::dot;
use crate::refinement::{Detection, Evidence};
use crate::residual::{BLOCK, Residual};
use crate::search::Search;
use crate::templates::Potentials;
use crate::whitening::Whitening;

/// The blocks of a window that is searched.
const WINDOW: usize = 8;
/// All units are refined after so many rounds, and the search ends after so many that find nothing.
const SWEEP_EVERY: usize = 3;
/// A train that is lower or more irregular is not subtracted.
const LEAST_HEIGHT: f32 = 4.5;
const MOST_IRREGULAR: f32 = 0.3;
/// One that is lower than this when it is first detected is not detected again.
const HOPELESS_HEIGHT: f32 = 3.5;

/// A train with more doubt is followed anew, half-way and before the last passes.
const MOST_DOUBT: f32 = 0.02;

/// How long the decomposition goes on.
#[derive(Clone, Copy)]
pub struct Effort {
    pub rounds: usize,
    /// The passes over all units at the end.
    pub sweeps: usize,
}

pub struct Unit {
    pub potentials: Potentials,
    pub evidence: Evidence,
    /// Known after the last pass.
    pub quality: Option<PulseQuality>,
    /// Whether the last pass left its firings as they were, so that it can sit out the next.
    is_settled: bool,
}

pub struct Decomposition<'a> {
    pub call: &'a Call<'a>,
    pub residual: Residual,
    pub whitening: Whitening,
    /// Whether units were subtracted since the whitening was made.
    is_stale: bool,
    pub units: Vec<Unit>,
    room: Buffer,
}

impl<'a> Decomposition<'a> {
    pub fn run(call: &'a Call<'a>, residual: Residual, effort: Effort) -> Result<Self> {
        let (windows, whitening) = (windows(&residual), Whitening::of(call, &residual)?);
        let mut state =
            Self { call, residual, whitening, is_stale: false, units: Vec::new(), room: Buffer::default() };
        let (mut tried, mut idle, stages) = (Vec::new(), 0, (effort.rounds + effort.sweeps) as f64);
        for (round, window) in windows.iter().cycle().take(effort.rounds).enumerate() {
            call.progress(round as f64 / stages)?;
            let known = state.units.len();
            state.search(window, &mut tried)?;
            idle = if state.units.len() > known { 0 } else { idle + 1 };
            if idle >= SWEEP_EVERY.max(windows.len()) {
                break;
            }
            if (round + 1) % SWEEP_EVERY == 0 && idle < SWEEP_EVERY && round + 1 < effort.rounds {
                state.sweep(false)?;
                if (round + 1).is_multiple_of(2 * SWEEP_EVERY) {
                    state.regrow(&windows)?;
                }
            }
        }
        for sweep in 0..effort.sweeps {
            call.progress((effort.rounds + sweep) as f64 / stages)?;
            state.sweep(sweep + 1 == effort.sweeps)?;
            if sweep + 2 < effort.sweeps {
                state.regrow(&windows)?;
            }
        }
        Ok(state)
    }

    fn renew_whitening(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_stale) {
            self.whitening = Whitening::of(self.call, &self.residual)?;
        }
        Ok(())
    }

    fn search(&mut self, window: &Range<usize>, tried: &mut Vec<usize>) -> Result<()> {
        self.renew_whitening()?;
        let Self { call, residual, whitening, units, .. } = &*self;
        let known: Vec<_> = units.iter().map(|unit| &unit.potentials.times[..]).collect();
        let trains = Search { call, residual, whitening, window: window.clone() }.run(tried, &known);
        if trains.is_empty() {
            return Ok(());
        }
        self.try_trains(follow(call, residual, whitening, &trains, window.clone()));
        Ok(())
    }

    /// Detects each train twice over, and keeps it if it is new. The second time, those before it are subtracted.
    fn try_trains(&mut self, trains: Vec<Vec<usize>>) {
        let first = |times: Vec<usize>| {
            Some(self.detect(&times).filter(|first| first.evidence.height >= HOPELESS_HEIGHT)?.times)
        };
        for times in self.call.parallel_map(trains, first).into_iter().flatten() {
            if self.repeats_a_unit(&times, 0.5) {
                continue;
            }
            if let Some(detection) =
                self.detect(&times).filter(|second| !self.repeats_a_unit(&second.times, 0.3))
            {
                self.admit(detection, None, false);
            }
        }
    }

    /// Takes the doubtful trains back, and follows each anew from its most regular window, now that more units are out
    /// of the way.
    fn regrow(&mut self, windows: &[Range<usize>]) -> Result<()> {
        let is_doubtful = |unit: &Unit| unit.evidence.doubt() > MOST_DOUBT;
        let (mut doubtful, sure): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.units).into_iter().partition(is_doubtful);
        self.units = sure;
        doubtful.iter().for_each(|unit| unit.potentials.add_back(self.call, &mut self.residual));
        self.is_stale |= !doubtful.is_empty();
        self.renew_whitening()?;
        doubtful.sort_by(|a, b| a.evidence.doubt().total_cmp(&b.evidence.doubt()));
        let followed = |unit: Unit| {
            let within = |window: &Range<usize>| {
                Vec::from_iter(unit.potentials.times.iter().copied().filter(|time| window.contains(time)))
            };
            let irregularity =
                |window: &&Range<usize>| Irregularity::of(&within(window), &self.residual.blind).total();
            let window = windows.iter().min_by(|a, b| irregularity(a).total_cmp(&irregularity(b)))?;
            follow(self.call, &self.residual, &self.whitening, &[within(window)], window.clone()).pop()
        };
        self.try_trains(self.call.parallel_map(doubtful, followed).into_iter().flatten().collect());
        Ok(())
    }

    pub fn comparison(&self) -> Comparison<'_> {
        let trains = self.units.iter().map(|unit| &unit.potentials).collect();
        Comparison { call: self.call, residual: &self.residual, whitening: &self.whitening, trains }
    }

    /// Moves firings from train to train. Once a train has changed, a comparison of it with a third one is stale.
    fn transfer(&mut self, transfers: Vec<Transfer>) {
        let mut changed: Vec<[usize; 2]> = Vec::new();
        for Transfer { from: other, to: index, times, shift } in transfers {
            let pair = [index.min(other), index.max(other)];
            if changed.iter().any(|old| *old != pair && (old.contains(&index) || old.contains(&other))) {
                continue;
            }
            changed.push(pair);
            let (taken, kept): (Vec<_>, Vec<_>) =
                self.units[other].potentials.firings().partition(|(time, _)| times.contains(time));
            let taken =
                taken.into_iter().map(|(time, fraction)| (time.saturating_add_signed(shift), fraction));
            let mut own: Vec<_> = taken
                .filter(|(time, _)| !self.residual.blind.contains(*time))
                .chain(self.units[index].potentials.firings())
                .collect();
            own.sort_by_key(|(time, _)| *time);
            own.dedup_by_key(|(time, _)| *time);
            for index in [index, other] {
                self.units[index].potentials.add_back(self.call, &mut self.residual);
            }
            for (index, firings) in [(index, own), (other, kept)] {
                let (times, fractions) = firings.into_iter().unzip();
                self.units[index].potentials =
                    Potentials::fit(self.call, &self.residual, &mut self.room, times, fractions);
                self.units[index].potentials.subtract(self.call, &mut self.residual);
                self.units[index].is_settled = false;
            }
        }
    }

    fn detect(&self, times: &[usize]) -> Option<Detection> {
        Detection::of(self.call, &self.residual, &self.whitening, times)
    }

    fn repeats_a_unit(&self, times: &[usize], share: f32) -> bool {
        self.units.iter().any(|unit| shared(times, &unit.potentials.times) > share)
    }

    /// Keeps a train and subtracts its potentials, if it is good enough for that.
    fn admit(
        &mut self,
        Detection { times, fractions, evidence, .. }: Detection,
        quality: Option<PulseQuality>,
        is_settled: bool,
    ) {
        if evidence.height < LEAST_HEIGHT || evidence.irregularity.total() > MOST_IRREGULAR {
            return;
        }
        let potentials = Potentials::fit(self.call, &self.residual, &mut self.room, times, fractions);
        potentials.subtract(self.call, &mut self.residual);
        self.units.push(Unit { potentials, evidence, quality, is_settled });
        self.is_stale = true;
    }

    /// Detects every unit anew, one after another.
    fn sweep(&mut self, is_last: bool) -> Result<()> {
        self.renew_whitening()?;
        self.transfer(self.comparison().taken_runs());
        self.transfer(self.comparison().taken_firings());
        for unit in std::mem::take(&mut self.units) {
            if unit.is_settled && !is_last {
                self.units.push(Unit { is_settled: false, ..unit });
                continue;
            }
            let potentials = unit.potentials;
            potentials.add_back(self.call, &mut self.residual);
            self.is_stale = true;
            if self.repeats_a_unit(&potentials.times, 0.5) {
                continue;
            }
            if let Some(detection) = self.detect(&potentials.times) {
                let quality = is_last.then(|| detection.pulse_quality(&self.residual));
                let (old, new) = (&potentials.times, &detection.times);
                let is_settled =
                    old.len() == new.len() && old.iter().zip(new).all(|(a, b)| a.abs_diff(*b) <= 2);
                self.admit(detection, quality, is_settled);
            }
        }
        Ok(())
    }
}

/// Windows that tile the active part of the contraction: the middle one, and then each as far from the others as can be.
fn windows(residual: &Residual) -> Vec<Range<usize>> {
    let amplitude = |block: usize| {
        let frames = &residual.frames_from(block * BLOCK, 0)[..BLOCK / 2 * residual.width];
        // The first components are the strongest, and the last ones are noise that does not follow the effort.
        f64::from(frames.chunks(residual.width).map(|frame| dot(&frame[..16], &frame[..16])).sum::<f32>())
            .sqrt()
    };
    let amplitudes: Vec<_> = (0..residual.blocks()).map(amplitude).collect();
    let least = 0.5 * quantile(amplitudes.iter().copied(), 0.8);
    let first = amplitudes.iter().position(|&amplitude| amplitude >= least).unwrap_or(0);
    let active = amplitudes.iter().rposition(|&amplitude| amplitude >= least).unwrap_or(first) + 1 - first;
    let (size, count) = (WINDOW.min(active), active.div_ceil(WINDOW));
    let mut starts: Vec<_> =
        (0..count).map(|index| first + index * (active - size) / (count - 1).max(1)).collect();
    let mut ordered = vec![starts.remove((count - 1) / 2)];

    while let Some(next) =
        (0..starts.len()).max_by_key(|&index| ordered.iter().map(|start| start.abs_diff(starts[index])).min())
    {
        ordered.push(starts.remove(next));
    }
    let frames = |start: usize| start * BLOCK..start * BLOCK + size * BLOCK / SEGMENT * SEGMENT;
    ordered.into_iter().map(frames).collect()
}
