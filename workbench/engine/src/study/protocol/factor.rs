//! What a protocol says about a column of the design.

use myogrid_formats::{sheet, text};
use serde::Deserialize;

/// A column that a protocol compares or averages over.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Factor {
    /// Its name in the results.
    pub name: String,
    /// Other words for it in lists and file names.
    #[serde(default)]
    pub aliases: Vec<String>,
    /// Its usual values, in the order that tables list them. Others are allowed.
    #[serde(default)]
    pub values: Vec<String>,
    /// The unit that may follow its numbers.
    #[serde(default)]
    pub unit: String,
    /// Whether every row of the list must have it.
    #[serde(default)]
    pub required: bool,
    /// Whether it numbers repeats, which are averaged in every comparison but its own.
    #[serde(default)]
    pub averaged: bool,
    /// The column of numbers that it is made from, if the list lacks it.
    pub from: Option<String>,
    /// The whole numbers at which its bands start, and one past the last band.
    #[serde(default)]
    pub edges: Vec<i64>,
}

impl Factor {
    /// Its name and its aliases.
    pub(crate) fn words(&self) -> impl Iterator<Item = String> {
        [&self.name].into_iter().chain(&self.aliases).map(|word| sheet::key(word))
    }

    /// One spelling for each value, so that `1 kg` and `1.0` fall into one cell.
    pub(crate) fn spelled(&self, written: &str) -> String {
        if let Some(known) = self.values.iter().find(|known| known.eq_ignore_ascii_case(written)) {
            return known.clone();
        }
        let lower = written.to_lowercase();
        let bare = lower.strip_suffix(&self.unit.to_lowercase()).unwrap_or(&lower);
        text::number(bare.trim()).map_or_else(|_| written.into(), |number| number.to_string())
    }

    /// The band that a number lies in, such as `20–29`.
    pub(crate) fn band(&self, written: &str) -> Option<String> {
        let number = text::number(written).ok()?;
        let ends = self.edges.windows(2).find(|ends| (ends[0] as f64..ends[1] as f64).contains(&number))?;
        Some(format!("{}–{}", ends[0], ends[1] - 1))
    }
}
