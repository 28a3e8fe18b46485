use std::path::Path;

use myogrid_core::Result;
use myogrid_engine::cluster::{self, Shard};
use myogrid_engine::results::Failure;
use myogrid_engine::study::Batch;

use crate::arguments::Running;
use crate::commands::run::{open_cache, tell_of_cache};
use crate::commands::{Status, with_progress};
use crate::view;

pub fn run(batch: &Batch, shard: Shard, out: &Path, running: &Running) -> Result<Status> {
    let cache = open_cache(batch, out)?;
    let failures = with_progress(running, |pool, tell| cluster::run_shard(batch, shard, &cache, pool, tell))?;
    tell_of_cache(cache.tally());
    view::note("When every shard has ended, `myogrid merge` writes the tables.");
    Ok(tell_of_failures(&failures))
}

pub fn tell_of_failures(failures: &[Failure]) -> Status {
    failures.iter().for_each(|failure| view::error(&failure.error));
    if failures.is_empty() { Status::Done } else { Status::SomeFailed }
}
