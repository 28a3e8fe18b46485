use myogrid_cluster as cluster;
use myogrid_core::Result;

use crate::commands::Status;
use crate::commands::run::Target;
use crate::view;

pub fn run(target: &Target) -> Result<Status> {
    let out = target.results()?;
    let line = match cluster::cancel(&out)?.join(", ") {
        jobs if jobs.is_empty() => format!("No Slurm job is at work on {}.", out.display()),
        jobs => format!("Cancelled job {jobs}. What is done is kept; run the study again to do the rest."),
    };
    view::print(&[line]).map(|()| Status::Done)
}
