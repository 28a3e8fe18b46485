//! The options of `live`, and the session that they ask for.

use std::path::{Path, PathBuf};

use clap::ArgGroup;
use myogrid_core::{Result, bail, ensure};
use myogrid_formats::sensor::Settings;
use myogrid_formats::{GridChoice, text};
use myogrid_host::Catalog;
use myogrid_live::{Replay, Sensor, Session, Stages};
use myogrid_pipeline::{Overrides, RecordingOptions};
use myogrid_runner::{WindowPlan, open_recording};

use crate::arguments::{ByHand, Given, Reading, Steps, recording_options};

/// The pipeline for one channel over minutes.
const EXERCISE: &str = "exercise-stages";

#[derive(clap::Args)]
#[command(group(ArgGroup::new("source").required(true).args(["port", "replay", "list", "recover"])))]
#[command(
    after_help = "The pipeline is `exercise-stages` for the sensor, and for a replay of one channel that lasts a \
    minute or more. Of the options for files, only --rate and --gain apply to the sensor."
)]
pub struct Arguments {
    /// The sensor's serial port, such as /dev/rfcomm0 or COM5
    #[arg(requires = "out")]
    pub(super) port: Option<String>,
    /// The new file to record to: .h5, .csv or .txt
    #[arg(long, value_name = "FILE", conflicts_with_all = ["replay", "list", "recover"])]
    pub(super) out: Option<PathBuf>,
    /// Play a recording at its own pace instead
    #[arg(long, value_name = "FILE")]
    pub(super) replay: Option<PathBuf>,
    /// Show the serial ports
    #[arg(long)]
    list: bool,
    /// Finish a recording that was interrupted, so that other programs can read it too
    #[arg(long, value_name = "FILE")]
    pub(super) recover: Option<PathBuf>,
    /// Stop after this many seconds
    #[arg(long, value_name = "S", value_parser = seconds)]
    duration: Option<f64>,
    /// The length of a window, which is `epochs.length` [default: the pipeline's, 30 for the sensor]
    #[arg(long, value_name = "S", value_parser = seconds)]
    window: Option<f64>,
    /// The time from one window to the next [default: half of --window, or else the pipeline's]
    #[arg(long, value_name = "S", value_parser = seconds)]
    step: Option<f64>,
    /// The stages that can be marked, in order [default: the pipeline's, or L2,L4,L6]
    #[arg(long, value_name = "NAME[,NAME…]")]
    stages: Option<String>,
    /// Replay this many times as fast
    #[arg(long, value_name = "TIMES", default_value_t = 1.0, conflicts_with = "port", value_parser = speed)]
    speed: f64,
    /// Print a line for each window instead of the screen. Enter then starts the next stage, and `end` ends one
    #[arg(long)]
    pub(super) no_tui: bool,
    /// Print those lines as JSON objects
    #[arg(long)]
    pub(super) json: bool,
    /// The port's speed in bits per second
    #[arg(long, default_value_t = 115_200, conflicts_with = "replay", help_heading = "The sensor")]
    #[arg(value_parser = clap::value_parser!(u32).range(300..))]
    baud: u32,
    /// Its output for no signal
    #[arg(long, value_name = "V", conflicts_with = "replay", help_heading = "The sensor")]
    #[arg(default_value_t = Settings::default().baseline)]
    baseline: f64,
    /// Its converter's full scale
    #[arg(long, value_name = "V", conflicts_with = "replay", help_heading = "The sensor")]
    #[arg(default_value_t = Settings::default().supply)]
    supply: f64,
    #[command(flatten)]
    reading: Reading,
    #[command(flatten)]
    by_hand: ByHand,
    #[command(flatten)]
    steps: Steps,
}

fn seconds(written: &str) -> Result<f64> {
    let seconds = text::number(written)?;
    ensure!((0.01..=86_400.0).contains(&seconds), "give 0.01 to 86400 seconds");
    Ok(seconds)
}

pub fn speed(written: &str) -> Result<f64> {
    let speed = text::number(written)?;
    ensure!((0.01..=10_000.0).contains(&speed), "give a factor from 0.01 to 10000");
    Ok(speed)
}

impl Arguments {
    fn given(&self) -> Given {
        [self.reading.given(), self.by_hand.given()].concat()
    }

    /// The options that give `analyze` the same windows.
    pub(super) fn offline_options(&self) -> String {
        let overrides = self.overrides(Some(EXERCISE));
        let names = self.stages.iter().map(|names| format!("stages.names={names}"));
        let option = |(name, value): (&str, String)| match value.contains([' ', ';']) {
            true => format!("--{name} \"{value}\""),
            false => format!("--{name} {value}"),
        };
        let options = (overrides.pipeline.into_iter().map(|name| ("pipeline", name)))
            .chain(overrides.add.into_iter().map(|step| ("add", step)))
            .chain(overrides.set.into_iter().chain(names).map(|setting| ("set", setting)));
        options.map(option).collect::<Vec<_>>().join(" ")
    }

    fn overrides(&self, usual: Option<&str>) -> Overrides {
        let mut overrides = self.steps.overrides();
        overrides.pipeline = overrides.pipeline.or(usual.map(String::from));
        let step = self.step.or(self.window.map(|length| length / 2.0));
        let settings = [("length", self.window), ("step", step)].into_iter();
        overrides
            .set
            .splice(..0, settings.filter_map(|(name, value)| Some(format!("epochs.{name}={}", value?))));
        overrides
    }

    fn plan(
        &self,
        usual: Option<&str>,
        options: &RecordingOptions,
        catalog: &Catalog,
    ) -> Result<(WindowPlan, Stages)> {
        let plan = WindowPlan::new(
            self.overrides(usual).pipeline(catalog)?.plan(catalog)?.with_options(options, false)?,
        )?;
        let stages = Stages::new(self.stages.as_deref().or(plan.stage_names()).unwrap_or(Stages::USUAL))?;
        Ok((plan, stages))
    }

    pub(super) fn record(&self, port: &str, out: &Path) -> Result<Session> {
        if let Some((name, _)) =
            self.given().iter().find(|(name, _)| !["rate", "sensor_gain"].contains(&name.as_str()))
        {
            bail!("`--{}` is only for `--replay`; leave it out", name.replace('_', "-"));
        }
        let (options, usual) = (recording_options(&self.given())?, Settings::default());
        let settings = Settings {
            rate: options.read.rate.unwrap_or(usual.rate),
            gain: options.read.sensor_gain.unwrap_or(usual.gain),
            baseline: self.baseline,
            supply: self.supply,
        };
        myogrid_live::check_target(out)?;
        let (plan, stages) = self.plan(Some(EXERCISE), &options, &self.steps.plugins.catalog()?)?;
        Sensor { port: port.into(), baud: self.baud, settings, out: out.into(), duration: self.duration }
            .record(plan, stages)
    }

    pub(super) fn replay(&self, file: &Path, warnings: &mut Vec<String>) -> Result<Session> {
        let (times, others): (Given, Given) =
            self.given().into_iter().partition(|(name, _)| ["from", "to"].contains(&name.as_str()));
        ensure!(
            others.iter().all(|(name, _)| *name != "contraction"),
            "a replay looks for no contractions; choose its part with `--from` and `--to`"
        );
        let time = |wanted: &str| {
            let written = times.iter().find(|(name, _)| *name == wanted);
            written
                .map(|(name, value)| {
                    text::number(value).map_err(|error| error.about(format_args!("--{name}")))
                })
                .transpose()
        };
        let (options, catalog) = (recording_options(&others)?, self.steps.plugins.catalog()?);
        let opened = open_recording(&catalog, file, &options.read)?;
        warnings.extend(opened.warnings);
        let grid = if let Some(GridChoice::Number(number)) = options.read.grid { number } else { 1 };
        let replay = Replay::new(opened.recording, grid, time("from")?, time("to")?, self.duration);
        let replay = replay.map_err(|error| error.in_file(file))?;
        let (plan, stages) = self.plan(replay.is_long_exercise().then_some(EXERCISE), &options, &catalog)?;
        replay.play(file.display().to_string(), self.speed, plan, stages)
    }
}
