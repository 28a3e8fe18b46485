//! What any test finds, and the correction of a family of them.

/// What a test found. What it cannot give is `None`.
#[derive(Debug, Clone)]
pub struct Test {
    /// The number of subjects.
    pub n: usize,
    /// The difference or slope, in the measure's unit.
    pub estimate: Option<f64>,
    /// The estimate's 95 % interval.
    pub interval: Option<(f64, f64)>,
    /// t, W or F.
    pub statistic: Option<f64>,
    /// The degrees of freedom; of the numerator, for F.
    pub df: Option<f64>,
    /// The denominator's degrees of freedom.
    pub df2: Option<f64>,
    /// The Greenhouse–Geisser factor, by which both have been multiplied.
    pub epsilon: Option<f64>,
    /// The p-value, or why there is none.
    pub p: Result<f64, &'static str>,
    /// The effect size.
    pub effect: Option<f64>,
}

pub(crate) const NO_VARIATION: &str = "the values do not vary between subjects";

impl Test {
    pub(crate) fn without_p(n: usize, estimate: Option<f64>, reason: &'static str) -> Self {
        Self {
            n,
            estimate,
            interval: None,
            statistic: None,
            df: None,
            df2: None,
            epsilon: None,
            p: Err(reason),
            effect: None,
        }
    }
}

/// Whether a spread is more than the rounding error of values of this size.
pub(crate) fn is_real_spread(spread: f64, values: &[f64]) -> bool {
    values.iter().all(|value| spread > 1e-9 * value.abs()) && spread > 0.0
}

/// Holm's adjustment of one family of p-values, in their own order.
pub fn holm(p_values: &[f64]) -> Vec<f64> {
    let mut order: Vec<_> = (0..p_values.len()).collect();
    order.sort_by(|&a, &b| p_values[a].total_cmp(&p_values[b]));
    let (mut adjusted, mut highest) = (vec![0.0; p_values.len()], 0.0f64);
    for (rank, &index) in order.iter().enumerate() {
        highest = highest.max(p_values[index] * (p_values.len() - rank) as f64);
        adjusted[index] = highest.min(1.0);
    }
    adjusted
}
