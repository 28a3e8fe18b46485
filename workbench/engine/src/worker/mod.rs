//! Worker processes. Readers and plugins run in them, so that a crash or a hang costs one recording.

#[allow(unsafe_code)]
mod allocator;
mod child;
pub(crate) mod frame;
mod memory;
mod parcel;
mod pool;
mod process;
pub(crate) mod supervised;
mod wire;

use std::collections::BTreeMap;
use std::path::PathBuf;

pub use allocator::HugePages;
pub use child::serve;
use myogrid_core::Table;
use myogrid_formats::ReadOptions;
pub(crate) use parcel::Parcel;
pub use pool::{Event, Pool};
pub(crate) use process::Worker;
use serde::{Deserialize, Serialize};

use crate::pipeline::Plan;

/// The first argument that makes the program a worker.
pub const WORKER_ARGUMENT: &str = "worker";

/// The unit of work: one file through one plan.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Task {
    /// The file.
    pub path: PathBuf,
    /// How to read it.
    pub read: ReadOptions,
    /// What to do with it.
    #[serde(with = "wire::as_json")]
    pub plan: Plan,
    /// The tables of each study step that has run, by its index. The plan stops at the first that has not.
    pub from_study: BTreeMap<usize, BTreeMap<String, Table>>,
    /// The hash of the file's content, if it is known already.
    pub(crate) input_hash: Option<String>,
}

/// What a [`Task`] made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    /// The file's format.
    pub format: String,
    /// The hash of the file's content.
    pub input_hash: String,
    /// Whether a simulator made the file.
    pub simulated: bool,
    /// The result tables by name, each led by `grid`, `contraction` and `part`.
    pub tables: BTreeMap<String, Table>,
}
