//! The decomposition: search a window, follow each new unit outward, subtract it, and search what is left.

use crate::look_alikes::{Comparison, Neighbour};
use std::ops::Range;

use myogrid_dsp::order::quantile;
use myogrid_dsp::pulses::PulseQuality;
use myogrid_sdk::{Call, Result};

use crate::bank::SEGMENT;
use crate::following::follow;
use crate::intervals::shared;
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
}

pub struct Decomposition<'a> {
    pub call: &'a Call<'a>,
    pub residual: Residual,
    pub whitening: Whitening,
    /// Whether units were subtracted since the whitening was made.
    is_stale: bool,
    pub units: Vec<Unit>,
}

impl<'a> Decomposition<'a> {
    pub fn run(call: &'a Call<'a>, residual: Residual, effort: Effort) -> Result<Self> {
        let (windows, whitening) = (windows(&residual), Whitening::of(call, &residual)?);
        let mut state = Self { call, residual, whitening, is_stale: false, units: Vec::new() };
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
            }
        }
        for sweep in 0..effort.sweeps {
            call.progress((effort.rounds + sweep) as f64 / stages)?;
            state.sweep(sweep + 1 == effort.sweeps)?;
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
        for times in follow(call, residual, whitening, &trains, window.clone()) {
            self.try_train(&times);
        }
        Ok(())
    }

    /// Detects a train twice over, and keeps it if it is new.
    fn try_train(&mut self, times: &[usize]) {
        let first = self.detect(times).filter(|first| first.evidence.height >= HOPELESS_HEIGHT);
        let second = first.and_then(|first| self.detect(&first.times));
        if let Some(detection) = second.filter(|detection| !self.repeats_a_unit(&detection.times, 0.3)) {
            self.admit(detection, None);
        }
    }

    pub fn comparison(&self) -> Comparison<'_> {
        let trains = self.units.iter().map(|unit| &unit.potentials).collect();
        Comparison { call: self.call, residual: &self.residual, whitening: &self.whitening, trains }
    }

    /// Gives each unit the firings beyond its ends that another train has taken.
    fn hand_back_firings(&mut self) {
        let (comparison, mut changed, mut moves) = (self.comparison(), Vec::new(), Vec::new());
        for (index, end, mut neighbours) in comparison.neighbours() {
            neighbours.sort_by(|a, b| b.correlation.total_cmp(&a.correlation));
            let Some(neighbour) =
                neighbours.into_iter().find(|neighbour| comparison.is_owner(index, end, neighbour))
            else {
                continue;
            };
            moves.push((index, neighbour));
        }
        moves.sort_by(|a, b| b.1.correlation.total_cmp(&a.1.correlation));
        for (index, Neighbour { index: other, beyond, shift, .. }) in moves {
            // A pair can be mended at both ends at once, but any other change makes the comparison stale.
            if changed.iter().any(|&pair: &[usize; 2]| {
                pair != [index, other] && (pair.contains(&index) || pair.contains(&other))
            }) {
                continue;
            }
            changed.push([index, other]);
            let (taken, kept): (Vec<_>, Vec<_>) =
                self.units[other].potentials.firings().partition(|(time, _)| beyond.contains(time));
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
                self.units[index].potentials = Potentials::fit(self.call, &self.residual, times, fractions);
                self.units[index].potentials.subtract(self.call, &mut self.residual);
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
    ) {
        if evidence.height < LEAST_HEIGHT || evidence.irregularity.total() > MOST_IRREGULAR {
            return;
        }
        let potentials = Potentials::fit(self.call, &self.residual, times, fractions);
        potentials.subtract(self.call, &mut self.residual);
        self.units.push(Unit { potentials, evidence, quality });
        self.is_stale = true;
    }

    /// Detects every unit anew, one after another.
    fn sweep(&mut self, is_last: bool) -> Result<()> {
        self.renew_whitening()?;
        self.hand_back_firings();
        for Unit { potentials, .. } in std::mem::take(&mut self.units) {
            potentials.add_back(self.call, &mut self.residual);
            self.is_stale = true;
            if self.repeats_a_unit(&potentials.times, 0.5) {
                continue;
            }
            if let Some(detection) = self.detect(&potentials.times) {
                let quality = is_last.then(|| detection.pulse_quality(&self.residual));
                self.admit(detection, quality);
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
