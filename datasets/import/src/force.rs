//! Which channel is the force.

use myogrid_core::{Result, TrackKind, bail};
use myogrid_files::suggest;

use crate::builder::{Assumption, Block, RecordingBuilder};
use crate::{stated, units};

/// A force plate measures the ground's reaction, which is not the effort of the muscle.
fn is_plate(name: &str) -> bool {
    stated::words(name).iter().any(|word| ["fx", "fy", "fz", "mx", "my", "mz"].contains(&word.as_str()))
}

impl RecordingBuilder {
    /// Marks the channel that most surely is the force, if any is, and returns its name.
    pub fn guess_force(&mut self) -> Option<String> {
        if self.blocks.iter().any(|block| block.kind == TrackKind::Force) {
            return None;
        }
        let has_plate = self.blocks.iter().filter(|block| is_plate(block.name(0))).count() >= 3;
        let rank = |block: &Block| {
            units::force_rank(block.name(0), &block.signal.header().unit)
                .filter(|_| block.kind != TrackKind::Emg && !(has_plate && is_plate(block.name(0))))
        };
        let best = self.blocks.iter().filter_map(rank).max()?;
        let mut candidates = self.blocks.iter_mut().filter(|block| rank(block) == Some(best));
        let first = candidates.next()?;
        first.kind = TrackKind::Force;
        let taken = first.name(0).to_owned();
        if candidates.next().is_some() {
            let warning = format!(
                "several channels could be the force, and `{taken}` was taken; choose with `--force`"
            );
            self.assume(Assumption::Force, warning);
        }
        Some(taken)
    }

    pub(crate) fn choose_force(&mut self, wanted: &str) -> Result<()> {
        // Each channel that is on no grid: its number in the file, its name, its block and its index there.
        let mut free = Vec::new();
        for (at, block) in self.blocks.iter_mut().enumerate() {
            if block.kind != TrackKind::Emg {
                block.kind = TrackKind::Auxiliary;
            }
            for (index, channel) in block.signal.header().channels.iter().enumerate() {
                if block.grid.as_ref().is_none_or(|grid| index >= grid.channel_count()) {
                    free.push((block.numbers[index].to_string(), channel.name.to_lowercase(), at, index));
                }
            }
        }
        let lower = wanted.trim().to_lowercase();
        if lower == "none" {
            return Ok(());
        }
        let is_other = |at: usize| self.blocks[at].kind != TrackKind::Emg;
        let others = free.iter().filter(|channel| is_other(channel.2));
        let remedy = suggest::remedy(&lower, others.map(|(_, name, ..)| name.as_str()));
        if lower.parse::<usize>().is_ok() {
            free.retain(|(number, ..)| *number == lower);
        } else if free.iter().any(|(_, name, ..)| *name == lower) {
            free.retain(|(_, name, ..)| *name == lower);
        } else {
            free.retain(|(_, name, at, _)| is_other(*at) && name.contains(&lower));
        }
        match free[..] {
            [(_, _, at, _)] if is_other(at) => self.blocks[at].kind = TrackKind::Force,
            [(_, _, at, index)] => self.take_force_from_emg(at, index)?,
            [] => bail!("`--force {wanted}` names no channel beside the EMG; {remedy}"),
            _ => {
                bail!("`--force {wanted}` fits several channels; give its number, as `myogrid info` lists it")
            }
        }
        Ok(())
    }

    /// A plain matrix does not say which of its channels is no EMG.
    fn take_force_from_emg(&mut self, at: usize, index: usize) -> Result<()> {
        let block = self.blocks.remove(at);
        self.blocks.push(block.as_other(index, TrackKind::Force)?);
        if block.signal.width() > 1 {
            let rest = block.pick((0..block.signal.width()).filter(|&other| other != index))?;
            self.blocks.push(Block { grid: block.grid, ..rest });
        }
        Ok(())
    }
}
