//! Stretches of neighbouring channels along which potentials travel one way, and the estimates on them.

use std::ops::Range;

use myogrid_dsp::channel_spectra::ChannelSpectra;
use myogrid_dsp::delay::BlockSpectra;
use myogrid_dsp::order::mean;
use myogrid_dsp::selection::good_in_column;
use myogrid_sdk::{Call, Header, Result, ensure, montage};

use crate::time_series::UsedRun;

/// Which channels make a stretch.
pub struct ChannelSelection {
    pub column: f64,
    pub first_row: f64,
    pub channels: Vec<usize>,
    /// −1 toward row 1, or 1 away from it; `None` for rows chosen by hand.
    pub direction: Option<f64>,
    /// The row at which travel starts, if that is under the grid.
    pub origin: Option<f64>,
}

/// The stretches of two or more good channels whose electrodes all lie on one side of the zone, or in the chosen rows.
pub fn plan(call: &Call, header: &Header) -> Result<Vec<ChannelSelection>> {
    let Some(grid) = header.geometry.filter(|_| header.montage == montage::DOUBLE_DIFFERENTIAL) else {
        return Ok(Vec::new());
    };
    let columns = call
        .numbers("columns")
        .map_or_else(|| (1..=grid.columns).map(|c| c as f64).collect(), <[f64]>::to_vec);
    ensure!(
        columns.iter().all(|&c| c <= grid.columns as f64),
        "`cv.columns` must lie within the grid's {} columns",
        grid.columns
    );
    let table = call.table("sides")?;
    let value = |name: &str, row: usize| table.number(name, row).unwrap_or(f64::NAN);
    let sides = (0..table.rows())
        .map(|k| (value("column", k), value("first_row", k), value("last_row", k), value("direction", k)));
    let sides: Vec<_> = sides.filter(|side| columns.contains(&side.0)).collect();

    let mut plans = Vec::new();
    let mut add = |column: f64, first: f64, last: f64, direction: Option<f64>, origin: Option<f64>| {
        let mut inside = good_in_column(header, column);
        inside.retain(|(row, _)| (first..=last).contains(row));
        for run in inside.chunk_by(|a, b| b.0 - a.0 == 1.0).filter(|run| run.len() >= 2) {
            plans.push(ChannelSelection {
                column,
                first_row: run[0].0,
                channels: run.iter().map(|c| c.1).collect(),
                direction,
                origin,
            });
        }
    };
    if let Some(rows) = call.numbers("rows") {
        let (first, last) = rows_by_hand(rows, grid.rows)?;
        for column in (1..=grid.columns).map(|c| c as f64).filter(|c| columns.contains(c)) {
            let reverses = |direction: f64| {
                sides.iter().any(|s| s.0 == column && s.3 == direction && s.1 < last && s.2 > first)
            };
            if reverses(1.0) && reverses(-1.0) {
                call.warn(format!(
                    "`cv.rows` cross the innervation zone in column {column}, which biases CV"
                ));
            }
            add(column, first, last, None, None);
        }
    } else {
        for (column, first, last, direction) in sides {
            let origin = Some(if direction > 0.0 { first } else { last })
                .filter(|&row| 1.0 < row && row < grid.rows as f64);
            add(column, first + 1.0, last - 1.0, Some(direction), origin);
        }
    }
    Ok(plans)
}

fn rows_by_hand(rows: &[f64], grid_rows: usize) -> Result<(f64, f64)> {
    let (first, last) =
        rows.iter().fold((f64::INFINITY, 0.0f64), |(first, last), &row| (first.min(row), last.max(row)));
    let adjacent = rows.len() == 2 || rows.len() as f64 == last - first + 1.0;
    ensure!(first < last && adjacent, "`cv.rows` must be two or more neighbouring rows, such as 4-8");
    ensure!(
        first >= 2.0 && last < grid_rows as f64,
        "`cv.rows` must lie within 2-{}, where double differentials exist",
        grid_rows - 1
    );
    Ok((first, last))
}

/// What an estimate must meet.
#[derive(Clone, Copy)]
pub struct Acceptance {
    correlation: f64,
    slowest: f64,
    fastest: f64,
    /// Samples that a potential at 1 m/s takes from one electrode to the next.
    unit_delay: f64,
}

impl Acceptance {
    pub fn new(call: &Call, unit_delay: f64) -> Result<Self> {
        let (slowest, fastest) = (call.number("min_velocity")?, call.number("max_velocity")?);
        Ok(Self { correlation: call.number("min_correlation")?, slowest, fastest, unit_delay })
    }
}

/// An accepted estimate.
#[derive(Clone, Copy)]
pub struct Alignment {
    /// In m/s.
    pub velocity: f64,
    pub correlation: f64,
}

/// A stretch with the spectra of its channels in every epoch.
pub struct ChannelRun<'a> {
    pub plan: ChannelSelection,
    spectra: ChannelSpectra<'a>,
    acceptance: Acceptance,
    /// Each neighbouring pair, over all epochs together.
    pub pairs: Vec<Result<Alignment>>,
}

impl<'a> ChannelRun<'a> {
    /// One for each plan, given the spectra of all their channels in turn.
    pub fn all(
        call: &Call,
        plans: Vec<ChannelSelection>,
        spectra: &'a [BlockSpectra],
        acceptance: Acceptance,
    ) -> Vec<Self> {
        let views = ChannelSpectra::of_groups(spectra, plans.iter().map(|plan| plan.channels.len()));
        call.parallel_map(plans.into_iter().zip(views), |(plan, spectra)| {
            Self::new(plan, spectra, acceptance)
        })
    }

    fn new(plan: ChannelSelection, spectra: ChannelSpectra<'a>, acceptance: Acceptance) -> Self {
        let mut stretch = Self { plan, spectra, acceptance, pairs: Vec::new() };
        if stretch.plan.direction.is_none() {
            // The epochs vote, since a few with a large artefact would outweigh the others in a sum.
            let delay = |epoch: ChannelSpectra| epoch.delay(0..stretch.width(), stretch.search_limit());
            let votes: f64 = spectra.by_block().filter_map(delay).map(f64::signum).sum();
            stretch.plan.direction = Some(votes.signum());
        }
        stretch.pairs = (1..stretch.width()).map(|k| stretch.align(spectra, k - 1..k + 1)).collect();
        stretch
    }

    /// How strong the signals are in each epoch.
    pub fn energies(&self) -> Vec<f64> {
        self.spectra.blocks().iter().map(BlockSpectra::usual_energy).collect()
    }

    pub fn width(&self) -> usize {
        self.plan.channels.len()
    }

    /// The column, first row and last row of some of its channels.
    pub fn place(&self, channels: &Range<usize>) -> [f64; 3] {
        [
            self.plan.column,
            self.plan.first_row + channels.start as f64,
            self.plan.first_row + (channels.end - 1) as f64,
        ]
    }

    /// Those of some channels whose centres are at least `margin` rows from the zone.
    ///
    /// Nearer to it the potentials are still forming: they align well, but seem fast.
    pub fn clear_of_zone(&self, channels: Range<usize>, margin: f64) -> Range<usize> {
        let is_clear = |&k: &usize| {
            self.plan.origin.is_none_or(|origin| (self.plan.first_row + k as f64 - origin).abs() >= margin)
        };
        let clear: Vec<_> = channels.filter(is_clear).collect();
        clear.first().map_or(0..0, |&first| first..first + clear.len())
    }

    /// The estimate on some of its channels in each epoch.
    pub fn by_epoch(&self, channels: &Range<usize>) -> Vec<Result<Alignment>> {
        self.spectra.by_block().map(|epoch| self.align(epoch, channels.clone())).collect()
    }

    /// Some of its channels as a run that was used, given their estimates in the epochs.
    pub fn used(&self, channels: &Range<usize>, epochs: &[Result<Alignment>], weight: f64) -> UsedRun {
        let whole = self.align(self.spectra, channels.clone()).map(|whole| whole.velocity);
        let pairs = self.pairs[channels.start..channels.end - 1].iter();
        UsedRun {
            place: self.place(channels),
            velocity: whole.unwrap_or_else(|_| mean(epochs.iter().flatten().map(|epoch| epoch.velocity))),
            weight,
            pairs: pairs.map(|pair| pair.as_ref().map_or(f64::NAN, |pair| pair.velocity)).collect(),
        }
    }

    /// The search goes well past what is accepted, so that a slower muscle is refused rather than misread.
    fn search_limit(&self) -> f64 {
        2.0 * self.acceptance.unit_delay / self.acceptance.slowest
    }

    fn align(&self, spectra: ChannelSpectra, channels: Range<usize>) -> Result<Alignment> {
        let Acceptance { correlation: least, slowest, fastest, unit_delay } = self.acceptance;
        ensure!(!spectra.blocks().is_empty(), "there is no epoch");
        let delay =
            spectra.delay(channels.clone(), self.search_limit()).ok_or("no delay aligns the signals")?;
        let correlation =
            mean((channels.start + 1..channels.end).map(|k| spectra.cross(k - 1, k).correlation(delay)));
        let velocity = unit_delay / delay.abs();
        ensure!(correlation > least, "the aligned signals correlate under {least}");
        ensure!(velocity >= slowest, "the velocity is under {slowest} m/s");
        ensure!(velocity <= fastest, "the velocity is over {fastest} m/s");
        ensure!(self.plan.direction == Some(delay.signum()), "the signals travel toward the zone");
        Ok(Alignment { velocity, correlation })
    }
}

/// The share of estimates that were accepted.
pub fn accepted_share(estimates: &[Result<Alignment>]) -> f64 {
    mean(estimates.iter().map(|estimate| f64::from(u8::from(estimate.is_ok()))))
}

/// The most frequent reason for refusal.
pub fn commonest_reason<'a>(estimates: impl IntoIterator<Item = &'a Result<Alignment>>) -> String {
    let mut counts = std::collections::BTreeMap::<String, usize>::new();
    estimates
        .into_iter()
        .filter_map(|e| e.as_ref().err())
        .for_each(|reason| *counts.entry(reason.to_string()).or_default() += 1);
    counts
        .into_iter()
        .max_by_key(|(_, count)| *count)
        .map_or("too few channels lie together".into(), |(reason, _)| reason)
}
