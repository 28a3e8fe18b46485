//! What a file states, and the one pass that makes a recording of it.

use std::collections::BTreeMap;

use myogrid_core::{
    Event, Grid, MICROVOLT, Recording, Result, Signal, Track, TrackKind, bail, ensure, montage,
};

use crate::{GridChoice, Opened, ReadOptions, grids, suggest, units};

/// Surface EMG has an RMS within this range of µV, with a wide margin.
const PLAUSIBLE_RMS: (f64, f64) = (1.0, 20_000.0);

/// Channels that belong together, in the file's own unit.
pub(crate) struct Block {
    pub kind: TrackKind,
    pub signal: Signal<'static>,
    pub grid: Option<Grid>,
    pub muscle: Option<String>,
}

#[derive(Default)]
pub(crate) struct Draft {
    pub format: &'static str,
    /// In file order. A block that is not EMG has one channel.
    pub blocks: Vec<Block>,
    pub events: Vec<Event>,
    pub facts: BTreeMap<String, String>,
    pub warnings: Vec<String>,
    /// Warnings that lapse when the user names the grid.
    pub grid_warnings: Vec<String>,
}

impl Draft {
    pub fn from_stored(recording: Recording) -> Self {
        let block = |track: &Track| Block {
            kind: track.kind(),
            signal: track.signal().clone(),
            grid: track.grid().cloned(),
            muscle: track.muscle().map(String::from),
        };
        let (events, facts) = (recording.events().into(), recording.facts().clone());
        Self {
            format: "myogrid HDF5",
            blocks: recording.tracks().iter().map(block).collect(),
            events,
            facts,
            ..Self::default()
        }
    }

    /// Marks the channel that most surely is the force, if any is.
    pub fn guess_force(&mut self) {
        let name = |block: &Block| block.signal.header().channels[0].name.clone();
        let rank = |block: &Block| {
            units::force_rank(&name(block), &block.signal.header().unit)
                .filter(|_| block.kind != TrackKind::Emg)
        };
        let Some(best) = self.blocks.iter().filter_map(rank).max() else { return };
        let mut candidates = self.blocks.iter_mut().filter(|block| rank(block) == Some(best));
        if let Some(first) = candidates.next() {
            first.kind = TrackKind::Force;
            if candidates.next().is_some() {
                self.warnings.push(format!(
                    "several channels could be the force, and `{}` was taken; choose with `--force`",
                    name(first)
                ));
            }
        }
    }

    pub fn finish(mut self, options: &ReadOptions) -> Result<Opened> {
        options.check()?;
        if let Some(force) = &options.force {
            self.warnings.retain(|warning| !warning.contains("`--force`"));
            self.choose_force(force)?;
        }
        self.choose_grid(options)?;
        let emg = self.blocks.iter().find(|block| block.kind == TrackKind::Emg).or(self.blocks.first());
        let speed = options.rate.zip(emg).map_or(1.0, |(rate, block)| rate / block.signal.header().rate);
        for event in &mut self.events {
            (event.onset, event.duration) =
                (event.onset / speed, event.duration.map(|duration| duration / speed));
        }
        let tracks =
            self.blocks.into_iter().map(|block| block.into_track(options, speed, &mut self.warnings));
        let recording = Recording::new(tracks.collect::<Result<_>>()?, self.events)?.with_facts(self.facts);
        self.warnings.dedup();
        Ok(Opened { recording, format: self.format, warnings: self.warnings })
    }

    fn choose_force(&mut self, wanted: &str) -> Result<()> {
        let (mut first, mut others) = (1, Vec::new());
        for block in &mut self.blocks {
            let number = first;
            first += block.signal.width();
            if block.kind != TrackKind::Emg {
                block.kind = TrackKind::Auxiliary;
                others.push((
                    number.to_string(),
                    block.signal.header().channels[0].name.to_lowercase(),
                    block,
                ));
            }
        }
        let lower = wanted.trim().to_lowercase();
        if lower == "none" {
            return Ok(());
        }
        let remedy = suggest::remedy(&lower, others.iter().map(|(_, name, _)| name.as_str()));
        let exact = others.iter().any(|(number, name, _)| *number == lower || *name == lower)
            || lower.parse::<usize>().is_ok();
        others.retain(
            |(number, name, _)| {
                if exact { *number == lower || *name == lower } else { name.contains(&lower) }
            },
        );
        match &mut others[..] {
            [(_, _, block)] => block.kind = TrackKind::Force,
            [] => bail!("`--force {wanted}` names no channel beside the EMG; {remedy}"),
            _ => {
                bail!("`--force {wanted}` fits several channels; give its number, as `myogrid info` lists it")
            }
        }
        Ok(())
    }

    fn choose_grid(&mut self, options: &ReadOptions) -> Result<()> {
        let chosen = match &options.grid {
            None | Some(GridChoice::Number(_)) => {
                self.warnings.append(&mut self.grid_warnings);
                return Ok(());
            }
            Some(GridChoice::Bipolar) => None,
            Some(GridChoice::File(path)) => Some(grids::read_map(path)?),
            Some(GridChoice::Code(code)) => {
                let entry = grids::by_code(code)?;
                self.warnings.extend(spacing_warning(&entry));
                Some(entry.grid)
            }
        };
        for block in self.blocks.iter_mut().filter(|block| block.kind == TrackKind::Emg) {
            let mut header = block.signal.header().clone();
            header.geometry = None;
            header.channels.iter_mut().for_each(|channel| channel.position = None);
            match (&chosen, header.montage.as_str()) {
                (None, _) => header.montage = montage::BIPOLAR.into(),
                (Some(_), montage::BIPOLAR) => header.montage = montage::MONOPOLAR.into(),
                _ => {}
            }
            (block.signal, block.grid) = (block.signal.with_header(header)?, chosen.clone());
        }
        Ok(())
    }
}

/// Asks for confirmation of a spacing that the catalogue is not sure of.
pub(crate) fn spacing_warning(entry: &grids::Entry) -> Option<String> {
    let (code, spacing) = (entry.grid.name(), entry.grid.geometry().ied_mm);
    let warning = format!(
        "{code} is assumed to have {spacing} mm between electrodes, and CV scales with that; state it with `--grid {code}@{spacing}`"
    );
    entry.spacing_unconfirmed.then_some(warning)
}

impl Block {
    fn into_track(self, options: &ReadOptions, speed: f64, warnings: &mut Vec<String>) -> Result<Track> {
        let mut header = self.signal.header().clone();
        (header.rate, header.start) = (header.rate * speed, header.start / speed);
        let unit = options.unit.as_ref().filter(|_| self.kind == TrackKind::Emg).unwrap_or(&header.unit);
        let factor = units::microvolts(unit);
        ensure!(
            factor.is_some() || self.kind != TrackKind::Emg,
            "the EMG's unit `{unit}` is no voltage; state it with `--unit`"
        );
        header.unit = if factor.is_some() { MICROVOLT } else { units::tidy(unit) }.into();
        let signal = match factor.filter(|&factor| factor != 1.0) {
            Some(factor) => Signal::new(
                header,
                self.signal.samples().iter().map(|&x| (f64::from(x) * factor) as f32).collect(),
            )?,
            None => self.signal.with_header(header)?,
        };
        if self.kind == TrackKind::Emg {
            warnings.extend(amplitude_warning(&signal));
        }
        let track = Track::new(self.kind, signal)?.over_muscle(self.muscle);
        let Some(grid) = self.grid else { return Ok(track) };
        let unused = track.signal().width().saturating_sub(grid.positions().iter().flatten().count());
        if unused > 0 {
            warnings.push(format!(
                "{unused} EMG channels have no place on grid {} and are not analysed",
                grid.name()
            ));
        }
        let orientation = options.orientation.unwrap_or(grid.orientation());
        track.on_grid(grid.oriented(orientation)).map_err(|error| format!("{error}; check `--grid`").into())
    }
}

/// Judges by differences over 4 ms, which an electrode's offset and drift do not reach.
fn amplitude_warning(emg: &Signal) -> Option<String> {
    let (header, width) = (emg.header(), emg.width());
    let lag = header.frames_in(0.004).max(1);
    let mut squares = vec![(0.0, 0.0); width];
    for frame in (lag..header.frames).step_by(header.frames / 2000 + 1) {
        let pairs = emg.frames(frame - lag..frame - lag + 1).iter().zip(emg.frames(frame..frame + 1));
        for ((sum, count), (a, b)) in
            squares.iter_mut().zip(pairs).filter(|(_, (a, b))| (*b - *a).is_finite())
        {
            (*sum, *count) = (*sum + f64::from(b - a).powi(2) / 2.0, *count + 1.0);
        }
    }
    let mut rms: Vec<f64> =
        squares.iter().map(|(sum, count)| (sum / count).sqrt()).filter(|&rms| rms > 0.0).collect();
    rms.sort_by(f64::total_cmp);
    let typical = *rms.get(rms.len() / 2)?;
    let warning = format!(
        "an amplitude of about {typical:.1e} µV is not plausible for surface EMG; if the file's unit is wrong, state it with `--unit`"
    );
    (typical < PLAUSIBLE_RMS.0 || typical > PLAUSIBLE_RMS.1).then_some(warning)
}
