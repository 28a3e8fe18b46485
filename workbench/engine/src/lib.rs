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
pub mod windowed;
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

/// The hash of a recording's file; if it has sidecars or is a folder, the hash of all their hashes.
fn hash_recording(
    path: &std::path::Path,
    hash_file: &dyn Fn(&std::path::Path) -> myogrid_core::Result<String>,
) -> myogrid_core::Result<String> {
    let own = (!path.is_dir()).then(|| path.to_owned());
    let files = own.into_iter().chain(myogrid_formats::sidecars(path));
    let mut hashes = files.map(|file| hash_file(&file)).collect::<myogrid_core::Result<Vec<_>>>()?;
    Ok(match hashes.len() {
        1 => hashes.remove(0),
        _ => format!("blake3:{}", blake3::hash(hashes.concat().as_bytes())),
    })
}

/// Several problems as one error, or success if there are none.
fn all_of(problems: Vec<myogrid_core::Error>) -> myogrid_core::Result<()> {
    let messages: Vec<_> = problems.iter().map(ToString::to_string).collect();
    if messages.is_empty() { Ok(()) } else { Err(messages.join("\n").into()) }
}
