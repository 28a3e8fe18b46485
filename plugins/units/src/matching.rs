//! Gives the same track to the units of several contractions whose potentials are alike.

use myogrid_sdk::Call;

use crate::potential::Potential;
use crate::similarity::likeness;

/// One unit's potentials may differ in size by this factor.
const MOST_SIZE_RATIO: f64 = 1.7;
/// A rival's correlation must be so many times as far from 1 as the match's.
const MARGIN: f64 = 2.0;

/// One unit of one contraction.
pub struct Sighting {
    /// Its row in the table of units.
    pub row: usize,
    pub signature: Potential,
}

pub struct Assignment {
    pub row: usize,
    /// From 0.
    pub track: usize,
    /// With the track's unit before; `None` for its first.
    pub similarity: Option<f64>,
}

struct Track<'a> {
    latest: &'a Sighting,
    /// The contractions that it was seen in.
    contractions: Vec<usize>,
}

/// The correlation of two units' potentials; 0 if their sizes are too unlike for one unit.
fn similarity(a: &Sighting, b: &Sighting) -> f64 {
    let found = likeness(&a.signature, &b.signature);
    if (MOST_SIZE_RATIO.recip()..=MOST_SIZE_RATIO).contains(&found.size) { found.correlation } else { 0.0 }
}

/// Takes the contractions in turn, and matches each one's units with the latest of every track so far.
///
/// A match must reach `least`, and be clearly better than any rival's on either side.
pub fn assign(call: &Call, contractions: &[Vec<Sighting>], least: f64) -> Vec<Assignment> {
    let (mut tracks, mut assignments): (Vec<Track>, _) = (Vec::new(), Vec::new());
    for (contraction, units) in contractions.iter().enumerate() {
        let scores = call.parallel_map(units, |unit| {
            Vec::from_iter(tracks.iter().map(|track| similarity(track.latest, unit)))
        });
        let matched = |unit: usize| {
            let track = myogrid_dsp::order::index_of_max(scores[unit].iter().copied())?;
            // Two tracks that never met may be one unit's, so they are no rivals.
            let has_met = |other: &usize| {
                tracks[*other].contractions.iter().any(|seen| tracks[track].contractions.contains(seen))
            };
            let other_tracks = (0..tracks.len())
                .filter(|&other| other != track)
                .filter(has_met)
                .map(|other| scores[unit][other]);
            let other_units =
                (0..units.len()).filter(|&other| other != unit).map(|other| scores[other][track]);
            let (score, rival) = (scores[unit][track], other_tracks.chain(other_units).fold(0.0, f64::max));
            (score >= least && MARGIN * (1.0 - score) < 1.0 - rival).then_some((track, score))
        };
        let matches: Vec<_> = (0..units.len()).map(matched).collect();
        for (unit, found) in units.iter().zip(matches) {
            let track = found.map_or(tracks.len(), |(track, _)| track);
            if found.is_none() {
                tracks.push(Track { latest: unit, contractions: Vec::new() });
            }
            tracks[track].latest = unit;
            tracks[track].contractions.push(contraction);
            assignments.push(Assignment { row: unit.row, track, similarity: found.map(|(_, score)| score) });
        }
    }
    assignments
}
