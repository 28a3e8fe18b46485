use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::describe::{mean, squares, variance};
use crate::significance::{NO_VARIATION, Test, is_real_spread};

/// The chance of an F this large.
pub(crate) fn f_tail(f: f64, df: f64, df2: f64) -> Result<f64, &'static str> {
    FisherSnedecor::new(df, df2).ok().filter(|_| !f.is_nan()).map(|fisher| fisher.sf(f)).ok_or(NO_VARIATION)
}

pub(crate) fn f_test(n: usize, f: f64, df: f64, df2: f64, effect: f64) -> Test {
    Test {
        statistic: Some(f),
        df: Some(df),
        df2: Some(df2),
        p: f_tail(f, df, df2),
        effect: Some(effect),
        ..Test::without_p(n, None, "")
    }
}

/// Whether two or more levels differ, given each subject's value at every one.
///
/// The degrees of freedom and p have the Greenhouse–Geisser correction. The effect is partial η².
pub fn repeated_measures_anova(subjects: &[Vec<f64>]) -> Test {
    within_subjects(subjects, centred, subjects.first().map_or(0, |values| values.len() - 1))
}

/// The main effects of two factors and their interaction, each as for [`repeated_measures_anova`].
///
/// Each subject has a value for every combination, with the second factor's `levels` changing fastest.
pub fn two_way_repeated_measures_anova(subjects: &[Vec<f64>], levels: usize) -> [Test; 3] {
    let rows = subjects.first().map_or(1, |values| values.len() / levels);
    let first = |values: &[f64]| centred(&values.chunks(levels).map(mean).collect::<Vec<_>>());
    let second = |values: &[f64]| {
        let column = |k: usize| values[k..].iter().step_by(levels).sum::<f64>() / rows as f64;
        centred(&(0..levels).map(column).collect::<Vec<_>>())
    };
    let interaction = |values: &[f64]| {
        let (first, second) = (first(values), second(values));
        centred(values).iter().enumerate().map(|(k, x)| x - first[k / levels] - second[k % levels]).collect()
    };
    [
        within_subjects(subjects, first, rows - 1),
        within_subjects(subjects, second, levels - 1),
        within_subjects(subjects, interaction, (rows - 1) * (levels - 1)),
    ]
}

/// The effects of the group, of a repeated factor and of their interaction, given each group's subjects' values.
///
/// The sums of squares are of type III, which weights the groups equally. The last two effects have the
/// Greenhouse–Geisser correction. The effect size is partial η².
pub fn mixed_anova(groups: &[Vec<Vec<f64>>]) -> [Test; 3] {
    let n: usize = groups.iter().map(Vec::len).sum();
    if groups.iter().any(|group| group.len() < 2) {
        return [(); 3].map(|()| Test::without_p(n, None, "each group needs two subjects with every level"));
    }
    let (count, levels) = (groups.len(), groups[0][0].len());
    let isolated = |isolate: fn(&[f64]) -> Vec<f64>| -> Vec<Vec<Vec<f64>>> {
        groups.iter().map(|group| group.iter().map(|values| isolate(values)).collect()).collect()
    };
    let (overall, changes) =
        (Scatter::of(&isolated(|values| vec![mean(values)])), Scatter::of(&isolated(centred)));
    let test = |scatter: &Scatter, explained: f64, df: usize, repeated_df: usize| {
        if !is_real_spread(scatter.error.sqrt(), &groups[0][0]) {
            return Test::without_p(n, None, NO_VARIATION);
        }
        let epsilon = scatter.error.powi(2) / (repeated_df as f64 * scatter.error_squares);
        let (df, df2) = ((df * repeated_df) as f64, ((n - count) * repeated_df) as f64);
        let f = explained / df / (scatter.error / df2);
        Test {
            epsilon: Some(epsilon),
            ..f_test(n, f, df * epsilon, df2 * epsilon, explained / (explained + scatter.error))
        }
    };
    [
        Test { epsilon: None, ..test(&overall, overall.between, count - 1, 1) },
        test(&changes, changes.common, 1, levels - 1),
        test(&changes, changes.between, count - 1, levels - 1),
    ]
}

/// The sums of squares of groups of vectors.
struct Scatter {
    /// Of the unweighted mean of the groups' means, about zero.
    common: f64,
    between: f64,
    error: f64,
    /// The sum of the squared entries of the error's matrix of products.
    error_squares: f64,
}

impl Scatter {
    fn of(groups: &[Vec<Vec<f64>>]) -> Self {
        let (k, sizes) = (groups[0][0].len(), Vec::from_iter(groups.iter().map(|group| group.len() as f64)));
        let (mut common, mut between, mut residuals) = (0.0, 0.0, Vec::new());
        for level in 0..k {
            let values: Vec<Vec<f64>> =
                groups.iter().map(|group| group.iter().map(|own| own[level]).collect()).collect();
            let (means, grand) =
                (Vec::from_iter(values.iter().map(|group| mean(group))), mean(&values.concat()));
            common += means.iter().sum::<f64>().powi(2) / sizes.iter().map(|size| size.recip()).sum::<f64>();
            between +=
                means.iter().zip(&sizes).map(|(mean, size)| size * (mean - grand).powi(2)).sum::<f64>();
            residuals.push(Vec::from_iter(values.iter().flat_map(|group| centred(group))));
        }
        let product =
            |a: usize, b: usize| residuals[a].iter().zip(&residuals[b]).map(|(x, y)| x * y).sum::<f64>();
        let error = (0..k).map(|level| product(level, level)).sum();
        Self {
            common,
            between,
            error,
            error_squares: (0..k * k).map(|pair| product(pair / k, pair % k).powi(2)).sum(),
        }
    }
}

fn centred(values: &[f64]) -> Vec<f64> {
    values.iter().map(|value| value - mean(values)).collect()
}

/// Tests one effect, which `isolate` projects each subject's values onto, and which has `df` degrees of freedom.
fn within_subjects(subjects: &[Vec<f64>], isolate: impl Fn(&[f64]) -> Vec<f64>, df: usize) -> Test {
    let n = subjects.len();
    if n < 3 {
        return Test::without_p(n, None, "an ANOVA needs three subjects with every level");
    }
    let own: Vec<Vec<f64>> = subjects.iter().map(|values| isolate(values)).collect();
    let k = own[0].len();
    let effects: Vec<f64> =
        (0..k).map(|level| own.iter().map(|values| values[level]).sum::<f64>() / n as f64).collect();
    let product = |a: usize, b: usize| {
        own.iter().map(|values| (values[a] - effects[a]) * (values[b] - effects[b])).sum::<f64>()
    };
    let explained = n as f64 * squares(&effects);
    let error: f64 = (0..k).map(|level| product(level, level)).sum();
    if !is_real_spread(error.sqrt(), &subjects[0]) {
        return Test::without_p(n, None, NO_VARIATION);
    }
    let (df, df2) = (df as f64, (df * (n - 1)) as f64);
    let epsilon =
        error * error / (df * (0..k * k).map(|pair| product(pair / k, pair % k).powi(2)).sum::<f64>());
    Test {
        epsilon: Some(epsilon),
        ..f_test(
            n,
            explained / df / (error / df2),
            df * epsilon,
            df2 * epsilon,
            explained / (explained + error),
        )
    }
}

/// Whether two or more groups of subjects differ, whatever their variances. The effect is η².
pub fn welch_anova(groups: &[Vec<f64>]) -> Test {
    let (all, k) = (groups.concat(), groups.len() as f64);
    if groups.iter().any(|group| group.len() < 2) {
        return Test::without_p(all.len(), None, "each group needs two subjects");
    }
    if !groups.iter().all(|group| is_real_spread(variance(group).sqrt(), group)) {
        return Test::without_p(all.len(), None, NO_VARIATION);
    }
    let weight = |group: &Vec<f64>| group.len() as f64 / variance(group);
    let sum = |term: &dyn Fn(&Vec<f64>) -> f64| groups.iter().map(term).sum::<f64>();
    let total = sum(&weight);
    let centre = sum(&|group| weight(group) * mean(group)) / total;
    let spread =
        sum(&|group| (1.0 - weight(group) / total).powi(2) / (group.len() - 1) as f64) / (k * k - 1.0);
    let f = sum(&|group| weight(group) * (mean(group) - centre).powi(2))
        / (k - 1.0)
        / (1.0 + 2.0 * (k - 2.0) * spread);
    f_test(all.len(), f, k - 1.0, 1.0 / (3.0 * spread), 1.0 - sum(&|group| squares(group)) / squares(&all))
}
