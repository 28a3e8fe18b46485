//! Motor units that a file holds as auxiliary channels, as OTBioLab exports them.

use myogrid_core::{Signal, TrackKind};

use crate::builder::{Block, RecordingBuilder};
use crate::stored_units::StoredUnits;

const FIRINGS_LABEL: &str = "decomposition of ";
const SOURCE_LABEL: &str = "source for decomposition of ";

/// Whether a channel of this name is a train of firings, as OTBioLab exports them.
pub fn is_firing_channel(name: &str) -> bool {
    let name = name.to_lowercase();
    name.contains(FIRINGS_LABEL) && !name.contains(SOURCE_LABEL)
}

/// A label in lower case, without the channel's number in brackets at its end.
fn stem(label: &str) -> String {
    label.rsplit_once('(').map_or(label, |(stem, _)| stem).trim().to_lowercase()
}

impl RecordingBuilder {
    /// Gives each grid the firings and sources among the auxiliary channels whose labels name it.
    pub(crate) fn find_unit_channels(&mut self) {
        let name_of = |block: &Block| block.signal.header().channels[0].name.clone();
        let others = self.blocks.iter().filter(|block| block.kind == TrackKind::Auxiliary);
        let labelled: Vec<(String, Signal)> =
            others.map(|block| (name_of(block), block.signal.clone())).collect();
        let grids = self.blocks.iter().filter(|block| block.kind == TrackKind::Emg).count();
        for block in self
            .blocks
            .iter_mut()
            .filter(|block| block.kind == TrackKind::Emg && block.units.firings.is_empty())
        {
            let (own, header) = (stem(&name_of(block)), block.signal.header());
            let fits = |(name, signal): &&(String, Signal)| {
                let names_it =
                    stem(name).split_once(FIRINGS_LABEL).is_some_and(|(_, grid)| grids == 1 || grid == own);
                names_it && signal.header().rate == header.rate && signal.header().start == header.start
            };
            let mut units = StoredUnits::default();
            for (name, signal) in labelled.iter().filter(fits) {
                if is_firing_channel(name) {
                    let frames = signal.samples().iter().zip(0..).filter(|(sample, _)| **sample > 0.5);
                    units.firings.push(frames.map(|(_, frame)| f64::from(frame)).collect());
                } else {
                    units.sources.push(signal.samples().into());
                }
            }
            block.units = units;
        }
    }
}
