//! The messages between a worker and its parent.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Write};
use std::path::PathBuf;

use myogrid_core::{Result, Table};
use myogrid_host::{Origin, Reader, frame};
use myogrid_pipeline::{Plan, PlannedStep, ResultTables};
use myogrid_sdk::host::Failure;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::payload::{StepPayload, TrackPayload};
use crate::task::Outcome;
use crate::task::{Task, as_json};

#[derive(Serialize, Deserialize)]
pub enum Request {
    Describe(Origin),
    Analyse(Box<Task>),
    /// The signal that the step of this name makes.
    StepSignal(Box<Task>, String),
    /// A stretch of signal that no file holds.
    AnalyseTrack {
        #[serde(with = "as_json")]
        plan: Box<Plan>,
        track: Box<TrackPayload>,
    },
    StudyStep {
        #[serde(with = "as_json")]
        step: Box<PlannedStep>,
        tables: BTreeMap<String, Table>,
        summary_rows: usize,
    },
    /// One step on given inputs, for `plugin check`.
    TryStep {
        #[serde(with = "as_json")]
        step: Box<PlannedStep>,
        inputs: StepPayload,
    },
    Read(Reader, PathBuf),
}

#[derive(Serialize, Deserialize)]
pub enum Reply {
    /// What the worker is about to do, for the message if it dies there, and the share of the task done.
    Doing(String, f64),
    Progress(f64),
    Done(Result<Answer>),
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Description(String),
    Outcome(Outcome),
    Tables(ResultTables),
    StudyTables(BTreeMap<String, Table>, Vec<String>),
    Made(Result<StepPayload, Failure>),
}

pub fn send(out: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    frame::write_at_once(out, &postcard::to_stdvec(message).map_err(io::Error::other)?)
}

/// The next message; an error once the other side has gone.
pub fn receive<T: DeserializeOwned>(input: &mut impl BufRead) -> io::Result<T> {
    postcard::from_bytes(&frame::read(input)?).map_err(io::Error::other)
}
