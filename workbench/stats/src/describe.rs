use statrs::distribution::{ContinuousCDF, StudentsT};

/// The mean and spread of some values. What too few values cannot give is `None`.
#[derive(Debug, Clone, Copy)]
pub struct Description {
    /// The number of values.
    pub n: usize,
    /// Their mean.
    pub mean: Option<f64>,
    /// Their sample standard deviation.
    pub sd: Option<f64>,
    /// The standard error of the mean.
    pub sem: Option<f64>,
    /// The mean's 95 % interval, from Student's t.
    pub interval: Option<(f64, f64)>,
}

impl Description {
    /// Describes these values.
    pub fn of(values: &[f64]) -> Self {
        let n = values.len();
        let sd = (n > 1).then(|| variance(values).sqrt());
        let sem = sd.map(|sd| sd / (n as f64).sqrt());
        let interval = sem.map(|sem| interval(mean(values), sem, n as f64 - 1.0));
        Self { n, mean: (n > 0).then(|| mean(values)), sd, sem, interval }
    }
}

pub(crate) fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The sum of squared deviations from the mean.
pub(crate) fn squares(values: &[f64]) -> f64 {
    let mean = mean(values);
    values.iter().map(|value| (value - mean).powi(2)).sum()
}

pub(crate) fn variance(values: &[f64]) -> f64 {
    squares(values) / (values.len() - 1) as f64
}

/// The 95 % interval of an estimate with this standard error and so many degrees of freedom.
pub(crate) fn interval(estimate: f64, error: f64, df: f64) -> (f64, f64) {
    let margin = error * StudentsT::new(0.0, 1.0, df).map_or(f64::NAN, |t| t.inverse_cdf(0.975));
    (estimate - margin, estimate + margin)
}
