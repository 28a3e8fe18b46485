//! The messages between a worker and its parent.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Write};
use std::path::PathBuf;

use myogrid_core::{Result, Table};
use myogrid_sdk::host::Failure;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Outcome, Parcel, Task, frame};
use crate::pipeline::PlannedStep;
use crate::plugins::{Origin, Reader};

#[derive(Serialize, Deserialize)]
pub enum Request {
    Describe(Origin),
    Analyse(Box<Task>),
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
        inputs: Parcel,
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
    StudyTables(BTreeMap<String, Table>, Vec<String>),
    Made(Result<Parcel, Failure>),
}

pub fn send(out: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    frame::write_at_once(out, &postcard::to_stdvec(message).map_err(io::Error::other)?)
}

/// The next message; an error once the other side has gone.
pub fn receive<T: DeserializeOwned>(input: &mut impl BufRead) -> io::Result<T> {
    postcard::from_bytes(&frame::read(input)?).map_err(io::Error::other)
}

/// Steps' descriptions hold free-form JSON, which only a self-describing format can carry.
pub mod as_json {
    use serde::de::{DeserializeOwned, Error as _};
    use serde::ser::Error as _;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    pub fn serialize<S: Serializer>(value: &impl Serialize, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&serde_json::to_string(value).map_err(S::Error::custom)?)
    }

    pub fn deserialize<'de, D: Deserializer<'de>, T: DeserializeOwned>(
        deserializer: D,
    ) -> Result<T, D::Error> {
        serde_json::from_str(&String::deserialize(deserializer)?).map_err(D::Error::custom)
    }
}
