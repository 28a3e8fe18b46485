//! The search for the zone in one column of single-differential signals.

use std::ops::Range;

use myogrid_dsp::delay::{BlockSpectra, CrossSpectrum};
use myogrid_dsp::order::mean;
use myogrid_dsp::selection::good_in_column;
use myogrid_sdk::{Call, Estimate, Geometry, Signal};

/// Delays count as travel between these speeds, in m/s. Beside the zone travel looks faster than it is.
const TRAVEL_SPEEDS: (f64, f64) = (1.2, 16.0);
/// Neighbouring signals must correlate this well for their delay to count.
const TRAVEL_CORRELATION: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Travel {
    BothWays,
    TowardFirstRow,
    AwayFromFirstRow,
    Unclear,
}

impl Travel {
    pub fn words(self) -> &'static str {
        match self {
            Self::BothWays => "both ways",
            Self::TowardFirstRow => "toward row 1",
            Self::AwayFromFirstRow => "away from row 1",
            Self::Unclear => "unclear",
        }
    }
}

#[derive(Clone)]
pub struct Finding {
    pub row: Estimate,
    pub confidence: Option<f64>,
    pub travel: Travel,
    /// Potentials travel toward row 1 from row 1 to this one.
    pub toward_until: Option<f64>,
    /// Potentials travel away from row 1 from this row to the last.
    pub away_from: Option<f64>,
}

impl Finding {
    fn at(row: f64, confidence: Option<f64>) -> Self {
        Self {
            row: Ok(row),
            confidence,
            travel: Travel::BothWays,
            toward_until: Some(row),
            away_from: Some(row),
        }
    }

    fn without_zone(reason: &str, travel: Travel, toward_until: Option<f64>, away_from: Option<f64>) -> Self {
        Self { row: Err(reason.into()), confidence: None, travel, toward_until, away_from }
    }

    /// A row beyond the grid says that the zone lies off that end.
    pub fn by_hand(row: f64, rows: usize) -> Self {
        let travel = match row {
            _ if row <= 1.0 => Travel::AwayFromFirstRow,
            _ if row >= rows as f64 => Travel::TowardFirstRow,
            _ => Travel::BothWays,
        };
        Self { travel, ..Self::at(row, None) }
    }
}

/// The delay between two neighbouring signals, where it shows travel.
#[derive(Clone, Copy)]
struct Vote {
    /// The electrode that the two share.
    row: f64,
    away_from_first_row: bool,
}

struct Signals<'a> {
    rows: Vec<f64>,
    spectra: &'a [BlockSpectra],
    /// The index of the first row's channel in the spectra.
    first: usize,
    /// Samples that a potential at 1 m/s takes from one electrode to the next.
    unit_delay: f64,
}

impl Signals<'_> {
    fn cross(&self, a: f64, b: f64) -> Option<CrossSpectrum> {
        let index = |row: f64| self.rows.iter().position(|&known| known == row);
        Some(CrossSpectrum::new(self.spectra, self.first + index(a)?, self.first + index(b)?))
    }

    fn best_match(&self, cross: &CrossSpectrum, spacings: f64) -> Option<(f64, f64)> {
        cross.delay(spacings * self.unit_delay).map(|delay| (delay, cross.correlation(delay)))
    }

    fn vote(&self, row: f64) -> Option<Vote> {
        let (delay, correlation) = self.best_match(&self.cross(row - 0.5, row + 0.5)?, 1.0)?;
        let travels = (TRAVEL_SPEEDS.0..TRAVEL_SPEEDS.1).contains(&(self.unit_delay / delay.abs()));
        (travels && correlation > TRAVEL_CORRELATION)
            .then_some(Vote { row, away_from_first_row: delay > 0.0 })
    }

    /// The nearest two pairs of signals that lie mirrored about a whole or half row, with their distance from it.
    fn mirrored(&self, row: f64) -> impl Iterator<Item = (f64, CrossSpectrum)> {
        let nearest = if row.fract() == 0.0 { 0.5 } else { 1.0 };
        [nearest, nearest + 1.0].into_iter().filter_map(move |d| Some((d, self.cross(row - d, row + d)?)))
    }

    fn mirror_score(&self, row: f64) -> f64 {
        mean(self.mirrored(row).map(|(_, cross)| -cross.correlation(0.0)))
    }

    /// Whether the mirrored signals match better with one inverted than with one merely delayed.
    ///
    /// Half a wavelength of plain travel also makes two signals look inverted.
    fn is_inverted(&self, row: f64) -> bool {
        let advantage = |(distance, cross): (f64, CrossSpectrum)| {
            let delayed = self.best_match(&cross, 2.0 * distance).map_or(0.0, |found| found.1);
            self.best_match(&cross.inverted(), 0.5).map_or(0.0, |found| found.1) - delayed
        };
        mean(self.mirrored(row).map(advantage)) > 0.1
    }

    fn confirms(&self, row: f64, votes: &[Vote]) -> bool {
        let telling = votes.iter().filter(|vote| (vote.row - row).abs() >= 1.0);
        let (agreeing, against): (Vec<&Vote>, Vec<_>) =
            telling.partition(|vote| vote.away_from_first_row == (vote.row > row));
        let on_both_sides =
            agreeing.iter().any(|vote| vote.row < row) && agreeing.iter().any(|vote| vote.row > row);
        agreeing.len() >= 2 && 4 * against.len() <= agreeing.len() && (on_both_sides || self.is_inverted(row))
    }
}

/// Looks for the zone in each column, over these blocks of frames.
pub fn examine_all(
    call: &Call,
    emg: &Signal,
    grid: Geometry,
    blocks: &[Range<usize>],
    min_confidence: f64,
) -> Vec<Finding> {
    let (header, mut channels, mut columns) = (emg.header(), Vec::new(), Vec::new());
    for column in 1..=grid.columns {
        let (rows, indices): (Vec<_>, Vec<_>) = good_in_column(header, column as f64).into_iter().unzip();
        columns.push((channels.len(), rows));
        channels.extend(indices);
    }
    let spectra = &BlockSpectra::in_parallel(call, emg, &channels, blocks);
    let unit_delay = grid.ied_mm * 1e-3 * header.rate;
    call.parallel_map(columns, |(first, rows)| {
        examine(&Signals { rows, spectra, first, unit_delay }, grid.rows, min_confidence)
    })
}

fn examine(signals: &Signals, last: usize, min_confidence: f64) -> Finding {
    if signals.rows.len() < 3 {
        return Finding::without_zone(
            "too few good electrodes along the fibres",
            Travel::Unclear,
            None,
            None,
        );
    }
    let votes: Vec<_> = (2..last).filter_map(|row| signals.vote(row as f64)).collect();

    let scores: Vec<_> = (2..=2 * last).map(|half| signals.mirror_score(half as f64 / 2.0)).collect();
    let peaks =
        scores.windows(3).zip(3..).filter(|(s, _)| s[1] >= min_confidence && !(s[0] > s[1] || s[2] > s[1]));
    let confirmed =
        peaks.map(|(s, half)| (f64::from(half) / 2.0, s)).filter(|(row, _)| signals.confirms(*row, &votes));
    match confirmed.max_by(|a, b| a.1[1].total_cmp(&b.1[1])) {
        Some((row, &[before, peak, after])) => {
            let shift = 0.25 * (after - before) / (2.0 * peak - before - after);
            Finding::at(if shift.is_finite() { row + shift } else { row }, Some(peak.min(1.0)))
        }
        _ => from_delays_alone(&votes, last as f64),
    }
}

/// What the delays tell when no mirror point was confirmed.
fn from_delays_alone(votes: &[Vote], last_row: f64) -> Finding {
    let misfits = |split: usize| {
        votes.iter().enumerate().filter(|(k, vote)| vote.away_from_first_row != (*k >= split)).count()
    };
    let split =
        [0, votes.len()].into_iter().chain(1..votes.len()).min_by_key(|&split| misfits(split)).unwrap_or(0);
    if votes.len() < 2 || 5 * misfits(split) > votes.len() {
        let reason = "no travel along the columns; check that they follow the fibres, and `--grid` and `--orientation`";
        return Finding::without_zone(reason, Travel::Unclear, None, None);
    }
    // A vote covers three electrodes.
    let toward_until =
        votes[..split].iter().rfind(|vote| !vote.away_from_first_row).map(|vote| vote.row + 1.0);
    let away_from = votes[split..].iter().find(|vote| vote.away_from_first_row).map(|vote| vote.row - 1.0);
    let (reason, travel) = match (toward_until, away_from) {
        (Some(row), None) if row >= last_row - 1.0 => {
            ("none under the grid: travel is toward row 1", Travel::TowardFirstRow)
        }
        (None, Some(row)) if row <= 2.0 => {
            ("none under the grid: travel is away from row 1", Travel::AwayFromFirstRow)
        }
        (Some(_), Some(_)) => {
            ("travel reverses, but the signals mirror each other nowhere", Travel::BothWays)
        }
        _ => ("travel shows in only part of the column", Travel::Unclear),
    };
    Finding::without_zone(reason, travel, toward_until, away_from)
}
