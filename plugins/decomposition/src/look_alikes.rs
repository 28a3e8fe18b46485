//! Mends trains that were cut short, because another train has taken over their firings.
//!
//! A potential may change faster than its filter, so that one unit is followed in two pieces. And while a unit is
//! silent, as on a ramp, its filter may take the firings of another that resembles it.

use myogrid_dsp::order::index_of_max;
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
    fn inward<T: Copy>(self, items: &[T]) -> Vec<T> {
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
        let score = |shift: isize| dot(filter, train.under_taps(near, shift, width));
        let shift =
            index_of_max((-MOST_SHIFT..=MOST_SHIFT).map(|shift| score(shift).into()))? as isize - MOST_SHIFT;
        if score(shift) < LEAST_SHARE * power.sqrt() {
            return None;
        }
        let (_, own_power) = self.whitening.filters(self.call, train.under_taps(near, shift, width));
        Some(Neighbour { index, beyond, within, correlation: score(shift) / own_power[0].sqrt(), shift })
    }

    /// Whether a neighbour's firings beyond a unit's end are the unit's: the neighbour has hardly any others, or those
    /// are less like them than the unit's are.
    pub fn is_owner(&self, index: usize, end: End, neighbour: &Neighbour) -> bool {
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
