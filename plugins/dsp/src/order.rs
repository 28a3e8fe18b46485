//! Order statistics.

/// The value that a share `p` (0 to 1) of the finite values lie under, interpolated; NaN if there are none.
pub fn quantile(values: impl IntoIterator<Item = f64>, p: f64) -> f64 {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    if values.is_empty() {
        return f64::NAN;
    }
    let place = p * (values.len() - 1) as f64;
    let (_, &mut below, higher) = values.select_nth_unstable_by(place as usize, f64::total_cmp);
    let above = higher.iter().copied().reduce(f64::min).unwrap_or(below);
    below + (above - below) * place.fract()
}

/// The median of the finite values; NaN if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The standard deviation that the median absolute deviation implies, which a few outliers cannot move.
pub fn robust_sd(values: impl IntoIterator<Item = f64> + Clone) -> f64 {
    let centre = median(values.clone());
    1.4826 * median(values.into_iter().map(|value| (value - centre).abs()))
}

/// The median of the finite values within `reach` places of each.
pub fn running_median(values: &[f64], reach: usize) -> Vec<f64> {
    (0..values.len()).map(|index| median(around(values, index, reach).iter().copied())).collect()
}

/// The mean of the finite values within `reach` places of each.
pub fn running_mean(values: &[f64], reach: usize) -> Vec<f64> {
    (0..values.len()).map(|index| finite_mean(around(values, index, reach).iter().copied())).collect()
}

fn around(values: &[f64], index: usize, reach: usize) -> &[f64] {
    &values[index.saturating_sub(reach)..values.len().min(index + reach + 1)]
}

/// The mean of the finite values; NaN if there are none.
pub fn finite_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    mean(values.into_iter().filter(|value| value.is_finite()))
}

/// The mean; NaN if there are no values.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The index of the largest value that is not NaN; the first, if several tie.
pub fn index_of_max(values: impl IntoIterator<Item = f64>) -> Option<usize> {
    let known = values.into_iter().enumerate().filter(|(_, value)| !value.is_nan());
    known.reduce(|best, next| if next.1 > best.1 { next } else { best }).map(|(index, _)| index)
}
