//! The groups of options that several commands share.

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Args;
use myogrid_core::Result;
use myogrid_host::Catalog;
use myogrid_pipeline::{Overrides, RecordingOptions};
use myogrid_runner::{Pool, find_plugins};

use crate::view;

/// Options that were given, by name.
pub type Given = Vec<(String, String)>;

fn given<const N: usize>(options: [(&'static str, &Option<String>); N]) -> Given {
    options.into_iter().filter_map(|(name, value)| Some((name.into(), value.clone()?))).collect()
}

pub fn recording_options(given: &Given) -> Result<RecordingOptions> {
    let mut options = RecordingOptions::default();
    options.set_flags(given)?;
    Ok(options)
}

#[derive(Args)]
#[command(next_help_heading = "Reading a file (each replaces what the file states)")]
pub struct Reading {
    /// The grid: a code such as GR08MM1305, a size such as 8x4@10, a map file, `bipolar`, or its number in the file
    #[arg(long, value_name = "CODE|FILE")]
    grid: Option<String>,
    /// How the grid lay: 180 (connector at the bottom; the default), 0, 90 or 270, optionally with -mirrored
    #[arg(long, value_name = "DEGREES")]
    orientation: Option<String>,
    /// The distance between neighbouring electrodes
    #[arg(long, value_name = "MM")]
    ied: Option<String>,
    /// How the EMG was recorded: monopolar, single-differential or bipolar
    #[arg(long)]
    montage: Option<String>,
    /// The EMG's sampling rate
    #[arg(long, value_name = "HZ")]
    rate: Option<String>,
    /// The unit of the EMG's numbers: uV, mV or V
    #[arg(long)]
    unit: Option<String>,
    /// The µV that one of the EMG's numbers stands for, as for converter counts or an amplifier's gain
    #[arg(long, value_name = "µV", alias = "emg_scale")]
    scale: Option<String>,
    /// The EMG's channels by number or label, each with any muscle: `1,3`, `Biceps` or `1-64=VL,65-128=VM`
    #[arg(long, value_name = "LIST")]
    channels: Option<String>,
    /// `separate` (the default) gives a result for each bipolar channel, and `average` one for all
    #[arg(long, alias = "bipolar_channels", value_name = "HOW")]
    bipolar_channels: Option<String>,
    /// The force channel's number or name, or `none`
    #[arg(long, value_name = "CHANNEL")]
    force: Option<String>,
    /// The variable, dataset, stream, block or acquisition that holds the EMG, where a file has several
    #[arg(long, value_name = "NAME")]
    variable: Option<String>,
    /// The gain of the wireless sensor, live or in a raw capture [default: 1000]
    #[arg(long, alias = "sensor_gain")]
    gain: Option<String>,
}

impl Reading {
    pub fn given(&self) -> Given {
        given([
            ("grid", &self.grid),
            ("orientation", &self.orientation),
            ("rate", &self.rate),
            ("unit", &self.unit),
            ("scale", &self.scale),
            ("channels", &self.channels),
            ("bipolar_channels", &self.bipolar_channels),
            ("force", &self.force),
            ("ied", &self.ied),
            ("montage", &self.montage),
            ("variable", &self.variable),
            ("sensor_gain", &self.gain),
        ])
    }
}

#[derive(Args)]
#[command(next_help_heading = "Choosing by hand (each replaces the automatic choice)")]
pub struct ByHand {
    /// The window's start, in seconds from the first sample
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    from: Option<String>,
    /// The window's end
    #[arg(long, value_name = "S", allow_negative_numbers = true)]
    to: Option<String>,
    /// Analyse only this contraction of the file
    #[arg(long, value_name = "N")]
    contraction: Option<String>,
    /// The bad channels
    #[arg(long, value_name = "5,17|none")]
    bad: Option<String>,
    /// Pairs of channels whose wires were swapped
    #[arg(long, alias = "swap_channels", value_name = "5,6")]
    swap_channels: Option<String>,
    /// The innervation zone's row, or one for each column
    #[arg(long, value_name = "ROW[,ROW…]", allow_hyphen_values = true)]
    iz: Option<String>,
    /// The rows of the double-differential channels for CV
    #[arg(long, alias = "cv_rows", value_name = "4-8")]
    cv_rows: Option<String>,
    /// The columns for CV
    #[arg(long, alias = "cv_columns", value_name = "2,3")]
    cv_columns: Option<String>,
    /// A recording option that a plugin's step declares; `--NAME VALUE` does the same
    #[arg(long, value_name = "NAME=VALUE", value_parser = name_and_value)]
    option: Vec<(String, String)>,
}

fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .map(|(name, value)| (name.trim().into(), value.into()))
        .ok_or("write it as NAME=VALUE")
}

impl ByHand {
    pub fn given(&self) -> Given {
        let mut options = given([
            ("from", &self.from),
            ("to", &self.to),
            ("contraction", &self.contraction),
            ("bad", &self.bad),
            ("swap_channels", &self.swap_channels),
            ("iz", &self.iz),
            ("cv_rows", &self.cv_rows),
            ("cv_columns", &self.cv_columns),
        ]);
        options.extend(self.option.iter().cloned());
        options
    }
}

#[derive(Args)]
pub struct Plugins {
    /// Also load the plugins in this folder or file
    #[arg(long, value_name = "DIR")]
    pub plugin_path: Vec<PathBuf>,
}

impl Plugins {
    /// Finds the plugins, and tells of those that do not load.
    pub fn catalog(&self) -> Result<Catalog> {
        find_plugins(&self.plugin_path, None).inspect(warn_of_problems)
    }

    /// The same for the study in a folder.
    pub fn for_study(&self, folder: &Path) -> Result<Catalog> {
        find_plugins(&self.plugin_path, Some(folder)).inspect(warn_of_problems)
    }
}

fn warn_of_problems(catalog: &Catalog) {
    catalog.problems.iter().for_each(view::warning);
}

#[derive(Args)]
#[command(next_help_heading = "The pipeline")]
pub struct Steps {
    /// `fatigue` (the default), `fatigue-published`, or a pipeline file
    #[arg(long, value_name = "NAME|FILE")]
    pipeline: Option<String>,
    /// Add a step; its measures get trends too
    #[arg(long, value_name = "STEP")]
    add: Vec<String>,
    /// Set a parameter, such as bandpass.high=450; `myogrid plugin info STEP` lists them
    #[arg(long, value_name = "STEP.PARAM=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    pub plugins: Plugins,
}

impl Steps {
    pub fn overrides(&self) -> Overrides {
        Overrides { pipeline: self.pipeline.clone(), add: self.add.clone(), set: self.set.clone() }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// The cores to use in all [default: every one available]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Stop a step that takes longer than this on one recording; 0 for no limit
    #[arg(long, value_name = "S", default_value_t = 3600)]
    time_limit: u64,
    /// Print the rows of summary.csv as JSON
    #[arg(long)]
    pub json: bool,
}

impl Running {
    pub fn pool(&self) -> Pool {
        let pool = Pool::default();
        let time_limit = (self.time_limit > 0).then(|| Duration::from_secs(self.time_limit));
        Pool { jobs: self.jobs.map_or(pool.jobs, usize::from), time_limit, ..pool }
    }
}
