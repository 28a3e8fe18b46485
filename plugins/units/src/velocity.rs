//! A unit's conduction velocity, from the double differentials of its averaged potential.

use myogrid_dsp::delay::{BlockSpectra, CrossSpectrum, multichannel_delay_near};
use myogrid_dsp::fit::line;
use myogrid_dsp::order::{mean, median};
use myogrid_dsp::selection::PROPAGATING;
use myogrid_sdk::{Call, Channel, Estimate, Header, Result, Signal, ensure, montage};

use crate::averaging::{Average, pooled};
use crate::potential::Potential;

/// In m/s.
const PLAUSIBLE: std::ops::RangeInclusive<f64> = 1.5..=8.0;
/// How alike neighbouring channels must be once aligned, for the pair to be chosen.
const LEAST_PAIR_CORRELATION: f64 = 0.85;
/// The delays of neighbouring pairs may differ by this share.
const MOST_DISAGREEMENT: f64 = 0.25;
/// The standard error that a velocity may have, as a share of it.
const MOST_ERROR: f64 = 0.02;
/// A point of the time course needs so many firings, and a slope so many points.
const FEWEST_FIRINGS: usize = 12;
const FEWEST_POINTS: usize = 3;

/// Neighbouring double differentials of one column.
#[derive(Clone, Copy)]
pub struct Run {
    pub column: f64,
    pub first_row: f64,
    pub last_row: f64,
}

pub struct Velocity {
    /// In m/s.
    pub value: f64,
    pub correlation: f64,
    pub run: Run,
    /// From each channel to the next, in frames.
    delay: f64,
}

/// Where the units' velocities are looked for.
pub struct Channels {
    runs: Vec<Run>,
    /// Whether the user chose the rows, which are then used whole.
    is_manual: bool,
    ied_mm: f64,
    /// The least mean correlation of neighbouring channels in any estimate.
    least_correlation: f64,
}

/// The spectra of a run's channels.
struct Spectra {
    blocks: Vec<BlockSpectra>,
    count: usize,
    /// The frames from one channel to the next at 1 m/s.
    unit_delay: f64,
}

impl Spectra {
    fn of(double: &Potential, run: Run, ied_mm: f64) -> Result<Self> {
        let rows = (run.first_row as usize..=run.last_row as usize)
            .map(|row| double.index_at(row as f64, run.column));
        let own = double.select(&rows.collect::<Option<Vec<_>>>().ok_or("one of the channels is excluded")?);
        let (count, frames) = (own.width(), own.frames());
        let header =
            Header::new(own.rate, frames, "", montage::DOUBLE_DIFFERENTIAL, vec![Channel::new(""); count]);
        let whole = 0..frames;
        let blocks =
            BlockSpectra::of(&Signal::new(header, own.samples)?, &Vec::from_iter(0..count), &[whole]);
        Ok(Self { blocks, count, unit_delay: ied_mm / 1000.0 * double.rate })
    }

    /// Each pair's delay and its correlation at that delay, if the velocity is plausible.
    fn pairs(&self) -> Vec<Option<(f64, f64)>> {
        let pair = |first: usize| {
            let cross = CrossSpectrum::new(&self.blocks, first, first + 1);
            let delay = cross.delay(self.unit_delay / PLAUSIBLE.start())?;
            PLAUSIBLE.contains(&(self.unit_delay / delay.abs())).then(|| (delay, cross.correlation(delay)))
        };
        (0..self.count - 1).map(pair).collect()
    }

    /// The multichannel estimate that lies nearest a guess of the delay.
    fn velocity(&self, run: Run, guess: f64, least_correlation: f64) -> Result<Velocity> {
        let delay = multichannel_delay_near(&self.blocks, 0..self.count, guess)
            .ok_or("its potential does not propagate")?;
        let correlations =
            (1..self.count).map(|next| CrossSpectrum::new(&self.blocks, next - 1, next).correlation(delay));
        let (value, correlation) = (self.unit_delay / delay.abs(), mean(correlations));
        ensure!(PLAUSIBLE.contains(&value), "its potential does not propagate at a plausible velocity");
        ensure!(correlation >= least_correlation, "its potential changes shape from one channel to the next");
        Ok(Velocity { value, correlation, run, delay })
    }
}

impl Channels {
    /// The rows that the user chose, or else the channels that the global CV was measured on.
    ///
    /// Those are clear of the innervation zone and the tendons, and lie along the fibres.
    pub fn of(call: &Call, header: &Header) -> Result<Self> {
        let grid = header.geometry.ok_or("the EMG lies on no grid; name it with `--grid`")?;
        let is_chosen =
            |column: f64| call.numbers("cv_columns").is_none_or(|columns| columns.contains(&column));
        let mut runs = Vec::new();
        if let Some(rows) = call.numbers("cv_rows") {
            let (first_row, last_row) =
                rows.iter().fold((f64::MAX, 0.0), |(first, last), &row| (row.min(first), row.max(last)));
            runs.extend((1..=grid.columns).map(|column| Run { column: column as f64, first_row, last_row }));
        } else if let Some(table) = call.optional_table(PROPAGATING) {
            let ends = table.numbers("first_row")?.iter().zip(table.numbers("last_row")?);
            for (&column, (first, last)) in table.numbers("column")?.iter().zip(ends) {
                runs.push(Run { column, first_row: first + 1.0, last_row: last - 1.0 });
            }
        }
        runs.retain(|run| {
            is_chosen(run.column) && run.first_row < run.last_row && run.last_row < grid.rows as f64
        });
        ensure!(!runs.is_empty(), "no channels of the grid show clean propagation");
        Ok(Self {
            runs,
            is_manual: call.numbers("cv_rows").is_some(),
            ied_mm: grid.ied_mm,
            least_correlation: call.number("min_correlation")?,
        })
    }

    /// A unit's velocity and its time course, from its `plain` average and those in each part of the window.
    ///
    /// Rows that the user chose are measured on the plain average, as other programs do.
    pub fn measure(&self, plain: &Potential, parts: &[Average]) -> Result<(Velocity, Vec<(f64, f64)>)> {
        let separated = pooled(parts.iter()).ok_or("it does not fire in the analysis window");
        let velocity = if self.is_manual { self.velocity(plain)? } else { self.velocity(&separated?)? };
        let course = self.time_course(&velocity, parts);
        ensure!(
            self.is_manual
                || standard_error(&course).is_some_and(|error| error <= MOST_ERROR * velocity.value),
            "its potential is too small or too seldom seen for a precise CV"
        );
        Ok((velocity, course))
    }

    /// From the run in which a potential, given in single differentials, says most about the delay.
    fn velocity(&self, single: &Potential) -> Result<Velocity> {
        let double = single.differential();
        let mut best: Result<(f64, Velocity)> =
            Err("its potential shows no clean propagation in the channels of the global CV".into());
        for (run, guess) in self.runs.iter().flat_map(|&run| self.clean_parts(&double, run)) {
            match Spectra::of(&double, run, self.ied_mm)
                .and_then(|spectra| spectra.velocity(run, guess, self.least_correlation))
            {
                Ok(found) => {
                    // A delay's variance falls with the cube of the channels' number, and rises with their unlikeness.
                    let count = run.last_row - run.first_row + 1.0;
                    let precision = count * (count * count - 1.0) / (1.005 - found.correlation).powi(2);
                    if best.as_ref().map_or(true, |(other, _)| precision > *other) {
                        best = Ok((precision, found));
                    }
                }
                Err(error) if self.is_manual && best.is_err() => best = Err(error),
                Err(_) => {}
            }
        }
        best.map(|(_, velocity)| velocity)
    }

    /// The parts of a run along which this potential propagates evenly, each with about its delay.
    fn clean_parts(&self, double: &Potential, run: Run) -> Vec<(Run, f64)> {
        let Ok(pairs) = Spectra::of(double, run, self.ied_mm).map(|spectra| spectra.pairs()) else {
            return Vec::new();
        };
        let delays: Vec<_> = pairs
            .iter()
            .map(|pair| {
                pair.filter(|(_, r)| *r >= LEAST_PAIR_CORRELATION).map_or(f64::NAN, |(delay, _)| delay)
            })
            .collect();
        let usual = median(delays.iter().copied());
        if self.is_manual {
            let any = median(pairs.iter().flatten().map(|(delay, _)| *delay));
            return Vec::from_iter(
                [usual, any].into_iter().find(|delay| delay.is_finite()).map(|delay| (run, delay)),
            );
        }
        let even = myogrid_dsp::layout::runs(
            delays.iter().map(|delay| (delay / usual - 1.0).abs() <= MOST_DISAGREEMENT),
        );
        let fewest = pairs.len().min(2);
        let part = |pairs: std::ops::Range<usize>| Run {
            first_row: run.first_row + pairs.start as f64,
            last_row: run.first_row + pairs.end as f64,
            ..run
        };
        even.into_iter().filter(|pairs| pairs.len() >= fewest).map(|pairs| (part(pairs), usual)).collect()
    }

    /// The velocity in each stretch of time that allows one, on the same channels, as seconds and m/s.
    fn time_course(&self, overall: &Velocity, averages: &[Average]) -> Vec<(f64, f64)> {
        let point = |average: &Average| {
            let spectra = Spectra::of(&average.potential.differential(), overall.run, self.ied_mm).ok()?;
            Some((
                average.time,
                spectra.velocity(overall.run, overall.delay, self.least_correlation).ok()?.value,
            ))
        };
        averages.iter().filter(|average| average.firings >= FEWEST_FIRINGS).filter_map(point).collect()
    }
}

/// Of the mean of a time course, from its scatter about its line; `None` for one point.
fn standard_error(course: &[(f64, f64)]) -> Option<f64> {
    if let [first, second] = course {
        return Some((first.1 - second.1).abs() / 2.0);
    }
    let (fit, count) = (line(course).ok()?, course.len() as f64);
    let squares: f64 =
        course.iter().map(|(time, value)| (value - fit.intercept - fit.slope * time).powi(2)).sum();
    Some((squares / (count - 2.0) / count).sqrt())
}

/// The slope of a velocity's time course, in m/s².
pub fn slope(course: &[(f64, f64)]) -> Estimate {
    ensure!(
        course.len() >= FEWEST_POINTS,
        "a slope needs its CV in {FEWEST_POINTS} parts of the analysis window"
    );
    Ok(line(course)?.slope)
}
