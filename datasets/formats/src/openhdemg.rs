//! openhdemg's gzipped JSON, and its module folder.

use std::path::{Path, PathBuf};

use flate2::bufread::MultiGzDecoder;
use myogrid_core::{Result, TrackKind, ensure, montage};
use myogrid_files::limits::{self, DAMAGED, MAX_BYTES, MAX_TEXT_BYTES, TRUNCATED};
use myogrid_files::numbers::{Matrix, Numbers};
use myogrid_files::text;
use myogrid_import::grids::places;
use myogrid_import::{Assumption, ReadOptions, RecordingBuilder, StoredUnits, Trace};
use serde::Deserialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

const MANIFEST: &str = "manifest.json";
const SIGNALS: [&str; 3] = ["RAW_SIGNAL", "REF_SIGNAL", "IPTS"];
const FIRINGS: &str = "MUPULSES";

/// What either format holds.
struct Content {
    format: &'static str,
    is_bipolar: bool,
    rate: Option<f64>,
    ied_mm: Option<f64>,
    emg: Vec<Vec<f32>>,
    reference: Vec<Vec<f32>>,
    units: StoredUnits,
}

/// Whether this is the JSON after someone has unpacked it.
pub fn is_json(start: &[u8]) -> bool {
    start.trim_ascii_start().starts_with(b"{")
        && start.windows(13).take(256).any(|text| text == br#""SOURCE": "\""#)
}

/// The module that a path names, by its folder or its manifest.
pub fn module_of(path: &Path) -> Option<&Path> {
    let folder = if path.ends_with(MANIFEST) { limits::folder_of(path) } else { path };
    // The marker is a hidden file, which copying can lose.
    let is_marked =
        || folder.join(".openhdemg_module").exists() || folder.join("files/RAW_SIGNAL.bin.gz").exists();
    (folder.join(MANIFEST).is_file() && is_marked()).then_some(folder)
}

/// Each value is JSON again, inside a string.
#[derive(Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
struct Outer {
    source: String,
    fsamp: Option<String>,
    ied: Option<String>,
    raw_signal: Option<String>,
    ref_signal: Option<String>,
    mupulses: Option<String>,
    ipts: Option<String>,
}

#[derive(Deserialize)]
struct Frame {
    data: Vec<Vec<Option<f32>>>,
}

pub fn read_json(bytes: &[u8], options: &ReadOptions) -> Result<RecordingBuilder> {
    // Digits of a signal do not shrink a hundredfold, so a file that does is refused early.
    let limit = (200 * bytes.len() as u64).clamp(64 << 20, MAX_TEXT_BYTES);
    let inflated =
        if is_json(bytes) { None } else { Some(limits::inflate(MultiGzDecoder::new(bytes), limit)?) };
    let outer: Outer = serde_json::from_slice(inflated.as_deref().unwrap_or(bytes)).map_err(|_| {
        format!(
            "this is not openhdemg's JSON, so unpack it if it is packed; otherwise {}",
            myogrid_files::limits::UNKNOWN
        )
    })?;
    drop(inflated);
    let channels = |written: &Option<String>| -> Result<Vec<Vec<f32>>> {
        let Some(written) = written else { return Ok(Vec::new()) };
        let rows = serde_json::from_str::<Frame>(written).map_err(|_| DAMAGED)?.data;
        let width = rows.first().map_or(0, Vec::len);
        limits::check_size(width, rows.len())?;
        ensure!(rows.iter().all(|row| row.len() == width), "{DAMAGED}");
        Ok((0..width)
            .map(|column| rows.iter().map(|row| row[column].unwrap_or(f32::NAN)).collect())
            .collect())
    };
    let number = |written: &Option<String>| text::written_number(written.as_ref()?);
    let content = Content {
        format: "openhdemg JSON",
        is_bipolar: outer.source.contains("DELSYS"),
        rate: number(&outer.fsamp),
        ied_mm: number(&outer.ied),
        emg: channels(&outer.raw_signal)?,
        reference: channels(&outer.ref_signal)?,
        units: StoredUnits {
            firings: outer
                .mupulses
                .and_then(|written| serde_json::from_str(&written).ok())
                .unwrap_or_default(),
            sources: channels(&outer.ipts).unwrap_or_default(),
        },
    };
    content.into_draft(options)
}

fn manifest(folder: &Path) -> Result<Value> {
    // Python writes a spacing that it does not know as a bare NaN.
    let content = text::read(&limits::inside(folder, MANIFEST)?)?.content.replace(": NaN", ": null");
    Ok(serde_json::from_str(&content).map_err(|error| format!("{MANIFEST}: {DAMAGED} ({error})"))?)
}

pub fn module_files(folder: &Path) -> Vec<PathBuf> {
    let manifest = manifest(folder).unwrap_or_default();
    let names = SIGNALS.iter().chain([&FIRINGS]).filter_map(|key| manifest[key]["data_file_path"].as_str());
    names.chain([MANIFEST]).filter_map(|name| limits::inside(folder, name).ok()).collect()
}

pub fn read_module(folder: &Path, options: &ReadOptions) -> Result<RecordingBuilder> {
    let manifest = manifest(folder)?;
    let [emg, reference, sources] =
        SIGNALS.map(|key| stored_channels(folder, &manifest[key]).map_err(|error| error.about(key)));
    let (rate, ied_mm) = (manifest["FSAMP"]["value"].as_f64(), manifest["IED"]["value"].as_f64());
    let (emg, reference) = (emg?, reference?);
    let units = stored_firings(folder, &manifest[FIRINGS])
        .and_then(|firings| Ok(StoredUnits { firings, sources: sources? }));
    let warning = units.as_ref().err().map(|error| format!("its motor units are not read: {error}"));
    let content = Content {
        format: "openhdemg module",
        is_bipolar: false,
        rate,
        ied_mm,
        emg,
        reference,
        units: units.unwrap_or_default(),
    };
    let mut builder = content.into_draft(options)?;
    builder.warnings.extend(warning);
    Ok(builder)
}

/// The content of an entry's file, which must have this size.
fn stored_bytes(folder: &Path, name: &str, entry: &Value, expected: usize) -> Result<Vec<u8>> {
    let mut bytes = limits::read_file(&limits::inside(folder, name)?, MAX_BYTES)?;
    if let Some(stated) = entry["checksum"].as_str().and_then(|sum| sum.strip_prefix("sha256:")) {
        ensure!(
            format!("{:x}", Sha256::digest(&bytes)) == stated,
            "`{name}` fails its checksum, so {DAMAGED}"
        );
    }
    if entry["compression"] == "gzip" {
        bytes = limits::inflate(MultiGzDecoder::new(&bytes[..]), MAX_BYTES.min(expected as u64))?;
    }
    ensure!(bytes.len() == expected, "`{name}` does not have the size stated, so {TRUNCATED}");
    Ok(bytes)
}

fn stored_channels(folder: &Path, entry: &Value) -> Result<Vec<Vec<f32>>> {
    let Some(name) = entry["data_file_path"].as_str() else { return Ok(Vec::new()) };
    let size = |axis: usize| entry["shape"][axis].as_u64().map(|size| size as usize).ok_or(DAMAGED);
    let (frames, width, dtype) = (size(0)?, size(1)?, entry["endian_dtype"].as_str().ok_or(DAMAGED)?);
    limits::check_size(width, frames)?;
    let kind = Numbers::of_dtype(dtype, &[])
        .ok_or_else(|| format!("its type `{dtype}` is not read; save floats"))?;
    let bytes = stored_bytes(folder, name, entry, frames * width * kind.stored.size())?;
    let by_rows = entry["order"] != "F";
    let shape = if by_rows { [width, frames] } else { [frames, width] };
    let matrix =
        Matrix::shaped(&shape, Numbers { bytes: &bytes, ..kind }).filter(|matrix| matrix.length() > 0);
    matrix.map_or(Ok(Vec::new()), |matrix| matrix.channels(by_rows))
}

/// The units' firings lie one after another, each with a type of its own.
fn stored_firings(folder: &Path, entry: &Value) -> Result<Vec<Vec<f64>>> {
    let Some(name) = entry["data_file_path"].as_str() else { return Ok(Vec::new()) };
    let (mut trains, mut end) = (Vec::new(), 0usize);
    for (unit, length) in entry["lengths"].as_array().ok_or(DAMAGED)?.iter().enumerate() {
        let kind = entry["endian_dtypes"][unit]
            .as_str()
            .and_then(|dtype| Numbers::of_dtype(dtype, &[]))
            .ok_or(DAMAGED)?;
        let size = length.as_u64().and_then(|length| (length as usize).checked_mul(kind.stored.size()));
        let start = end;
        end = size.and_then(|size| start.checked_add(size)).ok_or(DAMAGED)?;
        trains.push((kind, start..end));
    }
    let bytes = stored_bytes(folder, name, entry, end)?;
    Ok(trains.into_iter().map(|(kind, place)| Numbers { bytes: &bytes[place], ..kind }.to_vec()).collect())
}

impl Content {
    fn into_draft(self, options: &ReadOptions) -> Result<RecordingBuilder> {
        let rate = options.rate_or_ask(self.rate)?;
        let mut builder = RecordingBuilder::new(self.format, options);
        let mut traces = Trace::numbered("channel", "", rate, self.emg);
        let is_filled: Vec<_> =
            traces.iter().map(|trace| trace.samples.iter().any(|x| !x.is_nan())).collect();
        let has_one_gap = is_filled.len() == 65 && is_filled.iter().filter(|&&filled| !filled).count() == 1;
        let ied_mm = self.ied_mm.filter(|&ied| ied > 0.0);
        builder.facts.extend(ied_mm.map(|ied| ("stated spacing in mm".into(), ied.to_string())));
        match ied_mm {
            _ if traces.is_empty() => {}
            _ if self.is_bipolar => drop(builder.push_emg(traces, montage::BIPOLAR, None)?),
            // This is how DEMUSE's cell of 13 × 5 arrives.
            Some(ied_mm) if has_one_gap => {
                traces.retain(|trace| trace.samples.iter().any(|x| !x.is_nan()));
                let grid = places::by_columns(&is_filled, 13, ied_mm)?;
                builder.assume(Assumption::Grid, "65 channels with an empty one are taken as a 13 × 5 grid, column by column; confirm with its code for `--grid`");
                builder.push_emg(traces, montage::MONOPOLAR, Some(grid))?.is_placed_by_file = true;
            }
            _ => builder.push_unplaced(traces)?,
        }
        if let [block] = &mut builder.blocks[..] {
            block.units = self.units;
        }
        for (index, samples) in self.reference.into_iter().enumerate() {
            let kind = (index == 0).then_some(TrackKind::Force);
            let name = if index == 0 { SIGNALS[1].into() } else { format!("{} {}", SIGNALS[1], index + 1) };
            builder.push_other(Trace { kind, ..Trace::new(name, "a.u.", rate, samples) })?;
        }
        Ok(builder)
    }
}
