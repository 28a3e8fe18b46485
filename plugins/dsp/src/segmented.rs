//! Segmented regression: a continuous line whose slope changes at a few points.

use myogrid_sdk::{Result, ensure};
use nalgebra::DMatrix;

use crate::fit::least_squares;
use crate::order::mean;

/// Longer courses are averaged down to about this many points, which also thins out serial correlation.
const POINTS: usize = 120;
/// The search starts from places this far apart, as a share of the duration.
const COARSE: f64 = 1.0 / 20.0;
/// What each shift costs, in multiples of ln n. BIC would charge 2, and finds shifts in straight noise.
const PENALTY: f64 = 4.0;

/// A fitted line and its shifts.
struct Fit {
    shifts: Vec<f64>,
    coefficients: Vec<f64>,
    residuals: Vec<f64>,
    error: f64,
}

fn basis(shifts: &[f64], term: usize, x: f64) -> f64 {
    match term {
        0 => 1.0,
        1 => x,
        _ => (x - shifts[term - 2]).max(0.0),
    }
}

fn value(shifts: &[f64], coefficients: &[f64], x: f64) -> f64 {
    coefficients.iter().enumerate().map(|(term, c)| c * basis(shifts, term, x)).sum()
}

/// Points whose x runs from 0 to 1.
struct Course {
    x: Vec<f64>,
    y: Vec<f64>,
    shortest: f64,
}

impl Course {
    /// `None` if a segment would be too short or have too few points.
    fn fit(&self, mut shifts: Vec<f64>) -> Option<Fit> {
        shifts.sort_by(f64::total_cmp);
        let edges = [&[0.0], &shifts[..], &[1.0]].concat();
        let is_sound = |ends: &[f64]| {
            ends[1] - ends[0] >= self.shortest - 1e-9
                && self.x.partition_point(|&x| x <= ends[1]) >= self.x.partition_point(|&x| x < ends[0]) + 3
        };
        edges.windows(2).all(is_sound).then_some(())?;
        let design =
            DMatrix::from_fn(self.x.len(), shifts.len() + 2, |row, k| basis(&shifts, k, self.x[row]));
        let coefficients = least_squares(design, &self.y).ok()?;
        let residuals: Vec<_> =
            self.x.iter().zip(&self.y).map(|(&x, y)| y - value(&shifts, &coefficients, x)).collect();
        Some(Fit { error: residuals.iter().map(|r| r * r).sum(), shifts, coefficients, residuals })
    }

    fn best_of(&self, candidates: impl IntoIterator<Item = Vec<f64>>) -> Option<Fit> {
        candidates
            .into_iter()
            .filter_map(|shifts| self.fit(shifts))
            .min_by(|a, b| a.error.total_cmp(&b.error))
    }

    /// Tries every combination of coarse places, and then moves the best in ever finer steps.
    fn best_with(&self, count: usize) -> Option<Fit> {
        let mut places = vec![Vec::<f64>::new()];
        for _ in 0..count {
            let longer = |known: &Vec<f64>| {
                let later =
                    (1..20).map(|k| f64::from(k) * COARSE).filter(|x| known.last().is_none_or(|l| x > l));
                later.map(|x| [&known[..], &[x]].concat()).collect::<Vec<_>>()
            };
            places = places.iter().flat_map(longer).collect();
        }
        let (mut best, mut step) = (self.best_of(places)?, COARSE / 2.0);
        while step > 1e-4 {
            let moves = (0..count).flat_map(|k| [(k, -step), (k, step)]).map(|(k, by)| {
                let mut shifts = best.shifts.clone();
                shifts[k] += by;
                shifts
            });
            match self.best_of(moves).filter(|moved| moved.error < best.error) {
                Some(moved) => best = moved,
                None => step /= 2.0,
            }
        }
        Some(best)
    }
}

/// The corners (x, y) of the line through `points`, whose x must rise: its two ends, and between them its shifts.
///
/// It has at most `most` shifts, and no segment under the share `shortest` of the whole. A shift must
/// earn its place against the scatter, allowing for correlation between neighbouring points.
pub fn corners(points: &[(f64, f64)], most: usize, shortest: f64) -> Result<Vec<(f64, f64)>> {
    ensure!(points.len() >= 12, "shift points need twelve epochs with a value");
    let (start, length) = (points[0].0, points[points.len() - 1].0 - points[0].0);
    let groups = || points.chunks(points.len().div_ceil(POINTS));
    let course = Course {
        x: groups().map(|group| mean(group.iter().map(|point| (point.0 - start) / length))).collect(),
        y: groups().map(|group| mean(group.iter().map(|point| point.1))).collect(),
        shortest,
    };
    let count = course.x.len() as f64;
    // Without a floor, the rounding error of an exact line would be fitted.
    let floor = 1e-9 * course.y.iter().map(|y| y * y).sum::<f64>() + f64::MIN_POSITIVE;
    let mut best = course.fit(Vec::new()).ok_or("the epochs do not determine a line")?;
    for fit in (1..=most).filter_map(|shifts| course.best_with(shifts)) {
        let lagged: f64 = fit.residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
        let correlation = (lagged / (fit.error + floor)).clamp(0.0, 0.9);
        let df = (count - 2.0 * fit.shifts.len() as f64 - 2.0) * (1.0 - correlation) / (1.0 + correlation);
        let gain = df * ((best.error + floor) / (fit.error + floor)).ln();
        if gain > PENALTY * (fit.shifts.len() - best.shifts.len()) as f64 * count.ln() {
            best = fit;
        }
    }
    let edges = [&[0.0], &best.shifts[..], &[1.0]].concat();
    Ok(edges.iter().map(|&x| (start + x * length, value(&best.shifts, &best.coefficients, x))).collect())
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// 300 epochs that start at 100 Hz, with scatter of SD 2 Hz that keeps the share `memory` of its last value.
    fn shifts_found(seed: u64, planted: &[(f64, f64)], memory: f64) -> Vec<f64> {
        let (mut random, mut noise) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), 0.0);
        let point = |time: f64| {
            let fresh: f64 = (0..12).map(|_| random.random_range(-1.0..1.0)).sum();
            noise = memory * noise + (1.0 - memory * memory).sqrt() * fresh;
            let bends: f64 = planted.iter().map(|(at, change)| change * (time - at).max(0.0)).sum();
            (time, 100.0 - 0.03 * time + bends + noise)
        };
        let points: Vec<_> = (0..300).map(f64::from).map(point).collect();
        let found = corners(&points, 3, 0.1).unwrap();
        found[1..found.len() - 1].iter().map(|corner| corner.0).collect()
    }

    #[test]
    fn planted_shifts_are_found_within_a_twentieth_of_the_duration() {
        for planted in [&[(110.0, -0.2)][..], &[(80.0, -0.25), (205.0, 0.25)]] {
            for seed in 0..20 {
                let found = shifts_found(seed, planted, 0.0);
                assert_eq!(found.len(), planted.len(), "seed {seed}: {found:?}");
                assert!(
                    found.iter().zip(planted).all(|(found, at)| (found - at.0).abs() < 15.0),
                    "{found:?}"
                );
            }
        }
    }

    #[test]
    fn a_straight_line_has_none_whether_noisy_correlated_or_exact() {
        for (seed, memory) in (0..50).flat_map(|seed| [(seed, 0.0), (seed, 0.6)]) {
            assert_eq!(shifts_found(seed, &[], memory), [0.0; 0], "seed {seed}, memory {memory}");
        }
        let exact: Vec<_> = (0..40).map(|k| (f64::from(k), 90.0 - 0.1 * f64::from(k))).collect();
        assert_eq!(corners(&exact, 3, 0.1).unwrap().len(), 2);
    }
}
