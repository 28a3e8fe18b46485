//! OTBioLab's `.mat` export: `Data`, with a `Description` of each channel.

use myogrid_core::{MAX_CHANNELS, Result, TrackKind, ensure};
use myogrid_files::numbers::Matrix;
use myogrid_files::text;
use myogrid_import::{ReadOptions, RecordingBuilder, Trace, grids, units};

use crate::array::{Array, Variables};

pub fn read(variables: &Variables, options: &ReadOptions) -> Result<RecordingBuilder> {
    let (descriptions, default_unit) =
        (variables.get("Description").strings(), variables.get("Unit").strings().concat());
    let count = descriptions.len();
    ensure!(
        (1..=MAX_CHANNELS).contains(&count),
        "`Description` names {count} channels; the limit is 1 to {MAX_CHANNELS}"
    );
    let rate = variables.get("SamplingFrequency").scalar().or(options.rate).ok_or(
        "`SamplingFrequency` is missing, so the file may be truncated; export it again, or give `--rate`",
    )?;
    let trace = |(samples, description): (Vec<f32>, &String)| {
        let (name, unit) =
            text::split_bracket(description, '[', ']').unwrap_or((description.trim(), &default_unit));
        let has_code = grids::in_label(name).is_some() || grids::code_like(name).is_some();
        // OTBioLab gives EMG off a grid in µV or mV, and what it derives from a grid in arbitrary units.
        let is_other = units::microvolts(unit).map_or(!unit.is_empty(), |factor| factor == 1e6 && !has_code);
        Trace { kind: is_other.then_some(TrackKind::Auxiliary), ..Trace::new(name, unit, rate, samples) }
    };
    let mut builder = RecordingBuilder::new("OTBioLab MAT export", options);
    builder.warnings.extend(time_warning(variables, rate));
    builder.unarranged =
        channels(variables.get("Data"), count)?.into_iter().zip(&descriptions).map(trace).collect();
    Ok(builder)
}

/// The channels of the matrices in `Data`, side by side. Their number tells which axis is time.
fn channels(data: &Array, count: usize) -> Result<Vec<Vec<f32>>> {
    let parts: Option<Vec<_>> = data.parts().iter().map(Array::matrix).collect();
    let parts = parts.ok_or("`Data` is not a matrix of real numbers")?;
    let total = |size: fn(&Matrix) -> usize| parts.iter().map(size).sum::<usize>();
    let by_rows = total(|part| part.columns) != count;
    ensure!(
        !by_rows || total(|part| part.rows) == count,
        "`Data` does not have the {count} channels that `Description` names"
    );
    let mut channels = Vec::new();
    for part in &parts {
        channels.extend(part.channels(by_rows)?);
    }
    ensure!(
        channels.iter().all(|channel| channel.len() == channels[0].len()),
        "the parts of `Data` differ in length; export tracks of one rate and length"
    );
    Ok(channels)
}

fn time_warning(variables: &Variables, rate: f64) -> Option<String> {
    let times = variables.get("Time").parts().first()?.matrix()?.numbers;
    let mut ends = Vec::new();
    let last = times.len().checked_sub(1).filter(|&last| last > 0)?;
    [0, last].into_iter().for_each(|index| times.read(index..index + 1, &mut ends));
    let implied = last as f64 / (ends[1] - ends[0]);
    let warning = format!(
        "`Time` implies {implied:.1} Hz, or has a gap, but `SamplingFrequency` says {rate} Hz, which was used; see `--rate`"
    );
    ((implied / rate - 1.0).abs() > 0.002).then_some(warning)
}
