use statrs::distribution::{ContinuousCDF, Normal};

use crate::significance::Test;

/// With fewer pairs than this no outcome reaches p < 0.05, so a p-value would only mislead.
const FEWEST: usize = 6;

/// The probability of each sum of some of these ranks, when each is taken or left by a fair coin.
fn distribution(ranks: impl Iterator<Item = usize>) -> Vec<f64> {
    let mut chances = vec![1.0];
    for rank in ranks {
        chances.resize(chances.len() + rank, 0.0);
        for sum in (0..chances.len()).rev() {
            chances[sum] = (chances[sum] + sum.checked_sub(rank).map_or(0.0, |rest| chances[rest])) / 2.0;
        }
    }
    chances
}

/// The Hodges–Lehmann estimate, which is the median of all pairs' means, and its interval of at least 95 %.
fn location(differences: &[f64]) -> (Option<f64>, Option<(f64, f64)>) {
    let n = differences.len();
    let mut means: Vec<f64> =
        (0..n).flat_map(|i| (0..=i).map(move |j| (differences[i] + differences[j]) / 2.0)).collect();
    means.sort_by(f64::total_cmp);
    let count = means.len();
    let outside = match n {
        ..=50 => distribution(1..=n)
            .iter()
            .scan(0.0, |sum, chance| {
                *sum += chance;
                Some(*sum)
            })
            .take_while(|&sum| sum <= 0.025)
            .count(),
        _ => (count as f64 / 2.0 - 1.96 * (count as f64 * (2 * n + 1) as f64 / 12.0).sqrt()) as usize,
    };
    (
        (n > 0).then(|| (means[(count - 1) / 2] + means[count / 2]) / 2.0),
        (outside > 0).then(|| (means[outside - 1], means[count - outside])),
    )
}

/// Wilcoxon's signed-rank test on paired differences, less those that are 0. The effect is the rank-biserial r.
///
/// As in SciPy, p is exact up to 50 pairs, or 13 if any tie or are 0, and otherwise from the normal distribution.
pub fn wilcoxon(differences: &[f64]) -> Test {
    let (estimate, interval) = location(differences);
    let mut sorted: Vec<f64> = differences.iter().copied().filter(|&difference| difference != 0.0).collect();
    sorted.sort_by(|a, b| a.abs().total_cmp(&b.abs()));
    if sorted.len() < FEWEST {
        return Test::without_p(
            differences.len(),
            estimate,
            "Wilcoxon's test needs six subjects whose values differ",
        );
    }
    // Ranks are doubled, so that a shared one is still whole.
    let mut ranks = Vec::new();
    for tied in sorted.chunk_by(|a, b| a.abs() == b.abs()) {
        ranks.extend(std::iter::repeat_n(2 * ranks.len() + tied.len() + 1, tied.len()));
    }
    let total: usize = ranks.iter().sum();
    let positive: usize =
        ranks.iter().zip(&sorted).filter(|(_, difference)| **difference > 0.0).map(|(rank, _)| rank).sum();
    let smaller = positive.min(total - positive);
    let is_plain = sorted.len() == differences.len() && ranks.windows(2).all(|pair| pair[0] != pair[1]);
    let tail = if differences.len() <= if is_plain { 50 } else { 13 } {
        distribution(ranks.iter().copied())[..=smaller].iter().sum()
    } else {
        let sd = ranks.iter().map(|&rank| (rank as f64).powi(2)).sum::<f64>().sqrt() / 2.0;
        Normal::standard().cdf((smaller as f64 - total as f64 / 2.0) / sd)
    };
    Test {
        interval,
        statistic: Some(smaller as f64 / 2.0),
        p: Ok((2.0 * tail).min(1.0)),
        effect: Some(2.0 * positive as f64 / total as f64 - 1.0),
        ..Test::without_p(differences.len(), estimate, "")
    }
}
