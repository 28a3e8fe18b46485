//! The complex spectra that delays are estimated from.

use std::ops::Range;

use myogrid_sdk::{Call, Signal};

use crate::complex_lanes::StoredBin;
use crate::lane_transform::LaneTransform;
use crate::lanes::*;
use crate::layout::separate;
use crate::transform::Transform;
use crate::{Complex32, vectorised};

/// The Fourier transforms of some channels over one block, with their means removed.
pub struct BlockSpectra {
    pub(crate) length: usize,
    /// Channel after channel, from bin 1 on, each filled up with zeros.
    bins: Vec<StoredBin>,
    pub(crate) energies: Vec<f64>,
}

/// How many vectors hold one channel's bins.
fn vectors_for(length: usize) -> usize {
    (length / 2).div_ceil(LANES)
}

impl BlockSpectra {
    /// Transforms `channels` over each of the equally long `blocks`. Neighbours in a frame are fastest in turn.
    pub fn of(signal: &Signal, channels: &[usize], blocks: &[Range<usize>]) -> Vec<Self> {
        let Some(length) = blocks.first().map(Range::len) else { return Vec::new() };
        let empty = || vec![StoredBin::default(); channels.len() * vectors_for(length)];
        let Some(mut transform) = LaneTransform::new(length, channels) else {
            let (mut transform, mut room) = (Transform::new(length), Vec::new());
            let of_block = |block: &Range<usize>| {
                let mut bins = empty();
                transform_each(
                    &mut transform,
                    separate(signal, channels, block.clone(), &mut room),
                    length,
                    &mut bins,
                );
                Self::new(length, bins)
            };
            return blocks.iter().map(of_block).collect();
        };
        let of_block = |block: &Range<usize>| {
            let (mut bins, mut done) = (empty(), 0);
            for group in groups(channels) {
                let samples = &signal.frames(block.clone())[group[0]..];
                let together = transform.forward(samples, signal.width(), None, 1..length / 2 + 1);
                share_out(together, group, &mut bins[done * vectors_for(length)..]);
                done += group.len();
            }
            Self::new(length, bins)
        };
        blocks.iter().map(of_block).collect()
    }

    /// The same on the host's threads.
    pub fn in_parallel(
        call: &Call,
        signal: &Signal,
        channels: &[usize],
        blocks: &[Range<usize>],
    ) -> Vec<Self> {
        let parts = blocks.chunks(blocks.len().div_ceil(call.threads()).max(1));
        call.parallel_map(parts, |part| Self::of(signal, channels, part)).into_iter().flatten().collect()
    }

    fn new(length: usize, bins: Vec<StoredBin>) -> Self {
        let energy = |channel: &[StoredBin]| {
            // The last bin of an even length has no mirror image.
            let [re, im] = channel[channel.len() - 1].0.map(|part| part[(length / 2 - 1) % LANES]);
            let unpaired = if length.is_multiple_of(2) { re * re + im * im } else { 0.0 };
            total_power(channel) - f64::from(unpaired) / 2.0
        };
        Self { length, energies: bins.chunks_exact(vectors_for(length)).map(energy).collect(), bins }
    }

    /// The energy of the median channel, in no particular unit.
    pub fn usual_energy(&self) -> f64 {
        crate::order::median(self.energies.iter().copied())
    }

    pub(crate) fn channel(&self, index: usize) -> &[StoredBin] {
        let count = vectors_for(self.length);
        &self.bins[index * count..][..count]
    }
}

fn transform_each(transform: &mut Transform, channels: &mut [f32], length: usize, out: &mut [StoredBin]) {
    let mut bins = vec![Complex32::ZERO; transform.bins()];
    for (samples, out) in channels.chunks_exact_mut(length).zip(out.chunks_exact_mut(vectors_for(length))) {
        transform.forward(samples, &mut bins);
        for (bins, StoredBin([re, im])) in bins[1..].chunks(LANES).zip(out) {
            bins.iter().zip(re.iter_mut().zip(im)).for_each(|(bin, (re, im))| (*re, *im) = (bin.re, bin.im));
        }
    }
}

vectorised! {
    /// Gives each channel of the group its own bins, one channel after another.
    fn share_out<S>(simd, together: &[StoredBin], group: &[usize], out: &mut [StoredBin]) {
        let squares = together.as_chunks::<LANES>().0;
        for (k, square) in squares.iter().enumerate() {
            for part in 0..2 {
                let mut rows = [f32x16::splat(simd, 0.0); LANES];
                for (row, bin) in rows.iter_mut().zip(square) {
                    *row = f32x16::load_array_ref(simd, &bin.0[part]);
                }
                let rows = transposed(rows);
                for (place, channel) in group.iter().enumerate() {
                    rows[channel - group[0]].store_array(&mut out[place * squares.len() + k].0[part]);
                }
            }
        }
    }
}

vectorised! {
    fn total_power<S>(simd, bins: &[StoredBin]) -> f64 {
        let mut sums = f32x16::splat(simd, 0.0);
        for bin in bins {
            sums += bin.get(simd).power();
        }
        sums.to_array().into_iter().map(f64::from).sum()
    }
}
