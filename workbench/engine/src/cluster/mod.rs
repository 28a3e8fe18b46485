//! Studies on clusters: Slurm jobs, and shards for any other scheduler. They meet in the results folder's cache.

mod fate;
mod job;
mod packing;
mod script;
mod settings;
mod shard;
mod slurm;
mod stage;
mod status;
mod submit;

pub use job::note_local_run;
pub use settings::SlurmSettings;
pub use shard::{Shard, granted_cores, merge, run_shard};
pub use stage::{STAGE_ARGUMENT, Stage, StageOutcome};
pub use status::{JobStatus, Merged, RecordingStatus, State, Status, cancel, status};
pub use submit::{Submission, Submitted, dry_run, submit};
