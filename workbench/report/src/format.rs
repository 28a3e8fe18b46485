//! Numbers and tables as text for people.

use myogrid_core::{Column, Table};
use myogrid_stats::{Test, rounded_as_stored};
use serde_json::Value;

/// What stands for a missing value on a screen or page.
pub const MISSING: &str = "–";

/// A number with `digits` significant digits, and more only before the decimal point.
pub fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return MISSING.into();
    }
    if value == 0.0 {
        return "0".into();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    match scientific.split_once('e').and_then(|(_, exponent)| exponent.parse::<i32>().ok()) {
        Some(exponent @ -5..9) => format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize),
        _ => scientific,
    }
}

/// The decimals that show the largest of some values with `digits` significant digits.
pub fn decimals_for(values: impl IntoIterator<Item = f64>, digits: usize) -> usize {
    let largest = values
        .into_iter()
        .filter(|value| value.is_finite())
        .fold(0.0, |largest, value| value.abs().max(largest));
    if largest == 0.0 { 0 } else { (digits as f64 - 1.0 - largest.log10().floor()).clamp(0.0, 12.0) as usize }
}

/// A number with so many decimals, and no sign if it rounds to zero.
pub fn fixed(value: Option<f64>, decimals: usize) -> String {
    let Some(value) = value.filter(|value| value.is_finite()) else { return MISSING.into() };
    let text = format!("{value:.decimals$}");
    if text.contains(|c: char| ('1'..='9').contains(&c)) { text } else { text.replace('-', "") }
}

/// The same, but with two significant digits where those decimals would show a value that is not zero as zero.
pub fn readable(value: Option<f64>, decimals: usize) -> String {
    match value {
        Some(value) if value != 0.0 && value.abs() < 10f64.powi(-(decimals as i32)) => significant(value, 2),
        _ => fixed(value, decimals),
    }
}

/// A test's degrees of freedom, such as `9` or `1.6, 14.5`.
pub fn degrees_of_freedom(test: &Test) -> String {
    let shown = |df: f64| fixed(Some(df), usize::from((df - df.round()).abs() > 0.005));
    Some(Vec::from_iter(test.df.into_iter().chain(test.df2).map(shown)).join(", "))
        .filter(|words| !words.is_empty())
        .unwrap_or(MISSING.into())
}

/// At most `most` round values from `low` to `high` for an axis, and the decimals that they need.
pub fn ticks(low: f64, high: f64, most: usize) -> (Vec<f64>, usize) {
    let rough = (high - low) / most as f64;
    if !(rough.is_finite() && rough > 0.0) {
        return (Vec::new(), 0);
    }
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0, 10.0]
        .into_iter()
        .map(|factor| factor * power)
        .find(|&step| step >= rough)
        .unwrap_or(rough);
    let values = ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
        .map(|count| count as f64 * step);
    (values.collect(), (-(step.log10() + 1e-9).floor()).max(0.0) as usize)
}

/// A p-value as a paper writes it.
pub fn p_value(p: Option<f64>) -> String {
    if p.is_some_and(|p| p < 0.001) { "< 0.001".into() } else { fixed(p, 3) }
}

/// The words with a capital first letter.
pub fn capitalised(words: &str) -> String {
    let mut letters = words.chars();
    letters.next().map_or(String::new(), |first| format!("{}{}", first.to_uppercase(), letters.as_str()))
}

/// `a`, `a and b`, or `a, b and c`.
pub(crate) fn listed(items: &[String]) -> String {
    match items {
        [rest @ .., last] if !rest.is_empty() => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

/// `1 subject`, or `2 subjects`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A column's title with its unit.
pub fn title_with_unit(column: &Column) -> String {
    let title = capitalised(&column.label());
    if column.unit().is_empty() { title } else { format!("{title} ({})", column.unit()) }
}

/// A table's rows as an array of objects, with `null` for a missing value.
pub fn json_rows(table: &Table) -> Value {
    let cell = |column: &Column, row: usize| match column.number(row).map(rounded_as_stored) {
        _ if column.is_missing(row) => Value::Null,
        Some(number) if number.fract() == 0.0 && number.abs() < 1e15 => (number as i64).into(),
        Some(number) => number.into(),
        None => column.text(row).into(),
    };
    let object = |row: usize| {
        Value::Object(
            table.columns().iter().map(|column| (column.name().into(), cell(column, row))).collect(),
        )
    };
    (0..table.rows()).map(object).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_round_to_what_a_reader_needs() {
        let shown =
            [54.8071, -0.0012345, 9.996, 12345.6, 1.5e-9, f64::NAN].map(|value| significant(value, 3));
        assert_eq!(shown, ["54.8", "-0.00123", "10.0", "12346", "1.50e-9", MISSING]);
        assert_eq!(fixed(Some(-0.0004), 3), "0.000");
        assert_eq!(
            [-0.0004, 0.0, 0.25, 3e-15].map(|value| readable(Some(value), 3)),
            ["-0.00040", "0.000", "0.250", "3.0e-15"]
        );
    }
}
