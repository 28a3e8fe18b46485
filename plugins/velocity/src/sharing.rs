//! The `shared-channels` study step: one set of channels for all the recordings of a placement.
//!
//! Columns differ in velocity by several per cent. So an electrode that is lost after fatigue would move CV by itself,
//! and a paired test would find that significant.

use myogrid_dsp::design::{design_factors, design_parameter, row_key};
use std::collections::{BTreeMap, BTreeSet};

use myogrid_dsp::columns::aside;
use myogrid_dsp::order::{mean, median};
use myogrid_sdk::role::REVISION;
use myogrid_sdk::{Call, Column, Input, Output, OutputKind, Parameter, Result, Scope, Step, StepSpec, Table};

use crate::time_series::{combined, named};

/// The role of the table of each recording's pairs of channels.
pub const PAIRS: &str = "cv_channel_pairs";
/// The columns that scale with CV.
const SCALED: [&str; 8] = [
    "cv",
    "cv_uncorrected",
    "cv_ci_low",
    "cv_ci_high",
    "cv_initial",
    "cv_slope",
    "cv_slope_ci_low",
    "cv_slope_ci_high",
];
/// What one placement's rows have in common.
const PLACEMENT: [&str; 6] = ["subject", "muscle", "grid", "grid_name", "grid_orientation", "placement"];

pub struct SharedChannels;

/// A pair's column and first row.
type Place = (usize, usize);

/// One row of the summary that has a CV.
struct Member {
    row: usize,
    /// Each pair's velocity in m/s, and the factor that corrects it.
    pairs: BTreeMap<Place, (f64, f64)>,
}

impl Step for SharedChannels {
    fn describe(&self) -> StepSpec {
        let sharing =
            aside("cv_shared_with", "", "How many other contractions have CV from the same channels");
        let mut revision =
            Output::new(REVISION, OutputKind::Table).column("cv_channels", "", "The shared channels");
        for name in SCALED {
            revision = revision.column(name, "", "The factor that takes this column to the shared channels");
        }
        StepSpec::new("shared-channels", "Gives CV from the channels that all the recordings of one placement of a grid share")
            .method("[[share=true&?cv:Within one placement of a grid, CV was taken from the channels that all its recordings shared.]]")
            .scope(Scope::Study)
            .input(Input::results("summary"))
            .input(Input::results(PAIRS).optional())
            .output(Output::summary().with(sharing).column("warnings", "", "Says when a contraction keeps its own channels"))
            .output(revision)
            .parameter(design_parameter("The columns whose values are other placements, if the list has no `placement`"))
            .parameter(Parameter::boolean("share", true, "`false` leaves every recording its own channels"))
            .parameter(
                Parameter::number("least", 33.0, "%", "The least share of a usual recording's channel pairs that must be left")
                    .range(0.0, 100.0),
            )
    }

    fn run(&self, call: &Call) -> Result<()> {
        let summary = call.table("summary")?;
        let pairs =
            call.optional_table(PAIRS).filter(|_| call.boolean("share") == Ok(true)).unwrap_or_default();
        let rows = summary.rows();
        let (mut others, mut warnings, mut channels) =
            (vec![f64::NAN; rows], vec![""; rows], vec![String::new(); rows]);
        let mut factors = vec![f64::NAN; rows];
        for mut members in placements(&summary, &pairs, &design_factors(call)?).into_values() {
            members.iter().for_each(|member| others[member.row] = 0.0);
            for row in leave_out_the_costly(&mut members, call.number("least")? / 100.0) {
                warnings[row] = "CV comes from other channels than in the placement's other recordings, since too few are good \
                                 in all of them; that alone can move it by a few per cent";
            }
            let runs = runs_of(&shared(members.iter()));
            for member in members.iter().filter(|_| members.len() > 1) {
                // Contractions at one level have the same bias, and a common correction cannot fake a change between them.
                let is_alike =
                    |other: &&Member| summary.text("level", other.row) == summary.text("level", member.row);
                let factor =
                    |place: &Place| mean(members.iter().filter(is_alike).map(|other| other.pairs[place].1));
                let velocity = averaged(&runs, |place| member.pairs[place].0 * factor(place));
                factors[member.row] = velocity / summary.number("cv", member.row).unwrap_or(f64::NAN);
                let place =
                    |run: &Vec<Place>| [run[0].0, run[0].1, run[0].1 + run.len()].map(|number| number as f64);
                channels[member.row] = named(&runs.iter().map(place).collect::<Vec<_>>());
                others[member.row] = (members.len() - 1) as f64;
            }
        }
        call.put_table(
            "summary",
            [Column::numbers("cv_shared_with", others), Column::texts("warnings", warnings)],
        )?;
        let factors = SCALED.map(|name| Column::numbers(name, factors.clone()));
        call.put_table(REVISION, factors.into_iter().chain([Column::texts("cv_channels", channels)]))
    }
}

/// The members of each placement.
fn placements(summary: &Table, pairs: &Table, factors: &[String]) -> BTreeMap<Vec<String>, Vec<Member>> {
    // The grid is put on again for another visit or side, unless the list says where it was.
    let factors = factors.iter().map(String::as_str).filter(|_| summary.column("placement").is_none());
    let columns: Vec<_> = PLACEMENT.into_iter().chain(factors).collect();
    let mut by_key = BTreeMap::<_, BTreeMap<_, _>>::new();
    for row in 0..pairs.rows() {
        if let [Some(column), Some(first), Some(velocity), Some(factor)] =
            ["column", "first_row", "velocity", "correction"].map(|name| pairs.number(name, row))
        {
            by_key
                .entry(row_key(pairs, row))
                .or_default()
                .insert((column as usize, first as usize), (velocity, factor));
        }
    }
    let mut placements = BTreeMap::<_, Vec<_>>::new();
    for row in (0..summary.rows()).filter(|&row| !summary.text("subject", row).is_empty()) {
        if let Some(pairs) = by_key.remove(&row_key(summary, row)) {
            placements
                .entry(columns.iter().map(|name| summary.text(name, row).into_owned()).collect())
                .or_default()
                .push(Member { row, pairs });
        }
    }
    placements
}

fn shared<'a>(mut members: impl Iterator<Item = &'a Member> + Clone) -> BTreeSet<Place> {
    let places = members.next().into_iter().flat_map(|first| first.pairs.keys().copied());
    places.filter(|place| members.clone().all(|member| member.pairs.contains_key(place))).collect()
}

/// Takes members out, the costliest first, until the others share enough pairs. Returns their rows.
fn leave_out_the_costly(members: &mut Vec<Member>, least: f64) -> Vec<usize> {
    let needed = (least * median(members.iter().map(|member| member.pairs.len() as f64))).max(1.0);
    let mut left_out = Vec::new();
    while members.len() > 1 && (shared(members.iter()).len() as f64) < needed {
        let mut users = BTreeMap::<Place, usize>::new();
        members
            .iter()
            .flat_map(|member| member.pairs.keys())
            .for_each(|place| *users.entry(*place).or_default() += 1);
        // A member costs most by lacking pairs that nearly all the others have.
        let cost = |member: &Member| {
            let lacking = users.iter().filter(|(place, _)| !member.pairs.contains_key(place));
            lacking.map(|(_, users)| ((members.len() - users) as f64).powi(-2)).sum::<f64>()
        };
        let costliest = myogrid_dsp::order::index_of_max(members.iter().map(cost)).unwrap_or(0);
        left_out.push(members.remove(costliest).row);
    }
    left_out
}

/// The pairs that follow each other along a column.
fn runs_of(places: &BTreeSet<Place>) -> Vec<Vec<Place>> {
    let places: Vec<_> = places.iter().copied().collect();
    places.chunk_by(|a, b| *b == (a.0, a.1 + 1)).map(Vec::from).collect()
}

fn averaged(runs: &[Vec<Place>], velocity: impl Fn(&Place) -> f64) -> f64 {
    combined(&runs.iter().map(|run| run.iter().map(&velocity).collect()).collect::<Vec<_>>())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn member(row: usize, columns: std::ops::RangeInclusive<usize>) -> Member {
        Member {
            row,
            pairs: columns.flat_map(|column| [2, 3].map(|first| ((column, first), (4.0, 1.0)))).collect(),
        }
    }

    #[test]
    fn one_poor_recording_is_left_out_and_a_slightly_poorer_one_is_not() {
        let mut members = vec![member(0, 1..=5), member(1, 5..=5), member(2, 1..=4), member(3, 1..=5)];
        assert_eq!(leave_out_the_costly(&mut members, 0.33), [1]);
        assert_eq!(runs_of(&shared(members.iter())).len(), 4);
    }
}
