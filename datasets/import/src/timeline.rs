//! The rate and the gaps that a column of times implies.

use std::ops::Range;

use myogrid_core::{Result, bail, ensure};
use myogrid_files::limits;

use crate::trace::Trace;

/// Where a table's rows lie in time.
pub struct Timeline {
    /// In Hz.
    pub rate: f64,
    /// The rows of each unbroken stretch, and the frame at which it starts.
    stretches: Vec<(Range<usize>, usize)>,
}

/// The last decimal place to which the later times were printed.
fn resolution(times: &[f64]) -> f64 {
    let late = &times[times.len().saturating_sub(200)..];
    let divides = |step: &f64| late.iter().all(|time| (time / step - (time / step).round()).abs() < 1e-3);
    let printed = (0..10).map(|places| 0.1f64.powi(places)).find(divides).unwrap_or(0.0);
    // Times that were once held in single precision are coarser than they look.
    let is_single = late.iter().all(|&time| f64::from(time as f32) == time);
    printed.max(if is_single { late[late.len() - 1].abs() * f64::from(f32::EPSILON) } else { 0.0 })
}

/// The rate in Hz by least squares over all stretches, which averages out the rounding of the times.
fn fitted_rate(times: &[f64], stretches: &[Range<usize>]) -> f64 {
    let (mut squares, mut products) = (0.0, 0.0);
    for rows in stretches {
        for (index, time) in times[rows.clone()].iter().enumerate() {
            let from_middle = index as f64 - (rows.len() - 1) as f64 / 2.0;
            squares += from_middle * from_middle;
            products += from_middle * (time - times[rows.start]);
        }
    }
    squares / products
}

impl Timeline {
    /// So many rows at a rate in Hz, with no gap.
    pub fn steady(rate: f64, rows: usize) -> Self {
        Self { rate, stretches: vec![(0..rows, 0)] }
    }

    /// `times` are in seconds. Printed times are rounded, so the rate comes from whole stretches.
    pub fn new(times: &[f64]) -> Result<Self> {
        let remedy = "mend it, or give `--rate` to ignore it";
        ensure!(times.len() > 1, "one time gives no sampling rate; give it with `--rate`");
        if let Some(row) =
            times.windows(2).position(|pair| !(pair[1] - pair[0]).is_finite() || pair[1] < pair[0])
        {
            let row = row + if times[row].is_nan() { 1 } else { 2 };
            bail!("the time is missing or runs backwards at sample {row}; {remedy}");
        }
        let mut steps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let (middle, resolution) = (steps.len() / 2, resolution(times));
        let typical = *steps.select_nth_unstable_by(middle, f64::total_cmp).1;
        let longer = steps.iter().filter(|&&step| step > 1.5 * typical).count();
        // Rounding lengthens many steps; a lost sample lengthens few.
        let longest = 1.5 * typical + if longer * 100 > steps.len() { 1.01 * resolution } else { 0.0 };
        let mut rows = Vec::new();
        for stretch in times.chunk_by(|a, b| b - a <= longest) {
            let first = rows.last().map_or(0, |rows: &Range<usize>| rows.end);
            rows.push(first..first + stretch.len());
        }
        let seconds: f64 = rows.iter().map(|rows| times[rows.end - 1] - times[rows.start]).sum();
        let measured = fitted_rate(times, &rows);
        let stray = |rate: f64| {
            let of = |rows: &Range<usize>| {
                let stretch = times[rows.clone()].iter().enumerate();
                stretch
                    .map(|(k, time)| (time - times[rows.start] - k as f64 / rate).abs())
                    .fold(0.0, f64::max)
            };
            rows.iter().map(of).fold(0.0, f64::max)
        };
        let jitter = stray(measured);
        ensure!(
            measured.is_normal() && jitter <= 1.0 / measured + resolution,
            "the time does not advance evenly; {remedy}"
        );
        let is_whole = measured >= 1.0 && stray(measured.round()) <= (2.0 * jitter).max(1e-9 * seconds);
        let rate = if is_whole { measured.round() } else { measured };
        limits::check_gaps(times.len(), (times[times.len() - 1] - times[0]) * rate)?;
        let mut end = 0;
        let placed = rows.into_iter().map(|rows| {
            let start = (((times[rows.start] - times[0]) * rate).round() as usize).max(end);
            end = start + rows.len();
            (rows, start)
        });
        Ok(Self { rate, stretches: placed.collect() })
    }

    /// Rows at a rate in Hz, of which each of these is followed by so many lost ones.
    pub fn with_losses(rate: f64, rows: usize, losses: &[(usize, usize)]) -> Result<Self> {
        let (mut stretches, mut first, mut start) = (Vec::new(), 0, 0usize);
        for &(last, lost) in losses {
            stretches.push((first..last + 1, start));
            (start, first) = (start.saturating_add(last + 1 - first).saturating_add(lost), last + 1);
        }
        limits::check_gaps(rows, start as f64 + (rows - first) as f64)?;
        stretches.push((first..rows, start));
        Ok(Self { rate, stretches })
    }

    /// The time of a row, in seconds from the first.
    pub fn time_of(&self, row: usize) -> f64 {
        let (rows, start) =
            &self.stretches[self.stretches.partition_point(|(rows, _)| rows.start <= row) - 1];
        (start + row - rows.start) as f64 / self.rate
    }

    /// The same stretches at a rate that is known more exactly.
    pub fn at(self, rate: Option<f64>) -> Self {
        Self { rate: rate.unwrap_or(self.rate), ..self }
    }

    /// Fails if so many channels would be too large with their gaps.
    pub fn check(&self, channels: usize) -> Result<()> {
        let (rows, start) = &self.stretches[self.stretches.len() - 1];
        limits::check_gaps(rows.end * channels, (start + rows.len()) as f64 * channels as f64)
    }

    /// What to say of its gaps, if it has any.
    pub fn warning(&self) -> Option<String> {
        let ((rows, _), gaps) = (&self.stretches[0], self.stretches.len() - 1);
        (gaps > 0).then(|| gap_warning(gaps, rows.len() as f64 / self.rate))
    }

    /// A channel with a value for each row, spread out over the gaps.
    pub fn trace(&self, name: &str, unit: &str, values: Vec<f32>) -> Trace {
        if self.stretches.len() == 1 {
            return Trace::new(name, unit, self.rate, values);
        }
        let (mut samples, mut spans) = (Vec::new(), Vec::new());
        for (rows, start) in self.stretches.iter().filter(|(rows, _)| rows.start < values.len()) {
            samples.resize(*start, 0.0);
            samples.extend(&values[rows.start..rows.end.min(values.len())]);
            spans.push(*start..samples.len());
        }
        Trace { spans: Some(spans), ..Trace::new(name, unit, self.rate, samples) }
    }
}

/// `first` is the time at which the first gap starts, in seconds.
pub fn gap_warning(gaps: usize, first: f64) -> String {
    let count = if gaps == 1 { "a gap".into() } else { format!("{gaps} gaps, the first") };
    format!("the recording has {count} at {first:.3} s; times are kept, and nothing is measured across a gap")
}
