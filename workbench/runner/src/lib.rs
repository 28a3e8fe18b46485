//! Worker processes, passes over recordings, and the cache.
//!
//! Readers and plugins run in workers, so that a crash or a hang costs one recording. This crate's interface is
//! internal to myogrid.

#[allow(unsafe_code)]
mod allocator;
mod analyse;
mod batch;
mod builds;
mod cache;
mod cached;
pub mod checksummed;
mod child;
mod event;
mod interner;
mod memory;
mod passes;
mod payload;
mod plugins;
mod pool;
mod revision;
mod stamp;
mod step_signal;
mod task;
mod windowed;
mod wire;
mod worker;

pub use allocator::HugePages;
pub use batch::{Batch, BatchItem, BatchOutcome, Pass, RecordingFailure};
pub use cache::{Cache, CacheKey, CacheStats, STATE_FOLDER};
pub use cached::{CacheStatus, SkipReason};
pub use child::serve;
pub use event::{Event, OnEvent};
pub use interner::TableInterner;
pub use payload::StepPayload;
pub use plugins::{find_plugins, open_recording};
pub use pool::Pool;
pub use step_signal::with_signal_of_step;
pub use task::{InputHash, Outcome};
pub use windowed::{WindowPlan, WindowWorker};
pub use worker::{WORKER_ARGUMENT, Worker};
