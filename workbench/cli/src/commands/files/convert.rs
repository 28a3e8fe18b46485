use std::path::{Path, PathBuf};

use myogrid_core::{Recording, Result, ensure};
use myogrid_formats::write::{self, Format};

use crate::arguments::{Plugins, Reading};
use crate::commands::Status;
use crate::view;

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording
    file: PathBuf,
    /// The file to write; .h5 (myogrid's HDF5), .edf, .bdf or .csv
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
    Format::of(out)?;
    ensure!(
        overwrite || !out.exists(),
        "{} exists already; choose another name, or add `--overwrite`",
        out.display()
    );
    Ok(())
}

pub fn write(out: &Path, recording: &Recording) -> Result<()> {
    let warnings = write::file(out, recording, Format::of(out)?)?;
    warnings.iter().for_each(|warning| view::warning(format_args!("{}: {warning}", out.display())));
    Ok(())
}

pub fn run(Arguments { file, out, overwrite, plugins, reading }: &Arguments) -> Result<Status> {
    let map = reading.given().into_iter().filter(|(name, _)| *name == "grid").map(|(_, path)| path.into());
    let mut inputs = myogrid_formats::sidecars(file).into_iter().chain(map).chain([file.clone()]);
    let is_input = out
        .canonicalize()
        .is_ok_and(|out| inputs.any(|input| input.canonicalize().is_ok_and(|input| input == out)));
    ensure!(!is_input, "{} is the input, which is never changed; choose another name", out.display());
    check_target(out, *overwrite)?;
    let opened = super::open(file, reading, plugins)?;
    write(out, &opened.recording)?;
    view::note(format_args!("Wrote {}", out.display()));
    Ok(Status::Done)
}
