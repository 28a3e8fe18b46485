//! The progress of a run.

use myogrid_core::Error;

/// News of a run. Recordings are known by their index.
#[derive(Debug, Clone)]
pub enum Event {
    /// A pass over so many recordings begins.
    Pass(usize),
    /// This share of a recording is done.
    Progress(usize, f64),
    /// A recording is finished, with its failure if it failed.
    Finished(usize, Option<Error>),
    /// This share of a step over the whole study is done.
    StudyStep(f64),
}

/// Is told of each [`Event`], from any thread.
pub type OnEvent<'a> = &'a (dyn Fn(Event) + Sync);
