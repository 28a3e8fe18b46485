//! Options for one recording, as the command line and the columns of `recordings.csv` give them.

use std::collections::BTreeMap;
use std::path::Path;

use myogrid_core::{Result, bail};
use myogrid_files::{suggest, text};
use myogrid_import::{GridChoice, ReadOptions, stated};

/// The names of myogrid's own options. From `from` on, they go to whichever step has a parameter that is set by them.
///
/// A step may declare others.
pub const OPTION_NAMES: [&str; 19] = [
    "grid",
    "orientation",
    "ied",
    "montage",
    "rate",
    "unit",
    "force",
    "variable",
    "sensor_gain",
    "emg_scale",
    "bipolar_channels",
    "from",
    "to",
    "bad",
    "swap_channels",
    "iz",
    "contraction",
    "cv_rows",
    "cv_columns",
];

/// Options whose names a study may have given to a factor, so that a list's column of that name stays one too.
pub const OPTIONS_OR_FACTORS: [&str; 2] = ["channels", "scale"];

/// Whether this is one of myogrid's own options.
pub fn is_option(name: &str) -> bool {
    OPTION_NAMES.contains(&name) || OPTIONS_OR_FACTORS.contains(&name)
}

/// The µV of one count, from a number with or without a unit.
fn scale(written: &str) -> Result<f64> {
    let with_unit = stated::quantity(written)
        .and_then(|(_, unit)| Some((unit, stated::microvolts_per_count(unit).filter(|_| !unit.is_empty())?)));
    let (unit, factor) = with_unit.unwrap_or(("", 1.0));
    Ok(text::number_in(written.strip_suffix(unit).unwrap_or(written), written)? * factor)
}

/// The option through which steps learn a row's parts: one name, or `name=from-to; …` in seconds.
pub const PARTS_OPTION: &str = "parts";
/// The option that has steps `keep` what is no part of a steady contraction.
pub const UNSTEADY_OPTION: &str = "unsteady";

/// What the user says about one recording.
#[derive(Debug, Clone, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct RecordingOptions {
    /// How to read the file.
    pub read: ReadOptions,
    /// The options for steps, as written.
    pub for_steps: BTreeMap<String, String>,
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
            "scale" | "emg_scale" => self.read.scale = Some(scale(value)?),
            "channels" => (self.read.channels, self.read.may_be_factors) = (Some(value.into()), false),
            "bipolar_channels" => {
                self.read.averages_pairs = match value.to_lowercase().as_str() {
                    "separate" => false,
                    "average" => true,
                    _ => bail!("`{value}` is no way to treat bipolar channels; use `separate` or `average`"),
                }
            }
            _ if OPTION_NAMES.contains(&name) => drop(self.for_steps.insert(name.into(), value.into())),
            _ => bail!("`{name}` is not a recording option; {}", suggest::remedy(name, OPTION_NAMES)),
        }
        self.read.check()
    }

    /// Takes a list's cell under one of [`OPTIONS_OR_FACTORS`], as far as it can be meant as the option.
    pub fn set_from_factor(&mut self, name: &str, cell: &str) {
        if name == "channels" {
            (self.read.channels, self.read.may_be_factors) = (Some(cell.into()), true);
        } else if let Some(scale) = scale(cell).ok().filter(|scale| scale.is_normal() && *scale > 0.0) {
            self.read.scale_of_counts = Some(scale);
        }
    }

    /// Sets the options of a command line. Any that is not myogrid's own is checked when it meets a plan.
    pub fn set_flags(&mut self, flags: &[(String, String)]) -> Result<()> {
        for (name, value) in flags {
            if is_option(name) {
                self.set(name, value, Path::new(""))
                    .map_err(|error| error.about(format_args!("--{name}")))?;
            } else {
                self.for_steps.insert(name.clone(), value.trim().into());
            }
        }
        Ok(())
    }
}
