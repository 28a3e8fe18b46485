use std::path::{Path, PathBuf};

use myogrid_core::{Recording, Result, ensure, store};

use crate::arguments::{Plugins, Reading};
use crate::commands::Status;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording
    file: PathBuf,
    /// The file to write; .h5 is myogrid's HDF5
    out: PathBuf,
    /// Replace OUT if it exists
    #[arg(long)]
    overwrite: bool,
    #[command(flatten)]
    plugins: Plugins,
    #[command(flatten)]
    reading: Reading,
}

/// Fails unless a recording can be written to `out`, before any work is done.
pub fn check_target(out: &Path, overwrite: bool) -> Result<()> {
    let extension = out.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    ensure!(
        ["h5", "hdf5"].contains(&extension.as_str()),
        "{}: the extension chooses the format; use .h5",
        out.display()
    );
    ensure!(
        overwrite || !out.exists(),
        "{} exists already; choose another name, or add `--overwrite`",
        out.display()
    );
    Ok(())
}

pub fn write(out: &Path, recording: &Recording) -> Result<()> {
    store::write_recording(out, recording)
}

pub fn run(Arguments { file, out, overwrite, plugins, reading }: &Arguments) -> Result<Status> {
    let is_input = out.canonicalize().is_ok_and(|out| file.canonicalize().is_ok_and(|file| file == out));
    ensure!(!is_input, "{} is the input, which is never changed; choose another name", out.display());
    check_target(out, *overwrite)?;
    let opened = super::open(file, reading, plugins)?;
    write(out, &opened.recording)?;
    view::note(format_args!("Wrote {}", out.display()));
    Ok(Status::Done)
}
