//! The table of formats, by which a file is recognised, listed and handed to its reader.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use myogrid_core::{Result, ensure, store};
use myogrid_files::archive::{self, Members};
use myogrid_files::limits::{self, MAX_BYTES, MAX_TEXT_BYTES, extension};
use myogrid_files::text;
use myogrid_import::{ChannelFilter, ReadOptions, RecordingBuilder};

use {myogrid_arrays as arrays, myogrid_tables as tables};

use crate::{bids, c3d, edf, openhdemg, otb, poly5, sensor, unread, wfdb, xdf};

/// How much of a file is looked at to tell its format.
const START: u64 = 1 << 16;
const HDF5: &[u8] = b"\x89HDF\r\n\x1a\n";
const GZIP: &[u8] = b"\x1f\x8b";
pub const OWN_FORMAT: &str = "myogrid HDF5";

/// A path whose format is in question. Its start is read once, and only if it is needed.
pub struct Probe<'a> {
    path: &'a Path,
    start: OnceCell<Result<Vec<u8>>>,
}

impl<'a> Probe<'a> {
    fn new(path: &'a Path) -> Self {
        Self { path, start: OnceCell::new() }
    }

    fn try_start(&self) -> Result<&[u8]> {
        self.start.get_or_init(|| limits::read_start(self.path, START)).as_deref().map_err(Clone::clone)
    }

    fn start(&self) -> &[u8] {
        self.try_start().unwrap_or_default()
    }

    fn whole(&self) -> Result<Vec<u8>> {
        limits::read_file(self.path, MAX_BYTES)
    }

    fn has_extension(&self, extensions: &[&str]) -> bool {
        extensions.contains(&extension(self.path).as_str())
    }

    /// The start as text, if it is text. The cut may have split a character.
    fn opening_lines(&self) -> Option<String> {
        let start = self.start();
        let cuts = if start.len() as u64 == START { 4 } else { 1 };
        (0..cuts).find_map(|cut| text::decode(&start[..start.len() - cut]).ok()).map(|text| text.content)
    }
}

pub type ReadSelected = fn(&Path, &ReadOptions, ChannelFilter) -> Result<RecordingBuilder>;

/// How a format is read.
#[derive(Clone, Copy)]
pub enum Reading {
    /// All its channels at once.
    Whole(fn(&Probe, &ReadOptions) -> Result<RecordingBuilder>),
    /// It can leave channels undecoded, and so be read a grid at a time.
    Selected(ReadSelected),
    /// By myogrid's own store, which has each grid apart.
    Stored,
}

struct Format {
    name: &'static str,
    /// Whether a file is of this format, by its content. The first in the table that says so reads it.
    recognises: fn(&Probe) -> bool,
    reading: Reading,
    /// Whether a user would list a file, as opposed to a folder, as a recording of this format. The ending decides where it can.
    is_listed: fn(&Probe) -> bool,
    /// The other files that bear on how one is read.
    sidecars: Option<fn(&Path) -> Vec<PathBuf>>,
}

const FORMATS: &[Format] = &[
    Format {
        name: "openhdemg",
        recognises: |file| openhdemg::module_of(file.path).is_some(),
        reading: Reading::Whole(|file, options| {
            openhdemg::read_module(openhdemg::module_of(file.path).unwrap_or(file.path), options)
        }),
        is_listed: |_| false,
        sidecars: Some(|path| openhdemg::module_of(path).map(openhdemg::module_files).unwrap_or_default()),
    },
    Format {
        name: "WFDB",
        recognises: |file| wfdb::header_of(file.path).is_some(),
        reading: Reading::Whole(|file, options| wfdb::read(&file.path.with_extension("hea"), options)),
        is_listed: |_| false,
        sidecars: Some(|path| wfdb::files(&path.with_extension("hea"))),
    },
    Format {
        name: "a live journal",
        recognises: |file| sensor::journal::is_journal(file.start()),
        reading: Reading::Whole(|file, _| sensor::journal::read(file.path)),
        is_listed: |file| file.has_extension(&["csv", "txt"]) && sensor::journal::is_journal(file.start()),
        sidecars: None,
    },
    Format {
        name: "EDF, BDF",
        recognises: |file| edf::is_edf(file.start()),
        reading: Reading::Selected(|path, options, filter| {
            bids::describe(path, edf::read(&limits::open(path, MAX_BYTES)?, filter)?, options)
        }),
        is_listed: |file| file.has_extension(&["edf", "bdf"]),
        sidecars: Some(bids::sidecars),
    },
    Format {
        name: "MAT",
        recognises: |file| arrays::is_version_5(file.start()),
        reading: Reading::Whole(|file, options| arrays::read_version_5(file.whole()?, options)),
        is_listed: |file| file.has_extension(&["mat"]),
        sidecars: None,
    },
    Format {
        name: OWN_FORMAT,
        // The store explains a file that does not open at all.
        recognises: |file| file.start().starts_with(HDF5) && !matches!(store::format_of(file.path), Ok(None)),
        reading: Reading::Stored,
        is_listed: |file| file.has_extension(&["h5", "hdf5"]) && !file.path.ends_with("results.h5"),
        sidecars: None,
    },
    Format {
        name: "HDF5",
        recognises: |file| {
            [0, 512, 1024, 2048, 4096].iter().any(|&at| file.start().get(at..at + HDF5.len()) == Some(HDF5))
        },
        reading: Reading::Whole(|file, options| {
            arrays::read_hdf5(file.path, arrays::is_version_7_3(file.start()), options)
        }),
        is_listed: |file| file.has_extension(&["nwb"]),
        sidecars: None,
    },
    Format {
        name: "MAT v4",
        recognises: |file| arrays::is_version_4(file.start()),
        reading: Reading::Whole(|file, options| arrays::read_version_4(&file.whole()?, options)),
        is_listed: |_| false,
        sidecars: None,
    },
    Format {
        name: "C3D",
        recognises: |file| c3d::is_c3d(file.start()),
        reading: Reading::Whole(|file, options| c3d::read(&file.whole()?, options)),
        is_listed: |file| file.has_extension(&["c3d"]),
        sidecars: None,
    },
    Format {
        name: "XDF",
        recognises: |file| file.start().starts_with(xdf::MAGIC),
        reading: Reading::Whole(|file, options| xdf::read(&file.whole()?, options)),
        is_listed: |file| file.has_extension(&["xdf"]),
        sidecars: None,
    },
    Format {
        name: "NumPy",
        recognises: |file| file.start().starts_with(arrays::NUMPY_MAGIC),
        reading: Reading::Whole(|file, options| arrays::read_npy(&file.whole()?, options)),
        is_listed: |file| file.has_extension(&["npy", "npz"]),
        sidecars: None,
    },
    Format {
        name: "Poly5",
        recognises: |file| file.start().starts_with(poly5::MAGIC),
        reading: Reading::Whole(|file, options| poly5::read(&file.whole()?, options)),
        is_listed: |file| file.has_extension(&["poly5"]),
        sidecars: None,
    },
    Format {
        name: "a zip archive",
        recognises: |file| file.start().starts_with(archive::ZIP),
        reading: Reading::Whole(|file, options| {
            let zip = limits::open(file.path, MAX_BYTES)?;
            let members = Members::of_zip(std::io::BufReader::new(&zip), zip.metadata()?.len(), MAX_BYTES)?;
            read_archive(&members, options, ChannelFilter::default())
        }),
        is_listed: |_| false,
        sidecars: None,
    },
    Format {
        name: "OTB+, OTB4",
        recognises: |file| archive::is_tar(file.start()),
        reading: Reading::Selected(|path, options, filter| {
            read_archive(&Members::of_tar(&limits::open(path, MAX_BYTES)?)?, options, filter)
        }),
        is_listed: |file| file.has_extension(&["otb+", "otb4", "otb"]),
        sidecars: None,
    },
    Format {
        name: "a sensor capture",
        recognises: |file| sensor::capture::is_capture(file.path, file.start()),
        reading: Reading::Whole(|file, options| sensor::capture::read(&file.whole()?, options)),
        is_listed: |file| {
            file.has_extension(&["bin"]) && sensor::capture::is_capture(file.path, file.start())
        },
        sidecars: None,
    },
    Format {
        name: "openhdemg",
        recognises: is_json,
        reading: Reading::Whole(|file, options| openhdemg::read_json(&file.whole()?, options)),
        is_listed: |file| file.has_extension(&["json"]) && is_json(file),
        sidecars: None,
    },
    Format {
        name: "WFDB",
        recognises: |file| {
            file.opening_lines()
                .is_some_and(|opening| wfdb::is_header(&opening) || file.has_extension(&["hea"]))
        },
        reading: Reading::Whole(|file, options| wfdb::read(file.path, options)),
        is_listed: |file| file.has_extension(&["hea"]) && !wfdb::is_companion(file.path),
        sidecars: Some(wfdb::files),
    },
    Format {
        name: "CSV or text",
        recognises: |file| file.opening_lines().is_some(),
        reading: Reading::Whole(read_text),
        is_listed: |file| {
            let is_signal =
                |opening: String| tables::looks_like_signal(&opening, file.start().len() as u64 == START);
            file.has_extension(&["csv", "tsv", "txt", "asc", "emt"])
                && file.opening_lines().is_some_and(is_signal)
        },
        sidecars: None,
    },
];

fn is_json(file: &Probe) -> bool {
    file.start().starts_with(GZIP) || openhdemg::is_json(file.start())
}

fn format_of(file: &Probe) -> Result<&'static Format> {
    if openhdemg::module_of(file.path).is_none() {
        ensure!(!bids::is_root(file.path), "this is a BIDS data set; draft its study with `myogrid init`");
        ensure!(
            !file.path.is_dir(),
            "this is a folder; name a file, or draft a study of it with `myogrid init`"
        );
        ensure!(!file.try_start()?.is_empty(), "the file is empty; copy or export it again");
    }
    let format = FORMATS.iter().find(|format| (format.recognises)(file));
    let format = format.ok_or_else(|| unread::explanation(file.path, file.start()))?;
    log::info!("{} is taken for {}", file.path.display(), format.name);
    Ok(format)
}

/// How the file's format is read.
pub fn reading_of(path: &Path) -> Result<Reading> {
    Ok(format_of(&Probe::new(path))?.reading)
}

/// Reads all of a file.
pub fn read(path: &Path, options: &ReadOptions) -> Result<RecordingBuilder> {
    let file = Probe::new(path);
    match format_of(&file)?.reading {
        Reading::Whole(read) => read(&file, options),
        Reading::Selected(read) => read(path, options, ChannelFilter::default()),
        Reading::Stored => Ok(RecordingBuilder::from_stored(store::read_recording(path)?, OWN_FORMAT)),
    }
}

fn read_archive(members: &Members, options: &ReadOptions, filter: ChannelFilter) -> Result<RecordingBuilder> {
    ensure!(members.get("workbook.xml").is_none(), "this is a workbook; save the signal's sheet as CSV");
    if members.ending(".npy").next().is_some() {
        return arrays::read_npz(members, options);
    }
    otb::read(members, options, filter)
}

fn read_text(file: &Probe, options: &ReadOptions) -> Result<RecordingBuilder> {
    let text = text::decode(&limits::read_file(file.path, MAX_TEXT_BYTES)?)?;
    let mut builder = tables::read(&text.content, options)?;
    // Units are understood in any encoding, so only names can suffer.
    let names = builder.blocks.iter().flat_map(|block| &block.signal.header().channels);
    if names
        .map(|channel| &channel.name)
        .chain(builder.events.iter().map(|event| &event.text))
        .any(|name| !name.is_ascii())
    {
        builder.warnings.extend(text.warning);
    }
    Ok(builder)
}

/// Whether myogrid stored this file itself.
pub fn is_own(path: &Path) -> bool {
    matches!(reading_of(path), Ok(Reading::Stored))
}

/// Whether a user would list this path as a recording. It reads at most the first 64 kB.
///
/// Sidecars, lists of recordings, grid maps and result tables are not recordings.
pub fn is_recording(path: &Path) -> bool {
    if path.is_dir() {
        return openhdemg::module_of(path).is_some();
    }
    // macOS leaves `._name` beside each file that it copies to a foreign disk.
    let is_hidden = path.file_name().is_none_or(|name| name.to_string_lossy().starts_with('.'));
    let file = Probe::new(path);
    !is_hidden && FORMATS.iter().any(|format| (format.is_listed)(&file))
}

/// Every other file whose content affects how `path` is read; for a folder, the files that are read in it.
pub fn sidecars(path: &Path) -> Vec<PathBuf> {
    let file = Probe::new(path);
    let list = FORMATS.iter().find_map(|format| format.sidecars.filter(|_| (format.recognises)(&file)));
    let mut files = list.map(|list| list(path)).unwrap_or_default();
    files.retain(|file| file.file_name() != path.file_name());
    files.sort();
    files.dedup();
    files
}
