//! The engine of myogrid: it loads plugins, checks pipelines, and runs them on recordings and studies.
//!
//! It knows no step by name and processes no signal itself. Plugins and readers run only in worker
//! processes, so a crash costs one recording. This crate's interface is internal to myogrid.

pub mod cache;
pub mod cluster;
mod execute;
pub mod options;
pub mod pipeline;
mod place;
pub mod plugins;
mod publish;
pub mod results;
pub mod study;
pub mod worker;

pub use place::{Drafts, Place};

/// The version of myogrid.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The BLAKE3 hash of a file's content.
fn hash_file(path: &std::path::Path) -> myogrid_core::Result<String> {
    let hash = || {
        Ok(format!("blake3:{}", blake3::Hasher::new().update_reader(std::fs::File::open(path)?)?.finalize()))
    };
    hash().map_err(|error: myogrid_core::Error| error.in_file(path))
}

/// Several problems as one error, or success if there are none.
fn all_of(problems: Vec<myogrid_core::Error>) -> myogrid_core::Result<()> {
    let messages: Vec<_> = problems.iter().map(ToString::to_string).collect();
    if messages.is_empty() { Ok(()) } else { Err(messages.join("\n").into()) }
}
