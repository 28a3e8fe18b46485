//! Applies the user's grid, montage, spacing and orientation to the EMG.

use myogrid_core::{Grid, Result, TrackKind, bail, ensure, montage};

use crate::builder::{Assumption, Block, RecordingBuilder};
use crate::grids::{self, wiring_check};
use crate::label_numbers;
use crate::options::{GridChoice, Montage, ReadOptions};

impl RecordingBuilder {
    /// The grid that the user names, as it lay.
    pub(crate) fn named_grid(&mut self, options: &ReadOptions) -> Result<Option<Grid>> {
        let grid = match &options.grid {
            Some(GridChoice::File(path)) => grids::read_map(path)?,
            Some(GridChoice::Code(code)) => {
                let entry = grids::by_code(code)?;
                self.warnings.extend(entry.spacing_warning().filter(|_| options.ied_mm.is_none()));
                entry.grid
            }
            _ => return Ok(None),
        };
        Ok(Some(grid.oriented(options.orientation.unwrap_or_default())))
    }

    pub(crate) fn place(&mut self, chosen: Option<Grid>, options: &ReadOptions) -> Result<()> {
        let stated = if options.says_bipolar() { Some(Montage::Bipolar) } else { options.montage };
        ensure!(
            chosen.is_none() || stated != Some(Montage::Bipolar),
            "bipolar channels lie on no grid; for differences along a grid use `--montage single-differential`"
        );
        let is_emg = |block: &Block| block.kind == TrackKind::Emg;
        for block in self.blocks.iter_mut().filter(|block| is_emg(block)) {
            block.set_montage(stated.map(Montage::name))?;
        }
        if let Some(grid) = &chosen {
            self.check_room(grid)?;
        }
        for block in std::mem::take(&mut self.blocks) {
            let own = block.grid.clone();
            let parts = match chosen.as_ref().filter(|grid| is_emg(&block) && block.can_fill(grid)) {
                Some(grid) => self.put_on(block, grid, options)?,
                None => vec![block],
            };
            for mut part in parts {
                if let Some(grid) = part.grid.take() {
                    let orientation = options.orientation.unwrap_or(grid.orientation());
                    let ied_mm = options.ied_mm.unwrap_or(grid.geometry().ied_mm);
                    let grid = Grid::new(grid.name(), ied_mm, grid.wiring().into())?.oriented(orientation);
                    self.warnings.extend(wiring_check::warning(
                        &part.signal,
                        &grid,
                        own.as_ref(),
                        part.is_placed_by_file,
                    ));
                    self.warnings.extend(part.pairing_warning(&grid));
                    part.grid = Some(grid);
                }
                self.blocks.push(part);
            }
        }
        Ok(())
    }

    fn check_room(&self, grid: &Grid) -> Result<()> {
        let emg = || self.blocks.iter().filter(|block| block.kind == TrackKind::Emg);
        let Some(found) = emg().map(|block| block.signal.width()).max() else { return Ok(()) };
        if emg().any(|block| block.can_fill(grid)) {
            return Ok(());
        }
        let fitting = grids::catalogue().iter().map(|entry| &entry.grid);
        let fitting = fitting.filter(|known| known.channel_count() == found && is_same_size(known, grid));
        let codes: Vec<_> = fitting.map(Grid::name).collect();
        let remedy = match codes.is_empty() {
            true => "check `--grid`, and `--montage` if they are differences".into(),
            false => {
                format!("say which place is empty with a map file, or `--grid` one of {}", codes.join(", "))
            }
        };
        bail!("grid {} needs {} channels, but there are {found}; {remedy}", grid.name(), grid.channel_count())
    }

    fn put_on(&mut self, mut block: Block, grid: &Grid, options: &ReadOptions) -> Result<Vec<Block>> {
        if block.signal.header().montage == montage::BIPOLAR {
            block.set_montage(Some(montage::MONOPOLAR))?;
            if !block.is_montage_assumed {
                let warning = "the file calls its EMG bipolar, but on a grid it is taken as monopolar; state which with `--montage`";
                self.assume(Assumption::Montage, warning);
            }
        }
        let (width, count) = (block.signal.width(), grid.channel_count());
        let is_code = matches!(options.grid, Some(GridChoice::Code(_)));
        if let Some(parts) = block.numbered_parts(grid) {
            let mut placed = Vec::new();
            for (indices, numbers) in parts {
                self.warnings.extend(label_numbers::warning(grid, &numbers));
                let grid = Some(label_numbers::rewired(grid, &numbers)?);
                placed.push(Block { grid, is_placed_by_file: true, ..block.pick(indices)? });
            }
            return Ok(placed);
        }
        match &block.grid {
            Some(own) if is_code && block.is_placed_by_file => {
                ensure!(
                    is_same_size(own, grid),
                    "the file places its channels itself, and not on a grid the size of {}; leave out `--grid`, or give a map file",
                    grid.name()
                );
                if own.wiring() != grid.wiring() {
                    self.warnings.push(format!(
                        "the file places its channels itself, so only the spacing of {} was used; a map file would replace its layout",
                        grid.name()
                    ));
                }
                let kept = Grid::new(own.name(), grid.geometry().ied_mm, own.wiring().into())?;
                return Ok(vec![Block { grid: Some(kept.oriented(own.orientation())), ..block }]);
            }
            None if is_code && width >= 2 * count => {
                let grids = width / count;
                let name = grid.name();
                self.warnings.push(format!(
                    "the {width} EMG channels are taken as {grids} grids {name}, one after another"
                ));
                let end = |index: usize| if index + 1 == grids { width } else { (index + 1) * count };
                let part =
                    |index| Ok(Block { grid: Some(grid.clone()), ..block.pick(index * count..end(index))? });
                return (0..grids).map(part).collect();
            }
            None if is_code => {
                if let Some(filled) = self.without_placeholder(&block, grid)? {
                    return Ok(vec![filled]);
                }
            }
            _ => {}
        }
        Ok(vec![Block { grid: Some(grid.clone()), is_placed_by_file: false, ..block }])
    }

    /// Some programs keep an empty channel for the corner that has no electrode, and then the rest
    /// may be in spatial order.
    fn without_placeholder(&mut self, block: &Block, grid: &Grid) -> Result<Option<Block>> {
        let (rows, width) = (grid.wiring().len(), block.signal.width());
        if width != rows * grid.wiring()[0].len() || width != grid.channel_count() + 1 {
            return Ok(None);
        }
        let frames = block.signal.header().frames;
        let is_empty =
            |&index: &usize| block.signal.channel(index, 0..frames).all(|x| x == 0.0 || x.is_nan());
        let Some(empty) = [width - 1, 0, rows - 1, width - rows].into_iter().find(is_empty) else {
            return Ok(None);
        };
        let rest = block.pick((0..width).filter(|&index| index != empty))?;
        let is_filled: Vec<_> = (0..width).map(|index| index != empty).collect();
        let spatial = grids::places::by_columns(&is_filled, rows, grid.geometry().ied_mm)?;
        let is_spatial = match wiring_check::clearly_better(&rest.signal, &spatial, grid) {
            Some(is_first_better) => is_first_better,
            None => grid.wiring()[empty % rows][empty / rows].is_none(),
        };
        let order =
            if is_spatial { "column by column".into() } else { format!("as {} is wired", grid.name()) };
        self.warnings.push(format!(
            "channel {} is empty, so it is left out and the other {} are placed {order}; a map file for `--grid` would settle it",
            empty + 1,
            width - 1
        ));
        let grid = if is_spatial { spatial } else { grid.clone() };
        Ok(Some(Block { grid: Some(grid), is_placed_by_file: is_spatial, ..rest }))
    }
}

fn is_same_size(a: &Grid, b: &Grid) -> bool {
    let sides = |grid: &Grid| {
        let (rows, columns) = (grid.wiring().len(), grid.wiring()[0].len());
        (rows.max(columns), rows.min(columns))
    };
    sides(a) == sides(b)
}

impl Block {
    /// Also takes the channels off their places, which the track gives them again.
    pub(crate) fn set_montage(&mut self, name: Option<&str>) -> Result<()> {
        let mut header = self.signal.header().clone();
        header.montage = name.map_or(header.montage, String::from);
        if self.grid.is_some() || name == Some(montage::BIPOLAR) {
            header.geometry = None;
            header.channels.iter_mut().for_each(|channel| channel.position = None);
        }
        self.grid.take_if(|_| name == Some(montage::BIPOLAR));
        self.signal = self.signal.with_header(header)?;
        Ok(())
    }

    fn is_differential(&self) -> bool {
        self.signal.header().montage == montage::SINGLE_DIFFERENTIAL
    }

    /// Differences are numbered in ways of their own, and a map may be drawn for the channels as the file has them.
    fn numbered_parts(&self, grid: &Grid) -> Option<Vec<(Vec<usize>, Vec<usize>)>> {
        let fits_as_it_is =
            self.is_differential() || self.is_placed_by_file || self.signal.width() == grid.channel_count();
        self.by_label_numbers(grid.channel_count()).filter(|_| !fits_as_it_is)
    }

    fn can_fill(&self, grid: &Grid) -> bool {
        let width = self.signal.width();
        let needed =
            if self.is_differential() { grid.differential_pairs(width).len() } else { grid.channel_count() };
        width >= needed || self.numbered_parts(grid).is_some()
    }

    /// Where columns run different ways, the order of differences that software took is a guess.
    fn pairing_warning(&self, grid: &Grid) -> Option<String> {
        let width = self.signal.width();
        let runs_up = grid
            .layout()
            .windows(2)
            .any(|rows| rows[0].iter().zip(&rows[1]).any(|(a, b)| b.is_some() && a > b));
        let warning = format!(
            "the {width} differences are taken to follow the wiring of {}, without those between columns; if each column runs from the top, give a map file",
            grid.name()
        );
        (self.is_differential() && width + 1 < grid.channel_count() && runs_up).then_some(warning)
    }
}
