//! The messages between a worker and its parent.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Read, Write};

use myogrid_core::{Result, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Outcome, Task};
use crate::pipeline::PlannedStep;
use crate::plugins::Origin;

/// Starts every message, so that whatever a plugin prints in between is passed over. Its first byte occurs only once.
const MARK: &[u8] = b"\xf8myogrid-message\n";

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
}

pub fn send(out: &mut impl Write, message: &impl Serialize) -> io::Result<()> {
    let mut bytes = postcard::to_extend(message, [MARK, &[0; 8]].concat()).map_err(io::Error::other)?;
    let length = (bytes.len() - MARK.len() - 8) as u64;
    bytes[MARK.len()..][..8].copy_from_slice(&length.to_le_bytes());
    out.write_all(&bytes)?;
    out.flush()
}

/// The next message; an error once the other side has gone.
pub fn receive<T: DeserializeOwned>(input: &mut impl BufRead) -> io::Result<T> {
    let mut matched = 0;
    while matched < MARK.len() {
        let mut byte = [0];
        input.read_exact(&mut byte)?;
        matched = if byte[0] == MARK[matched] { matched + 1 } else { usize::from(byte[0] == MARK[0]) };
    }
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    let mut bytes = Vec::new();
    input.take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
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
