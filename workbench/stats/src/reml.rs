//! Fits a linear mixed model with random intercepts by restricted maximum likelihood (Bates et al. 2015).
//!
//! The fixed effects are the means of the design's cells. Every random intercept is nested in the subject, so the
//! covariance matrix has one block for each.

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use crate::describe::{mean, variance};
use crate::significance::{NO_VARIATION, is_real_spread};

const MAX_ITERATIONS: usize = 200;
const NOT_ESTIMABLE: &str = "a mixed model needs three subjects, and more of them with several values";

/// One value of one subject.
#[derive(Debug, Clone)]
pub(crate) struct Observation {
    /// The cell whose mean it estimates.
    pub cell: usize,
    /// For each random intercept, a number that it shares with the subject's values that have the same intercept.
    pub groups: Vec<usize>,
    pub value: f64,
}

/// The subjects who have values in the same places, and so share their matrices.
struct Block {
    design: DMatrix<f64>,
    /// How the residual's variance, and then each intercept's, enters the covariance.
    patterns: Vec<DMatrix<f64>>,
    /// A column for each subject.
    values: DMatrix<f64>,
}

/// A fitted model.
#[derive(Debug, Clone)]
pub(crate) struct Fit {
    pub means: DVector<f64>,
    /// The covariance of the means.
    pub covariance: DMatrix<f64>,
    /// The residual's variance, and then each intercept's.
    pub variances: DVector<f64>,
    /// −2 × the restricted log-likelihood.
    pub criterion: f64,
    /// The derivative of `covariance` by each variance that is not zero.
    sensitivities: Vec<DMatrix<f64>>,
    /// The covariance of those variances' estimates.
    uncertainty: DMatrix<f64>,
}

/// The model at one set of variances, with the criterion's derivatives by them.
struct Evaluation {
    criterion: f64,
    means: DVector<f64>,
    covariance: DMatrix<f64>,
    sensitivities: Vec<DMatrix<f64>>,
    gradient: DVector<f64>,
    expected_hessian: DMatrix<f64>,
    hessian: DMatrix<f64>,
}

fn blocks(
    subjects: &[Vec<Observation>],
    cells: usize,
    intercepts: &[usize],
    scale: (f64, f64),
) -> Vec<Block> {
    let mut alike: BTreeMap<Vec<_>, Vec<&Vec<Observation>>> = BTreeMap::new();
    for own in subjects {
        alike.entry(own.iter().map(|seen| (seen.cell, &seen.groups)).collect()).or_default().push(own);
    }
    let block = |members: Vec<&Vec<Observation>>| {
        let (first, n) = (members[0], members[0].len());
        let mut patterns = vec![DMatrix::identity(n, n)];
        for &k in intercepts {
            patterns.push(DMatrix::from_fn(n, n, |a, b| f64::from(first[a].groups[k] == first[b].groups[k])));
        }
        Block {
            design: DMatrix::from_fn(n, cells, |row, cell| f64::from(first[row].cell == cell)),
            patterns,
            values: DMatrix::from_fn(n, members.len(), |row, k| (members[k][row].value - scale.0) / scale.1),
        }
    };
    alike.into_values().map(block).collect()
}

/// The inverse of a positive definite matrix, and the logarithm of its determinant.
fn inverted(matrix: DMatrix<f64>) -> Option<(DMatrix<f64>, f64)> {
    let factor = matrix.cholesky()?;
    Some((factor.inverse(), factor.ln_determinant()))
}

fn evaluate(blocks: &[Block], variances: &DVector<f64>) -> Option<Evaluation> {
    let (p, count) = (blocks[0].design.ncols(), variances.len());
    let (mut information, mut totals) = (DMatrix::zeros(p, p), DVector::zeros(p));
    let (mut criterion, mut weights) = (0.0, Vec::new());
    for block in blocks {
        let subjects = block.values.ncols() as f64;
        let (weight, ln_determinant) = inverted(
            block.patterns.iter().zip(variances).map(|(pattern, &v)| pattern * v).reduce(|a, b| a + b)?,
        )?;
        let weighted = &weight * &block.design;
        information += weighted.tr_mul(&block.design) * subjects;
        totals += weighted.tr_mul(&block.values.column_sum());
        criterion += subjects * ln_determinant;
        weights.push((weight, weighted));
    }
    let (covariance, ln_determinant) = inverted(information)?;
    let means = &covariance * totals;
    criterion += ln_determinant;

    // With W the weights, G a pattern and r the weighted residuals, these sum X'WGWX and X'WGr over the subjects.
    let (mut spreads, mut pulls) = (vec![DMatrix::zeros(p, p); count], vec![DVector::zeros(p); count]);
    let mut gradient = DVector::zeros(count);
    let (mut traces, mut products) =
        (DMatrix::<f64>::zeros(count, count), DMatrix::<f64>::zeros(count, count));
    for (block, (weight, weighted)) in blocks.iter().zip(&weights) {
        let (subjects, fitted) = (block.values.ncols() as f64, &block.design * &means);
        let residuals = block.values.map_with_location(|row, _, value| value - fitted[row]);
        let scaled = weight * &residuals;
        criterion += scaled.dot(&residuals);
        let terms: Vec<_> = block.patterns.iter().map(|g| (weight * g, g * weighted, g * &scaled)).collect();
        for (k, (wg, gwx, gr)) in terms.iter().enumerate() {
            spreads[k] += weighted.tr_mul(gwx) * subjects;
            pulls[k] += weighted.tr_mul(&gr.column_sum());
            gradient[k] += subjects * wg.trace() - scaled.dot(gr);
            let (wgwxc, wgr) = (weight * gwx * &covariance, weight * gr);
            for (l, (other_wg, other_gwx, other_gr)) in terms.iter().enumerate() {
                traces[(k, l)] += subjects * (wg.tr_dot(other_wg) - 2.0 * wgwxc.dot(other_gwx));
                products[(k, l)] += wgr.dot(other_gr);
            }
        }
    }
    let sensitivities: Vec<_> = spreads.iter().map(|spread| &covariance * spread * &covariance).collect();
    for k in 0..count {
        gradient[k] -= covariance.dot(&spreads[k]);
        for l in 0..count {
            traces[(k, l)] += sensitivities[k].dot(&spreads[l]);
            products[(k, l)] -= pulls[k].dot(&(&covariance * &pulls[l]));
        }
    }
    let hessian = products * 2.0 - &traces;
    Some(Evaluation {
        criterion,
        means,
        covariance,
        sensitivities,
        gradient,
        expected_hessian: traces,
        hessian,
    })
}

fn restricted(matrix: &DMatrix<f64>, kept: &[usize]) -> DMatrix<f64> {
    matrix.select_rows(kept).select_columns(kept)
}

/// Whether the data tell the variances apart, which they do not if each subject has a single value.
fn is_identified(expected_hessian: &DMatrix<f64>) -> bool {
    let eigenvalues = expected_hessian.clone().symmetric_eigenvalues();
    eigenvalues.min() > 1e-8 * eigenvalues.max().max(1.0)
}

/// Newton's step, in which a variance that is zero and would fall further stays where it is.
fn newton_step(at: &Evaluation, variances: &DVector<f64>) -> Option<DVector<f64>> {
    let mut free: Vec<_> =
        (0..variances.len()).filter(|&k| variances[k] > 0.0 || at.gradient[k] < 0.0).collect();
    loop {
        let curvature = restricted(&at.hessian, &free)
            .cholesky()
            .or_else(|| restricted(&at.expected_hessian, &free).cholesky())?;
        let change = curvature.solve(&-at.gradient.select_rows(&free));
        let mut step = DVector::zeros(variances.len());
        free.iter().zip(&change).for_each(|(&k, &by)| step[k] = by);
        match free.iter().position(|&k| variances[k] == 0.0 && step[k] < 0.0) {
            Some(stuck) => drop(free.remove(stuck)),
            None => return Some(step),
        }
    }
}

fn minimise(blocks: &[Block], count: usize) -> Result<(DVector<f64>, Evaluation), &'static str> {
    let mut variances = DVector::from_element(count, 1.0 / count as f64);
    let mut at = evaluate(blocks, &variances).ok_or("a combination of the factors has no value")?;
    if !is_identified(&at.expected_hessian) {
        return Err(NOT_ESTIMABLE);
    }
    for _ in 0..MAX_ITERATIONS {
        let step = newton_step(&at, &variances).ok_or(NO_VARIATION)?;
        let expected_gain = -at.gradient.dot(&step);
        if expected_gain < 1e-13 {
            return Ok((variances, at));
        }
        // The step ends where the first variance reaches zero; the residual's only ever shrinks tenfold.
        let room = |k: usize| variances[k] / -step[k] * if k == 0 { 0.9 } else { 1.0 };
        let longest = (0..count).filter(|&k| step[k] < 0.0).map(room).fold(1.0, f64::min);
        let better = (0..30).find_map(|halvings| {
            let length = longest * 0.5f64.powi(halvings);
            let next = variances
                .zip_map(&step, |v, by| Some(v + length * by).filter(|&x| x > 1e-12 * v).unwrap_or(0.0));
            evaluate(blocks, &next).filter(|there| there.criterion < at.criterion).map(|there| (next, there))
        });
        match better {
            Some(found) => (variances, at) = found,
            None if expected_gain < 1e-6 => return Ok((variances, at)),
            None => break,
        }
        if variances[0] < 1e-10 {
            return Err("the values do not vary within subjects");
        }
    }
    Err("the mixed model did not converge")
}

impl Fit {
    /// Fits the means of so many `cells`, with the random `intercepts` that are these places of each value's `groups`.
    pub fn new(
        subjects: &[Vec<Observation>],
        cells: usize,
        intercepts: &[usize],
    ) -> Result<Self, &'static str> {
        let values: Vec<_> = subjects.iter().flatten().map(|seen| seen.value).collect();
        if subjects.len() < 3 || values.len() <= cells + 1 {
            return Err(NOT_ESTIMABLE);
        }
        let (centre, sd) = (mean(&values), variance(&values).sqrt());
        if !is_real_spread(sd, &values) {
            return Err(NO_VARIATION);
        }
        let (variances, at) =
            minimise(&blocks(subjects, cells, intercepts, (centre, sd)), 1 + intercepts.len())?;
        let free: Vec<_> = (0..variances.len()).filter(|&k| variances[k] > 0.0).collect();
        let (inverse, _) = inverted(restricted(&at.hessian, &free)).ok_or(NOT_ESTIMABLE)?;
        let square = sd * sd;
        Ok(Self {
            means: at.means.map(|mean| centre + sd * mean),
            covariance: at.covariance * square,
            variances: variances * square,
            criterion: at.criterion + (values.len() - cells) as f64 * (TAU * square).ln(),
            sensitivities: free.iter().map(|&k| at.sensitivities[k].clone()).collect(),
            uncertainty: inverse * (2.0 * square * square),
        })
    }

    /// A weighted sum of the means, its standard error, and Satterthwaite's degrees of freedom (Kuznetsova et al. 2017).
    pub fn contrast(&self, weights: &DVector<f64>) -> (f64, f64, f64) {
        let form = |matrix: &DMatrix<f64>| weights.dot(&(matrix * weights));
        let variance = form(&self.covariance);
        let gradient = DVector::from_iterator(self.sensitivities.len(), self.sensitivities.iter().map(form));
        let df = 2.0 * variance * variance / gradient.dot(&(&self.uncertainty * &gradient));
        (weights.dot(&self.means), variance.sqrt(), df)
    }

    /// F and its denominator's degrees of freedom, for all the `contrasts` being zero.
    pub fn joint(&self, contrasts: &[DVector<f64>]) -> (f64, f64) {
        let (all, q) = (DMatrix::from_columns(contrasts), contrasts.len() as f64);
        let independent = &all * (all.tr_mul(&self.covariance) * &all).symmetric_eigen().eigenvectors;
        let tests: Vec<_> = independent.column_iter().map(|weights| self.contrast(&weights.into())).collect();
        let f = tests.iter().map(|(estimate, error, _)| (estimate / error).powi(2)).sum::<f64>() / q;
        let dfs = || tests.iter().map(|test| test.2);
        if dfs().all(|df| (df - tests[0].2).abs() < 1e-8) {
            return (f, tests[0].2);
        }
        if dfs().any(|df| df <= 2.0) {
            return (f, 2.0);
        }
        let expected: f64 = dfs().map(|df| df / (df - 2.0)).sum();
        (f, 2.0 * expected / (expected - q))
    }
}
