use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::anova::f_tail;
use crate::describe::{mean, squares};
use crate::significance::{NO_VARIATION, Test, is_real_spread};

/// The intraclass correlations of a single measurement, given each subject's value at every repeat.
///
/// First ICC(2,1), for absolute agreement, and then ICC(3,1), for consistency. Each is its test's estimate,
/// with McGraw and Wong's interval. F and its one-sided p test whether it is over 0.
pub fn intraclass_correlations(subjects: &[Vec<f64>]) -> [Test; 2] {
    let none = |reason| [(); 2].map(|()| Test::without_p(subjects.len(), None, reason));
    if subjects.len() < 3 {
        return none("an ICC needs three subjects with every repeat");
    }
    let (n, k) = (subjects.len() as f64, subjects[0].len() as f64);
    let of_subjects: Vec<_> = subjects.iter().map(|values| mean(values)).collect();
    let of_repeats: Vec<_> =
        (0..subjects[0].len()).map(|r| subjects.iter().map(|values| values[r]).sum::<f64>() / n).collect();
    let (df, df2) = (n - 1.0, (n - 1.0) * (k - 1.0));
    let (between, repeats) = (k * squares(&of_subjects) / df, n * squares(&of_repeats) / (k - 1.0));
    let residual =
        |values: &Vec<f64>| squares(&values.iter().zip(&of_repeats).map(|(x, m)| x - m).collect::<Vec<_>>());
    let error = subjects.iter().map(residual).sum::<f64>() / df2;
    if !is_real_spread(error.sqrt(), &subjects[0]) {
        return none(NO_VARIATION);
    }
    // Under one degree of freedom the quantile is too large for its search to end.
    let critical =
        |a: f64, b: f64| Some(FisherSnedecor::new(a, b).ok().filter(|_| a.min(b) >= 1.0)?.inverse_cdf(0.975));
    let f = between / error;
    let consistency = |f: f64| (f - 1.0) / (f + k - 1.0);
    let consistency_interval = critical(df, df2)
        .zip(critical(df2, df))
        .map(|(low, high)| (consistency(f / low), consistency(f * high)));

    let rest = k * repeats + (k * n - k - n) * error;
    let agreement = |between: f64| n * (between - error) / (rest + n * between);
    let icc = agreement(between);
    let (a, b) = (k * icc * repeats / error, n * (1.0 + (k - 1.0) * icc) - k * icc);
    let satterthwaite_df = df2 * (a + b).powi(2) / (df * a * a + b * b);
    let agreement_interval = critical(df, satterthwaite_df)
        .zip(critical(satterthwaite_df, df))
        .map(|(low, high)| (agreement(between / low), agreement(between * high)));
    [(icc, agreement_interval), (consistency(f), consistency_interval)].map(|(estimate, interval)| Test {
        interval,
        statistic: Some(f),
        df: Some(df),
        df2: Some(df2),
        p: f_tail(f, df, df2),
        ..Test::without_p(subjects.len(), Some(estimate), "")
    })
}
