//! Detects a unit's firings anew with every other unit taken out, by a filter for each block.

use crate::editing::{LEAST_SHARE, probabilities};
use myogrid_dsp::pulses::PulseQuality;
use myogrid_sdk::Call;

use crate::buffer::Buffer;
use crate::intervals::{FEWEST_FIRINGS, Irregularity};
use crate::product::add_scaled;
use crate::residual::{BLOCK, RATE, Residual};
use crate::smoothing::{Smoother, by_block};
use crate::source::{cell_maxima, filter_into, median, peaks, robust_sd};
use crate::whitening::Whitening;

/// By height alone, a peak is a firing from three spreads under the unit's height on, kept within these shares of it.
const SURE_SHARE: [f32; 2] = [0.68, 0.8];
/// Over this height no firing is missed, so a long interval is a pause.
const CLEAR_HEIGHT: f32 = 25.0;
/// A lower peak, in noise SDs, is no firing.
const LEAST_HEIGHT: f32 = 2.5;

/// What a train's source says of it.
#[derive(Clone, Default)]
pub struct Evidence {
    /// The median height of its firings, in noise SDs.
    pub height: f32,
    pub irregularity: Irregularity,
    /// The share of its firings that editing added or removed.
    pub edited: f32,
    /// The number of wrong and missed firings that its doubtful peaks lead one to expect, over that of its firings.
    pub uncertain: f32,
}

impl Evidence {
    /// The share of its intervals that are irregular or uncertain.
    pub fn doubt(&self) -> f32 {
        let long = if self.height < CLEAR_HEIGHT { self.irregularity.long } else { 0.0 };
        self.irregularity.short + long + self.uncertain
    }
}

pub struct Detection {
    pub times: Vec<usize>,
    /// How far each peak lies after its frame.
    pub fractions: Vec<f32>,
    pub evidence: Evidence,
    source: Vec<f32>,
}

impl Detection {
    /// `None` if too few firings are left. The unit's own potentials must be in the residual.
    pub fn of(call: &Call, residual: &Residual, whitening: &Whitening, times: &[usize]) -> Option<Self> {
        if times.len() < FEWEST_FIRINGS {
            return None;
        }
        let (dimension, firings) = (residual.dimension(), by_block(times, residual.blocks()));
        let mut sums = Buffer::zeros(firings.len() * dimension);
        call.parallel_map(firings.iter().zip(sums.chunks_mut(dimension)), |(own, sum)| {
            times[own.clone()].iter().for_each(|&time| add_scaled(sum, residual.extended(time), 1.0));
        });
        // A filter that was fitted to a block would find that block's firings again, even in pure noise.
        let means = Smoother::new(&firings, true).rows(call, &sums, dimension);
        let (filters, _) =
            whitening.filters(call, &Vec::from_iter(means.iter().map(|group| &group[..])).concat());
        let mut source = vec![0.0; firings.len() * BLOCK];
        let each = source.chunks_mut(BLOCK).zip(filters.chunks(dimension)).enumerate();
        let maxima = call.parallel_map(each, |(block, (source, filter))| {
            filter_into(residual, filter, block * BLOCK, source);
            cell_maxima(source, block * BLOCK)
        });

        let active =
            (times[0]..times[times.len() - 1]).step_by(13).filter(|&time| !residual.blind.contains(time));
        let noise = robust_sd(active.map(|time| source[time])).max(1e-12);
        let height_of = |times: &[usize]| median(&mut Vec::from_iter(times.iter().map(|&time| source[time])));
        let least_level = noise.max(0.7 * height_of(times));
        let totals: Vec<f32> =
            firings.iter().map(|own| times[own.clone()].iter().map(|&time| source[time]).sum()).collect();
        let levels = Smoother::new(&firings, false).numbers(&totals);
        let relative = |time: usize| source[time] / levels[time / BLOCK].max(least_level);
        let spread = robust_sd(times.iter().map(|&time| relative(time) - 1.0));

        let mut peaks = peaks(&maxima.concat(), LEAST_HEIGHT * noise, residual);
        peaks.iter_mut().for_each(|peak| peak.height = relative(peak.time));
        peaks.retain(|peak| peak.height > LEAST_SHARE);
        let sure_from = (1.0 - 3.0 * spread).clamp(SURE_SHARE[0], SURE_SHARE[1]);
        let is_sure: Vec<_> = peaks.iter().map(|peak| peak.height > sure_from).collect();
        let probabilities =
            probabilities(&peaks, is_sure.iter().map(|&sure| f32::from(u8::from(sure))).collect(), residual);
        let is_kept: Vec<_> = probabilities.iter().map(|&probability| probability > 0.5).collect();
        let times: Vec<_> =
            peaks.iter().zip(&is_kept).filter(|(_, kept)| **kept).map(|(peak, _)| peak.time).collect();
        if times.len() < FEWEST_FIRINGS {
            return None;
        }
        let evidence = Evidence {
            height: height_of(&times) / noise,
            uncertain: probabilities.iter().map(|p| p.min(1.0 - p)).sum::<f32>() / times.len() as f32,
            irregularity: Irregularity::of(&times, &residual.blind),
            edited: is_kept.iter().zip(&is_sure).filter(|(kept, sure)| kept != sure).count() as f32
                / times.len() as f32,
        };
        let fractions = times.iter().map(|&time| parabolic_offset(&source[time - 1..=time + 1])).collect();
        Some(Self { times, fractions, evidence, source })
    }

    /// SIL and PNR of the source s, taken as s·|s| as is usual.
    pub fn pulse_quality(&self, residual: &Residual) -> PulseQuality {
        let mut pulses: Vec<_> =
            self.source[..residual.frames].iter().map(|value| value * value.abs()).collect();
        for blind in &residual.blind.0 {
            pulses[blind.start.min(residual.frames)..blind.end.min(residual.frames)].fill(f32::NAN);
        }
        PulseQuality::of(&pulses, &self.times, RATE)
    }
}

/// Where the parabola through three samples peaks, in frames after the middle one.
fn parabolic_offset(values: &[f32]) -> f32 {
    let curvature = values[0] - 2.0 * values[1] + values[2];
    if curvature < 0.0 { (0.5 * (values[0] - values[2]) / curvature).clamp(-0.49, 0.49) } else { 0.0 }
}
