//! Finds the firings that one train has taken from another that resembles it.
//!
//! A potential may change faster than its filter, so that one unit is followed in two pieces. While a unit is silent, as
//! on a ramp, its filter may take over another's firings. And a single firing goes to whichever unit is detected first.

use myogrid_sdk::Call;

use crate::buffer::Buffer;
use crate::intervals::FEWEST_FIRINGS;
use crate::product::{add_scaled, dot};
use crate::residual::{BLOCK, Residual, TAPS};
use crate::templates::Potentials;
use crate::whitening::Whitening;

/// So many firings' mean stands for a potential at one time.
pub const RUN: usize = 12;
/// The firings of one train may lie up to so many frames from the other's, on the same potential.
const MOST_SHIFT: isize = 24;
/// A potential that gives less than this share of a unit's height in its source does not resemble it.
const LEAST_SHARE: f32 = 0.5;
/// Firings change hands only between potentials that correlate so well, and if their squared distance from the new
/// owner's is under this share of that from the old one's.
const LEAST_ALIKE: f32 = 0.6;
const CLOSER: f32 = 0.85;
/// A single firing changes hands only on the evidence of so many noise SDs, and to a unit that has no firing within
/// so many frames.
const LEAST_EVIDENCE: f32 = 2.0;
const SHORTEST_INTERVAL: usize = 40;
/// Two pieces of one unit correlate at least so well where they meet.
const LEAST_CORRELATION: f32 = 0.8;

#[derive(Clone, Copy, PartialEq)]
pub enum End {
    First,
    Last,
}

impl End {
    pub const BOTH: [Self; 2] = [Self::First, Self::Last];

    /// Some items in order from this end inward.
    pub fn inward<T: Copy>(self, items: &[T]) -> Vec<T> {
        if self == Self::First { items.into() } else { items.iter().rev().copied().collect() }
    }
}

/// A train that resembles a unit at one of its ends, and fires beyond it.
pub struct Neighbour {
    /// Its index among the trains.
    pub index: usize,
    /// Its firings beyond that end, from the nearest outward, and its others from the nearest inward.
    pub beyond: Vec<usize>,
    pub within: Vec<usize>,
    /// The correlation of the two whitened potentials there.
    pub correlation: f32,
    /// The frames to add to its firings to make them the unit's.
    pub shift: isize,
}

/// Firings that belong to another train.
pub struct Transfer {
    pub from: usize,
    pub to: usize,
    pub times: Vec<usize>,
    /// The frames to add to them.
    pub shift: isize,
}

pub struct Comparison<'a> {
    pub call: &'a Call<'a>,
    pub residual: &'a Residual,
    pub whitening: &'a Whitening,
    pub trains: Vec<&'a Potentials>,
}

impl Comparison<'_> {
    /// For each train and each of its ends, its neighbours.
    pub fn neighbours(&self) -> Vec<(usize, End, Vec<Neighbour>)> {
        let ends: Vec<_> =
            (0..self.trains.len()).flat_map(|index| End::BOTH.map(|end| (index, end))).collect();
        let time_of = |(index, end): (usize, End)| {
            let times = &self.trains[index].times;
            times[if end == End::First { 0 } else { times.len() - 1 }]
        };
        let potential =
            |&place: &(usize, End)| self.trains[place.0].under_taps(time_of(place), 0, self.residual.width);
        let (filters, powers) =
            self.whitening.filters(self.call, &Vec::from_iter(ends.iter().map(potential)).concat());
        let each = ends.into_iter().zip(filters.chunks(self.residual.dimension()).zip(powers));
        self.call.parallel_map(each, |((index, end), (filter, power))| {
            let neighbour = |other: usize| self.neighbour(other, end, time_of((index, end)), filter, power);
            (index, end, (0..self.trains.len()).filter_map(neighbour).collect())
        })
    }

    fn neighbour(
        &self,
        index: usize,
        end: End,
        time: usize,
        filter: &[f32],
        power: f32,
    ) -> Option<Neighbour> {
        let (train, width) = (self.trains[index], self.residual.width);
        let is_beyond = |other: usize| if end == End::First { other < time } else { other > time };
        let mut beyond = end.inward(&train.times);
        let within = beyond.split_off(beyond.partition_point(|&other| is_beyond(other)));
        beyond.reverse();
        beyond.first().filter(|nearest| nearest.abs_diff(time) < BLOCK)?;
        let near = beyond[beyond.len().min(RUN) - 1];
        let (shift, height) = best_shift(filter, train, near, width);
        if height < LEAST_SHARE * power.sqrt() {
            return None;
        }
        let (_, own_power) = self.whitening.filters(self.call, train.under_taps(near, shift, width));
        Some(Neighbour { index, beyond, within, correlation: height / own_power[0].sqrt(), shift })
    }

    /// The runs of firings beyond a unit's ends that are its own, the surest first.
    pub fn taken_runs(&self) -> Vec<Transfer> {
        let mut found = Vec::new();
        for (to, end, mut neighbours) in self.neighbours() {
            neighbours.sort_by(|a, b| b.correlation.total_cmp(&a.correlation));
            found.extend(
                neighbours
                    .into_iter()
                    .find(|neighbour| self.is_owner(to, end, neighbour))
                    .map(|neighbour| (to, neighbour)),
            );
        }
        found.sort_by(|a, b| b.1.correlation.total_cmp(&a.1.correlation));
        found
            .into_iter()
            .map(|(to, Neighbour { index, beyond, shift, .. })| Transfer {
                from: index,
                to,
                times: beyond,
                shift,
            })
            .collect()
    }

    /// The single firings that a silent look-alike's potential would explain better, the most numerous first.
    pub fn taken_firings(&self) -> Vec<Transfer> {
        let (width, middle) = (self.residual.width, |train: &Potentials| train.times[train.times.len() / 2]);
        let trains =
            || self.trains.iter().enumerate().filter(|(_, train)| train.times.len() >= FEWEST_FIRINGS);
        let potentials =
            Vec::from_iter(trains().map(|(_, train)| train.under_taps(middle(train), 0, width))).concat();
        let (filters, powers) = self.whitening.filters(self.call, &potentials);
        let each = trains().zip(filters.chunks(self.residual.dimension()).zip(powers));
        let found = self.call.parallel_map(each, |((from, train), (filter, power))| {
            let to_other = |(to, other): (usize, &&Potentials)| {
                let (shift, height) = best_shift(filter, other, middle(train), width);
                let is_alike =
                    to != from && (LEAST_ALIKE..LEAST_ALIKE.recip()).contains(&(height / power.sqrt()));
                is_alike.then(|| Transfer {
                    from,
                    to,
                    times: self.better_explained(train, other, shift),
                    shift: -shift,
                })
            };
            Vec::from_iter(trains().filter_map(to_other).filter(|transfer| !transfer.times.is_empty()))
        });
        let mut found: Vec<_> = found.into_iter().flatten().collect();
        found.sort_by_key(|transfer| std::cmp::Reverse(transfer.times.len()));
        found
    }

    /// The firings of a train at which less would be left if the `other` potential were subtracted in its place.
    fn better_explained(&self, train: &Potentials, other: &Potentials, shift: isize) -> Vec<usize> {
        let (width, dimension) = (self.residual.width, self.residual.dimension());
        let is_free = |time: &usize| {
            let next = other
                .times
                .partition_point(|&own| own.saturating_add_signed(shift) + SHORTEST_INTERVAL <= *time);
            other
                .times
                .get(next)
                .is_some_and(|own| next > 0 && own.saturating_add_signed(shift) >= time + SHORTEST_INTERVAL)
        };
        let free: Vec<_> = train.times.iter().copied().filter(is_free).collect();
        let blocks: Vec<_> = free.chunk_by(|a, b| a / BLOCK == b / BLOCK).collect();
        let mut differences = Buffer::zeros(blocks.len() * dimension);
        for (times, difference) in blocks.iter().zip(differences.chunks_mut(dimension)) {
            add_scaled(difference, other.under_taps(times[0], shift, width), 1.0);
            add_scaled(difference, train.under_taps(times[0], 0, width), -1.0);
        }
        let (filters, distances) = self.whitening.filters(self.call, &differences);
        let mut better = Vec::new();
        for (times, (filter, distance)) in blocks.into_iter().zip(filters.chunks(dimension).zip(distances)) {
            let least = (0.5 * distance.sqrt()).max(LEAST_EVIDENCE);
            better.extend(times.iter().filter(|&&time| dot(filter, self.residual.extended(time)) > least));
        }
        better
    }

    /// Whether a neighbour's firings beyond a unit's end are the unit's: the neighbour has hardly any others, or those
    /// are less like them than the unit's are.
    fn is_owner(&self, index: usize, end: End, neighbour: &Neighbour) -> bool {
        if neighbour.within.len() < FEWEST_FIRINGS {
            return neighbour.correlation >= LEAST_CORRELATION;
        }
        if neighbour.beyond.len() < RUN / 3 || neighbour.correlation < LEAST_ALIKE {
            return false;
        }
        let (own, other, dimension) =
            (self.trains[index], self.trains[neighbour.index], self.residual.dimension());
        let mut differences = Buffer::zeros(2 * dimension);
        let (from_unit, from_neighbour) = differences.split_at_mut(dimension);
        for difference in [&mut *from_unit, &mut *from_neighbour] {
            self.add_mean(difference, other, &neighbour.beyond, neighbour.shift, 1.0);
        }
        self.add_mean(from_unit, own, &end.inward(&own.times), 0, -1.0);
        self.add_mean(from_neighbour, other, &neighbour.within, neighbour.shift, -1.0);
        let (_, distances) = self.whitening.filters(self.call, &differences);
        distances[0] < CLOSER * distances[1]
    }

    /// Adds the mean of a train's own potential and the residual, at the first of some of its firings.
    fn add_mean(&self, sum: &mut [f32], train: &Potentials, times: &[usize], shift: isize, sign: f32) {
        let times = &times[..times.len().min(RUN)];
        for &time in times {
            add_scaled(
                sum,
                self.residual.frames_from(time, shift - TAPS as isize),
                sign / times.len() as f32,
            );
            add_scaled(sum, train.under_taps(time, shift, self.residual.width), sign / times.len() as f32);
        }
    }
}

/// The shift at which a train's potential at a time gives the highest value in a filter's source, and that value.
fn best_shift(filter: &[f32], train: &Potentials, time: usize, width: usize) -> (isize, f32) {
    let heights =
        (-MOST_SHIFT..=MOST_SHIFT).map(|shift| (shift, dot(filter, train.under_taps(time, shift, width))));
    heights.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}
