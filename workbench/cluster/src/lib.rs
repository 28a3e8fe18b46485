//! Studies on clusters: Slurm jobs, and shards for any other scheduler. They meet in the results folder's cache.
//!
//! This crate's interface is internal to myogrid.

mod job;
mod packing;
mod script;
mod shard;
mod slurm;
mod snapshot;
mod stage;
mod status;
mod submit;
mod task_state;

pub use script::STAGE_ARGUMENT;
pub use shard::{Shard, granted_cores, merge, run_shard};
pub use stage::{Stage, StageOutcome};
pub use status::{JobStatus, Merged, RecordingStatus, State, Status, cancel, status};
pub use submit::{Submission, Submitted, dry_run, submit};
