//! The other signals of a BIDS recording, such as its force, from `_physio.tsv.gz`.

use std::path::Path;

use flate2::read::MultiGzDecoder;
use myogrid_core::{Result, TrackKind, ensure};
use myogrid_files::limits::{self, MAX_TEXT_BYTES};
use myogrid_files::text;
use myogrid_import::{RecordingBuilder, Trace};
use serde_json::Value;

use super::sidecar::Sidecars;

pub fn add(sidecars: &Sidecars, builder: &mut RecordingBuilder) -> Result<()> {
    for (device, path) in sidecars.physio() {
        let json = sidecars.json("physio.json", device)?;
        for trace in read(path, &json).map_err(|error| error.in_file(path))? {
            builder.push_other(Trace { kind: Some(TrackKind::Auxiliary), ..trace })?;
        }
    }
    Ok(())
}

fn read(path: &Path, json: &Value) -> Result<Vec<Trace>> {
    let names: Vec<_> = json["Columns"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
    let rate = json["SamplingFrequency"].as_f64().filter(|&rate| rate > 0.0 && !names.is_empty());
    let (rate, start) = rate
        .zip(json["StartTime"].as_f64())
        .ok_or("its `_physio.json` must give `SamplingFrequency`, `StartTime` and `Columns`; add them")?;
    limits::check_size(names.len(), 0)?;
    let bytes = limits::inflate(MultiGzDecoder::new(limits::open(path, MAX_TEXT_BYTES)?), MAX_TEXT_BYTES)?;
    let mut columns = vec![Vec::new(); names.len()];
    for (number, line) in (1..).zip(text::decode(&bytes)?.content.lines()) {
        let cells: Vec<_> = line.split('\t').map(str::trim).collect();
        if line.trim().is_empty() || (number == 1 && cells == names) {
            continue;
        }
        ensure!(
            cells.len() == names.len(),
            "line {number} has {} cells, but `Columns` names {}; make them agree",
            cells.len(),
            names.len()
        );
        for (column, cell) in columns.iter_mut().zip(cells) {
            let is_missing = ["", "n/a", "nan"].iter().any(|word| cell.eq_ignore_ascii_case(word));
            let value = text::written_number(cell).or(is_missing.then_some(f64::NAN));
            column
                .push(value.ok_or_else(|| format!("line {number}: `{cell}` is not a number; correct it"))?
                    as f32);
        }
    }
    let stored = columns[0].len() * names.len();
    limits::check_gaps(stored, stored as f64 + start.max(0.0) * rate * names.len() as f64)?;
    let trace = |(name, samples): (&str, _)| {
        Trace::new(name, json[name]["Units"].as_str().unwrap_or("a.u."), rate, samples).starting_at(start)
    };
    Ok(names.into_iter().zip(columns).map(trace).collect())
}
