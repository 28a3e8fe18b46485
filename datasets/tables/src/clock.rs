//! Where a table's rows lie in time, by a column of times, a counter, or the rate that is stated.

use myogrid_core::{Result, ensure};
use myogrid_import::timeline::Timeline;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, units};

use crate::header::Header;
use crate::labels::Label;

/// A first column that implies fewer Hz than this is not in seconds.
const MIN_RATE: f64 = 100.0;
/// Milliseconds since 1970 lie in this range, and no count of seconds does.
const UNIX_MILLISECONDS: std::ops::Range<f64> = 1e11..1e13;

/// The timeline of a column of times, and its first time in seconds. `None` for times that only say when packets
/// arrived, where the rate is stated. The user's rate stands in for one that cannot be trusted.
pub fn by_times(
    label: &Label,
    values: &[f64],
    header: &Header,
    options: &ReadOptions,
    builder: &mut RecordingBuilder,
) -> Result<Option<(Timeline, f64)>> {
    let (first, stated) = (values.first().copied().unwrap_or(f64::NAN), header.rate());
    let mean_rate = |unit: f64| (values.len() - 1) as f64 / ((values[values.len() - 1] - first) * unit);
    let fits_stated = |unit: &f64| {
        values.len() > 1 && stated.is_some_and(|rate| (mean_rate(*unit) / rate - 1.0).abs() < 0.2)
    };
    let unit = (units::seconds(&label.unit).or(units::seconds(&label.name)).or(header.time_unit))
        .or([1.0, 1e-3, 1e-6, 60.0].into_iter().find(fits_stated))
        .or(UNIX_MILLISECONDS.contains(&first).then_some(1e-3));
    let times: Vec<_> = values.iter().map(|time| time * unit.unwrap_or(1.0)).collect();
    let mean = if values.len() > 1 { mean_rate(unit.unwrap_or(1.0)) } else { f64::NAN };
    let timeline = match (Timeline::new(&times), stated) {
        (Ok(timeline), Some(rate)) if (timeline.rate / rate - 1.0).abs() < 0.002 => timeline.at(stated),
        (_, Some(rate)) if (mean / rate - 1.0).abs() < 0.02 => return Ok(None),
        (Ok(timeline), Some(rate))
            if timeline.rate > 1.5 * mean.max(rate) && fits_stated(&unit.unwrap_or(1.0)) =>
        {
            let missing = values.len() as f64 * (1.0 / mean - 1.0 / rate);
            if missing > 0.5 {
                builder.warnings.push(format!(
                    "the times span {missing:.1} s more than the samples do at {rate} Hz, so some were lost"
                ));
            }
            return Ok(None);
        }
        (Ok(timeline), _) => {
            ensure!(
                unit.is_some() || timeline.rate >= MIN_RATE || options.rate.is_some(),
                "its times would mean {:.4} Hz if they were seconds; head them `time [ms]` or `time [s]`, or give `--rate`",
                timeline.rate
            );
            let doubt = match stated {
                Some(rate) => Some(format!(
                    "the header says {rate} Hz, but the times imply {:.1} Hz, which was used; state the right one with `--rate`",
                    timeline.rate
                )),
                None if label.is_time() => None,
                None => Some(format!(
                    "the first column is taken as the time in seconds, which gives {} Hz; confirm with `--rate`",
                    timeline.rate
                )),
            };
            doubt.into_iter().for_each(|doubt| builder.assume(Assumption::Rate, doubt));
            timeline
        }
        (Err(error), _) => {
            stated.or(options.rate).ok_or(error)?;
            builder.warnings.push("a column that looks like time is uneven, so it is left out and the rows are taken as evenly spaced".into());
            return Ok(None);
        }
    };
    Ok(Some((timeline, times[0])))
}

/// If these values count samples, perhaps starting again now and then: each row after which they skip some, and how many.
pub fn losses(counts: &[f64]) -> Option<Vec<(usize, usize)>> {
    let steps = || counts.windows(2).map(|pair| pair[1] - pair[0]);
    let mut sorted: Vec<_> = steps().take(999).collect();
    sorted.sort_by(f64::total_cmp);
    let usual = *sorted
        .get(sorted.len() / 2)
        .filter(|&&step| step > 0.0 && counts.iter().all(|x| x.fract() == 0.0))?;
    let (low, high) = counts.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
    let skipped = |step: f64| {
        if step == 0.0 { 0 } else { ((step - usual).rem_euclid(high - low + usual) / usual) as usize }
    };
    let losses: Vec<_> = steps().map(skipped).enumerate().filter(|(_, lost)| *lost > 0).collect();
    (losses.len() * 20 <= counts.len()).then_some(losses)
}
