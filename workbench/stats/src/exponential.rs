use crate::anova::f_tail;
use crate::describe::{mean, squares};
use crate::t_tests::slope;

/// An exponential return, in % of the value before: `plateau + amplitude · exp(−time / time_constant)`.
#[derive(Debug, Clone, Copy)]
pub struct Recovery {
    /// Where it settles: 100, unless the data show otherwise.
    pub plateau: f64,
    /// How far from there it is at time 0.
    pub amplitude: f64,
    /// In the unit of the times.
    pub time_constant: f64,
    residual: f64,
}

impl Recovery {
    /// Fits percentages at their times, or says why the data cannot support a fit.
    pub fn fit(times: &[f64], percents: &[f64]) -> Result<Self, &'static str> {
        let mut distinct = times.to_vec();
        distinct.sort_by(f64::total_cmp);
        distinct.dedup();
        if distinct.len() < 3 {
            return Err("a fit needs three recovery times");
        }
        // Beyond these, the return is over between the first two times, or has hardly begun at the last.
        let limits = ((distinct[1] - distinct[0]) / 4.0, 3.0 * (distinct[distinct.len() - 1] - distinct[0]));
        let improves = |simpler: f64, fuller: f64, parameters: usize| {
            let df = (times.len() - parameters) as f64;
            simpler > 1e-12
                && f_tail((simpler - fuller).max(0.0) / (fuller.max(1e-20) / df), 1.0, df)
                    .is_ok_and(|p| p < 0.05)
        };
        let (mut best, mut parameters) = (Self::search(times, percents, limits, false), 2);
        if distinct.len() > 3 {
            let free = Self::search(times, percents, limits, true);
            if improves(best.residual, free.residual, 3) {
                (best, parameters) = (free, 3);
            }
        }
        match best.time_constant {
            _ if !improves(squares(percents), best.residual, parameters) => {
                Err("the values show no clear return over time")
            }
            tau if tau < 1.01 * limits.0 => Err("the return is too fast for these times to resolve"),
            tau if tau > 0.99 * limits.1 => Err("the return is too slow for these times to resolve"),
            _ => Ok(best),
        }
    }

    /// For a given time constant the rest is linear, so only that is searched, on ever finer logarithmic grids.
    fn search(times: &[f64], percents: &[f64], (mut low, mut high): (f64, f64), free_plateau: bool) -> Self {
        let with = |time_constant: f64| {
            let decay: Vec<f64> = times.iter().map(|time| (-time / time_constant).exp()).collect();
            let (amplitude, plateau) = if free_plateau {
                let amplitude = slope(&decay, percents);
                (amplitude, mean(percents) - amplitude * mean(&decay))
            } else {
                (
                    decay.iter().zip(percents).map(|(d, y)| d * (y - 100.0)).sum::<f64>()
                        / decay.iter().map(|d| d * d).sum::<f64>(),
                    100.0,
                )
            };
            let residual =
                decay.iter().zip(percents).map(|(d, y)| (y - plateau - amplitude * d).powi(2)).sum();
            Self { plateau, amplitude, time_constant, residual }
        };
        let mut best = with(high);
        for _ in 0..8 {
            let ratio = (high / low).powf(1.0 / 40.0);
            best = (0..=40)
                .map(|step| with(low * ratio.powi(step)))
                .fold(best, |best, next| if next.residual < best.residual { next } else { best });
            (low, high) = (low.max(best.time_constant / ratio), high.min(best.time_constant * ratio));
        }
        best
    }

    /// The percentage at a time.
    pub fn at(&self, time: f64) -> f64 {
        self.plateau + self.amplitude * (-time / self.time_constant).exp()
    }

    /// The time from which it stays within `band` points of 100; `None` if it settles outside.
    pub fn time_within(&self, band: f64) -> Option<f64> {
        let edge = 100.0 + band.copysign(self.amplitude);
        ((self.plateau - 100.0).abs() < band)
            .then(|| (self.time_constant * (self.amplitude / (edge - self.plateau)).ln()).max(0.0))
    }
}
