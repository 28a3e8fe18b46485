//! The power of every electrode and of its differences from its neighbours, in short blocks.

use std::ops::Range;

use myogrid_dsp::differences::{BlockPower, Difference, block_powers, measured, of_neighbours};
use myogrid_dsp::order::{finite_mean, median};
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::{Header, Signal, montage};

/// The length of a block, in seconds: about one M-wave.
const BLOCK: f64 = 1.0 / 32.0;

/// One series of block powers.
pub struct TimeSeries {
    pub difference: Difference,
    pub blocks: Vec<BlockPower>,
    /// Its median power.
    pub usual: f64,
}

impl TimeSeries {
    pub fn all(signal: &Signal, differences: &[Difference], length: usize) -> Vec<Self> {
        let course = |(&difference, blocks): (&Difference, Vec<BlockPower>)| {
            // So many blocks are enough for a median.
            let some = blocks.iter().step_by(blocks.len() / 128 + 1);
            Self { difference, usual: median(some.map(|block| block.total.into())), blocks }
        };
        differences.iter().zip(block_powers(signal, differences, length)).map(course).collect()
    }

    /// Its power in a block, over its usual power.
    pub fn relative(&self, block: usize) -> f64 {
        f64::from(self.blocks[block].total) / self.usual
    }

    pub fn mean_over(&self, blocks: Range<usize>) -> f64 {
        finite_mean(self.blocks[blocks].iter().map(|block| block.total.into()))
    }
}

/// In each block, the mean over some courses of a power over the course's usual one.
pub fn mean_course(courses: &[TimeSeries], power: impl Fn(BlockPower) -> f32) -> Vec<f64> {
    let count = courses.first().map_or(0, |course| course.blocks.len());
    let (mut sums, mut terms) = (vec![0.0; count], vec![0.0; count]);
    for course in courses.iter().filter(|course| course.usual > 0.0) {
        for ((sum, terms), &block) in sums.iter_mut().zip(&mut terms).zip(&course.blocks) {
            if block.total.is_finite() {
                (*sum, *terms) = (*sum + f64::from(power(block)) / course.usual, *terms + 1.0);
            }
        }
    }
    sums.iter().zip(terms).map(|(sum, terms)| sum / terms).collect()
}

/// A channel, with what a fault of its own would show in.
pub struct Site {
    pub channel: usize,
    /// The courses that it is part of.
    pub courses: Vec<usize>,
    /// For each neighbour, the courses that the neighbour is part of and this channel is not.
    pub ring: Vec<Vec<usize>>,
}

pub struct Activity {
    /// The frames in a block.
    pub length: usize,
    /// The differences along the columns, then those across them; or else the channels themselves.
    pub courses: Vec<TimeSeries>,
    measured: usize,
    /// Each monopolar electrode by itself.
    pub electrodes: Vec<TimeSeries>,
    pub sites: Vec<Site>,
}

impl Activity {
    pub fn of(emg: &Signal) -> Self {
        let header = emg.header();
        let (length, mut differences) = (header.frames_in(BLOCK).max(4), measured(header));
        let (measured, usable) = (differences.len(), usable_channels(header));
        let is_monopolar = differences.iter().any(|difference| difference.less.is_some());
        if is_monopolar {
            differences.extend(of_neighbours(header, 0.0, 1.0));
        }
        let sites = sites(header, &differences);
        let count = differences.len();
        if is_monopolar {
            differences.extend(usable.into_iter().map(Difference::alone));
        }
        let mut courses = TimeSeries::all(emg, &differences, length);
        Self { length, measured, electrodes: courses.split_off(count), courses, sites }
    }

    /// The courses of what is usually measured.
    pub fn measured(&self) -> &[TimeSeries] {
        &self.courses[..self.measured]
    }

    pub fn blocks(&self) -> usize {
        self.courses.first().map_or(0, |course| course.blocks.len())
    }

    /// Forgets the blocks that touch these frames.
    pub fn leave_out(&mut self, frames: &Range<usize>) {
        let blocks = frames.start / self.length..frames.end.div_ceil(self.length).min(self.blocks());
        for course in self.courses.iter_mut().chain(&mut self.electrodes).filter(|_| !blocks.is_empty()) {
            course.blocks[blocks.clone()].fill(BlockPower { total: f32::NAN, sharp: f32::NAN });
        }
    }
}

fn sites(header: &Header, differences: &[Difference]) -> Vec<Site> {
    let mut courses = vec![Vec::new(); header.channels.len()];
    for (index, difference) in differences.iter().enumerate() {
        difference.channels().for_each(|channel| courses[channel].push(index));
    }
    // Differential channels in neighbouring rows share an electrode, and so its faults.
    let rows = if header.montage == montage::MONOPOLAR { 1.0 } else { 2.0 };
    let site = |channel: usize| {
        let place = header.channels[channel].position?;
        let beside = [(-rows, 0.0), (rows, 0.0), (0.0, -1.0), (0.0, 1.0)]
            .into_iter()
            .filter_map(|(rows, columns)| header.channel_at(place.row + rows, place.column + columns));
        let others = |neighbour: usize| {
            Vec::from_iter(
                courses[neighbour].iter().copied().filter(|index| !courses[channel].contains(index)),
            )
        };
        let ring: Vec<_> = beside.map(others).filter(|courses| !courses.is_empty()).collect();
        (!ring.is_empty() && !courses[channel].is_empty()).then(|| Site {
            channel,
            courses: courses[channel].clone(),
            ring,
        })
    };
    usable_channels(header).into_iter().filter_map(site).collect()
}

fn least(courses: &[usize], value: impl Fn(usize) -> f64) -> f64 {
    courses.iter().map(|&index| value(index)).fold(f64::NAN, f64::min)
}

impl Site {
    /// The least value among its own courses, and the same for its highest neighbour.
    ///
    /// A fault of the electrode raises all of its own and none of its neighbours'. A motor unit raises both.
    pub fn own_and_ring(&self, value: impl Fn(usize) -> f64) -> (f64, f64) {
        (
            least(&self.courses, &value),
            self.ring.iter().map(|courses| least(courses, &value)).fold(f64::NAN, f64::max),
        )
    }

    /// The same without its highest neighbour, which may have the same fault.
    pub fn own_and_rest_of_ring(&self, value: impl Fn(usize) -> f64) -> (f64, f64) {
        let mut ring: Vec<_> = self.ring.iter().map(|courses| least(courses, &value)).collect();
        ring.sort_by(f64::total_cmp);
        (least(&self.courses, &value), ring[ring.len().saturating_sub(2)])
    }
}
