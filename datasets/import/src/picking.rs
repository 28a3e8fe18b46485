//! `--channels`: the user's choice of the EMG's channels, and of their muscles.

use myogrid_core::{Grid, Result, TrackKind, bail, ensure, montage};
use myogrid_files::suggest;

use crate::builder::{Block, RecordingBuilder, Standing};
use crate::options::ReadOptions;
use crate::units;

const EXAMPLE: &str =
    "write it like `1,3`, `Biceps,Triceps` or `1-64=vastus lateralis,65-128=vastus medialis`";

/// One of the file's channels.
#[derive(Clone, Copy)]
struct Source<'a> {
    block: &'a Block,
    index: usize,
}

impl Source<'_> {
    fn number(&self) -> usize {
        self.block.numbers[self.index]
    }

    fn name(&self) -> &str {
        self.block.name(self.index)
    }
}

/// The channels of one muscle, or all that were given none, in the user's order.
struct Group<'a> {
    muscle: Option<String>,
    sources: Vec<Source<'a>>,
}

/// A number, a range of numbers, a label, or a part of the labels of EMG channels. `all` is in order of number.
fn find<'a>(all: &[Source<'a>], wanted: &str) -> Result<Vec<Source<'a>>> {
    let (first, last) = wanted.split_once(['-', '–', ':']).unwrap_or((wanted, wanted));
    if let (Ok(first), Ok(last)) = (first.trim().parse::<usize>(), last.trim().parse::<usize>()) {
        let (low, high) = (first.min(last), first.max(last));
        ensure!(
            low > 0 && high <= all.len(),
            "`--channels` asks for `{wanted}`, but the file has channels 1 to {}, which `myogrid info` lists",
            all.len()
        );
        let mut found = all[low - 1..high].to_vec();
        if first > last {
            found.reverse();
        }
        return Ok(found);
    }
    let lower = wanted.to_lowercase();
    let mut found: Vec<_> =
        all.iter().copied().filter(|source| source.name().to_lowercase() == lower).collect();
    if found.is_empty() {
        // `EMG 1` is no part of `EMG 12`.
        let holds = |source: &Source| {
            let name = source.name().to_lowercase();
            let ends_whole = |(at, _): (usize, &str)| {
                let is_digit = |c: char| c.is_ascii_digit();
                !(lower.ends_with(is_digit) && name[at + lower.len()..].starts_with(is_digit))
            };
            source.block.kind == TrackKind::Emg && name.match_indices(&lower).any(ends_whole)
        };
        found = all.iter().copied().filter(holds).collect();
    }
    ensure!(
        !found.is_empty(),
        "`--channels` asks for `{wanted}`, but no channel has that label; {}",
        suggest::remedy(wanted, all.iter().take(64).map(Source::name))
    );
    Ok(found)
}

fn groups<'a>(all: &[Source<'a>], text: &str) -> Result<Vec<Group<'a>>> {
    let (mut groups, mut is_taken): (Vec<Group>, _) = (Vec::new(), vec![false; all.len() + 1]);
    for item in text.split([',', ';']).map(str::trim).filter(|item| !item.is_empty()) {
        let (wanted, muscle) = match item.split_once('=') {
            Some((wanted, muscle)) => (wanted.trim(), Some(muscle.trim().to_owned())),
            None => (item, None),
        };
        ensure!(!wanted.is_empty() && muscle.as_deref() != Some(""), "`--channels` has `{item}`; {EXAMPLE}");
        let sources = match find(all, wanted) {
            Err(_) if muscle.as_deref().is_some_and(|muscle| find(all, muscle).is_ok()) => {
                bail!("`--channels` has `{item}`, but the channels come before the muscle; {EXAMPLE}")
            }
            found => found?,
        };
        for source in &sources {
            let (number, unit) = (source.number(), &source.block.signal.header().unit);
            ensure!(
                !std::mem::replace(&mut is_taken[number], true),
                "`--channels` has channel {number} twice; name it once"
            );
            ensure!(
                !units::is_other_quantity(unit),
                "`--channels` has channel {number} (`{}`), which is in {unit} and so is no EMG; leave it out",
                source.name()
            );
        }
        match groups.iter_mut().find(|group| group.muscle == muscle) {
            Some(group) => group.sources.extend(sources),
            None => groups.push(Group { muscle, sources }),
        }
    }
    ensure!(!groups.is_empty(), "`--channels` names no channel; {EXAMPLE}");
    Ok(groups)
}

/// Whether two channels can be part of one signal.
fn can_join(a: &Source, b: &Source) -> bool {
    let (first, second) = (a.block.signal.header(), b.block.signal.header());
    let is_open = |block: &Block| block.is_unplaced || block.kind != TrackKind::Emg;
    let is_alike = (first.rate, first.start, &first.spans) == (second.rate, second.start, &second.spans)
        && (first.montage == second.montage || (is_open(a.block) && is_open(b.block)));
    std::ptr::eq(a.block, b.block) || (is_alike && a.block.grid.is_none() && b.block.grid.is_none())
}

/// Channels of one grid keep their places on it.
fn part_of_grid(block: &Block, grid: &Grid, indices: &[usize]) -> Result<Block> {
    let part = block.pick(indices.iter().copied())?;
    if indices.iter().copied().eq(0..block.signal.width()) {
        return Ok(Block { grid: Some(grid.clone()), ..part });
    }
    ensure!(
        block.signal.header().montage != montage::SINGLE_DIFFERENTIAL,
        "`--channels` takes a part of the differences on grid {}; take them all, and exclude some with `--bad`",
        grid.name()
    );
    let numbers: Vec<_> = indices.iter().map(|index| index + 1).collect();
    Ok(Block { grid: Some(crate::label_numbers::rewired(grid, &numbers)?), ..part })
}

impl RecordingBuilder {
    pub(crate) fn pick_channels(&mut self, options: &ReadOptions) -> Result<()> {
        let Some(text) = &options.channels else { return Ok(()) };
        let blocks = std::mem::take(&mut self.blocks);
        let mut all: Vec<_> = blocks
            .iter()
            .flat_map(|block| (0..block.signal.width()).map(move |index| Source { block, index }))
            .collect();
        all.sort_by_key(Source::number);
        let groups = match groups(&all, text) {
            Err(error)
                if options.may_be_factors && !text.contains(|c: char| c.is_ascii_digit() || c == '=') =>
            {
                self.warnings.push(format!(
                    "the list's `channels` is taken as a factor only, since as an option it fails: {error}"
                ));
                self.blocks = blocks;
                return Ok(());
            }
            groups => groups?,
        };
        for Group { muscle, sources } in &groups {
            for run in sources
                .chunk_by(|a, b| can_join(a, b) && (muscle.is_some() || a.block.muscle == b.block.muscle))
            {
                let mut picked = self.joined(run, options)?;
                picked.muscle = muscle.clone().or(picked.muscle);
                self.blocks.push(picked);
            }
        }
        let picked: Vec<_> = groups.iter().flat_map(|group| &group.sources).map(Source::number).collect();
        let others = blocks.into_iter().filter(|block| block.kind != TrackKind::Emg);
        self.blocks.extend(others.filter(|block| !picked.contains(&block.numbers[0])));
        Ok(())
    }

    fn joined(&mut self, run: &[Source], options: &ReadOptions) -> Result<Block> {
        let first = run[0].block;
        if let Some(force) =
            run.iter().find(|source| source.block.kind == TrackKind::Force && options.force.is_some())
        {
            bail!("channel {} is both in `--channels` and the `--force`; choose one", force.number());
        }
        let indices: Vec<_> = run.iter().map(|source| source.index).collect();
        if let Some(grid) = &first.grid {
            return part_of_grid(first, grid, &indices);
        }
        if first.kind == TrackKind::Emg && run.iter().all(|source| std::ptr::eq(source.block, first)) {
            return first.pick(indices);
        }
        let is_unplaced =
            run.iter().any(|source| source.block.is_unplaced || source.block.kind != TrackKind::Emg);
        let recorded = if is_unplaced { montage::MONOPOLAR } else { &first.signal.header().montage };
        let mut block =
            self.emg_block(run.iter().map(|source| source.block.trace(source.index)).collect(), recorded)?;
        let mut header = block.signal.header().clone();
        header.start = first.signal.header().start;
        block.signal = block.signal.with_header(header)?;
        let numbers = run.iter().map(Source::number).collect();
        Ok(Block { is_unplaced, numbers, standing: Standing::Likely, muscle: first.muscle.clone(), ..block })
    }
}
