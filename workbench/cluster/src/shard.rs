//! Shares of a study for any scheduler, and the merge that follows them.

use std::str::FromStr;

use myogrid_core::{Error, Result, ensure};
use myogrid_runner::{Batch, Cache, OnEvent, Pass, Pool, RecordingFailure};
use myogrid_study::{Analysis, Results};

/// One of several shares of a study's recordings, written `I/N` with `I` from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl FromStr for Shard {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parts =
            text.split_once('/').and_then(|(i, n)| Some((i.trim().parse().ok()?, n.trim().parse().ok()?)));
        let (number, count) = parts.ok_or("write it as I/N, such as 2/10 for the second of ten")?;
        ensure!((1..=count).contains(&number), "I counts from 1 to N");
        Ok(Self { number, count })
    }
}

/// The cores that Slurm, SGE, PBS or LSF gave this process, if it runs in one of their jobs.
pub fn granted_cores() -> Option<usize> {
    let variables =
        ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "PBS_NUM_PPN", "LSB_DJOB_NUMPROC"];
    variables.iter().find_map(|name| std::env::var(name).ok()?.parse().ok().filter(|&cores| cores > 0))
}

/// Puts a shard's results into the cache, and returns its failures.
///
/// A shard is every Nth row of the list, so that shards agree on it whatever is done or on disk when each starts.
pub fn run_shard(
    batch: &Batch,
    shard: Shard,
    cache: &Cache,
    pool: &Pool,
    on_event: OnEvent,
) -> Result<Vec<RecordingFailure>> {
    let own = batch.in_pass(0).skip(shard.number - 1).step_by(shard.count);
    batch.fill(&Pass::first(own.collect()), cache, pool, on_event)
}

/// The results from the cache, with each recording that it lacks as a failure.
///
/// Steps that follow a study step run here, since no shard could know their input.
pub fn merge(analysis: &Analysis, cache: &Cache, pool: &Pool, on_event: OnEvent) -> Result<Results> {
    let why = "its result is missing; run its shard or the whole study, with the same options and build as the merge";
    let made = analysis.batch.merge(cache, pool, on_event, &|pass, _| (pass == 0).then(|| why.into()))?;
    analysis.gather(made, pool.jobs)
}
