//! Gives each bipolar channel a track of its own, since each may lie on another muscle.

use myogrid_core::{Result, TrackKind, montage};

use crate::blocks::MAX_PAIRS;
use crate::builder::{Assumption, Block, RecordingBuilder};
use crate::options::{GridChoice, ReadOptions};
use crate::stated;

/// Fewer channels than this are no array.
const MIN_ARRAY: usize = 3;

/// Whether labels differ by more than a number, as the names of muscles do and those of an array's electrodes do not.
fn are_named(block: &Block) -> bool {
    (1..block.signal.width()).any(|index| stated::words(block.name(index)) != stated::words(block.name(0)))
}

impl RecordingBuilder {
    /// Decides on the montage of EMG of which the file says neither that nor the grid.
    pub(crate) fn assume_montages(&mut self) -> Result<()> {
        for index in 0..self.blocks.len() {
            let block = &mut self.blocks[index];
            let count = block.signal.width();
            if block.kind != TrackKind::Emg || !block.is_unplaced {
                continue;
            }
            if count > MAX_PAIRS && !are_mostly_named(block) {
                let remedy = "name it with `--grid`, or use `--grid bipolar`";
                self.assume(
                    Assumption::Grid,
                    format!("the file names no grid for its {count} EMG channels; {remedy}"),
                );
                continue;
            }
            block.set_montage(Some(montage::BIPOLAR))?;
            block.is_montage_assumed = true;
            if count >= MIN_ARRAY && !are_named(block) {
                self.assume(
                    Assumption::Pairs,
                    "the file names no grid, so its EMG is taken as bipolar; confirm with `--grid bipolar`, or name the grid",
                );
            }
        }
        Ok(())
    }

    /// Channels stay together if they are said to lie on one muscle, or if the user wants their average.
    pub(crate) fn separate_pairs(&mut self, options: &ReadOptions) -> Result<()> {
        if options.averages_pairs || options.step_picks_channels {
            return Ok(());
        }
        let is_pairs =
            |block: &Block| block.kind == TrackKind::Emg && block.signal.header().montage == montage::BIPOLAR;
        for block in std::mem::take(&mut self.blocks) {
            let count = block.signal.width();
            let is_confirmed =
                options.says_bipolar() || options.channels.is_some() || !block.is_montage_assumed;
            let are_electrodes = options.may_be_electrodes && !is_confirmed && !are_named(&block);
            if !is_pairs(&block) || count == 1 || block.muscle.is_some() || are_electrodes {
                self.blocks.push(block);
            } else if options.is_given_whole {
                self.warnings.push(format!(
                    "the reader gives {count} bipolar channels as one signal and names none, so they were averaged into one result; \
                     for a result from each, name them with `--channels` or in the reader"
                ));
                self.blocks.push(block);
            } else if options.names_bad_channels {
                self.warnings.push(format!(
                    "`--bad` counts channels within one signal, so the {count} bipolar channels were averaged into one result; \
                     for a result from each, leave it out and pick the sound ones with `--channels`"
                ));
                self.blocks.push(block);
            } else {
                for index in 0..count {
                    self.blocks.push(block.pick([index])?);
                }
            }
        }
        // A file's only channel needs no name, and its label may differ from file to file of one muscle.
        let count = self.blocks.iter().filter(|block| block.kind == TrackKind::Emg).count();
        let is_one_of_several =
            (count > 1 || options.channels.is_some()) && !matches!(options.grid, Some(GridChoice::Number(_)));
        for block in self.blocks.iter_mut().filter(|block| is_pairs(block) && block.signal.width() == 1) {
            if block.muscle.is_none() && is_one_of_several {
                block.muscle = Some(block.name(0).into());
            }
        }
        Ok(())
    }
}

/// A motion laboratory may record more muscles than any other, and names each, at most once for each side.
fn are_mostly_named(block: &Block) -> bool {
    let mut stems: Vec<_> = (0..block.signal.width()).map(|index| stated::words(block.name(index))).collect();
    stems.sort();
    stems.dedup();
    stems.len() * 2 >= block.signal.width() && block.signal.width() <= 2 * MAX_PAIRS
}
