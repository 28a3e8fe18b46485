//! The commands that read and write recording files.

pub mod convert;
mod export;
mod info;

use std::path::Path;

use myogrid_core::Result;
use myogrid_formats::{Opened, ReadOptions};
use myogrid_host::Catalog;
use myogrid_runner::open_recording;

use super::Status;
use crate::view;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Show what is in a file, and what had to be assumed
    Info(info::Arguments),
    /// Write a recording in another format
    Convert(Box<convert::Arguments>),
    /// Write a study as an EMG-BIDS data set, with its results as derivatives
    Export(export::Arguments),
}

pub fn run(command: &Command) -> Result<Status> {
    match command {
        Command::Info(arguments) => info::run(arguments),
        Command::Convert(arguments) => convert::run(arguments),
        Command::Export(arguments) => export::run(arguments),
    }
}

/// Reads a recording, and tells of what was assumed.
fn open(file: &Path, options: &ReadOptions, catalog: &Catalog) -> Result<Opened> {
    let opened = open_recording(catalog, file, options)?;
    opened.warnings.iter().for_each(|warning| view::warning(format_args!("{}: {warning}", file.display())));
    Ok(opened)
}
