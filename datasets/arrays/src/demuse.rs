//! DEMUSE's `.mat`: `SIG` is a cell shaped like the grid. Its paths and description are never read.

use myogrid_core::{Result, TrackKind, bail, ensure, montage};
use myogrid_files::limits;
use myogrid_import::grids::places;
use myogrid_import::{Assumption, GridChoice, ReadOptions, RecordingBuilder, Trace, grids};

use crate::array::{Array, Variables};
use crate::units::stored_units;

pub fn read(variables: &Variables, options: &ReadOptions) -> Result<RecordingBuilder> {
    let &Array::Cell { rows, ref cells } = variables.get("SIG") else { bail!("`SIG` is not a cell") };
    limits::check_size(cells.len(), 0)?;
    let rate = options.rate_or_ask(variables.get("fsamp").scalar())?;
    let discarded = variables.get("discardChannelsVec").values();
    let (mut traces, mut is_filled) = (Vec::new(), Vec::new());
    for (index, cell) in cells.iter().enumerate() {
        let samples = cell.vector();
        ensure!(
            samples.is_some() || cell.matrix().is_none_or(|matrix| matrix.length() <= 1),
            "cell {} of `SIG` is not one channel; name a matrix with `--variable`",
            index + 1
        );
        is_filled.push(samples.is_some());
        let Some(samples) = samples else { continue };
        let is_discarded = discarded.len() == cells.len() && discarded[index] == 1.0;
        let name = format!("R{}C{}", index % rows + 1, index / rows + 1);
        traces.push(Trace {
            fault: is_discarded.then(|| "discarded in DEMUSE".into()),
            ..Trace::new(name, "", rate, samples)
        });
    }
    ensure!(!traces.is_empty(), "`SIG` holds no signal; save the file with its EMG");
    ensure!(
        traces.iter().all(|trace| trace.samples.len() == traces[0].samples.len()),
        "the channels of `SIG` differ in length; save the file again"
    );

    let mut builder = RecordingBuilder::new("DEMUSE MAT", options);
    let of_choice = || match &options.grid {
        Some(GridChoice::Code(code)) => grids::by_code(code).ok().map(|entry| entry.grid.geometry().ied_mm),
        // These replace the grid, spacing and all.
        Some(GridChoice::File(_) | GridChoice::Bipolar) => Some(1.0),
        _ => None,
    };
    let ied_mm = variables.get("IED").scalar().filter(|&ied| ied > 0.0).or(options.ied_mm).or_else(of_choice);
    let ied_mm = ied_mm.ok_or("the file does not state the electrode spacing; give it in mm with `--ied`")?;
    // A linear array is as often saved in one row.
    let grid = places::by_columns(&is_filled, if rows == 1 { cells.len() } else { rows }, ied_mm)?;
    if rows > 1 && rows * rows <= cells.len() {
        builder.assume(Assumption::Orientation, places::axis_warning(grid.orientation()));
    }
    let mode = variables.get("origRecMode").strings().concat();
    if !mode.is_empty() && !mode.to_lowercase().starts_with("mono") {
        ensure!(
            options.montage.is_some(),
            "the recording mode is `{mode}`, not monopolar; state what it is with `--montage`"
        );
    }
    let block = builder.push_emg(traces, montage::MONOPOLAR, Some(grid))?;
    block.is_placed_by_file = true;
    block.units = stored_units(variables.get("MUPulses").parts().iter(), Some(variables.get("IPTs")));
    if let Some(samples) = variables.get("ref_signal").vector() {
        builder.push_other(Trace {
            kind: Some(TrackKind::Force),
            ..Trace::new("ref_signal", "a.u.", rate, samples)
        })?;
    }
    Ok(builder)
}
