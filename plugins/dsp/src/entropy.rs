//! Sample entropy.
//!
//! Templates are sorted by their first sample, so that each is compared only with the few that
//! follow it within the tolerance. The counts are exactly those of comparing every pair.

use myogrid_sdk::{Estimate, ensure};

use crate::vectorised;

/// The longest template.
pub const MAX_ORDER: usize = 4;

/// −ln(A / B) for templates of `order` samples and a tolerance in the samples' unit.
///
/// B counts the pairs of templates whose Chebyshev distance is strictly under the tolerance, and A
/// those that still match with one more sample. No template reaches from one stretch into the next.
pub fn sample_entropy(stretches: &[&[f32]], order: usize, tolerance: f64) -> Estimate {
    ensure!((1..=MAX_ORDER).contains(&order), "a template has 1 to {MAX_ORDER} samples");
    let samples = || stretches.iter().copied().flatten();
    ensure!(samples().all(|x| x.is_finite()), "the signal has samples that are not finite");
    let mut templates: Vec<(f32, &[f32])> =
        stretches.iter().flat_map(|stretch| stretch.windows(order + 1)).map(|t| (t[0], t)).collect();
    ensure!(templates.len() >= 2, "the signal is too short for two templates");
    ensure!(samples().any(|x| *x != templates[0].0), "the signal is constant");
    ensure!(tolerance > 0.0 && tolerance.is_finite(), "the tolerance is not over 0");
    templates.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let columns: Vec<Vec<f32>> = (0..=order).map(|k| templates.iter().map(|t| t.1[k]).collect()).collect();
    let (shorter, longer) = count_matches(&columns, tolerance);
    ensure!(shorter > 0, "no two templates match; raise the tolerance");
    ensure!(longer > 0, "no two templates of {} samples match; raise the tolerance", order + 1);
    Ok((shorter as f64 / longer as f64).ln())
}

vectorised! {
    fn count_matches(columns: &[Vec<f32>], tolerance: f64) -> (u64, u64) {
        match columns.len() - 1 {
            1 => count::<1>(columns, tolerance),
            2 => count::<2>(columns, tolerance),
            3 => count::<3>(columns, tolerance),
            _ => count::<MAX_ORDER>(columns, tolerance),
        }
    }
}

/// The lowest and highest single-precision values strictly within the tolerance of `centre`.
#[inline(always)]
fn bounds(centre: f32, tolerance: f64) -> (f32, f32) {
    let centre = f64::from(centre);
    let (low, high) = ((centre - tolerance) as f32, (centre + tolerance) as f32);
    (
        if centre - f64::from(low) < tolerance { low } else { low.next_up() },
        if f64::from(high) - centre < tolerance { high } else { high.next_down() },
    )
}

#[inline(always)]
fn count<const ORDER: usize>(columns: &[Vec<f32>], tolerance: f64) -> (u64, u64) {
    let (first, mut end, mut totals) = (&columns[0], 0, (0, 0));
    for template in 0..first.len() {
        let reach = bounds(first[template], tolerance).1;
        end = end.max(template + 1);
        while end < first.len() && first[end] <= reach {
            end += 1;
        }
        let length = end - template - 1;
        let limits: [_; ORDER] = std::array::from_fn(|k| bounds(columns[k + 1][template], tolerance));
        let others: [_; ORDER] = std::array::from_fn(|k| &columns[k + 1][template + 1..][..length]);
        let (mut shorter, mut longer) = (0u32, 0u32);
        // The index runs over several slices at once.
        #[allow(clippy::needless_range_loop)]
        for other in 0..length {
            let is_near = |k: usize| (others[k][other] >= limits[k].0) & (others[k][other] <= limits[k].1);
            let matches = (0..ORDER - 1).fold(true, |all, k| all & is_near(k));
            // Checked sums, which a debug build has, would not vectorise.
            shorter = shorter.wrapping_add(u32::from(matches));
            longer = longer.wrapping_add(u32::from(matches & is_near(ORDER - 1)));
        }
        totals = (totals.0 + u64::from(shorter), totals.1 + u64::from(longer));
    }
    totals
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_counts_are_those_of_every_pair_even_with_ties_at_the_tolerance_and_a_gap() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let samples: Vec<f32> = (0..600).map(|_| random.random_range(-4..5) as f32).collect();
        let stretches = [&samples[..250], &samples[250..]];
        for order in 1..=MAX_ORDER {
            let all: Vec<_> = stretches.iter().flat_map(|stretch| stretch.windows(order + 1)).collect();
            let matches = |length: usize| {
                let pairs = (0..all.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
                pairs.filter(|&(a, b)| (0..length).all(|k| (all[a][k] - all[b][k]).abs() < 2.0)).count()
                    as f64
            };
            assert_eq!(
                sample_entropy(&stretches, order, 2.0),
                Ok((matches(order) / matches(order + 1)).ln())
            );
        }
    }

    #[test]
    fn what_has_no_entropy_says_why() {
        let reason = |samples: &[f32]| sample_entropy(&[samples], 2, 0.1).unwrap_err().to_string();
        assert!(reason(&[3.0; 50]).contains("constant"));
        assert!(reason(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]).contains("no two templates match"));
        assert!(reason(&[1.0, 2.0, 3.0, 1.0, 2.0, 9.0]).contains("of 3 samples"));
        assert!(reason(&[1.0, f32::NAN, 3.0, 1.0, 2.0]).contains("not finite"));
    }
}
