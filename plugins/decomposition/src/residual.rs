//! The EMG less the potentials of the units found so far.
//!
//! Times are frames at [`RATE`]. A unit's filter has a tap on every second frame, so the even and the odd frames are
//! kept apart, and the extended observation at any time is then one slice.

use std::ops::Range;

use crate::buffer::Buffer;

/// Every recording is decomposed at about this rate in Hz.
pub const RATE: f64 = 2048.0;
/// The number of a filter's taps, which lie at −14, −12 … +12 frames.
pub const TAPS: usize = 14;
/// A unit has a template and a filter for each block of so many frames.
pub const BLOCK: usize = 2048;
/// The frames of zeros before the first block and after the last.
pub const PAD: usize = 256;

/// Of more channels, only so many principal components are kept, since time grows with their square.
pub const MOST_COMPONENTS: usize = 128;

pub struct Residual {
    /// The even frames and the odd ones, each from [`PAD`] frames before time 0.
    pub planes: [Buffer; 2],
    /// The number of spatial components, a multiple of the vectors' 16 lanes.
    pub width: usize,
    pub frames: usize,
    /// The number of frames that hold data.
    pub valid_frames: usize,
    /// What is added to each component's variance before it is inverted.
    pub loading: Vec<f64>,
    pub blind: Blind,
}

impl Residual {
    pub fn blocks(&self) -> usize {
        self.frames.div_ceil(BLOCK)
    }

    /// The length of an extended observation.
    pub fn dimension(&self) -> usize {
        TAPS * self.width
    }

    /// Every second frame from `offset` frames after `time` on.
    pub fn frames_from(&self, time: usize, offset: isize) -> &[f32] {
        let padded = (time + PAD).wrapping_add_signed(offset);
        &self.planes[padded % 2][padded / 2 * self.width..]
    }

    /// The frames under a filter's taps.
    pub fn extended(&self, time: usize) -> &[f32] {
        &self.frames_from(time, -(TAPS as isize))[..self.dimension()]
    }
}

/// The frames in which no firing can be seen: gaps and the two ends, with a margin. They are in order and apart.
pub struct Blind(pub Vec<Range<usize>>);

impl Blind {
    pub fn overlaps(&self, frames: Range<usize>) -> bool {
        let next = self.0.partition_point(|blind| blind.end <= frames.start);
        self.0.get(next).is_some_and(|blind| blind.start < frames.end)
    }

    pub fn contains(&self, time: usize) -> bool {
        self.overlaps(time..time + 1)
    }
}
