use std::path::PathBuf;

use myogrid_core::Result;

use super::Status;

#[derive(clap::Args, Default)]
pub struct Arguments {
    /// A recording, a folder of recordings, or a study
    path: Option<PathBuf>,
    /// Also load the plugins in this folder or file
    #[arg(long, value_name = "DIR")]
    plugin_path: Vec<PathBuf>,
}

pub fn run(Arguments { path, plugin_path }: Arguments) -> Result<Status> {
    myogrid_tui::run(path, plugin_path).map(|()| Status::Done)
}
