//! The `unit-tracking` study step: the same motor units in one subject's contractions.

use std::collections::{BTreeMap, BTreeSet};

use myogrid_dsp::columns::aside;
use myogrid_dsp::design::{design_factors, design_parameter, row_key};
use myogrid_sdk::role::column;
use myogrid_sdk::{
    Call, Column, Estimate, Figure, Input, Mark, Output, OutputKind, Parameter, Position, Result, Scope,
    Step, StepSpec, Table, mean_estimate,
};

use crate::matching::{Sighting, assign};
use crate::outputs::{POTENTIAL_FRAMES, POTENTIAL_RATE, POTENTIALS, SECTION, SEGMENTS, UNITS};
use crate::potential::Potential;
use crate::similarity::signature;

/// The contractions in which one unit can be seen again have these columns alike.
const SAME_MUSCLE: [&str; 6] = ["subject", "muscle", "grid", "grid_name", "grid_orientation", "placement"];
/// The measures that are also averaged over only the units that every condition has, with their titles and units.
const TRACKED: [[&str; 3]; 4] = [
    ["recruitment_threshold", "recruitment threshold", "force_unit"],
    ["discharge_rate", "discharge rate", "Hz"],
    ["muap_amplitude", "MUAP amplitude", "µV"],
    ["unit_cv", "unit CV", "m/s"],
];
const TRACKS: &str = "unit-tracks";
const COURSES: &str = "tracked_courses";

const METHOD: &str = "\
    [[?tracked_count:Motor units were tracked between a subject's contractions by the two-dimensional cross-correlation \
    of their action potentials, after their noise was attenuated and one was stretched in time to allow for a change of \
    conduction velocity. A match needed a correlation of {min_similarity}, and any rival's had to be twice as far \
    from 1.]]";

pub struct UnitTracking;

impl Step for UnitTracking {
    fn describe(&self) -> StepSpec {
        let tracks = Output::new(TRACKS, OutputKind::Table)
            .extending(UNITS)
            .column("track", "", "The same number for one motor unit in all of a subject's contractions")
            .titled("Track", "")
            .in_role(column::TRACK)
            .column(
                "track_similarity",
                "",
                "The correlation of its action potential with that of the track's unit before",
            );
        let mut summary = Output::summary()
            .with(aside(
                "tracked_count",
                "",
                "The number of motor units that were tracked through every condition at this level",
            ))
            .titled("Tracked units", "");
        for [name, title, unit] in TRACKED {
            let help = format!(
                "The mean {title} of the motor units that were tracked through every condition at this level"
            );
            summary = summary
                .measure(&format!("tracked_{name}"), unit, &help)
                .titled(&format!("Tracked {title}"), "");
        }
        let courses = Output::new(COURSES, OutputKind::Figure)
            .column("level", "", "The level")
            .column("line", "", "The subject and the track")
            .column("condition", "", "The condition, with its time")
            .titled("Condition", "")
            .column("discharge_rate", "Hz", "The unit's discharge rate")
            .titled("Discharge rate", "")
            .column("unit_cv", "m/s", "Its conduction velocity")
            .titled("Motor-unit conduction velocity", "Unit CV");
        let figure = |name: &str, measure: &str, words: &str| {
            let caption = format!(
                "The {words} of each motor unit that was tracked through every condition at its level."
            );
            Figure::new(name, &caption, COURSES, Mark::Line, ["condition", measure])
                .series("line")
                .panel("level")
                .section(SECTION)
        };
        let mut spec = StepSpec::new(
            "unit-tracking",
            "Finds the same motor units in a subject's contractions, by their action potentials",
        )
        .method(METHOD)
        .scope(Scope::Study)
        .input(Input::results("summary"))
        .input(Input::results(UNITS))
        .input(Input::results(POTENTIALS))
        .output(tracks)
        .output(summary)
        .output(courses)
        .figure(figure("tracked-rates", "discharge_rate", "discharge rate"))
        .figure(figure("tracked-cv", "unit_cv", "conduction velocity"))
        .parameter(design_parameter("The columns whose values are other conditions"))
        .parameter(
            Parameter::number(
                "min_similarity",
                0.95,
                "",
                "The least correlation of two potentials that are taken as one unit's",
            )
            .range(0.5, 1.0),
        );
        spec.fallback = true;
        spec
    }

    fn run(&self, call: &Call) -> Result<()> {
        let (summary, units) = (call.table("summary")?, call.table(UNITS)?);
        let (unit_rows, potentials) = (rows_by_contraction(&units), call.table(POTENTIALS)?);
        let potential_rows = rows_by_contraction(&potentials);
        let own = |all: &BTreeMap<[String; 4], Vec<usize>>, row: usize| {
            all.get(&row_key(&summary, row)).cloned().unwrap_or_default()
        };
        let units_of: Vec<_> = (0..summary.rows()).map(|row| own(&unit_rows, row)).collect();

        let muscles =
            grouped((0..summary.rows()).filter(|&row| summary.number("unit_count", row).is_some()), |row| {
                muscle_of(&summary, row)
            });
        let (mut tracks, mut similarities) = (vec![f64::NAN; units.rows()], vec![f64::NAN; units.rows()]);
        let mut numbered = BTreeMap::<String, usize>::new();
        for (done, (muscle, rows)) in muscles.iter().enumerate() {
            call.progress(done as f64 / muscles.len() as f64)?;
            let contractions = call.parallel_map(rows, |&row| {
                sightings(&units, &units_of[row], &potentials, &own(&potential_rows, row))
            });
            let assignments = assign(call, &contractions, call.number("min_similarity")?);
            // A subject's second muscle carries on from the first's numbers.
            let first = numbered.entry(muscle[0].clone()).or_default();
            for assignment in &assignments {
                tracks[assignment.row] = (*first + assignment.track + 1) as f64;
                similarities[assignment.row] = assignment.similarity.unwrap_or(f64::NAN);
            }
            *first += assignments.iter().map(|assignment| assignment.track + 1).max().unwrap_or(0);
        }
        let study =
            Study { summary: &summary, units: &units, units_of, tracks, factors: design_factors(call)? };
        study.put_tracked(call, muscles.values())?;
        call.put_table(
            TRACKS,
            [Column::numbers("track", study.tracks), Column::numbers("track_similarity", similarities)],
        )
    }
}

fn grouped<K: Ord>(rows: impl Iterator<Item = usize>, key: impl Fn(usize) -> K) -> BTreeMap<K, Vec<usize>> {
    let mut groups = BTreeMap::<K, Vec<usize>>::new();
    rows.for_each(|row| groups.entry(key(row)).or_default().push(row));
    groups
}

fn rows_by_contraction(table: &Table) -> BTreeMap<[String; 4], Vec<usize>> {
    grouped(0..table.rows(), |row| row_key(table, row))
}

/// With no subject, only one recording's contractions are known to be of one muscle.
fn muscle_of(summary: &Table, row: usize) -> Vec<String> {
    let mut muscle: Vec<_> = SAME_MUSCLE.iter().map(|name| summary.text(name, row).into_owned()).collect();
    if muscle[0].is_empty() {
        muscle[0] = summary.text("recording", row).into();
    }
    muscle
}

/// The units at `rows` of their table that have potentials, which are at `potential_rows` of theirs.
fn sightings(units: &Table, rows: &[usize], potentials: &Table, potential_rows: &[usize]) -> Vec<Sighting> {
    let by_unit = grouped(potential_rows.iter().copied(), |row| {
        ["unit", "segment"].map(|name| potentials.text(name, row))
    });
    let potential = |row: usize, segment: &'static str| {
        let rows = by_unit.get(&[units.text("unit", row), segment.into()])?;
        let (mut places, mut samples) = (Vec::new(), vec![0.0; POTENTIAL_FRAMES * rows.len()]);
        for (channel, &row) in rows.iter().enumerate() {
            places.push(Position {
                row: potentials.number("row", row)?,
                column: potentials.number("column", row)?,
            });
            for (frame, sample) in
                samples.chunks_mut(rows.len()).zip(potentials.text("samples", row).split(' '))
            {
                frame[channel] = sample.parse().ok()?;
            }
        }
        Some(Potential { rate: POTENTIAL_RATE, places, samples })
    };
    let sighting = |&row: &usize| {
        Some(Sighting {
            row,
            signature: signature(&potential(row, SEGMENTS[0])?, &potential(row, SEGMENTS[1])?),
        })
    };
    rows.iter().filter_map(sighting).collect()
}

struct Study<'a> {
    summary: &'a Table,
    units: &'a Table,
    /// For each row of the summary, its rows of the units.
    units_of: Vec<Vec<usize>>,
    /// For each row of the units; NaN for one that has no potential.
    tracks: Vec<f64>,
    factors: Vec<String>,
}

impl Study<'_> {
    fn condition(&self, row: usize) -> String {
        let minutes = self.summary.number("minutes_after", row).map(|minutes| format!("{minutes} min"));
        let names = self.factors.iter().map(String::as_str).chain(["condition"]);
        let words = names.map(|name| self.summary.text(name, row).into_owned()).chain(minutes);
        Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
    }

    /// The tracks that each condition among these rows has; `None` if there is only one condition.
    fn in_every_condition(&self, rows: &[usize]) -> Option<BTreeSet<usize>> {
        let conditions = grouped(rows.iter().copied(), |row| self.condition(row));
        let tracks_of = |rows: &Vec<usize>| {
            let tracks = rows.iter().flat_map(|&row| &self.units_of[row]).map(|&unit| self.tracks[unit]);
            BTreeSet::from_iter(tracks.filter(|track| track.is_finite()).map(|track| track as usize))
        };
        conditions.values().map(tracks_of).reduce(|all, own| &all & &own).filter(|_| conditions.len() > 1)
    }

    /// The means over the units that all conditions have, so that conditions are compared on the same units.
    fn put_tracked<'m>(&self, call: &Call, muscles: impl Iterator<Item = &'m Vec<usize>>) -> Result<()> {
        let mut tracked: Vec<Option<Vec<usize>>> = vec![None; self.summary.rows()];
        for rows in muscles.flat_map(|rows| {
            grouped(rows.iter().copied(), |row| self.summary.text("level", row)).into_values()
        }) {
            let Some(tracks) = self.in_every_condition(&rows) else { continue };
            for row in rows {
                let own = self.units_of[row]
                    .iter()
                    .copied()
                    .filter(|&unit| tracks.contains(&(self.tracks[unit] as usize)));
                tracked[row] = Some(own.collect());
            }
        }
        let mut columns = vec![Column::numbers(
            "tracked_count",
            tracked.iter().map(|own| own.as_ref().map_or(f64::NAN, |own| own.len() as f64)),
        )];
        for [name, ..] in TRACKED.iter().filter(|_| tracked.iter().any(Option::is_some)) {
            let Some(measure) = self.units.column(name) else { continue };
            // A unit that lacks the value in one condition would leave the others' mean to stand for other units.
            let key = |row: usize, unit: usize| {
                (muscle_of(self.summary, row), self.summary.text("level", row), self.tracks[unit] as usize)
            };
            let sighted = tracked
                .iter()
                .enumerate()
                .flat_map(|(row, own)| own.iter().flatten().map(move |&unit| (row, unit)));
            let lacking: BTreeSet<_> = sighted
                .filter(|&(_, unit)| measure.is_missing(unit))
                .map(|(row, unit)| key(row, unit))
                .collect();
            let mean = |(row, own): (usize, &Option<Vec<usize>>)| -> Option<Estimate> {
                let complete = own.as_ref()?.iter().filter(|&&unit| !lacking.contains(&key(row, unit)));
                let values: Vec<_> = complete.map(|&unit| measure.estimate(unit)).collect();
                Some(mean_estimate(&values, "no motor unit has it in every condition at this level"))
            };
            let means: Vec<_> = tracked.iter().enumerate().map(mean).collect();
            let reasons = means
                .iter()
                .enumerate()
                .filter_map(|(row, mean)| Some((row, mean.clone()?.err()?.to_string())));
            let values = means.iter().map(|mean| mean.clone().and_then(Result::ok).unwrap_or(f64::NAN));
            columns.push(
                Column::numbers(format!("tracked_{name}"), values)
                    .with_reasons(reasons)
                    .with_unit(measure.unit()),
            );
        }
        call.put_table("summary", columns)?;

        let points: Vec<_> = tracked
            .iter()
            .enumerate()
            .flat_map(|(row, own)| own.iter().flatten().map(move |&unit| (row, unit)))
            .collect();
        let of_units = |name: &str| {
            Column::numbers(
                name,
                points.iter().map(|&(_, unit)| self.units.number(name, unit).unwrap_or(f64::NAN)),
            )
        };
        let line = |&(row, unit): &(usize, usize)| {
            format!("{} {}", self.summary.text("subject", row), self.tracks[unit])
        };
        call.put_table(
            COURSES,
            [
                Column::texts("level", points.iter().map(|&(row, _)| self.summary.text("level", row))),
                Column::texts("line", points.iter().map(line)),
                Column::texts("condition", points.iter().map(|&(row, _)| self.condition(row))),
                of_units("discharge_rate"),
                of_units("unit_cv"),
            ],
        )
    }
}
