//! How clearly a motor unit's firings stand out of its source, and the tables in which steps pass firings on.

use myogrid_sdk::{Estimate, Result, Table, ensure};

use crate::order::mean;

/// The role of a signal: the EMG of a whole contraction, with its ramps.
pub const CONTRACTION_EMG: &str = "contraction-emg";
/// The role of a table of `unit` and `time`: the firings of every train in a contraction.
pub const TRAIN_FIRINGS: &str = "train-firings";
/// The role of a table with a row for each of those trains.
pub const TRAINS: &str = "trains";

/// The firing times of each unit in a table of `unit` and `time`, both in order.
pub fn trains_in(table: &Table) -> Result<Vec<(usize, Vec<f64>)>> {
    let mut trains = std::collections::BTreeMap::<usize, Vec<f64>>::new();
    for (&unit, &time) in table.numbers("unit")?.iter().zip(table.numbers("time")?) {
        ensure!(unit >= 1.0 && unit.fract() == 0.0, "a motor unit's number must be a whole number from 1");
        ensure!(time.is_finite(), "a firing of unit {unit} has no time");
        trains.entry(unit as usize).or_default().push(time);
    }
    for times in trains.values_mut() {
        times.sort_by(f64::total_cmp);
        times.dedup();
    }
    Ok(trains.into_iter().collect())
}

/// The two usual measures of a decomposed train.
#[derive(Debug, Clone)]
pub struct PulseQuality {
    /// The silhouette (B − A)/max(A, B), of Negro et al. 2016. A sums the squared distances of the firings' heights
    /// from their mean, and B from the mean of the source's other local maxima.
    pub sil: Estimate,
    /// The pulse-to-noise ratio in dB, of Holobar et al. 2014: the mean square of the firings' heights over that of the
    /// samples that lie between the first firing and the last, are not negative, and are over 1.5 ms from any firing.
    pub pnr: Estimate,
}

impl PulseQuality {
    /// `firings` are indices into a `source` at `rate` Hz, in order. NaN marks samples that are not known.
    pub fn of(source: &[f32], firings: &[usize], rate: f64) -> Self {
        let heights: Vec<_> =
            firings.iter().map(|&at| f64::from(source[at])).filter(|height| height.is_finite()).collect();
        if heights.len() < 2 {
            return Self::missing("the source has fewer than two firings");
        }
        let is_top = |at: usize| (source[at] > source[at - 1]) & (source[at] > source[at + 1]);
        let (mut total, mut count) = (0.0, 0usize);
        for (at, &value) in source.iter().enumerate().take(source.len() - 1).skip(1) {
            total += if is_top(at) { f64::from(value) } else { 0.0 };
            count += usize::from(is_top(at));
        }
        for &at in firings.iter().filter(|&&at| at > 0 && at + 1 < source.len() && is_top(at)) {
            (total, count) = (total - f64::from(source[at]), count.saturating_sub(1));
        }
        let scatter = |centre: f64| mean(heights.iter().map(|height| (height - centre).powi(2)));
        let (within, between) = (scatter(mean(heights.iter().copied())), scatter(total / count as f64));

        let margin = (0.0015 * rate).round() as usize;
        let (mut squares, mut count) = (0.0, 0usize);
        for pair in firings.windows(2) {
            for &value in source.get(pair[0] + margin + 1..pair[1].saturating_sub(margin)).unwrap_or_default()
            {
                squares += f64::from(value.max(0.0)).powi(2);
                count += usize::from(value >= 0.0);
            }
        }
        let known = |value: f64| {
            if value.is_finite() { Ok(value) } else { Err("the source has no noise to compare with".into()) }
        };
        Self {
            sil: known((between - within) / between.max(within)),
            pnr: known(10.0 * (scatter(0.0) * count as f64 / squares).log10()),
        }
    }

    /// Neither measure, for this reason.
    pub fn missing(reason: &str) -> Self {
        Self { sil: Err(reason.into()), pnr: Err(reason.into()) }
    }
}
