use std::path::Path;

use myogrid_cluster as cluster;
use myogrid_cluster::Shard;
use myogrid_core::Result;
use myogrid_runner::RecordingFailure;
use myogrid_study::{Analysis, open_cache};

use crate::arguments::Running;
use crate::commands::run::tell_of_cache;
use crate::commands::{Status, with_progress};
use crate::view;

pub fn run(analysis: &Analysis, shard: Shard, out: &Path, running: &Running) -> Result<Status> {
    let cache = open_cache(analysis, out)?;
    let failures = with_progress(running, |pool, on_event| {
        cluster::run_shard(&analysis.batch, shard, &cache, pool, on_event)
    })?;
    tell_of_cache(cache.stats());
    view::note("When every shard has ended, `myogrid merge` writes the tables.");
    Ok(tell_of_failures(&failures))
}

pub fn tell_of_failures(failures: &[RecordingFailure]) -> Status {
    failures.iter().for_each(|failure| view::error(&failure.error));
    if failures.is_empty() { Status::Done } else { Status::SomeFailed }
}
