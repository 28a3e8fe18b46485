//! Takes out of the EMG the channels whose samples show them to be something else.

use myogrid_core::{Grid, Result, TrackKind, montage};

use crate::blocks::MAX_PAIRS;
use crate::builder::{Block, RecordingBuilder, Standing};
use crate::content::{self, NotEmg};
use crate::options::{GridChoice, ReadOptions};
use crate::stated;

/// The index of each channel that is no EMG, and what it is.
type Doubts = Vec<(usize, NotEmg)>;

impl RecordingBuilder {
    /// `grid` is the one that the user has named.
    pub(crate) fn set_aside(&mut self, grid: Option<&Grid>, options: &ReadOptions) -> Result<()> {
        let is_alone = self.blocks.len() == 1;
        for mut block in std::mem::take(&mut self.blocks) {
            if block.kind != TrackKind::Emg
                || block.grid.is_some()
                || block.standing == Standing::Known
                || options.is_given_whole
            {
                self.blocks.push(block);
                continue;
            }
            let (mut doubts, width) = (block.doubts(), block.signal.width());
            // All that a file has, under the name of EMG, may be a calibration's square wave.
            if width == 1 && is_alone && doubts == [(0, NotEmg::FewLevels)] && stated::says_emg(block.name(0))
            {
                let reason = NotEmg::FewLevels.reason();
                self.warnings
                    .push(format!("the only channel, `{}`, {reason}; check that it is EMG", block.name(0)));
                doubts.clear();
            }
            // Someone who drew a map has left those channels off it.
            let is_mapped = |grid: &Grid, index: usize| grid.wiring().concat().contains(&Some(index + 1));
            if let (Some(GridChoice::File(_)), Some(map)) = (&options.grid, grid)
                && doubts.iter().all(|&(index, _)| !is_mapped(map, index))
            {
                doubts.clear();
            }
            let is_few = block.is_unplaced && options.montage.is_none() && width - doubts.len() <= MAX_PAIRS;
            let are_pairs =
                options.says_bipolar() || block.signal.header().montage == montage::BIPOLAR || is_few;
            let leaving = match block.standing {
                Standing::Stated => Vec::new(),
                // The user's numbers count every channel.
                _ if are_pairs
                    && grid.is_none()
                    && (options.names_bad_channels || options.step_picks_channels) =>
                {
                    Vec::new()
                }
                _ if are_pairs && grid.is_none() => leaving_pairs(&block, &doubts),
                _ => leaving_grid(&doubts, width, grid.map(Grid::channel_count)),
            };
            doubts.retain(|doubt| !leaving.contains(doubt) && doubt.1 != NotEmg::Constant);
            block.mark_bad(&doubts)?;
            self.warnings.extend(warning(&block, &leaving));
            for &(index, _) in &leaving {
                self.blocks.push(block.as_other(index, TrackKind::Auxiliary)?);
            }
            if leaving.is_empty() {
                self.blocks.push(block);
            } else if leaving.len() < width {
                self.blocks.push(
                    block.pick((0..width).filter(|&index| leaving.iter().all(|gone| gone.0 != index)))?,
                );
            }
        }
        Ok(())
    }
}

/// A dead sensor that is labelled as EMG keeps its row of results, which then says what is wrong with it.
fn leaving_pairs(block: &Block, doubts: &Doubts) -> Doubts {
    let is_all_dead =
        doubts.iter().filter(|(_, what)| *what == NotEmg::Constant).count() == block.signal.width();
    let stays = |&(index, what): &(usize, NotEmg)| {
        what == NotEmg::Constant && (is_all_dead || stated::says_emg(block.name(index)))
    };
    doubts.iter().copied().filter(|doubt| !stays(doubt)).collect()
}

/// A faulty electrode must keep its place, or all after it would move. So only clocks leave, and other channels
/// as far as the grid, of `needed` channels, has them to spare.
fn leaving_grid(doubts: &Doubts, width: usize, needed: Option<usize>) -> Doubts {
    let (mut leaving, mut others): (Doubts, Doubts) =
        doubts.iter().partition(|(_, what)| *what == NotEmg::Clock);
    let is_doubted = |index: usize| doubts.iter().any(|doubt| doubt.0 == index);
    let first_sound = (0..width).find(|&index| !is_doubted(index)).unwrap_or(width);
    let last_sound = (0..width).rfind(|&index| !is_doubted(index)).unwrap_or(0);
    let rest = width - leaving.len();
    let spare = needed.map(|needed| if rest < needed { 0 } else { rest % needed });
    if spare != Some(others.len()) || others.iter().all(|(_, what)| *what == NotEmg::Constant) {
        others.retain(|(_, what)| *what != NotEmg::Constant);
    }
    if spare != Some(others.len()) {
        let trailing = others.iter().rev().filter(|(index, _)| *index > last_sound);
        let leading = others.iter().filter(|(index, _)| *index < first_sound && *index <= last_sound);
        others = trailing.chain(leading).take(spare.unwrap_or(width)).copied().collect();
    }
    leaving.append(&mut others);
    leaving.sort_by_key(|(index, _)| *index);
    leaving
}

/// There is no need to say that a column headed as a counter is one.
fn warning(block: &Block, leaving: &Doubts) -> Option<String> {
    const MAX_NAMED: usize = 4;
    let is_expected = |name: &str| !stated::words(name).is_empty() && stated::is_counter_label(name);
    let said: Vec<_> = leaving
        .iter()
        .filter(|&&(index, _)| !is_expected(block.name(index)))
        .map(|&(index, what)| {
            format!("channel {} (`{}`) {}", block.numbers[index], block.name(index), what.reason())
        })
        .collect();
    let listed = said[..said.len().min(MAX_NAMED)].join(", and ");
    match said.len() {
        0 => None,
        1 => Some(format!("{listed}, so it was set aside and is not analysed as EMG")),
        count => Some(format!("{count} channels were set aside and are not analysed as EMG: {listed}")),
    }
}

impl Block {
    fn doubts(&self) -> Doubts {
        let judge = |index: usize| {
            let is_labelled = self.standing == Standing::Stated || stated::says_emg(self.name(index));
            Some((index, content::judge(&self.samples_of(index), self.signal.header().rate, is_labelled)?))
        };
        (0..self.signal.width()).filter_map(judge).collect()
    }

    fn mark_bad(&mut self, doubts: &Doubts) -> Result<()> {
        let mut header = self.signal.header().clone();
        for &(index, what) in doubts {
            header.channels[index].mark_bad(format!("it {}", what.reason()));
        }
        self.signal = self.signal.with_header(header)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_gives_up_only_the_channels_that_it_can_spare() {
        let leaving = |doubts: &[(usize, NotEmg)], width: usize| {
            Vec::from_iter(
                leaving_grid(&doubts.to_vec(), width, Some(64)).into_iter().map(|(index, _)| index),
            )
        };
        let (clock, slow, trigger) = (NotEmg::Clock, NotEmg::Slow, NotEmg::FewLevels);
        assert_eq!(leaving(&[(0, slow), (63, slow)], 64), [0; 0]);
        assert_eq!(leaving(&[(0, clock), (20, slow), (65, slow)], 66), [0, 65]);
        assert_eq!(leaving(&[(0, trigger), (20, slow)], 65), [0]);
        assert_eq!(leaving(&[(64, trigger)], 129), [64]);
        assert_eq!(leaving(&[(0, NotEmg::Constant), (1, slow)], 66), [0, 1]);
        assert_eq!(leaving(&[(0, clock)], 64), [0]);
    }
}
