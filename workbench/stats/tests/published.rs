//! The published rows of the exercise-stages protocol, whose inputs are rounded.

use myogrid_stats::student_t;

/// `n` values, an even number, with exactly this mean and sample SD.
fn sample((mean, sd): (f64, f64), n: usize) -> Vec<f64> {
    let reach = sd * ((n - 1) as f64 / n as f64).sqrt();
    [mean - reach, mean + reach].repeat(n / 2)
}

#[test]
fn students_test_gives_the_published_p_within_five_percent() {
    let rows = [
        ((-0.0167, 0.0108), (-0.0160, 0.0175), 30, 0.859),
        ((-0.0088, 0.0070), (-0.0161, 0.0113), 30, 0.004),
        ((-0.0128, 0.0095), (-0.0257, 0.0175), 30, 0.0008),
        ((-0.0125, 0.0100), (-0.0193, 0.0154), 60, 0.0047),
    ];
    for (a, b, n, published) in rows {
        let p = student_t(&sample(a, n), &sample(b, n)).p.unwrap();
        assert!((p / published - 1.0).abs() < 0.05, "{p} against {published}");
    }
}
