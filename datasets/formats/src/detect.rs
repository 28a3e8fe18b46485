//! Tells formats apart, and hands each file to its reader.

use std::path::{Path, PathBuf};

use myogrid_core::{Result, bail, ensure, store};

use crate::draft::Draft;
use crate::limits::{self, MAX_BYTES, MAX_TEXT_BYTES};
use crate::sieve::Sieve;
use crate::{ReadOptions, archive, bids, edf, mat, npy, openhdemg, otb, poly5, sensor, tabular, text, wfdb};

/// How much of a file is looked at to tell its format.
const START: u64 = 1 << 16;
const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
const GZIP: &[u8] = b"\x1f\x8b";
pub const OWN_FORMAT: &str = "myogrid HDF5";
pub const UNKNOWN: &str = "the format is unknown or the file is damaged; myogrid reads OTB+, OTB4, MAT, EDF, BDF, \
    WFDB, Poly5, openhdemg, NumPy, HDF5, and numbers in CSV or text";

pub fn read(path: &Path, options: &ReadOptions) -> Result<Draft> {
    if let Some(folder) = openhdemg::module_of(path) {
        return openhdemg::read_module(folder, options);
    }
    if path.is_dir() {
        ensure!(!bids::is_root(path), "this is a BIDS data set; draft its study with `myogrid init`");
        bail!("this is a folder; name a file, or draft a study of it with `myogrid init`");
    }
    let start = limits::read_start(path, START)?;
    ensure!(!start.is_empty(), "the file is empty; copy or export it again");
    let whole = || limits::read_file(path, MAX_BYTES);
    if let Some(header) = wfdb::header_of(path) {
        wfdb::read(&header, options)
    } else if sensor::journal::is_journal(&start) {
        sensor::journal::read(path)
    } else if edf::is_edf(&start) {
        read_edf(path, options, Sieve::default())
    } else if mat::is_version_5(&start) {
        mat::read_version_5(whole()?, options)
    } else if start.starts_with(HDF5) && store::format_of(path)?.is_some() {
        Ok(Draft::from_stored(store::read_recording(path)?, OWN_FORMAT))
    } else if [0, 512, 1024, 2048, 4096].iter().any(|&at| start.get(at..at + HDF5.len()) == Some(HDF5)) {
        mat::read_hdf5(path, mat::is_version_7_3(&start), options)
    } else if start.starts_with(npy::MAGIC) {
        npy::read(&whole()?, options)
    } else if start.starts_with(poly5::MAGIC) {
        poly5::read(&whole()?, options)
    } else if start.starts_with(archive::ZIP) || archive::is_tar(&start) {
        read_archive(path, options, Sieve::default())
    } else if sensor::capture::is_capture(path, &start) {
        sensor::capture::read(&whole()?, options)
    } else if start.starts_with(GZIP) || openhdemg::is_json(&start) {
        openhdemg::read_json(&whole()?, options)
    } else {
        read_text(path, &start, options)
    }
}

/// Whether myogrid stored this file itself.
pub fn is_own(path: &Path) -> bool {
    limits::read_start(path, HDF5.len() as u64).is_ok_and(|start| start == HDF5)
        && store::format_of(path).is_ok_and(|format| format.is_some())
}

/// Like [`read`], for the formats that can leave channels undecoded; `None` for any other.
pub fn read_sifted(path: &Path, options: &ReadOptions, sieve: Sieve) -> Result<Option<Draft>> {
    let start = limits::read_start(path, START)?;
    if openhdemg::module_of(path).is_some() || wfdb::header_of(path).is_some() {
        Ok(None)
    } else if edf::is_edf(&start) {
        read_edf(path, options, sieve).map(Some)
    } else {
        archive::is_tar(&start).then(|| read_archive(path, options, sieve)).transpose()
    }
}

fn read_edf(path: &Path, options: &ReadOptions, sieve: Sieve) -> Result<Draft> {
    bids::describe(path, edf::read(&limits::open(path, MAX_BYTES)?, sieve)?, options)
}

fn read_archive(path: &Path, options: &ReadOptions, sieve: Sieve) -> Result<Draft> {
    let file = limits::open(path, MAX_BYTES)?;
    let members = archive::Members::of_file(&file)?;
    ensure!(members.get("workbook.xml").is_none(), "this is a workbook; save the signal's sheet as CSV");
    if members.ending(".npy").next().is_some() {
        return npy::read_bundle(&members, options);
    }
    otb::read(&members, options, sieve)
}

fn read_text(path: &Path, start: &[u8], options: &ReadOptions) -> Result<Draft> {
    let Some(opening) = opening_lines(start) else {
        ensure!(extension(path) != "mat", "this is MAT v4, or damaged; save it in MATLAB with `-v7`");
        bail!("{UNKNOWN}");
    };
    if wfdb::is_header(&opening) || extension(path) == "hea" {
        return wfdb::read(path, options);
    }
    let text = text::decode(&limits::read_file(path, MAX_TEXT_BYTES)?)?;
    let mut draft = tabular::read(&text.content, options)?;
    // Units are understood in any encoding, so only names can suffer.
    let names = draft.blocks.iter().flat_map(|block| &block.signal.header().channels);
    if names
        .map(|channel| &channel.name)
        .chain(draft.events.iter().map(|event| &event.text))
        .any(|name| !name.is_ascii())
    {
        draft.warnings.extend(text.warning);
    }
    Ok(draft)
}

/// The start of a file as text, if it is text. The cut may have split a character.
fn opening_lines(start: &[u8]) -> Option<String> {
    let cuts = if start.len() as u64 == START { 4 } else { 1 };
    (0..cuts).find_map(|cut| text::decode(&start[..start.len() - cut]).ok()).map(|text| text.content)
}

pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether a user would list this path as a recording. It reads at most the first 64 kB.
///
/// Sidecars, lists of recordings, grid maps and result tables are not recordings.
pub fn is_recording(path: &Path) -> bool {
    if path.is_dir() {
        return openhdemg::module_of(path).is_some();
    }
    // macOS leaves `._name` beside each file that it copies to a foreign disk.
    if path.file_name().is_none_or(|name| name.to_string_lossy().starts_with('.')) {
        return false;
    }
    let start = || limits::read_start(path, START).unwrap_or_default();
    match extension(path).as_str() {
        "otb+" | "otb4" | "otb" | "mat" | "edf" | "bdf" | "poly5" | "npy" | "npz" => true,
        "h5" | "hdf5" => !path.ends_with("results.h5"),
        "hea" => !wfdb::is_companion(path),
        "bin" => sensor::capture::is_capture(path, &start()),
        "csv" | "txt" if sensor::journal::is_journal(&start()) => true,
        "json" => start().starts_with(GZIP) || openhdemg::is_json(&start()),
        "csv" | "tsv" | "txt" | "asc" => {
            let start = start();
            let is_long = start.len() as u64 == START;
            opening_lines(&start).is_some_and(|opening| tabular::looks_like_signal(&opening, is_long))
        }
        _ => false,
    }
}

/// Every other file whose content affects how `path` is read; for a folder, the files that are read in it.
pub fn sidecars(path: &Path) -> Vec<PathBuf> {
    let is_header = || {
        let opening = limits::read_start(path, START).ok().and_then(|start| opening_lines(&start));
        extension(path) == "hea" || opening.is_some_and(|opening| wfdb::is_header(&opening))
    };
    let mut files = if let Some(folder) = openhdemg::module_of(path) {
        openhdemg::module_files(folder)
    } else if let Some(header) = wfdb::header_of(path).or_else(|| is_header().then(|| path.into())) {
        wfdb::files(&header)
    } else {
        bids::sidecars(path)
    };
    files.retain(|file| file.file_name() != path.file_name());
    files.sort();
    files.dedup();
    files
}
