//! A first-order Takagi–Sugeno network (ANFIS), and its hybrid training.
//!
//! Its five layers are memberships, rule strengths, normalisation, linear consequents and their sum.
//! There is a rule for every combination of memberships. Inputs and output are scaled to about 0–1.

use myogrid_sdk::{Result, ensure};
use nalgebra::{DMatrix, DVector};

/// The memberships of each input.
pub const MEMBERSHIPS: usize = 3;
/// Adam's step, in the scaled inputs' unit.
const LEARNING_RATE: f64 = 0.003;
/// The pulls of the rules toward one common plane, among which the validation set chooses.
const RIDGES: [f64; 6] = [1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0];

/// Scaled inputs, and the scaled output that they should give.
pub type Example = (Vec<f64>, f64);

/// A membership function, by its parameters.
///
/// `[c, ln σ]` is the Gaussian exp(−(x − c)² / 2σ²), and `[c, ln a, ln b]` the generalised bell
/// 1 / (1 + |(x − c) / a|^2b). Logarithms keep the widths over 0 whatever the descent does.
pub type Membership = Vec<f64>;

/// The families of membership functions.
#[derive(Debug, Clone, Copy)]
pub enum Shape {
    /// A Gaussian.
    Gaussian,
    /// A generalised bell.
    Bell,
}

/// The logarithm of a membership's degree at `x`, and its derivatives by the parameters.
pub fn log_degree(membership: &[f64], x: f64) -> (f64, [f64; 3]) {
    let width = membership[1].exp();
    let z = (x - membership[0]) / width;
    match membership.get(2) {
        None => (-z * z / 2.0, [z / width, z * z, 0.0]),
        Some(_) if z == 0.0 => (0.0, [0.0; 3]),
        Some(steepness) => {
            let power = 2.0 * steepness.exp();
            let exponent = power * z.abs().ln();
            let outside = 1.0 / (1.0 + (-exponent).exp());
            let log = -(exponent.max(0.0) + (-exponent.abs()).exp().ln_1p());
            (log, [outside * power / (z * width), outside * power, -outside * exponent])
        }
    }
}

/// A plane's value; its last coefficient is the constant.
pub fn plane(coefficients: &[f64], inputs: &[f64]) -> f64 {
    coefficients.iter().zip(inputs.iter().chain(&[1.0])).map(|(c, x)| c * x).sum()
}

/// The coefficients that minimise |design · x − values|² + ridge · |x|².
fn ridge_fit(design: &DMatrix<f64>, values: DVector<f64>, ridge: f64) -> Result<DVector<f64>> {
    let normal = design.tr_mul(design) + DMatrix::identity(design.ncols(), design.ncols()) * ridge;
    Ok(normal.cholesky().ok_or("the examples do not determine the fit")?.solve(&design.tr_mul(&values)))
}

/// The least-squares [`plane`] through examples, of which there must be one.
pub fn linear_fit(examples: &[Example]) -> Result<Vec<f64>> {
    let term = |row: usize, k: usize| examples[row].0.get(k).copied().unwrap_or(1.0);
    let design = DMatrix::from_fn(examples.len(), examples[0].0.len() + 1, term);
    let values = DVector::from_iterator(examples.len(), examples.iter().map(|example| example.1));
    Ok(ridge_fit(&design, values, 1e-10)?.as_slice().to_vec())
}

/// A network's parameters.
#[derive(Debug, Clone, PartialEq)]
pub struct Network {
    /// Those of the first input, then those of the second, and so on.
    pub memberships: Vec<Membership>,
    /// Each rule's [`plane`]. The first input's membership changes fastest from rule to rule.
    pub consequents: Vec<Vec<f64>>,
}

/// The index of the membership that a rule uses for an input.
fn member(rule: usize, input: usize) -> usize {
    input * MEMBERSHIPS + rule / MEMBERSHIPS.pow(input as u32) % MEMBERSHIPS
}

impl Network {
    /// Evenly spaced memberships that cross at a half, and consequents of 0.
    pub fn new(shapes: &[Shape]) -> Self {
        let spacing = 1.0 / (MEMBERSHIPS - 1) as f64;
        let membership = |shape: Shape, k: usize| match shape {
            Shape::Gaussian => vec![k as f64 * spacing, (spacing / (8.0 * 2f64.ln()).sqrt()).ln()],
            Shape::Bell => vec![k as f64 * spacing, (spacing / 2.0).ln(), 2f64.ln()],
        };
        Self {
            memberships: shapes
                .iter()
                .flat_map(|&s| (0..MEMBERSHIPS).map(move |k| membership(s, k)))
                .collect(),
            consequents: vec![vec![0.0; shapes.len() + 1]; MEMBERSHIPS.pow(shapes.len() as u32)],
        }
    }

    /// Whether it has the right number of finite parameters for so many inputs.
    pub fn is_sound(&self, inputs: usize) -> bool {
        self.memberships.len() == inputs * MEMBERSHIPS
            && self.memberships.iter().all(|membership| (2..=3).contains(&membership.len()))
            && self.consequents.len() == MEMBERSHIPS.pow(inputs as u32)
            && self.consequents.iter().all(|consequent| consequent.len() == inputs + 1)
            && self.memberships.iter().chain(&self.consequents).flatten().all(|value| value.is_finite())
    }

    fn degrees(&self, inputs: &[f64]) -> Vec<(f64, [f64; 3])> {
        self.memberships.iter().enumerate().map(|(k, m)| log_degree(m, inputs[k / MEMBERSHIPS])).collect()
    }

    /// The rules' normalised strengths. Working in logarithms keeps far inputs from giving 0 / 0.
    fn strengths(&self, degrees: &[(f64, [f64; 3])]) -> Vec<f64> {
        let inputs = degrees.len() / MEMBERSHIPS;
        let log_strength = |rule: usize| (0..inputs).map(|input| degrees[member(rule, input)].0).sum();
        let mut strengths: Vec<f64> = (0..self.consequents.len()).map(log_strength).collect();
        let highest = strengths.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        strengths.iter_mut().for_each(|strength| *strength = (*strength - highest).exp());
        let total: f64 = strengths.iter().sum();
        strengths.iter_mut().for_each(|strength| *strength /= total);
        strengths
    }

    fn output(&self, strengths: &[f64], inputs: &[f64]) -> f64 {
        strengths.iter().zip(&self.consequents).map(|(strength, rule)| strength * plane(rule, inputs)).sum()
    }

    /// The scaled output for scaled inputs.
    pub fn predict(&self, inputs: &[f64]) -> f64 {
        self.output(&self.strengths(&self.degrees(inputs)), inputs)
    }

    fn mean_square_error(&self, examples: &[Example]) -> f64 {
        examples.iter().map(|(x, y)| (self.predict(x) - y).powi(2)).sum::<f64>() / examples.len() as f64
    }

    /// The derivatives of the mean square error by each membership's parameters.
    fn gradient(&self, examples: &[Example]) -> Vec<[f64; 3]> {
        let mut gradient = vec![[0.0; 3]; self.memberships.len()];
        for (inputs, wanted) in examples {
            let degrees = self.degrees(inputs);
            let strengths = self.strengths(&degrees);
            let output = self.output(&strengths, inputs);
            let by_output = 2.0 * (output - wanted) / examples.len() as f64;
            for (rule, strength) in strengths.iter().enumerate() {
                let by_log = by_output * strength * (plane(&self.consequents[rule], inputs) - output);
                for k in (0..inputs.len()).map(|input| member(rule, input)) {
                    gradient[k].iter_mut().zip(degrees[k].1).for_each(|(sum, slope)| *sum += by_log * slope);
                }
            }
        }
        gradient
    }

    /// Least squares for the consequents. A rule that few examples reach stays near `common`.
    fn fit_consequents(&mut self, examples: &[Example], common: &[f64], ridge: f64) -> Result<()> {
        let terms = common.len();
        let mut design = DMatrix::zeros(examples.len(), self.consequents.len() * terms);
        for (row, (inputs, _)) in examples.iter().enumerate() {
            for (rule, strength) in self.strengths(&self.degrees(inputs)).into_iter().enumerate() {
                for (k, x) in inputs.iter().chain(&[1.0]).enumerate() {
                    design[(row, rule * terms + k)] = strength * x;
                }
            }
        }
        let rest = DVector::from_iterator(examples.len(), examples.iter().map(|(x, y)| y - plane(common, x)));
        let own = ridge_fit(&design, rest, ridge)?;
        let whole = |rule: &[f64]| rule.iter().zip(common).map(|(own, common)| own + common).collect();
        self.consequents = own.as_slice().chunks(terms).map(whole).collect();
        Ok(())
    }
}

/// A trained network.
#[derive(Debug, Clone)]
pub struct Trained {
    /// The network at the epoch with the lowest validation error.
    pub network: Network,
    /// That epoch, from 1.
    pub best_epoch: usize,
    /// The scaled RMS error on the training and validation sets in each epoch.
    pub errors: Vec<[f64; 2]>,
}

/// Alternates least squares for the consequents with a gradient step (Adam) for the memberships.
///
/// It stops after `epochs`, or once `patience` epochs have not lowered the validation error. `tell` gets each epoch.
pub fn train(
    shapes: &[Shape],
    [training, validation]: [&[Example]; 2],
    epochs: usize,
    patience: usize,
    tell: &dyn Fn(usize),
) -> Result<Trained> {
    ensure!(!training.is_empty() && !validation.is_empty(), "there are no examples to learn from");
    let (common, mut network) = (linear_fit(training)?, Network::new(shapes));
    let mut chosen = (f64::INFINITY, RIDGES[0]);
    for ridge in RIDGES {
        network.fit_consequents(training, &common, ridge)?;
        let error = network.mean_square_error(validation);
        chosen = if error < chosen.0 { (error, ridge) } else { chosen };
    }
    let mut best = Trained { network: network.clone(), best_epoch: 0, errors: Vec::new() };
    let (mut lowest, mut moments) = (f64::INFINITY, vec![[(0.0, 0.0); 3]; network.memberships.len()]);
    for epoch in 1..=epochs {
        tell(epoch);
        network.fit_consequents(training, &common, chosen.1)?;
        let errors = [training, validation].map(|examples| network.mean_square_error(examples).sqrt());
        best.errors.push(errors);
        if errors[1] < lowest * (1.0 - 1e-4) {
            (lowest, best.network, best.best_epoch) = (errors[1], network.clone(), epoch);
        } else if epoch - best.best_epoch >= patience {
            break;
        }
        let (gradient, age) = (network.gradient(training), epoch as i32);
        for ((membership, slopes), moments) in network.memberships.iter_mut().zip(gradient).zip(&mut moments)
        {
            for ((parameter, slope), (mean, square)) in membership.iter_mut().zip(slopes).zip(moments) {
                (*mean, *square) = (0.9 * *mean + 0.1 * slope, 0.999 * *square + 0.001 * slope * slope);
                let spread = (*square / (1.0 - 0.999f64.powi(age))).sqrt() + 1e-12;
                *parameter -= LEARNING_RATE * *mean / (1.0 - 0.9f64.powi(age)) / spread;
            }
        }
    }
    ensure!(best.best_epoch > 0, "the training did not give a finite error");
    Ok(best)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn examples(random: &mut ChaCha8Rng, inputs: usize) -> Vec<Example> {
        let example = |_| {
            let x: Vec<f64> = (0..inputs).map(|_| random.random()).collect();
            let y = (5.0 * x[0]).sin() * x[1];
            (x, y)
        };
        (0..200).map(example).collect()
    }

    #[test]
    fn gradients_match_central_differences() {
        let mut random = ChaCha8Rng::seed_from_u64(3);
        let mut network = Network::new(&[Shape::Gaussian, Shape::Bell, Shape::Gaussian]);
        let all = network.memberships.iter_mut().chain(&mut network.consequents).flatten();
        all.for_each(|parameter| *parameter += random.random_range(-0.3..0.3));
        let examples = examples(&mut random, 3);
        for (k, slopes) in network.gradient(&examples).into_iter().enumerate() {
            for (parameter, slope) in slopes.into_iter().enumerate().take(network.memberships[k].len()) {
                let error = |by: f64| {
                    let mut moved = network.clone();
                    moved.memberships[k][parameter] += by;
                    moved.mean_square_error(&examples)
                };
                let numeric = (error(1e-6) - error(-1e-6)) / 2e-6;
                assert!(numeric.abs() > 1e-7 && (slope - numeric).abs() < 1e-8, "{slope} and {numeric}");
            }
        }
    }

    #[test]
    fn moving_the_memberships_learns_a_surface_that_no_plane_fits() {
        let mut random = ChaCha8Rng::seed_from_u64(4);
        let [training, validation, unseen] = [(); 3].map(|()| examples(&mut random, 2));
        let trained =
            train(&[Shape::Gaussian, Shape::Bell], [&training, &validation], 400, 50, &drop).unwrap();
        let linear = linear_fit(&training).unwrap();
        let linear_error = unseen.iter().map(|(x, y)| (plane(&linear, x) - y).powi(2)).sum::<f64>() / 200.0;
        assert!(trained.network.mean_square_error(&unseen) < linear_error / 400.0);
        assert!(trained.errors[trained.best_epoch - 1][1] < trained.errors[0][1] / 2.0);
        assert!(trained.network.predict(&[1e3, -1e3]).is_finite());
    }
}
