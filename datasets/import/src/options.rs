use std::path::{Path, PathBuf};
use std::str::FromStr;

use myogrid_core::{Error, Orientation, Result, bail, ensure, montage};
use myogrid_files::sheet;
use serde::{Deserialize, Serialize};

use crate::{grids, units};

/// What `--grid` names.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub enum GridChoice {
    /// One of the file's grids, counted from 1.
    Number(usize),
    /// A code from the catalogue, or a size such as `8x4@10`.
    Code(String),
    /// The user's own map.
    File(PathBuf),
    /// No grid: each channel is a pair of electrodes.
    Bipolar,
}

impl GridChoice {
    /// Reads the option; a map's path is relative to `folder`.
    pub fn parse(text: &str, folder: &Path) -> Result<Self> {
        if let Ok(number) = text.parse::<usize>() {
            ensure!(number > 0, "grids count from 1");
            return Ok(Self::Number(number));
        }
        if text.eq_ignore_ascii_case("bipolar") {
            return Ok(Self::Bipolar);
        }
        let (path, lower) = (folder.join(text.replace('\\', "/")), text.to_lowercase());
        if path.is_file()
            || [".toml", ".csv", ".tsv", ".txt"].iter().any(|extension| lower.ends_with(extension))
        {
            return grids::read_map(&path).map(|_| Self::File(path));
        }
        grids::by_code(text).map(|_| Self::Code(text.into()))
    }
}

/// How EMG was recorded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Montage {
    /// Each electrode against a common reference.
    Monopolar,
    /// Each electrode against the next.
    SingleDifferential,
    /// Separate pairs that form no grid.
    Bipolar,
}

impl Montage {
    /// Its name in a signal's header.
    pub fn name(self) -> &'static str {
        match self {
            Self::Monopolar => montage::MONOPOLAR,
            Self::SingleDifferential => montage::SINGLE_DIFFERENTIAL,
            Self::Bipolar => montage::BIPOLAR,
        }
    }
}

impl FromStr for Montage {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match sheet::key(text).as_str() {
            "monopolar" | "mono" => Ok(Self::Monopolar),
            "single_differential" | "differential" | "sd" => Ok(Self::SingleDifferential),
            "bipolar" => Ok(Self::Bipolar),
            _ => bail!("`{text}` is not a montage; use monopolar, single-differential or bipolar"),
        }
    }
}

/// What the user says about a file. Each replaces what the file states.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ReadOptions {
    /// The grid that the EMG lies on.
    pub grid: Option<GridChoice>,
    /// How it lay.
    pub orientation: Option<Orientation>,
    /// The EMG's sampling rate, in Hz.
    pub rate: Option<f64>,
    /// The unit of the EMG's numbers in the file.
    pub unit: Option<String>,
    /// The force channel's number or name, or `none`.
    pub force: Option<String>,
    /// The distance between neighbouring electrodes, in mm.
    pub ied_mm: Option<f64>,
    /// How the EMG was recorded.
    pub montage: Option<Montage>,
    /// The variable, dataset or acquisition that holds the EMG.
    pub variable: Option<String>,
    /// The gain of the wireless sensor, for a raw capture of it.
    pub sensor_gain: Option<f64>,
    /// What one of the EMG's numbers stands for: in µV, or in `unit` if that is given.
    pub scale: Option<f64>,
    /// The same in µV, where it is only to be used on converter counts.
    pub scale_of_counts: Option<f64>,
    /// The EMG's channels by number or label, each with any muscle after a `=`.
    pub channels: Option<String>,
    /// Whether `channels` is a list's column, which may have been meant as a factor.
    pub may_be_factors: bool,
    /// Whether all bipolar channels make one result.
    pub averages_pairs: bool,
    /// Whether channels are excluded by their numbers, which hold only while they are in one track.
    pub names_bad_channels: bool,
    /// Whether a step could pair single electrodes, which channels without names of their own may be.
    pub may_be_electrodes: bool,
    /// Whether that step has been told which to take.
    pub step_picks_channels: bool,
    /// Whether a plugin's reader gave each EMG signal as one, with no names to tell its channels apart.
    pub is_given_whole: bool,
}

impl ReadOptions {
    /// What to say of a file whose rate is unknown.
    pub const NO_RATE: &str = "the file does not state its sampling rate; give it in Hz with `--rate`";

    /// Fails if the rate, unit, scale or spacing cannot be right for any file.
    pub fn check(&self) -> Result<()> {
        if let Some(rate) = self.rate {
            ensure!(
                (10.0..=1e6).contains(&rate),
                "a rate of {rate} Hz is not possible for EMG; give it in Hz, such as 2048"
            );
        }
        if let Some(unit) = &self.unit {
            let is_known = units::microvolts(unit).is_some() || units::is_counts(unit);
            ensure!(is_known, "`{unit}` is not a unit of voltage; use uV, mV or V");
        }
        if let Some(scale) = self.scale {
            ensure!(
                (1e-12..=1e12).contains(&scale),
                "a count cannot stand for {scale} µV; give the converter's step divided by the gain, such as 0.5"
            );
        }
        if let Some(spacing) = self.ied_mm {
            ensure!(
                (0.1..=100.0).contains(&spacing),
                "electrodes cannot be {spacing} mm apart; give the distance in mm, such as 8"
            );
        }
        Ok(())
    }

    /// Whether the user says that the channels are separate pairs.
    pub fn says_bipolar(&self) -> bool {
        self.grid == Some(GridChoice::Bipolar) || self.montage == Some(Montage::Bipolar)
    }

    /// Whether the user says what the EMG's numbers stand for.
    pub fn gives_unit(&self) -> bool {
        self.unit.is_some() || self.scale.is_some()
    }

    /// The rate in Hz that a file states, or else the user's.
    pub fn rate_or_ask(&self, stated: Option<f64>) -> Result<f64> {
        let rate = stated.filter(|rate| rate.is_finite() && *rate > 0.0).or(self.rate);
        Ok(rate.ok_or(Self::NO_RATE)?)
    }
}
