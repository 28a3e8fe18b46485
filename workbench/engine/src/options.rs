//! Options for one recording, as the command line and the columns of `recordings.csv` give them.

use std::collections::BTreeMap;
use std::path::Path;

use myogrid_core::{Result, bail};
use myogrid_formats::{GridChoice, ReadOptions, suggest, text};

/// The names of the options. From `from` on, they go to whichever step has a parameter that is set by them.
pub const NAMES: [&str; 17] = [
    "grid",
    "orientation",
    "ied",
    "montage",
    "rate",
    "unit",
    "force",
    "variable",
    "sensor_gain",
    "from",
    "to",
    "bad",
    "swap_channels",
    "iz",
    "contraction",
    "cv_rows",
    "cv_columns",
];

/// What the user says about one recording.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RecordingOptions {
    /// How to read the file.
    pub read: ReadOptions,
    /// The options for steps, as written.
    pub(crate) for_steps: BTreeMap<String, String>,
}

impl RecordingOptions {
    /// Sets an option from its text. A map file's path is relative to `folder`.
    pub fn set(&mut self, name: &str, value: &str, folder: &Path) -> Result<()> {
        let value = value.trim();
        match name {
            "grid" => self.read.grid = Some(GridChoice::parse(value, folder)?),
            "orientation" => self.read.orientation = Some(value.parse()?),
            "rate" => self.read.rate = Some(text::number(value.to_lowercase().trim_end_matches("hz"))?),
            "ied" => self.read.ied_mm = Some(text::number(value.to_lowercase().trim_end_matches("mm"))?),
            "montage" => self.read.montage = Some(value.parse()?),
            "variable" => self.read.variable = Some(value.into()),
            "sensor_gain" => self.read.sensor_gain = Some(text::number(value)?),
            "unit" => self.read.unit = Some(value.into()),
            "force" => self.read.force = Some(value.into()),
            _ if NAMES.contains(&name) => drop(self.for_steps.insert(name.into(), value.into())),
            _ => bail!("`{name}` is not a recording option; {}", suggest::remedy(name, NAMES)),
        }
        self.read.check()
    }
}
