//! When motor units fire, and how each changes with fatigue.

use std::f64::consts::TAU;

use myogrid_core::{Result, ensure};
use rand::RngExt;

use crate::{Random, normal, random};

/// The common drive rises and falls at this frequency in Hz.
const MODULATION_FREQUENCY: f64 = 0.3;
/// The mean rate in Hz of the common inputs that synchronise firings.
const COMMON_INPUT_RATE: f64 = 20.0;
/// Two firings of a unit are at least this many seconds apart.
const SHORTEST_INTERVAL: f64 = 0.003;

/// How the units' firings depart from a steady rate. All are shares, from 0 to 1.
#[derive(Debug, Clone, Copy)]
pub struct Discharge {
    /// The standard deviation of the intervals, over their mean.
    pub variability: f64,
    /// How far all rates swing together about their means.
    pub modulation: f64,
    /// The firings that a second one follows within 5 to 15 ms.
    pub doublets: f64,
    /// The firings that move to within about a millisecond of an input that all units share.
    pub synchrony: f64,
    /// The standard deviation between units of the pace at which their CV changes, over the mean pace.
    pub pace_sd: f64,
    /// How much the drive grows through a hold, so that more units are recruited.
    pub drive_growth: f64,
}

impl Default for Discharge {
    fn default() -> Self {
        Self {
            variability: 0.2,
            modulation: 0.0,
            doublets: 0.0,
            synchrony: 0.0,
            pace_sd: 0.0,
            drive_growth: 0.0,
        }
    }
}

impl Discharge {
    pub(crate) fn check(&self) -> Result<()> {
        let Self { variability, modulation, doublets, synchrony, pace_sd, drive_growth } = *self;
        ensure!(
            [variability, modulation, pace_sd].iter().all(|share| (0.0..=0.5).contains(share)),
            "the intervals' variability, the rates' modulation and the SD of the units' pace must be 0 to 50 %"
        );
        ensure!(
            [doublets, synchrony, drive_growth].iter().all(|share| (0.0..=1.0).contains(share)),
            "doublets, synchrony and the drive's growth must be 0 to 100 %"
        );
        Ok(())
    }

    /// By what share a unit's CV changes faster than the muscle's. `stream` tells the units of a muscle apart.
    pub(crate) fn extra_pace(&self, muscle_seed: u64, stream: u64) -> f64 {
        self.pace_sd * normal(&mut random(muscle_seed, 200_000 + stream)).clamp(-2.0, 2.0)
    }

    /// The seconds from a firing at `time` to the next, at a mean `rate` in Hz.
    pub(crate) fn interval(&self, time: f64, rate: f64, random: &mut Random) -> f64 {
        let swing = 1.0 + self.modulation * (TAU * MODULATION_FREQUENCY * time).sin();
        (1.0 + self.variability * normal(random)).max(0.3) / (rate * swing)
    }

    /// The times of the inputs that all units share, through `duration` seconds.
    pub(crate) fn common_inputs(seed: u64, duration: f64) -> Vec<f64> {
        let mut random = random(seed, 4);
        let later = |time: &f64| Some(time + random.random_range(0.5..1.5) / COMMON_INPUT_RATE);
        std::iter::successors(Some(0.0), later).take_while(|&time| time <= duration).collect()
    }

    /// What becomes of a firing that was due at `time`: one, or a doublet. `last` is the unit's firing before.
    pub(crate) fn firings(
        &self,
        time: f64,
        last: Option<f64>,
        common: &[f64],
        random: &mut Random,
    ) -> Vec<f64> {
        let mut first = time;
        if random.random_bool(self.synchrony) {
            let next = common.partition_point(|&input| input < time);
            let around = &common[next.saturating_sub(1)..common.len().min(next + 1)];
            let nearest = around.iter().min_by(|a, b| (*a - time).abs().total_cmp(&(*b - time).abs()));
            first = (nearest.unwrap_or(&time) + 0.001 * normal(random)).max(0.0);
        }
        let first = last.map_or(first, |last| first.max(last + SHORTEST_INTERVAL));
        if random.random_bool(self.doublets) {
            vec![first, first + random.random_range(0.005..0.015)]
        } else {
            vec![first]
        }
    }
}
