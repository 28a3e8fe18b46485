//! Shares of a study for any scheduler, and the merge that follows them.

use std::str::FromStr;

use myogrid_core::{Error, Result, ensure};

use crate::cache::Cache;
use crate::results::{Failure, Results};
use crate::study::{Batch, Pass};
use crate::worker::{Event, Pool};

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
    tell: &(dyn Fn(Event) + Sync),
) -> Result<Vec<Failure>> {
    let own = batch.in_pass(0).skip(shard.number - 1).step_by(shard.count);
    batch.fill(&Pass::first(own.collect()), cache, pool, tell)
}

/// The results from the cache, with each recording that it lacks as a failure.
///
/// Steps that follow a study step run here, since no shard could know their input.
pub fn merge(batch: &Batch, cache: &Cache, pool: &Pool, tell: &(dyn Fn(Event) + Sync)) -> Result<Results> {
    let why = "its result is missing; run its shard or the whole study, with the same options and build as the merge";
    batch.merge(cache, pool, tell, &|pass, _| (pass == 0).then(|| why.into()))
}
