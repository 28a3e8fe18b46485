//! Brings the streams' stamps to one clock, and finds where a steady stream lost samples.

use std::ops::Range;

/// A clock that jumps by more seconds than this was reset.
const RESET: f64 = 1.0;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

/// Adds to each stamp the offset of its clock at that time.
pub fn synchronise(stamps: &mut [f64], offsets: &[(f64, f64)]) {
    let runs: Vec<_> = offsets.chunk_by(|a, b| b.0 >= a.0 && (b.1 - a.1).abs() < RESET).collect();
    // A line through each run, from medians, since a busy network spoils single measurements.
    let line = |run: &&[(f64, f64)]| {
        let slopes = run.iter().zip(&run[run.len().div_ceil(2)..]).map(|(a, b)| (b.1 - a.1) / (b.0 - a.0));
        let slope = median(slopes.filter(|slope| slope.is_finite()).collect());
        (slope, median(run.iter().map(|(time, offset)| offset - slope * (time - run[0].0)).collect()))
    };
    let lines: Vec<_> = runs.iter().map(line).collect();
    let distance =
        |run: &[(f64, f64)], stamp: f64| (run[0].0 - stamp).max(stamp - run[run.len() - 1].0).max(0.0);
    let (mut current, mut last) = (0, f64::NEG_INFINITY);
    for stamp in stamps.iter_mut().filter(|_| !runs.is_empty()) {
        let has_jumped_back = *stamp < last - RESET;
        if runs.get(current + 1).is_some_and(|next| {
            has_jumped_back
                || (*stamp > last + RESET && distance(next, *stamp) < distance(runs[current], *stamp))
        }) {
            current += 1;
        }
        last = *stamp;
        *stamp += lines[current].1 + lines[current].0 * (*stamp - runs[current][0].0);
    }
}

/// Samples that follow one another with none lost, and the line through their stamps.
pub struct Stretch {
    pub rows: Range<usize>,
    /// Of the first, in seconds.
    pub start: f64,
    /// The seconds from one to the next.
    pub step: f64,
}

impl Stretch {
    fn new(stamps: &[f64], rows: Range<usize>, rate: f64) -> Self {
        let (stamps, middle) = (&stamps[rows.clone()], (rows.len() - 1) as f64 / 2.0);
        let (mut mean, mut squares, mut products) = (0.0, 0.0, 0.0);
        for (index, stamp) in stamps.iter().enumerate() {
            let (from_middle, time) = (index as f64 - middle, stamp - stamps[0]);
            mean += time / stamps.len() as f64;
            squares += from_middle * from_middle;
            products += from_middle * time;
        }
        let step =
            Some(products / squares).filter(|step| step.is_normal() && *step > 0.0).unwrap_or(1.0 / rate);
        Self { rows, start: stamps[0] + mean - step * middle, step }
    }

    /// The samples from its first to a time. The line is moved to the stamps of that second, since a rate can wander.
    pub fn samples_until(&self, time: f64, stamps: &[f64]) -> f64 {
        let (stamps, reach) = (&stamps[self.rows.clone()], (0.5 / self.step).clamp(1.0, 1e6) as usize);
        let mut samples = (time - self.start) / self.step;
        for _ in 0..2 {
            let centre = (samples as usize).min(stamps.len() - 1);
            let near =
                (centre.saturating_sub(reach)..stamps.len().min(centre + reach + 1)).step_by(reach / 32 + 1);
            let late =
                near.clone().map(|index| stamps[index] - self.start - self.step * index as f64).sum::<f64>()
                    / near.len() as f64;
            samples = (time - self.start - late) / self.step;
        }
        samples
    }

    pub fn end(&self) -> f64 {
        self.start + self.step * self.rows.len() as f64
    }
}

/// The stretches of a stream of `rate` Hz.
///
/// A late packet delays some stamps, and a loss delays all that follow. So a loss shows in the least delay of each
/// half second, as a step that is large beside the others.
pub fn stretches(stamps: &[f64], rate: f64) -> Vec<Stretch> {
    let length = ((rate / 2.0) as usize).max(8);
    let least_delay =
        |rows: Range<usize>| rows.map(|row| stamps[row] - row as f64 / rate).fold(f64::INFINITY, f64::min);
    let windows: Vec<_> =
        (0..stamps.len()).step_by(length).map(|first| first..stamps.len().min(first + length)).collect();
    let delays: Vec<_> = windows.iter().cloned().map(least_delay).collect();
    let rises: Vec<_> = delays.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let (drift, jitter) = match rises.len() {
        0..4 => (0.0, 0.0),
        _ => {
            let drift = median(rises.clone());
            (drift, median(rises.iter().map(|rise| (rise - drift).abs()).collect()))
        }
    };
    let least_loss = (0.75 / rate).max(8.0 * jitter);
    let step_before = |row: usize| stamps[row] - stamps[row - 1];
    let mut firsts: Vec<_> =
        (1..stamps.len()).filter(|&row| step_before(row).abs() > RESET.max(10.0 / rate)).collect();
    for (index, rise) in rises.iter().enumerate().filter(|(_, rise)| **rise - drift > least_loss) {
        let is_made_up = delays.get(index + 2).is_some_and(|later| later - delays[index] < rise / 2.0);
        let longest = windows[index]
            .clone()
            .map(|row| row + 1)
            .max_by(|&a, &b| step_before(a).total_cmp(&step_before(b)));
        firsts.extend(
            longest.filter(|&row| !is_made_up && step_before(row) > 1.0 / rate + (rise - drift) / 2.0),
        );
    }
    firsts.extend([0, stamps.len()]);
    firsts.sort_unstable();
    firsts.dedup();
    firsts.windows(2).map(|pair| Stretch::new(stamps, pair[0]..pair[1], rate)).collect()
}
