//! OTBioLab's `.mat` export: `Data`, with a `Description` of each channel.

use std::ops::Range;

use myogrid_core::{Channel, Grid, Header, MAX_CHANNELS, Result, Signal, TrackKind, bail, ensure, montage};

use super::array::{Array, Matrix, Variables};
use crate::draft::{Block, Draft, spacing_warning};
use crate::{grids, units};

/// A description such as `Biceps - IN 1 (Channel 1->64) - GR08MM1305 (12)[uV]`, taken apart.
struct Label<'a> {
    name: &'a str,
    unit: &'a str,
    /// The name without the channel's number.
    source: &'a str,
    number: Option<usize>,
    code: Option<&'a str>,
}

impl<'a> Label<'a> {
    fn new(text: &'a str, default_unit: &'a str) -> Self {
        let closed =
            |text: &'a str, open: char, close: char| text.trim().strip_suffix(close)?.rsplit_once(open);
        let (name, unit) = closed(text, '[', ']').unwrap_or((text, default_unit));
        let numbered =
            closed(name, '(', ')').and_then(|(source, number)| Some((source, number.trim().parse().ok()?)));
        let source = numbered.map_or(name, |(source, _)| source).trim();
        let code =
            grids::in_label(source).map(|entry| entry.grid.name()).or_else(|| grids::code_like(source));
        Self {
            name: name.trim(),
            unit: unit.trim(),
            source,
            number: numbered.map(|(_, number)| number),
            code,
        }
    }

    fn is_voltage(&self) -> bool {
        units::microvolts(self.unit).is_some() && !self.name.to_lowercase().contains("decomposition")
    }

    fn is_on_grid(&self) -> bool {
        self.is_voltage() && self.code.is_some()
    }

    /// Amplifiers give their auxiliary inputs in V or mV, and EMG in µV or mV.
    fn could_be_bipolar(&self) -> bool {
        let says_aux = self.name.to_lowercase().contains("aux") && units::microvolts(self.unit) != Some(1.0);
        self.is_voltage()
            && units::microvolts(self.unit) != Some(1e6)
            && !says_aux
            && units::force_rank(self.name, self.unit).is_none()
    }

    fn muscle(&self) -> Option<String> {
        let (first, _) = self.source.split_once(" - ")?;
        let lower = first.to_lowercase();
        let is_socket = lower.contains("channel")
            || ["in ", "multiple in", "aux"].iter().any(|start| lower.starts_with(start));
        (!is_socket && lower != "not defined" && grids::code_like(first).is_none())
            .then(|| first.trim().into())
    }

    fn continues(&self, before: &Self) -> bool {
        let rises = self.number.zip(before.number).is_none_or(|(number, before)| number > before);
        self.is_on_grid()
            && before.is_on_grid()
            && rises
            && (self.code, self.unit, self.muscle()) == (before.code, before.unit, before.muscle())
    }
}

/// The matrices in `Data`, side by side.
struct Data<'a> {
    parts: Vec<Matrix<'a>>,
    by_rows: bool,
    frames: usize,
}

impl<'a> Data<'a> {
    fn new(data: &Array<'a>, channels: usize) -> Result<Self> {
        let parts: Vec<_> = data
            .parts()
            .iter()
            .map(Array::matrix)
            .collect::<Option<_>>()
            .ok_or("`Data` is not a matrix of real numbers")?;
        let total = |size: fn(&Matrix) -> usize| parts.iter().map(size).sum::<usize>();
        let by_rows = total(|part| part.columns) != channels;
        ensure!(
            !by_rows || total(|part| part.rows) == channels,
            "`Data` does not have the {channels} channels that `Description` names"
        );
        let length = |part: &Matrix| if by_rows { part.columns } else { part.rows };
        let frames = parts.first().map_or(0, length);
        ensure!(
            parts.iter().all(|part| length(part) == frames),
            "the parts of `Data` differ in length; export tracks of one rate and length"
        );
        Ok(Self { parts, by_rows, frames })
    }

    fn interleaved(&self, wanted: &Range<usize>) -> Vec<f32> {
        let mut samples = vec![0.0; self.frames * wanted.len()];
        let mut first = 0;
        for part in &self.parts {
            let end = first + if self.by_rows { part.rows } else { part.columns };
            let (from, to) = (wanted.start.max(first), wanted.end.min(end));
            if from < to {
                part.copy_channels(
                    from - first..to - first,
                    self.by_rows,
                    &mut samples,
                    wanted.len(),
                    from - wanted.start,
                );
            }
            first = end;
        }
        samples
    }
}

pub fn read(variables: &Variables) -> Result<Draft> {
    let strings = |name: &str| variables.get(name).map(Array::strings).unwrap_or_default();
    let (descriptions, default_unit) = (strings("Description"), strings("Unit").concat());
    let count = descriptions.len();
    ensure!(
        (1..=MAX_CHANNELS).contains(&count),
        "`Description` names {count} channels; the limit is 1 to {MAX_CHANNELS}"
    );
    let data = Data::new(variables.get("Data").unwrap_or(&Array::Other), count)?;
    let Some(rate) = variables.get("SamplingFrequency").and_then(Array::scalar) else {
        bail!("`SamplingFrequency` is missing, so the file may be truncated; copy or export it again");
    };
    let labels: Vec<_> = descriptions.iter().map(|text| Label::new(text, &default_unit)).collect();
    let has_grid = labels.iter().any(Label::is_on_grid);

    let mut draft = Draft { format: "OTBioLab MAT export", ..Draft::default() };
    draft.warnings.extend(time_warning(variables, rate));
    let is_bipolar = |label: &Label| !has_grid && label.could_be_bipolar();
    let together = |a: &Label, b: &Label| {
        b.continues(a) || (is_bipolar(a) && is_bipolar(b) && (a.unit, a.muscle()) == (b.unit, b.muscle()))
    };
    let mut first = 0;
    for group in labels.chunk_by(together) {
        let (label, columns) = (&group[0], first..first + group.len());
        first = columns.end;
        let (kind, montage, grid) = if label.is_on_grid() {
            (TrackKind::Emg, montage::MONOPOLAR, place(group, &mut draft.grid_warnings))
        } else if is_bipolar(label) {
            draft.grid_warnings.push("the file names no grid, so its EMG is taken as bipolar; confirm with `--grid bipolar`, or name the grid".into());
            (TrackKind::Emg, montage::BIPOLAR, None)
        } else {
            (TrackKind::Auxiliary, montage::NONE, None)
        };
        let header = Header::new(
            rate,
            data.frames,
            label.unit,
            montage,
            group.iter().map(|label| Channel::new(label.name)).collect(),
        );
        header.check()?;
        let muscle = label.muscle().filter(|_| kind == TrackKind::Emg);
        draft.blocks.push(Block {
            kind,
            signal: Signal::new(header, data.interleaved(&columns))?,
            grid,
            muscle,
        });
    }
    draft.guess_force();
    Ok(draft)
}

/// The grid of these channels. An export may leave some out, so they are placed by their numbers.
fn place(labels: &[Label], warnings: &mut Vec<String>) -> Option<Grid> {
    let Some(entry) = grids::in_label(labels[0].source) else {
        warnings
            .push(format!("the wiring of grid {} is unknown; give its map with `--grid`", labels[0].code?));
        return None;
    };
    warnings.extend(spacing_warning(entry));
    let numbers: Vec<_> =
        labels.iter().zip(1..).map(|(label, order)| label.number.unwrap_or(order)).collect();
    let renumber = |channel: &Option<usize>| {
        numbers.iter().position(|number| Some(*number) == *channel).map(|index| index + 1)
    };
    let wiring = entry.grid.wiring().iter().map(|row| row.iter().map(renumber).collect()).collect();
    let (name, all) = (entry.grid.name(), entry.grid.channel_count());
    if numbers.len() < all {
        warnings.push(format!(
            "only {} of the {all} channels of {name} are in the file; they are counted in file order",
            numbers.len()
        ));
    }
    Grid::new(name, entry.grid.geometry().ied_mm, wiring).ok()
}

fn time_warning(variables: &Variables, rate: f64) -> Option<String> {
    let times = variables.get("Time")?.parts().first()?.matrix()?.numbers;
    let mut ends = Vec::new();
    let last = times.len().checked_sub(1).filter(|&last| last > 0)?;
    [0, last].into_iter().for_each(|index| times.read(index..index + 1, &mut ends));
    let implied = last as f64 / (ends[1] - ends[0]);
    let warning = format!(
        "`Time` implies {implied:.1} Hz, or has a gap, but `SamplingFrequency` says {rate} Hz, which was used; see `--rate`"
    );
    ((implied / rate - 1.0).abs() > 0.002).then_some(warning)
}
