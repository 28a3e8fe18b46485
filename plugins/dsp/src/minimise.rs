//! Newton's method for a smooth function of a few variables, with derivatives by finite differences.

use nalgebra::{DMatrix, DVector};

/// The spacing of the differences. Variables are scaled so that a change of 1 is a large one.
const SPACING: f64 = 0.12;
/// The longest step.
const REACH: f64 = 2.5;

/// One step downhill from `start`, where the function has `value`; `None` if there is no lower point.
///
/// Where the function curves the wrong way or not at all, the step is as if it curved upward a little.
pub fn newton_step(function: &dyn Fn(&[f64]) -> f64, start: &[f64], value: f64) -> Option<(Vec<f64>, f64)> {
    let count = start.len();
    let moved = |moves: &[(usize, f64)]| {
        let mut point = start.to_vec();
        moves.iter().for_each(|&(index, by)| point[index] += by * SPACING);
        function(&point)
    };
    let (up, down): (Vec<_>, Vec<_>) = (0..count).map(|k| (moved(&[(k, 1.0)]), moved(&[(k, -1.0)]))).unzip();
    let gradient = DVector::from_fn(count, |k, _| (up[k] - down[k]) / (2.0 * SPACING));
    let mut hessian = DMatrix::zeros(count, count);
    for a in 0..count {
        hessian[(a, a)] = (up[a] + down[a] - 2.0 * value) / SPACING.powi(2);
        for b in 0..a {
            let mixed = (moved(&[(a, 1.0), (b, 1.0)]) - up[a] - up[b] + value) / SPACING.powi(2);
            (hessian[(a, b)], hessian[(b, a)]) = (mixed, mixed);
        }
    }
    let eigen = Some(hessian).filter(|hessian| hessian.iter().all(|x| x.is_finite()))?.symmetric_eigen();
    let mut step = eigen.eigenvectors.transpose() * gradient;
    for (slope, curvature) in step.iter_mut().zip(&eigen.eigenvalues) {
        *slope /= -curvature.abs().max(slope.abs() / REACH).max(1e-6);
    }
    let step = &eigen.eigenvectors * step;
    [1.0, 0.4, 0.15, 0.05].into_iter().find_map(|share| {
        let point: Vec<_> = start.iter().zip(&step).map(|(x, step)| x + share * step).collect();
        let lower = function(&point);
        (lower < value).then_some((point, lower))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_a_narrow_slanting_valley_to_its_bottom() {
        let function =
            |x: &[f64]| 50.0 * (x[0] - x[1]).powi(2) + (x[0] + x[1] - 6.0).powi(2) + (x[2] - 1.0).cosh();
        let mut point = (vec![-2.0, 0.0, -1.0], function(&[-2.0, 0.0, -1.0]));
        for _ in 0..8 {
            point = newton_step(&function, &point.0, point.1).unwrap_or(point);
        }
        assert!(
            point.0.iter().zip([3.0, 3.0, 1.0]).all(|(found, exact)| (found - exact).abs() < 1e-3),
            "{point:?}"
        );
    }
}
