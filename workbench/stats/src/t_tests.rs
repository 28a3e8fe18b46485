use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::describe::{interval, mean, squares, variance};
use crate::significance::{NO_VARIATION, Test, is_real_spread};

pub(crate) fn t_test(n: usize, estimate: f64, error: f64, df: f64, effect: f64) -> Test {
    let t = estimate / error;
    let p = StudentsT::new(0.0, 1.0, df).map(|student| 2.0 * student.sf(t.abs())).map_err(|_| NO_VARIATION);
    let interval = Some(interval(estimate, error, df));
    Test {
        interval,
        statistic: Some(t),
        df: Some(df),
        p,
        effect: Some(effect),
        ..Test::without_p(n, Some(estimate), "")
    }
}

/// Whether the mean differs from 0; on differences, the paired test. The effect is Cohen's dz.
pub fn one_sample_t(values: &[f64]) -> Test {
    let n = values.len();
    let estimate = (n > 0).then(|| mean(values));
    if n < 3 {
        return Test::without_p(n, estimate, "a t-test needs three subjects");
    }
    let sd = variance(values).sqrt();
    if !is_real_spread(sd, values) {
        return Test::without_p(n, estimate, NO_VARIATION);
    }
    t_test(n, mean(values), sd / (n as f64).sqrt(), n as f64 - 1.0, mean(values) / sd)
}

/// Whether the mean of `a` differs from that of `b`, whatever their variances. The effect is Hedges' g.
pub fn welch_t(a: &[f64], b: &[f64]) -> Test {
    two_sample_t(a, b, |_| {
        let [u, v] = [a, b].map(|group| variance(group) / group.len() as f64);
        ((u + v).sqrt(), (u + v).powi(2) / (u * u / (a.len() - 1) as f64 + v * v / (b.len() - 1) as f64))
    })
}

/// Whether the mean of `a` differs from that of `b`, given equal variances. The effect is Hedges' g.
pub fn student_t(a: &[f64], b: &[f64]) -> Test {
    let (m, n) = (a.len() as f64, b.len() as f64);
    two_sample_t(a, b, |pooled_sd| (pooled_sd * (1.0 / m + 1.0 / n).sqrt(), m + n - 2.0))
}

/// `precision` gives the difference's standard error and degrees of freedom, from the pooled SD.
fn two_sample_t(a: &[f64], b: &[f64], precision: impl Fn(f64) -> (f64, f64)) -> Test {
    let n = a.len() + b.len();
    let difference = mean(a) - mean(b);
    if a.len().min(b.len()) < 2 {
        return Test::without_p(
            n,
            Some(difference).filter(|d| d.is_finite()),
            "each group needs two subjects",
        );
    }
    let pooled_sd = ((squares(a) + squares(b)) / (n - 2) as f64).sqrt();
    if !is_real_spread(pooled_sd, a) {
        return Test::without_p(n, Some(difference), NO_VARIATION);
    }
    let (error, df) = precision(pooled_sd);
    t_test(n, difference, error, df, difference / pooled_sd * (1.0 - 3.0 / (4.0 * n as f64 - 9.0)))
}

/// The least-squares slope of `y` over `x`.
pub fn slope(x: &[f64], y: &[f64]) -> f64 {
    let centre = (mean(x), mean(y));
    x.iter().zip(y).map(|(x, y)| (x - centre.0) * (y - centre.1)).sum::<f64>() / squares(x)
}
