//! The precision of results.

/// A number as result files hold it: ten significant digits, which is more than any measure has.
pub fn rounded_as_stored(value: f64) -> f64 {
    match value.abs() {
        _ if value.fract() == 0.0 => value + 0.0,
        // The powers of ten are exact here, so the quotient is the number nearest to those ten digits.
        size @ 1e-12..1e9 => {
            let scale = 10f64.powi(9 - size.log10().floor() as i32);
            (value * scale).round() / scale
        }
        _ => format!("{value:.9e}").parse().unwrap_or(value),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_numbers_have_the_ten_digits_that_formatting_gives() {
        for value in
            (0..4000).map(|k| f64::from(k).sin() * 10f64.powi(k % 40 - 20)).filter(|v| v.fract() != 0.0)
        {
            assert_eq!(rounded_as_stored(value), format!("{value:.9e}").parse::<f64>().unwrap());
        }
    }
}
