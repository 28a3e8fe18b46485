//! Tells from its samples that a channel is no EMG.

use crate::emg_band;

/// Fewer samples than this could be anything.
const MIN_SAMPLES: usize = 64;
const MAX_LEVELS: usize = 8;
/// The share of its changes that go one way in a counter, which falls back now and then. In EMG it is a half.
const ONE_WAY: f64 = 0.85;
/// The share of samples that repeat the last in a channel of codes.
const HELD: f64 = 0.97;
/// Changes over this many seconds measure the power in EMG's band.
const LAG: f64 = 0.005;
/// A channel is in doubt if they hold less than this share of its variance, or this of its squared offset.
const MIN_SHARE_OF_VARIANCE: f64 = 0.02;
const MIN_SHARE_OF_OFFSET: f64 = 1e-4;

/// What a channel is, if not EMG.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NotEmg {
    Constant,
    Clock,
    FewLevels,
    Slow,
}

impl NotEmg {
    /// Words that follow the channel's name.
    pub fn reason(self) -> &'static str {
        match self {
            Self::Constant => "never changes",
            Self::Clock => "runs steadily one way, as a clock or a counter does",
            Self::FewLevels => "steps between a few levels, as a trigger does",
            Self::Slow => "has no power in the frequency band of EMG, like an angle, a force or an envelope",
        }
    }
}

/// Judges a channel of `rate` Hz, whose missing samples are NaN. One that `is_labelled` as EMG has the benefit of a doubt.
pub fn judge(samples: &[f32], rate: f64, is_labelled: bool) -> Option<NotEmg> {
    let values = || samples.iter().copied().filter(|x| x.is_finite());
    values().nth(MIN_SAMPLES - 1)?;
    let (mut rises, mut falls, mut held) = (0.0, 0.0, 0.0);
    for step in samples.windows(2).map(|pair| pair[1] - pair[0]) {
        rises += f64::from(step > 0.0);
        falls += f64::from(step < 0.0);
        held += f64::from(step == 0.0);
    }
    let changes: f64 = rises + falls;
    if changes == 0.0 {
        return Some(NotEmg::Constant);
    }
    if changes > MAX_LEVELS as f64 && f64::max(rises, falls) >= ONE_WAY * changes {
        return Some(NotEmg::Clock);
    }
    if has_few_levels(values()) {
        return Some(NotEmg::FewLevels);
    }
    let lacks_band = |samples: &[f32]| emg_band::is_present(samples, rate, is_labelled) == Some(false);
    // Lost packets, filled with zeros, also hold a value or make a second level, but leave EMG between them.
    if (held >= HELD * (held + changes) && lacks_band(samples))
        || off_two_levels(samples).is_some_and(|rest| lacks_band(&rest))
    {
        return Some(NotEmg::FewLevels);
    }
    (is_mostly_slow(samples, rate, is_labelled) && lacks_band(samples)).then_some(NotEmg::Slow)
}

fn has_few_levels(values: impl Iterator<Item = f32>) -> bool {
    let mut levels = Vec::new();
    for value in values {
        if !levels.contains(&value) {
            levels.push(value);
        }
        if levels.len() > MAX_LEVELS {
            return false;
        }
    }
    true
}

/// For a channel that stays near its lowest or its highest value, as a trigger with noise does: what is left of it
/// without these levels.
fn off_two_levels(samples: &[f32]) -> Option<Vec<f32>> {
    let (low, high) = samples.iter().fold((f32::MAX, f32::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let (middle, margin) = ((low + high) / 2.0, 0.1 * (high - low));
    let is_between = |x: f32| x > low + margin && x < high - margin;
    let between = samples.iter().filter(|&&x| is_between(x)).count();
    let crossings = samples.windows(2).filter(|pair| (pair[0] > middle) != (pair[1] > middle)).count();
    if between > (4 * crossings).min(samples.len() / 20) {
        return None;
    }
    let level = |is_high: bool| {
        let near = samples.iter().filter(|&&x| x.is_finite() && !is_between(x) && (x > middle) == is_high);
        let (sum, count) = near.fold((0.0, 0.0), |(sum, count), &x| (sum + f64::from(x), count + 1.0));
        (sum / count) as f32
    };
    let levels = [level(false), level(true)];
    Some(
        samples
            .iter()
            .map(|&x| if is_between(x) { 0.0 } else { x - levels[usize::from(x > middle)] })
            .collect(),
    )
}

fn is_mostly_slow(samples: &[f32], rate: f64, is_labelled: bool) -> bool {
    let lag = ((LAG * rate).round() as usize).max(1);
    let pairs = samples.iter().zip(samples.iter().skip(lag)).map(|(&a, &b)| (f64::from(a), f64::from(b)));
    let pairs = pairs.filter(|(a, b)| (a - b).is_finite());
    let (sum, count) = pairs.clone().fold((0.0, 0.0), |(sum, count), (a, _)| (sum + a, count + 1.0));
    let mean = sum / count;
    let (mut variance, mut fast) = (0.0, 0.0);
    for (a, b) in pairs {
        variance += (a - mean).powi(2) / count;
        fast += (b - a).powi(2) / 2.0 / count;
    }
    fast < MIN_SHARE_OF_VARIANCE * variance || (!is_labelled && fast < MIN_SHARE_OF_OFFSET * mean * mean)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Ten seconds of a function of the time, of white noise with an SD of 1, and of noise in the band of EMG.
    fn judged(rate: f64, seed: u64, of: impl Fn(f64, f64, f64) -> f64) -> Option<NotEmg> {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (angle, radius) = (std::f64::consts::TAU * 80.0 / rate, (-200.0 / rate).exp());
        let (mut last, mut before) = (0.0, 0.0);
        let sample = |index: usize| {
            let [white, drive] = [(); 2].map(|()| random.random_range(-1.73..1.73));
            (last, before) = (2.0 * radius * angle.cos() * last - radius * radius * before + drive, last);
            of(index as f64 / rate, white, last - before) as f32
        };
        judge(&Vec::from_iter((0..10 * rate as usize).map(sample)), rate, false)
    }

    #[test]
    fn clocks_triggers_angles_and_forces_are_no_emg_at_any_rate() {
        for (seed, rate) in (0..).zip([250.0, 512.0, 1000.0, 2048.0, 4000.0]) {
            let is = |kind, of: &dyn Fn(f64, f64, f64) -> f64| {
                assert_eq!(judged(rate, seed, of), Some(kind), "{rate}")
            };
            is(NotEmg::Constant, &|_, _, _| 3.0);
            is(NotEmg::Clock, &|time, _, _| time);
            is(NotEmg::Clock, &|time, _, _| (time * rate).round() % 16.0);
            is(NotEmg::Clock, &|time, _, _| (time * 20.0).floor());
            is(NotEmg::FewLevels, &|time, _, _| f64::from(time % 2.0 < 1.0));
            is(NotEmg::FewLevels, &|time, _, _| if time % 0.5 < 0.1 { (time * 2.0).floor() } else { 0.0 });
            is(NotEmg::FewLevels, &|time, white, _| 5.0 * f64::from(time % 2.0 < 0.004) + 0.01 * white);
            is(NotEmg::Slow, &|time, white, _| 45.0 + 30.0 * (3.0 * time).sin() + 0.2 * white);
            is(NotEmg::Slow, &|time, white, _| 20.0 * time.min(4.0) + (60.0 * time).sin() + 0.1 * white);
            is(NotEmg::Slow, &|_, white, _| 120.0 + 0.3 * white);
        }
    }

    #[test]
    fn emg_stays_emg_under_an_offset_drift_artefacts_and_lost_packets() {
        for (seed, rate) in (10..).zip([250.0, 512.0, 1000.0, 2048.0, 4000.0]) {
            let stays =
                |of: &dyn Fn(f64, f64, f64) -> f64| assert_eq!(judged(rate, seed, of), None, "{rate}");
            let burst = |time: f64, white: f64, emg: f64| {
                white + if (4.0..6.0).contains(&time) { 30.0 * emg } else { 0.0 }
            };
            stays(&|_, _, emg| emg);
            stays(&|_, white, _| white);
            stays(&|time, white, emg| burst(time, white, emg).round());
            stays(&|time, white, emg| burst(time, white, emg) + 50_000.0 + 500.0 * time);
            stays(&|time, white, emg| burst(time, white, emg) + 9000.0 * f64::from(time % 3.0 < 0.004));
            stays(&|time, white, emg| {
                if time % 3.0 < 0.1 { 0.0 } else { burst(time, white, emg) + 32_768.0 }
            });
            stays(&|time, white, emg| burst(time, white, emg).clamp(-30.0, 30.0));
        }
    }
}
