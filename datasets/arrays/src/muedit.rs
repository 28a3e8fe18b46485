//! MUedit's `.mat`: the struct `signal`, with its grids one after another.

use myogrid_core::{Grid, Result, montage};
use myogrid_import::grids::{self, places};
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, StoredUnits, Trace};

use crate::array::{Array, Variables};
use crate::units::stored_units;

pub fn read(signal: &Variables, edition: &Array, options: &ReadOptions) -> Result<RecordingBuilder> {
    let rate = options.rate_or_ask(signal.get("fsamp").scalar())?;
    let data = signal.get("data").matrix().ok_or("`signal.data` is not a matrix of real numbers")?;
    let mut rest = Trace::numbered("channel", "mV", rate, data.lengthwise()?);
    let mut builder = RecordingBuilder::new("MUedit MAT", options);
    builder.assume(
        Assumption::Unit,
        "MUedit stores no unit, so mV is assumed, and what it read from an .otb+ file is a third too small; state it with `--unit`",
    );
    let (codes, muscles) = (signal.get("gridname").strings(), signal.get("muscle").strings());
    for (index, code) in codes.iter().enumerate() {
        let own = stated_grid(signal, index, code);
        let known = own.as_ref().or(grids::in_label(code).map(|entry| &entry.grid));
        let count = known.map_or(rest.len() / (codes.len() - index), Grid::channel_count).min(rest.len());
        if count == 0 {
            builder.warnings.push(format!("`signal.data` has no channels left for grid {code}"));
            break;
        }
        let mut traces: Vec<_> = rest.drain(..count).collect();
        let mask = signal.get("EMGmask").parts().get(index).map(Array::values).unwrap_or_default();
        for (channel, trace) in traces.iter_mut().enumerate() {
            trace.muscle = muscles.get(index).filter(|muscle| !muscle.is_empty()).cloned();
            trace.fault = (mask.get(channel) == Some(&1.0)).then(|| "discarded in MUedit".into());
        }
        let grid = own.or_else(|| builder.grid_by_code(code, &(1..=count).collect::<Vec<_>>()));
        builder.push_emg(traces, montage::MONOPOLAR, grid)?.units = units_of(signal, edition, index);
    }
    if codes.is_empty() {
        builder.push_unplaced(std::mem::take(&mut rest))?;
    }
    let names = signal.get("auxiliaryname").strings();
    let auxiliary = signal.get("auxiliary").matrix().filter(|matrix| matrix.length() > 1);
    for (index, samples) in
        auxiliary.map(|matrix| matrix.lengthwise()).transpose()?.into_iter().flatten().enumerate()
    {
        let name = names.get(index).cloned().unwrap_or(format!("auxiliary {}", index + 1));
        rest.push(Trace::new(name, "", rate, samples));
    }
    for (field, name) in [("path", "performed path"), ("target", "target")] {
        rest.extend(signal.get(field).vector().map(|samples| Trace::new(name, "", rate, samples)));
    }
    rest.into_iter().try_for_each(|trace| builder.push_other(Trace { unit: "a.u.".into(), ..trace }))?;
    if builder.guess_force().is_some_and(|name| name == "performed path") {
        let warning = "`path` is taken as the force, though MUedit may have put an EMG envelope there; confirm with `--force path`, or use `--force none`";
        builder.assume(Assumption::Force, warning);
    }
    Ok(builder)
}

/// A grid's motor units: as they were edited, if they were.
fn units_of(signal: &Variables, edition: &Array, grid: usize) -> StoredUnits {
    let holder = match edition {
        Array::Struct(edition) if edition.has("Distimeclean") => {
            let firings = edition.get("Distimeclean").parts().get(grid).map_or(&[][..], Array::parts);
            return stored_units(firings.iter(), edition.get("Pulsetrainclean").parts().get(grid));
        }
        Array::Struct(edition) if edition.has("Dischargetimes") => edition,
        _ => signal,
    };
    // This cell has a row for each grid.
    match holder.get("Dischargetimes") {
        Array::Cell { rows, cells } if grid < *rows => {
            stored_units(cells.iter().skip(grid).step_by(*rows), holder.get("Pulsetrain").parts().get(grid))
        }
        _ => StoredUnits::default(),
    }
}

/// The grid as a decomposition recorded it, if it did so soundly.
fn stated_grid(signal: &Variables, index: usize, code: &str) -> Option<Grid> {
    let table = signal.get("coordinates").parts().get(index)?.matrix().filter(|table| table.columns == 2)?;
    let [rows, columns] = &table.channels(false).ok()?[..] else { return None };
    let at: Vec<_> =
        rows.iter().zip(columns).map(|(&row, &column)| Some((row as usize, column as usize))).collect();
    let spacings: Vec<_> = signal.get("IED").parts().iter().flat_map(Array::values).collect();
    let known = || grids::in_label(code).map(|entry| entry.grid.geometry().ied_mm);
    let ied_mm = spacings.get(index).copied().or_else(known)?;
    places::recognise(places::wiring(&at, (1, 1)).ok()?, ied_mm, code).ok()
}
