//! The search for the zone in one column of single-differential signals.

use std::ops::Range;

use myogrid_dsp::channel_spectra::ChannelSpectra;
use myogrid_dsp::delay::{BlockSpectra, CrossSpectrum};
use myogrid_dsp::order::{mean, median};
use myogrid_dsp::selection::good_in_column;
use myogrid_sdk::{Call, Estimate, Geometry, Signal};

/// Delays count as travel between these speeds, in m/s. Beside the zone travel looks faster than it is.
const TRAVEL_SPEEDS: (f64, f64) = (1.2, 16.0);
/// Neighbouring signals must correlate this well for their delay to count.
const TRAVEL_CORRELATION: f64 = 0.5;
/// Two zones lie at least this many rows apart.
const APART: f64 = 2.5;
/// Each of two zones makes only a part of the signals, so its mirror correlation need only reach this.
const SHARED_MIRROR: f64 = 0.12;
/// Between them, the correlation at either delay must be this much over that at the wrong delay outside them.
const BOTH_WAYS: f64 = 0.35;

#[derive(Clone, Copy, PartialEq)]
pub enum Propagation {
    BothWays,
    TowardFirstRow,
    AwayFromFirstRow,
    Unclear,
}

impl Propagation {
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
    /// A second zone, at a higher row.
    pub second_row: Option<f64>,
    pub confidence: Option<f64>,
    pub travel: Propagation,
    /// Potentials travel toward row 1 from row 1 to this one.
    pub toward_until: Option<f64>,
    /// Potentials travel away from row 1 from this row to the last.
    pub away_from: Option<f64>,
}

impl Finding {
    pub fn at(row: f64, confidence: Option<f64>) -> Self {
        Self {
            row: Ok(row),
            second_row: None,
            confidence,
            travel: Propagation::BothWays,
            toward_until: Some(row),
            away_from: Some(row),
        }
    }

    fn without_zone(
        reason: &str,
        travel: Propagation,
        toward_until: Option<f64>,
        away_from: Option<f64>,
    ) -> Self {
        Self { row: Err(reason.into()), second_row: None, confidence: None, travel, toward_until, away_from }
    }

    fn two(first: f64, second: f64, confidence: f64) -> Self {
        Self { second_row: Some(second), away_from: Some(second), ..Self::at(first, Some(confidence)) }
    }

    /// Takes back its zone at this row. Where none is left, the neighbours' row still parts the two directions.
    pub fn withhold(&mut self, row: f64, neighbours: Option<f64>) {
        *self = match (self.row.clone(), self.second_row) {
            (Ok(first), Some(second)) => Self::at(if row == first { second } else { first }, self.confidence),
            _ => {
                let reason =
                    "the signals mirror each other at a row that the neighbouring columns do not bear out";
                let parting = neighbours.or(Some(row));
                Self::without_zone(reason, Propagation::BothWays, parting, parting)
            }
        };
    }

    /// Each stretch with propagation in one direction, as its first row, last row and direction.
    pub fn sides(&self, rows: usize) -> Vec<[f64; 3]> {
        let mut sides = Vec::from_iter(self.toward_until.map(|row| [1.0, row, -1.0]));
        if let (Ok(first), Some(second)) = (&self.row, self.second_row) {
            let middle = (first + second) / 2.0;
            sides.extend([[*first, middle, 1.0], [middle, second, -1.0]]);
        }
        sides.extend(self.away_from.map(|row| [row, rows as f64, 1.0]));
        sides
    }

    /// A row beyond the grid says that the zone lies off that end.
    pub fn by_hand(row: f64, rows: usize) -> Self {
        let travel = match row {
            _ if row <= 1.0 => Propagation::AwayFromFirstRow,
            _ if row >= rows as f64 => Propagation::TowardFirstRow,
            _ => Propagation::BothWays,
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
    /// Its size, in samples.
    delay: f64,
}

struct Signals<'a> {
    rows: Vec<f64>,
    spectra: ChannelSpectra<'a>,
    /// Samples that a potential at 1 m/s takes from one electrode to the next.
    unit_delay: f64,
}

impl Signals<'_> {
    fn cross(&self, a: f64, b: f64) -> Option<CrossSpectrum> {
        let index = |row: f64| self.rows.iter().position(|&known| known == row);
        Some(self.spectra.cross(index(a)?, index(b)?))
    }

    fn best_match(&self, cross: &CrossSpectrum, spacings: f64) -> Option<(f64, f64)> {
        cross.delay(spacings * self.unit_delay).map(|delay| (delay, cross.correlation(delay)))
    }

    fn vote(&self, row: f64) -> Option<Vote> {
        let (delay, correlation) = self.best_match(&self.cross(row - 0.5, row + 0.5)?, 1.0)?;
        let travels = (TRAVEL_SPEEDS.0..TRAVEL_SPEEDS.1).contains(&(self.unit_delay / delay.abs()));
        (travels && correlation > TRAVEL_CORRELATION).then_some(Vote {
            row,
            away_from_first_row: delay > 0.0,
            delay: delay.abs(),
        })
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

impl Signals<'_> {
    /// Whether there are zones at both rows: potentials leave both outward, and run both ways between them.
    ///
    /// The two sets of fibres may overlap, so a pair between them need not have one clear delay.
    fn confirms_two(&self, [first, second]: [f64; 2], votes: &[Vote]) -> bool {
        let outer: Vec<_> =
            votes.iter().filter(|vote| vote.row <= first - 1.0 || vote.row >= second + 1.0).collect();
        let against = outer.iter().filter(|vote| vote.away_from_first_row != (vote.row > second)).count();
        if outer.is_empty() || 4 * against > outer.len() {
            return false;
        }
        let delay = median(outer.iter().map(|vote| vote.delay));
        let likeness = |row: f64, delay: f64| {
            self.cross(row - 0.5, row + 0.5).map_or(f64::NAN, |cross| cross.correlation(delay))
        };
        let backward = median(
            outer
                .iter()
                .map(|vote| likeness(vote.row, if vote.away_from_first_row { -delay } else { delay })),
        );
        let runs = |delay: f64| {
            let between = (first + 1.0).ceil() as usize..=(second - 1.0) as usize;
            between.into_iter().any(|row| likeness(row as f64, delay) > backward + BOTH_WAYS)
        };
        // Half a wavelength of plain propagation inverts one of the two mirrored pairs, but not both.
        let mirrors = |row: f64| {
            self.mirrored(row).filter(|(_, cross)| -cross.correlation(0.0) > SHARED_MIRROR).count() == 2
        };
        runs(delay) && runs(-delay) && mirrors(first) && mirrors(second)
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
        columns.push(rows);
        channels.extend(indices);
    }
    let spectra = &BlockSpectra::in_parallel(call, emg, &channels, blocks);
    let unit_delay = grid.ied_mm * 1e-3 * header.rate;
    let views = ChannelSpectra::of_groups(spectra, columns.iter().map(Vec::len));
    call.parallel_map(columns.into_iter().zip(views), |(rows, spectra)| {
        examine(&Signals { rows, spectra, unit_delay }, grid.rows, min_confidence)
    })
}

fn examine(signals: &Signals, last: usize, min_confidence: f64) -> Finding {
    if signals.rows.len() < 3 {
        return Finding::without_zone(
            "too few good electrodes along the fibres",
            Propagation::Unclear,
            None,
            None,
        );
    }
    let votes: Vec<_> = (2..last).filter_map(|row| signals.vote(row as f64)).collect();

    let scores: Vec<_> = (2..=2 * last).map(|half| signals.mirror_score(half as f64 / 2.0)).collect();
    let peak = |(scores, half): (&[f64], u32)| {
        let [before, score, after] = [scores[0], scores[1], scores[2]];
        let (row, shift) = (f64::from(half) / 2.0, 0.25 * (after - before) / (2.0 * score - before - after));
        let refined = if shift.is_finite() { row + shift } else { row };
        (score > 0.0 && !(before > score || after > score)).then_some(Peak {
            row,
            refined,
            score: score.min(1.0),
        })
    };
    let peaks: Vec<_> = scores.windows(3).zip(3..).filter_map(peak).collect();
    let pairs =
        peaks.iter().flat_map(|a| peaks.iter().filter(move |b| b.row - a.row >= APART).map(move |b| (a, b)));
    let confidence = |(a, b): &(&Peak, &Peak)| (a.score + b.score) / 2.0;
    let pairs = pairs.filter(|pair| {
        confidence(pair) >= min_confidence && signals.confirms_two([pair.0.row, pair.1.row], &votes)
    });
    let two = pairs.max_by(|a, b| confidence(a).total_cmp(&confidence(b)));
    let confirmed =
        peaks.iter().filter(|peak| peak.score >= min_confidence && signals.confirms(peak.row, &votes));
    match (confirmed.max_by(|a, b| a.score.total_cmp(&b.score)), two) {
        // To either side of one clear zone, potentials also leave outward and run both ways between.
        (Some(one), Some((a, b)))
            if one.row > a.row && one.row < b.row && one.score > confidence(&(a, b)) =>
        {
            Finding::at(one.refined, Some(one.score))
        }
        (_, Some(pair @ (a, b))) => Finding::two(a.refined, b.refined, confidence(&pair)),
        (Some(one), None) => Finding::at(one.refined, Some(one.score)),
        (None, None) => from_delays_alone(&votes, last as f64),
    }
}

/// A row about which the signals mirror each other better than about those beside it.
struct Peak {
    /// A whole or half row.
    row: f64,
    refined: f64,
    score: f64,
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
        return Finding::without_zone(reason, Propagation::Unclear, None, None);
    }
    // A vote covers three electrodes.
    let toward_until =
        votes[..split].iter().rfind(|vote| !vote.away_from_first_row).map(|vote| vote.row + 1.0);
    let away_from = votes[split..].iter().find(|vote| vote.away_from_first_row).map(|vote| vote.row - 1.0);
    let (reason, travel) = match (toward_until, away_from) {
        (Some(row), None) if row >= last_row - 1.0 => {
            ("none under the grid: travel is toward row 1", Propagation::TowardFirstRow)
        }
        (None, Some(row)) if row <= 2.0 => {
            ("none under the grid: travel is away from row 1", Propagation::AwayFromFirstRow)
        }
        (Some(_), Some(_)) => {
            ("travel reverses, but the signals mirror each other nowhere", Propagation::BothWays)
        }
        _ => ("travel shows in only part of the column", Propagation::Unclear),
    };
    Finding::without_zone(reason, travel, toward_until, away_from)
}
