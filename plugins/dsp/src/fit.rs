//! Least-squares fits.

use myogrid_sdk::{Estimate, Result, ensure};
use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::order::mean;

/// The coefficients that minimise |design · x − values|, for a design of full rank.
pub fn least_squares(design: DMatrix<f64>, values: &[f64]) -> Result<Vec<f64>> {
    ensure!(design.nrows() >= design.ncols(), "there are too few points for the fit");
    let (q, r) = design.qr().unpack();
    let solution = r.solve_upper_triangular(&q.tr_mul(&DVector::from_column_slice(values)));
    Ok(solution.ok_or("the points do not determine the fit")?.as_slice().to_vec())
}

/// A straight line through points.
#[derive(Debug, Clone)]
pub struct Line {
    /// The change in y for each unit of x.
    pub slope: f64,
    /// y at x = 0.
    pub intercept: f64,
    /// Pearson's correlation.
    pub r: Estimate,
    count: f64,
    /// The slope's standard error, were the points' errors independent.
    slope_error: f64,
    /// The correlation of each residual with the next.
    lag1_autocorrelation: f64,
}

impl Line {
    /// Half the width of the slope's 95 % interval, for points in order of time.
    ///
    /// Points whose errors are alike count as fewer. `overlap` is the least number that count as one: for
    /// epochs, their length over their spacing. The residuals may show that it is more.
    pub fn slope_margin(&self, overlap: f64) -> Estimate {
        let df = self.count - 2.0;
        ensure!(overlap.round() <= df, "the epochs overlap too much for an interval; raise `epochs.step`");
        // Fitting a line lowers the residuals' correlation by about 2 / n.
        let lag1_autocorrelation = (self.lag1_autocorrelation + 2.0 / self.count).clamp(0.0, 1.0);
        let variance_inflation =
            ((1.0 + lag1_autocorrelation) / (1.0 - lag1_autocorrelation)).max(overlap).min(df);
        let t = StudentsT::new(0.0, 1.0, df / variance_inflation).map_err(|error| error.to_string())?;
        Ok(t.inverse_cdf(0.975) * self.slope_error * variance_inflation.sqrt())
    }
}

/// The least-squares line through three or more (x, y) points.
pub fn line(points: &[(f64, f64)]) -> Result<Line> {
    let count = points.len();
    ensure!(count >= 3, "a trend needs three epochs with a value");
    let (x, y): (Vec<_>, Vec<_>) = points.iter().copied().unzip();
    let fit =
        least_squares(DMatrix::from_fn(count, 2, |row, column| if column == 0 { 1.0 } else { x[row] }), &y)?;
    let (intercept, slope) = (fit[0], fit[1]);
    let spread = |values: &[f64]| {
        let centre = mean(values.iter().copied());
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>()
    };
    let residuals: Vec<_> = points.iter().map(|(x, y)| y - intercept - slope * x).collect();
    let squares: f64 = residuals.iter().map(|residual| residual * residual).sum();
    let products: f64 = residuals.windows(2).map(|pair| pair[0] * pair[1]).sum();
    let lag1_autocorrelation = if squares > 0.0 { products / squares } else { 0.0 };
    let slope_error = (squares / (count - 2) as f64 / spread(&x)).sqrt();
    let r = match y.iter().any(|value| *value != y[0]) {
        true => Ok((slope * (spread(&x) / spread(&y)).sqrt()).clamp(-1.0, 1.0)),
        false => Err("the values do not vary".into()),
    };
    Ok(Line { slope, intercept, r, count: count as f64, slope_error, lag1_autocorrelation })
}

/// Each series' constant offset from their common course, given values that may be missing.
///
/// This fits `value = course[time] + offset[series]`, with offsets that sum to 0. The series must
/// be linked by times that they share.
pub fn series_offsets(series: &[Vec<Option<f64>>]) -> Result<Vec<f64>> {
    let count = series.len();
    // The normal equations with the course eliminated. Starting from ones adds the constraint.
    let mut normal = DMatrix::from_element(count, count, 1.0);
    let mut right = vec![0.0; count];
    for time in 0..series.first().map_or(0, Vec::len) {
        let present: Vec<_> =
            series.iter().enumerate().filter_map(|(s, values)| Some((s, values[time]?))).collect();
        let centre = mean(present.iter().map(|(_, value)| *value));
        for &(s, value) in &present {
            right[s] += value - centre;
            normal[(s, s)] += 1.0;
            present.iter().for_each(|&(other, _)| normal[(s, other)] -= 1.0 / present.len() as f64);
        }
    }
    least_squares(normal, &right)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The share of 2,000 level series of 30 points whose interval holds 0. A point is its newest errors, weighted.
    fn coverage(weights: &[f64], overlap: f64) -> f64 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        mean((0..2000).map(|_| {
            let errors: Vec<f64> = (1..30 + weights.len()).map(|_| random.random_range(-1.0..1.0)).collect();
            let values =
                errors.windows(weights.len()).map(|e| e.iter().zip(weights).map(|(e, w)| e * w).sum());
            let fit = line(&(0..).map(f64::from).zip(values).collect::<Vec<_>>()).unwrap();
            f64::from(fit.slope.abs() < fit.slope_margin(overlap).unwrap())
        }))
    }

    #[test]
    fn the_interval_covers_the_truth_when_errors_are_independent_shared_or_persistent() {
        let fading: Vec<_> = (0..20).map(|k| 0.5f64.powi(k)).collect();
        for (weights, overlap, expected) in
            [(&[1.0][..], 1.0, 0.94..0.975), (&[1.0; 4], 4.0, 0.94..0.985), (&fading, 1.0, 0.9..0.975)]
        {
            let found = coverage(weights, overlap);
            assert!(expected.contains(&found), "{found} for {weights:?}");
        }
    }

    #[test]
    fn offsets_are_found_although_one_series_ends_as_the_course_falls() {
        let series = |offset: f64, end: usize| {
            (0..10).map(|t| (t < end).then_some(4.0 - 0.1 * t as f64 + offset)).collect()
        };
        let offsets = series_offsets(&[series(0.3, 5), series(-0.1, 10), series(-0.2, 8)]).unwrap();
        assert!(
            offsets.iter().zip([0.3, -0.1, -0.2]).all(|(found, planted)| (found - planted).abs() < 1e-12)
        );
    }
}
