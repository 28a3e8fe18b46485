//! The unit of work, and what it makes.

use std::collections::BTreeMap;
use std::path::PathBuf;

use myogrid_formats::ReadOptions;
use myogrid_pipeline::{Plan, Tables, Warning};
use serde::{Deserialize, Serialize};

use crate::builds::BuildHashes;

/// Where a task's outcome gets the hash of its file from.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum InputHash {
    /// The worker reads the file once more for it.
    Compute,
    /// It is this.
    Known(String),
    /// The results are only shown, so there is none.
    NotNeeded,
}

/// What a worker needs to keep costly steps' outputs in the cache.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StepCache {
    pub entries: PathBuf,
    pub code: BuildHashes,
}

/// One file through one plan.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Task {
    pub path: PathBuf,
    pub read: ReadOptions,
    #[serde(with = "as_json")]
    pub plan: Plan,
    /// The tables of each study step that has run, by its index. The plan stops at the first that has not.
    pub from_study: BTreeMap<usize, Tables>,
    pub input_hash: InputHash,
    /// Where its costly steps' outputs are kept, if it has any and there is a cache.
    pub step_cache: Option<StepCache>,
}

/// What the analysis of one file made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Outcome {
    /// The file's format.
    pub format: String,
    /// The hash of the file's content, if it was needed.
    pub input_hash: Option<String>,
    /// The result tables by name, each led by `grid`, `contraction` and `part`.
    pub tables: Tables,
    /// The warnings of each row of the summary.
    pub warnings: Vec<Vec<Warning>>,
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
