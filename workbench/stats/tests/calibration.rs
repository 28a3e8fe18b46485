//! With no effect, about one test in twenty is significant; with a planted recovery, it is found.

use myogrid_stats::*;
use rand::{RngExt, SeedableRng};

#[test]
fn five_percent_of_tests_are_significant_when_there_is_no_effect() {
    const TABLES: usize = 4000;
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut normal = || random.sample::<f64, _>(rand_distr::StandardNormal);
    let levels = [10.0, 20.0, 40.0, 60.0, 90.0];
    let mut significant = [0; 7];
    for _ in 0..TABLES {
        // Subjects differ from each other, and the higher levels scatter more, which breaks sphericity.
        let subject = |_| {
            let own = 3.0 * normal();
            levels.iter().map(|level| own + (0.5 + level / 60.0) * normal()).collect()
        };
        let table: Vec<Vec<f64>> = (0..12).map(subject).collect();
        let against_first = |level: usize| table.iter().map(|row| row[level] - row[0]).collect::<Vec<_>>();
        let groups: Vec<Vec<f64>> =
            table.chunks(4).map(|group| group.iter().map(|row| row[0]).collect()).collect();
        let family: Vec<_> = (1..5).map(|level| one_sample_t(&against_first(level)).p.unwrap()).collect();
        let tests = [
            one_sample_t(&against_first(1)),
            wilcoxon(&against_first(1)),
            repeated_measures_anova(&table),
            one_sample_t(&table.iter().map(|row| slope(&levels, row)).collect::<Vec<_>>()),
            welch_t(&groups[0], &groups[1..].concat()),
            welch_anova(&groups),
        ];
        let p_values = tests
            .map(|test| test.p.unwrap())
            .into_iter()
            .chain([holm(&family).into_iter().fold(1.0, f64::min)]);
        significant.iter_mut().zip(p_values).for_each(|(count, p)| *count += usize::from(p < 0.05));
    }
    let shares = significant.map(|count| count as f64 / TABLES as f64);
    assert!(shares.iter().all(|share| (0.035..0.065).contains(share)), "{shares:?}");
}

#[test]
fn too_few_or_identical_values_give_no_p() {
    assert!(
        one_sample_t(&[1.0, 2.0]).p.is_err()
            && one_sample_t(&[0.1; 9]).p.is_err()
            && one_sample_t(&[]).p.is_err()
    );
    assert!(wilcoxon(&[1.0, 2.0, 3.0, 4.0, 5.0, 0.0]).p.is_err() && wilcoxon(&[]).estimate.is_none());
    assert!(welch_t(&[1.0], &[1.0, 2.0, 3.0]).p.is_err());
    assert!(repeated_measures_anova(&[vec![1.0, 2.0], vec![2.0, 3.0], vec![5.0, 6.0]]).p.is_err());
}

#[test]
fn planted_recoveries_are_found_from_below_from_above_and_past_the_mark() {
    let times = [1.0, 3.0, 5.0, 10.0, 20.0];
    for (plateau, amplitude, within) in
        [(100.0, -20.0, Some(4.0 * 4f64.ln())), (100.0, 10.0, Some(4.0 * 2f64.ln())), (108.0, -25.0, None)]
    {
        let fit =
            Recovery::fit(&times, &times.map(|time: f64| plateau + amplitude * (-time / 4.0).exp())).unwrap();
        assert!((fit.time_constant - 4.0).abs() < 1e-5 && (fit.plateau - plateau).abs() < 1e-5, "{fit:?}");
        assert_eq!(
            fit.time_within(5.0).map(|time| (time * 1e3).round()),
            within.map(|time| (time * 1e3).round())
        );
    }
    for percents in [
        [90.0, 91.0, 89.0, 90.5, 90.0],
        [80.0, 100.0, 100.0, 100.0, 100.0],
        [100.0; 5],
        [99.0, 98.0, 96.0, 90.0, 80.0],
    ] {
        assert!(Recovery::fit(&times, &percents).is_err(), "{percents:?}");
    }
    assert!(Recovery::fit(&times[..2], &[80.0, 90.0]).is_err());
}
