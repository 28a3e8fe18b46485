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
    /// Half the width of the slope's 95 % interval, for independent errors.
    pub slope_margin: f64,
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
    let residual: f64 = points.iter().map(|(x, y)| (y - intercept - slope * x).powi(2)).sum();
    let freedom = (count - 2) as f64;
    let t = StudentsT::new(0.0, 1.0, freedom).map_err(|error| error.to_string())?.inverse_cdf(0.975);
    let r = match y.iter().any(|value| *value != y[0]) {
        true => Ok((slope * (spread(&x) / spread(&y)).sqrt()).clamp(-1.0, 1.0)),
        false => Err("the values do not vary".into()),
    };
    Ok(Line { slope, intercept, r, slope_margin: t * (residual / freedom / spread(&x)).sqrt() })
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
    use super::*;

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
