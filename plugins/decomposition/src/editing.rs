//! Decides which of a source's peaks are the unit's firings, from their heights and their intervals together.
//!
//! A train is any choice of the peaks. Its odds are the product, over its firings, of how much likelier that height is
//! for a firing than for another peak, and of how likely the interval before it is. Summing over all trains, forward and
//! backward, gives each peak's probability. A clear peak is thus kept however irregular, and regularity decides only
//! among doubtful ones.

use crate::intervals::{FEWEST_FIRINGS, usual_intervals};
use crate::residual::Residual;
use crate::source::{Peak, robust_sd};

/// Peaks are looked at from this share of the unit's height on.
pub const LEAST_SHARE: f32 = 0.45;
/// The other peaks' heights are counted in so many bins of this width.
const BINS: usize = 22;
const BIN: f32 = 0.05;
/// Each bin is taken to hold this many peaks more than were seen.
const UNSEEN: f32 = 0.1;
/// The model is fitted up to so many times, each time to the probabilities before.
const FITS: usize = 3;
/// A fit that moves the probabilities by less than this in all is the last.
const SETTLED: f32 = 0.25;
/// The least spread of the firings' heights, which allows for a potential that its filter has not kept up with.
const LEAST_SPREAD: f32 = 0.08;
/// The limits of the standard deviation of the intervals' logarithms.
const VARIATION: [f32; 2] = [0.1, 0.22];
/// The density, for each frame, of an interval that is a pause.
const PAUSE: f64 = 5e-6;
/// Intervals are known in steps of the usual one over this, up to so many usual ones.
const STEPS: f32 = 32.0;
const LONGEST: f32 = 3.0;

/// The density of Student's t with 4 degrees of freedom, whose tails allow for overlaps and for unsteady firing.
fn student(deviation: f32, scale: f32) -> f32 {
    let base = 1.0 + 0.25 * (deviation / scale).powi(2);
    0.375 / (scale * base * base * base.sqrt())
}

/// Each peak's probability of being a firing. The heights are about 1 for firings, and `start` is a first guess.
pub fn probabilities(peaks: &[Peak], start: Vec<f32>, residual: &Residual) -> Vec<f32> {
    let mut probabilities = start;
    for _ in 0..FITS {
        let Some(model) = Model::fit(peaks, &probabilities, residual) else { break };
        let order: Vec<_> = (0..peaks.len()).collect();
        let (forward, total) = model.log_sums(&order);
        let (mut backward, _) = model.log_sums(&Vec::from_iter(order.into_iter().rev()));
        backward.reverse();
        let both = forward.iter().zip(backward).zip(&model.odds);
        let renewed = both
            .map(|((forward, backward), odds)| ((forward + backward - total).exp() / (odds * PAUSE)) as f32);
        let before = std::mem::replace(&mut probabilities, renewed.collect());
        if before.iter().zip(&probabilities).map(|(a, b)| (a - b).abs()).sum::<f32>() < SETTLED {
            break;
        }
    }
    probabilities
}

struct Model<'a> {
    peaks: &'a [Peak],
    residual: &'a Residual,
    /// For each peak: the density of its height for a firing, over the rate of other peaks of that height.
    odds: Vec<f64>,
    /// For each peak: the usual interval around it, in frames.
    usual: Vec<f32>,
    /// The density of an interval over the usual one, in [`STEPS`].
    ratios: Vec<f32>,
}

impl<'a> Model<'a> {
    fn fit(peaks: &'a [Peak], probabilities: &[f32], residual: &'a Residual) -> Option<Self> {
        let firings = || {
            peaks
                .iter()
                .zip(probabilities)
                .filter(|(_, probability)| **probability > 0.5)
                .map(|(peak, _)| peak)
        };
        let times: Vec<_> = firings().map(|peak| peak.time).collect();
        if times.len() < FEWEST_FIRINGS {
            return None;
        }
        let bin = |peak: &Peak| (((peak.height - LEAST_SHARE) / BIN) as usize).min(BINS - 1);
        let mut others = [0.0; BINS];
        peaks
            .iter()
            .zip(probabilities)
            .for_each(|(peak, probability)| others[bin(peak)] += (1.0 - probability).max(0.0));
        let smooth: [f32; BINS] = std::array::from_fn(|at| {
            0.25 * (others[at.saturating_sub(1)] + 2.0 * others[at] + others[(at + 1).min(BINS - 1)])
        });
        let spread = robust_sd(firings().map(|peak| peak.height - 1.0)).max(LEAST_SPREAD);
        let odds = |peak: &Peak| {
            student(peak.height - 1.0, spread) * BIN * residual.valid_frames as f32
                / (smooth[bin(peak)] + UNSEEN)
        };

        let around = usual_intervals(&times);
        let logs =
            times.windows(2).zip(&around).map(|(pair, usual)| ((pair[1] - pair[0]) as f32 / usual).ln());
        let variation = robust_sd(logs).clamp(VARIATION[0], VARIATION[1]);
        let density = |step: usize| {
            let ratio = (step as f32 + 0.5) / STEPS;
            student(ratio.ln(), variation) / ratio
        };
        let mut interval = 0;
        let usual_at = |peak: &Peak| {
            while interval + 1 < around.len() && times[interval + 1] < peak.time {
                interval += 1;
            }
            around[interval]
        };
        Some(Self {
            peaks,
            residual,
            odds: peaks.iter().map(|peak| f64::from(odds(peak))).collect(),
            usual: peaks.iter().map(usual_at).collect(),
            ratios: (0..(LONGEST * STEPS) as usize).map(density).collect(),
        })
    }

    /// The logarithm of the summed odds of all trains that end at each peak, taken in this order, and that of all trains.
    fn log_sums(&self, order: &[usize]) -> (Vec<f64>, f64) {
        // For each peak, its trains' share of all trains so far.
        let mut shares: Vec<f64> = Vec::with_capacity(order.len());
        let (mut log_sums, mut log_total) = (Vec::with_capacity(order.len()), 0.0);
        for &peak in order {
            let (mut sum, mut remaining) = (PAUSE, 1.0);
            for (&other, share) in order.iter().zip(&shares).rev() {
                let (first, last) = (peak.min(other), peak.max(other));
                let frames = self.peaks[first].time..self.peaks[last].time;
                let usual = self.usual[last];
                let Some(&density) = self.ratios.get((STEPS * frames.len() as f32 / usual) as usize) else {
                    break;
                };
                // A long interval says nothing if a firing could have been in a gap.
                let is_unseen = frames.len() as f32 > usual && self.residual.blind.overlaps(frames);
                sum +=
                    remaining * share * f64::from(if is_unseen { density.max(0.5) } else { density } / usual);
                remaining *= 1.0 - share;
            }
            let growth = sum * self.odds[peak];
            log_sums.push(log_total + growth.ln());
            log_total += growth.ln_1p();
            shares.push(growth / (1.0 + growth));
        }
        (log_sums, log_total)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::with_residual;

    #[test]
    fn regularity_decides_among_doubtful_peaks_and_a_clear_one_stays() {
        with_residual(|_, residual| {
            let mut peaks: Vec<_> = (1..58).map(|k| Peak { time: 100 * k, height: 1.0 }).collect();
            // A low firing in its place, others as low between firings, and a clear one too early.
            peaks[10].height = 0.7;
            peaks[40].time -= 45;
            peaks.extend([5, 20, 25, 30, 50].map(|k| Peak { time: 100 * k + 50, height: 0.7 }));
            peaks.sort_by_key(|peak| peak.time);
            let start = peaks.iter().map(|peak| f32::from(u8::from(peak.height > 0.8))).collect();
            for (peak, probability) in peaks.iter().zip(probabilities(&peaks, start, &residual)) {
                let expected = if peak.time % 100 == 50 { 0.0 } else { 1.0 };
                assert!((probability - expected).abs() < 0.1, "{probability} at {}", peak.time);
            }
        });
    }
}
