//! Corrects a velocity for the fibres' ends, their angle and the noise, and says how sure the result is.

use myogrid_dsp::order::{mean, median};

use crate::anatomy::{Anatomy, Effects};
use crate::time_series::TimeSeries;

/// Of a poor fit, a bias counts from about this logarithm on.
const EVIDENT: f64 = 0.07;
/// From a bias of about this logarithm on, the model's own velocity is better than the corrected delays.
const LARGE_BIAS: f64 = 0.03;
/// It always has this much weight, since it draws on every channel and leans less to the fastest motor units.
const LEAST_BY_MODEL: f64 = 0.7;

/// The 95 % margin is made of these, as logarithms of ratios. They were set on simulated muscles.
const LEAST_MARGIN: f64 = 0.015;
/// Shares of: the effect of the fibres' ends, the angle's tangent squared (with more in a poor fit), the effect of the noise, and the
/// disagreement between the delays and the model.
const OF_ENDS: f64 = 0.3;
const OF_ANGLE: [f64; 2] = [0.1, 0.4];
/// The angle is in doubt sooner than the rest of the model: fully so at the first explained share, and not at the second.
const GOOD_FIT: [f64; 2] = [0.68, 0.82];
const OF_NOISE: f64 = 0.5;
const OF_DISAGREEMENT: f64 = 0.5;
/// What stands in for the scatter of the runs when there is one only, and for the model when there is none.
const ONE_RUN: f64 = 0.02;
const NO_MODEL: f64 = 0.05;
/// The weight of the runs' scatter in the concern.
const NATURAL_SCATTER: f64 = 0.58;

pub struct Correction {
    /// The true velocity over the one that was read.
    pub factor: f64,
    /// The logarithm of the ratio within which the corrected velocity lies, with 95 % confidence.
    pub margin: f64,
    /// The same with less weight on the columns' disagreement, which every real muscle has.
    pub concern: f64,
    /// What most of that comes from.
    pub chief_doubt: &'static str,
}

impl Correction {
    pub fn of(course: &TimeSeries, anatomy: Option<&Anatomy>) -> Self {
        let runs = &course.runs;
        let weights: f64 = runs.iter().map(|run| run.weight).sum();
        let averaged = |values: &[f64]| {
            runs.iter().zip(values).map(|(run, value)| run.weight * value).sum::<f64>() / weights
        };
        let read: Vec<_> = runs.iter().map(|run| run.velocity).collect();
        let (mut doubts, mut factor, mut expected) = (vec![("", LEAST_MARGIN)], 1.0, vec![1.0; runs.len()]);
        // How much of the result is the model's own velocity.
        let mut by_model = 0.0;
        match anatomy {
            None => doubts.push(("the window is too short to show the fibres' ends", NO_MODEL)),
            Some(anatomy) => {
                let [endless, finite, noisy] =
                    [Effects::Angle, Effects::AngleAndEnds, Effects::AngleEndsAndNoise].map(|effects| {
                        Vec::from_iter(runs.iter().map(|run| anatomy.apparent_velocity(run.place, effects)))
                    });
                let (ends, noise) = (
                    (averaged(&finite) / averaged(&endless)).ln(),
                    (averaged(&noisy) / averaged(&finite)).ln(),
                );
                let slant = anatomy.angle().unwrap_or(0.0).to_radians().tan().powi(2);
                let shortfall =
                    ((GOOD_FIT[1] - anatomy.explained) / (GOOD_FIT[1] - GOOD_FIT[0])).clamp(0.0, 1.0);
                // The first is exact for long fibres however poor the fit. The second depends less on single channels.
                let [by_bias, by_fit] =
                    [averaged(&noisy), averaged(&read)].map(|apparent| (anatomy.velocity() / apparent).ln());
                let size = ends.abs().max((anatomy.velocity() / averaged(&endless)).ln().abs()) + slant / 4.0;
                let trust = anatomy.trust();
                by_model =
                    trust * (size * size / (size * size + LARGE_BIAS * LARGE_BIAS)).max(LEAST_BY_MODEL);
                // Of a poor fit, only as much counts as both ways agree on, and only if that is clearly something.
                let agreed = median([0.0, by_bias, by_fit]);
                let evident = agreed * agreed.powi(4) / (agreed.powi(4) + EVIDENT.powi(4));
                factor = (trust * by_bias + (1.0 - trust) * evident + by_model * (by_fit - by_bias)).exp();
                expected = noisy.iter().map(|velocity| velocity.powf(trust)).collect();
                doubts.extend([
                    (
                        "the innervation zone or a tendon is near all the channels",
                        OF_ENDS * (trust * ends.abs()).max(factor.ln().abs()),
                    ),
                    (
                        "the fibres run obliquely under the grid",
                        (OF_ANGLE[0] + OF_ANGLE[1] * shortfall) * slant,
                    ),
                    ("the grid shows too little of the fibres' length", by_model * anatomy.doubt),
                    ("the signals are noisy", OF_NOISE * noise),
                    (
                        "the signals do not follow the model of the fibres",
                        OF_DISAGREEMENT * (trust * (by_fit - by_bias)).hypot((1.0 - trust) * 1.5 * agreed),
                    ),
                ]);
            }
        }
        let relative: Vec<_> =
            read.iter().zip(&expected).map(|(read, expected)| (read / expected).ln()).collect();
        let (centre, squares) = (averaged(&relative), runs.iter().map(|run| run.weight.powi(2)).sum::<f64>());
        let variance = averaged(&Vec::from_iter(relative.iter().map(|value| (value - centre).powi(2))));
        // Runs of unequal weight count as fewer.
        let count = weights * weights / squares;
        let scatter = match runs.len() {
            1 => ("it rests on one run of channels", ONE_RUN),
            _ => {
                ("the columns disagree", (1.8 - 0.5 * by_model) * (variance / (count - 1.0).max(0.5)).sqrt())
            }
        };
        doubts.push(("it varies from epoch to epoch", 2.0 * epoch_error(course)));
        let others = doubts.iter().map(|(_, doubt)| doubt * doubt).sum::<f64>().sqrt();
        doubts.push((scatter.0, NATURAL_SCATTER * scatter.1));
        let chief =
            doubts[1..].iter().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map_or("", |doubt| doubt.0);
        Self {
            factor,
            margin: others.hypot(scatter.1),
            concern: others.hypot(NATURAL_SCATTER * scatter.1),
            chief_doubt: chief,
        }
    }
}

/// The relative standard error of the mean over the epochs. It is taken from successive differences, which a trend hardly moves.
fn epoch_error(course: &TimeSeries) -> f64 {
    let values: Vec<f64> = course.velocities.iter().flatten().copied().collect();
    let variance = mean(values.windows(2).map(|pair| (pair[1] / pair[0]).ln().powi(2))) / 2.0;
    if variance.is_finite() { (variance / values.len() as f64).sqrt() } else { 0.0 }
}
