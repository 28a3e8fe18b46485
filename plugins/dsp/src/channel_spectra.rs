//! Some neighbouring channels of spectra that were computed together.

use std::ops::Range;

use crate::block_spectra::BlockSpectra;
use crate::delay::{CrossSpectrum, multichannel_delay};

/// The spectra of some channels over some blocks. Its channels count from 0.
#[derive(Clone, Copy)]
pub struct ChannelSpectra<'a> {
    blocks: &'a [BlockSpectra],
    first: usize,
}

impl<'a> ChannelSpectra<'a> {
    /// A view of each group of channels, where the blocks hold groups of these sizes in turn.
    pub fn of_groups(blocks: &'a [BlockSpectra], sizes: impl IntoIterator<Item = usize>) -> Vec<Self> {
        let (mut views, mut first) = (Vec::new(), 0);
        for size in sizes {
            views.push(Self { blocks, first });
            first += size;
        }
        views
    }

    /// The blocks, with all their channels.
    pub fn blocks(self) -> &'a [BlockSpectra] {
        self.blocks
    }

    /// The same channels in each block by itself.
    pub fn by_block(self) -> impl Iterator<Item = Self> {
        self.blocks.chunks(1).map(move |blocks| Self { blocks, ..self })
    }

    /// The cross-spectrum of two of its channels. There must be a block.
    pub fn cross(self, a: usize, b: usize) -> CrossSpectrum {
        CrossSpectrum::new(self.blocks, self.first + a, self.first + b)
    }

    /// The [`multichannel_delay`] of some of its channels, in samples.
    pub fn delay(self, channels: Range<usize>, limit: f64) -> Option<f64> {
        multichannel_delay(self.blocks, self.first + channels.start..self.first + channels.end, limit)
    }
}
