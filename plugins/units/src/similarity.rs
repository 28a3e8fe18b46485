//! How alike two action potentials are, whatever the conduction velocity of each.
//!
//! A slower fibre gives the same potential at every electrode, drawn out in time. So one potential is stretched and
//! shifted until it correlates best with the other, over all their channels together.

use myogrid_dsp::lanes::*;
use myogrid_dsp::order::median;
use myogrid_dsp::vectorised;

use crate::potential::Potential;

/// A potential may be this many times as long as the other.
const MOST_STRETCH: f64 = 1.5;
/// Potentials whose maps of amplitude correlate less are not compared further.
const LEAST_MAP_CORRELATION: f32 = 0.85;
/// The power of a potential is taken over so many frames to either side, and weighed against so many times the noise.
const POWER_REACH: usize = 3;
const NOISE_WEIGHT: f32 = 10.0;
/// They must have so many channels in common.
const FEWEST_CHANNELS: usize = 8;

#[derive(Clone, Copy, Default)]
pub struct Likeness {
    /// The normalised two-dimensional cross-correlation; 0 for potentials that are plainly unlike.
    pub correlation: f64,
    /// The second's size over the first's.
    pub size: f64,
}

vectorised! {
    /// The sums of a·b, a² and b².
    fn products<S>(simd, a: &[f32], b: &[f32]) -> [f32; 3] {
        let mut sums = [f32x16::splat(simd, 0.0); 3];
        for at in (0..a.len()).step_by(LANES) {
            let (a, b) = (load(simd, a, at), load(simd, b, at));
            sums = [sums[0] + a * b, sums[1] + a * a, sums[2] + b * b];
        }
        [lane_sum(sums[0]), lane_sum(sums[1]), lane_sum(sums[2])]
    }
}

/// The normalised cross-correlation of two series of one length.
pub fn correlation(a: &[f32], b: &[f32]) -> f32 {
    let [both, first, second] = products(a, b);
    both / (first * second).sqrt().max(f32::MIN_POSITIVE)
}

/// Each channel's root sum of squares.
fn map(potential: &Potential) -> Vec<f32> {
    let mut squares = vec![0.0; potential.width()];
    for frame in potential.samples.chunks(potential.width()) {
        squares.iter_mut().zip(frame).for_each(|(square, sample)| *square += sample * sample);
    }
    squares.into_iter().map(f32::sqrt).collect()
}

/// Compares two potentials of the same rate and length, in the channels that both have.
pub fn likeness(a: &Potential, b: &Potential) -> Likeness {
    if a.places != b.places {
        let common = a
            .places
            .iter()
            .enumerate()
            .filter_map(|(index, place)| Some((index, b.index_at(place.row, place.column)?)));
        let (in_a, in_b): (Vec<_>, Vec<_>) = common.unzip();
        return likeness(&a.select(&in_a), &b.select(&in_b));
    }
    if a.width() < FEWEST_CHANNELS || correlation(&map(a), &map(b)) < LEAST_MAP_CORRELATION {
        return Likeness::default();
    }
    let (warped, correlation) = aligned(a, b);
    let [_, first, second] = products(&a.samples, &warped.samples);
    Likeness { correlation, size: f64::from(second / first).sqrt() }
}

/// `b` stretched and shifted to correlate best with `a`, and that correlation.
fn aligned(a: &Potential, b: &Potential) -> (Potential, f64) {
    let (middle, centres) = ((a.frames() / 2) as f64, [a.centre(), b.centre()]);
    let warped = |[lag, log_stretch]: [f64; 2]| {
        let stretch = log_stretch.exp();
        b.resampled(centres[1] + lag + stretch * (middle - centres[0]), stretch, a.frames())
    };
    let score = |place: [f64; 2]| f64::from(correlation(&a.samples, &warped(place).samples));
    let scan = (-3..=3).map(|lag| [f64::from(lag), 0.0]).map(|place| (place, score(place)));
    let (mut place, mut best) = scan.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    // A compass search, whose steps halve whenever none of them is an improvement.
    let mut steps = [0.5, 0.08];
    while steps[0] > 0.1 {
        let moves = [[1.0, 0.0], [-1.0, 0.0], [0.0, 1.0], [0.0, -1.0]].into_iter();
        let moves = moves.map(|[lag, stretch]| [place[0] + lag * steps[0], place[1] + stretch * steps[1]]);
        let mut allowed =
            moves.filter(|next| next[1].abs() <= MOST_STRETCH.ln()).map(|next| (next, score(next)));
        match allowed.find(|(_, score)| *score > best) {
            Some(better) => (place, best) = better,
            None => steps = steps.map(|step| step / 2.0),
        }
    }
    (warped(place), best)
}

/// What a unit is known by: the mean of its potentials at the start and the end, without most of their noise.
///
/// A potential fills little of the grid and of its 40 ms, so the usual power there is that of the noise. Each sample is
/// scaled by P/(P + λ·usual), with P the power around it.
pub fn signature(start: &Potential, end: &Potential) -> Potential {
    let mut mean = start.clone();
    if start.places == end.places {
        let (end, _) = aligned(start, end);
        mean.samples.iter_mut().zip(end.samples).for_each(|(mean, sample)| *mean = (*mean + sample) / 2.0);
    }
    let (width, frames) = (mean.width(), mean.frames());
    let power_around = |index: usize| {
        let near = (index / width).saturating_sub(POWER_REACH)..frames.min(index / width + POWER_REACH + 1);
        near.clone().map(|frame| mean.samples[frame * width + index % width].powi(2)).sum::<f32>()
            / near.len() as f32
    };
    let powers: Vec<_> = (0..mean.samples.len()).map(power_around).collect();
    let noise =
        (NOISE_WEIGHT * median(powers.iter().map(|&power| f64::from(power))) as f32).max(f32::MIN_POSITIVE);
    mean.samples.iter_mut().zip(powers).for_each(|(sample, power)| *sample *= power / (power + noise));
    mean
}

#[cfg(test)]
mod tests {
    use myogrid_sdk::Position;

    use super::*;

    /// A potential that runs down a grid at `velocity` m/s, under the column `centre`.
    fn travelling(velocity: f64, centre: f64, delay: f64) -> Potential {
        let places: Vec<_> = (0..40)
            .map(|index| Position { row: f64::from(index % 8), column: f64::from(index / 8) })
            .collect();
        let sample = |frame: u32, place: &Position| {
            let passed = ((f64::from(frame) - 12.0 - delay) * velocity - 8.0 * place.row) / 8.0;
            (passed * (-passed * passed).exp() / (1.0 + (place.column - centre).powi(2))) as f32
        };
        let samples =
            (0..40).flat_map(|frame| places.iter().map(move |place| sample(frame, place))).collect();
        Potential { rate: 1000.0, places, samples }
    }

    #[test]
    fn a_slower_later_potential_is_the_same_and_one_a_column_away_is_not() {
        let fresh = travelling(4.5, 2.0, 0.0);
        let tired = likeness(&fresh, &travelling(3.4, 2.0, 1.7));
        assert!(
            tired.correlation > 0.995 && (tired.size - 1.0).abs() < 0.03,
            "{} {}",
            tired.correlation,
            tired.size
        );
        assert!(likeness(&fresh, &travelling(4.5, 3.0, 0.0)).correlation < 0.85);
    }

    #[test]
    fn an_electrode_that_one_contraction_lacks_is_left_out_of_both() {
        let whole = travelling(4.0, 2.0, 0.0);
        assert!(
            likeness(&whole, &whole.select(&Vec::from_iter((0..40).filter(|&index| index != 19))))
                .correlation
                > 0.999
        );
    }
}
