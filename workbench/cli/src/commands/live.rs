use std::io::{IsTerminal, stdin, stdout};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Receiver;
use std::time::Duration;

use clap::ArgGroup;
use myogrid_core::{Recording, Result, bail, ensure};
use myogrid_engine::options::RecordingOptions;
use myogrid_engine::pipeline::Overrides;
use myogrid_engine::plugins::Catalog;
use myogrid_engine::windowed::WindowPlan;
use myogrid_formats::sensor::{Health, Settings};
use myogrid_formats::{GridChoice, text};
use myogrid_live::{Mark, News, Replay, Saved, Sensor, Session, Stages, Window};
use signal_hook::consts::signal;

use super::Status;
use crate::arguments::{ByHand, Given, Reading, Steps, recording_options};
use crate::view;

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
    port: Option<String>,
    /// The new file to record to: .h5, .csv or .txt
    #[arg(long, value_name = "FILE", conflicts_with_all = ["replay", "list", "recover"])]
    out: Option<PathBuf>,
    /// Play a recording at its own pace instead
    #[arg(long, value_name = "FILE")]
    replay: Option<PathBuf>,
    /// Show the serial ports
    #[arg(long)]
    list: bool,
    /// Finish a recording that was interrupted, so that other programs can read it too
    #[arg(long, value_name = "FILE")]
    recover: Option<PathBuf>,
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
    no_tui: bool,
    /// Print those lines as JSON objects
    #[arg(long)]
    json: bool,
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
    fn offline_options(&self) -> String {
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

    fn record(&self, port: &str, out: &Path) -> Result<Session> {
        if let Some((name, _)) = self.given().iter().find(|(name, _)| !["rate", "sensor_gain"].contains(name))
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

    fn replay(&self, file: &Path, warnings: &mut Vec<String>) -> Result<Session> {
        let (times, others): (Given, Given) =
            self.given().into_iter().partition(|(name, _)| ["from", "to"].contains(name));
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
        let opened = catalog.open(file, &options.read)?;
        warnings.extend(opened.warnings);
        let grid = if let Some(GridChoice::Number(number)) = options.read.grid { number } else { 1 };
        let replay = Replay::new(opened.recording, grid, time("from")?, time("to")?, self.duration);
        let replay = replay.map_err(|error| error.in_file(file))?;
        let (plan, stages) = self.plan(replay.is_long_exercise().then_some(EXERCISE), &options, &catalog)?;
        replay.play(file.display().to_string(), self.speed, plan, stages)
    }
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    if let Some(file) = &arguments.recover {
        tell_of(&myogrid_live::recover(file)?);
        return Ok(Status::Done);
    }
    let (mut warnings, interrupted) = (Vec::new(), Arc::new(AtomicBool::new(false)));
    let mut session = match (arguments.port.as_ref().zip(arguments.out.as_ref()), &arguments.replay) {
        (Some((port, out)), _) => arguments.record(port, out)?,
        (_, Some(file)) => arguments.replay(file, &mut warnings)?,
        _ => return list_ports(),
    };
    #[cfg(unix)]
    signal_hook::flag::register(signal::SIGHUP, interrupted.clone())?;
    for signal in [signal::SIGINT, signal::SIGTERM] {
        signal_hook::flag::register(signal, interrupted.clone())?;
    }
    let has_screen = stdout().is_terminal() && stdin().is_terminal() && !arguments.no_tui && !arguments.json;
    // Whatever goes wrong with the view, the recording is saved first.
    let shown = if has_screen {
        let shown = myogrid_tui::live::watch(&mut session, &mut warnings);
        interrupted.store(false, Ordering::Relaxed);
        session.stop();
        warnings.iter().for_each(view::warning);
        follow(&mut session, &interrupted, None, |_, _| Ok(())).and(shown)
    } else {
        warnings.iter().for_each(view::warning);
        let (title, plan) = (&session.title, session.plan());
        let (length, step) = (plan.length(), plan.step());
        view::note(format_args!(
            "{title}: windows of {length} s, one every {step} s. Enter starts the next stage, and Ctrl-C stops."
        ));
        let line = if arguments.json { view::live::json } else { view::live::line };
        let typed = myogrid_live::typed_lines();
        follow(&mut session, &interrupted, Some(&typed), |window, health| {
            view::print(&[line(window, health)])
        })
    };
    let (latest, length) = (session.latest_of_stages().to_vec(), session.plan().length());
    let (has_measured, saved) = (session.has_measured(), session.finish()?);
    view::live::slopes(&latest).iter().for_each(view::note);
    if latest.is_empty() {
        view::warning(format_args!(
            "no window was measured: it needs {length} s with no gap; `--window` shortens it"
        ));
    }
    if let Some(saved) = &saved {
        tell_of(saved);
        view::note(format_args!(
            "Analyse it with: myogrid analyze {} {}",
            saved.path.display(),
            arguments.offline_options()
        ));
    }
    shown?;
    let has_failed = !latest.is_empty() && saved.is_none() && !has_measured;
    Ok(if has_failed { Status::NothingDone } else { Status::Done })
}

/// Tells the session's news until it has finished. An interrupt stops it, and a second one its measuring too.
fn follow(
    session: &mut Session,
    interrupted: &AtomicBool,
    typed: Option<&Receiver<String>>,
    print: impl Fn(&Window, Option<Health>) -> Result<()>,
) -> Result<()> {
    let (mut is_stopping, mut told, mut printed) = (typed.is_none(), Vec::new(), Ok(()));
    while !session.is_finished() {
        if interrupted.swap(false, Ordering::Relaxed) {
            if std::mem::replace(&mut is_stopping, true) { session.abandon() } else { session.stop() }
        }
        for line in typed.iter().flat_map(|typed| typed.try_iter()) {
            session.mark(&line).unwrap_or_else(view::warning);
        }
        match session.next_news(Duration::from_millis(20)) {
            Some(News::Window(window)) => {
                let health = session.present().status.health;
                printed = printed.and_then(|()| print(&window, health));
                for warning in window.warnings.iter().filter(|warning| !told.contains(*warning)) {
                    view::warning(format_args!("from {:.1} s: {warning}", window.from));
                }
                told = window.warnings;
            }
            Some(News::Mark(time, Mark::Start(name))) => {
                view::note(format_args!("Stage {name} starts at {time:.1} s"))
            }
            Some(News::Mark(time, Mark::End)) => view::note(format_args!("The stage ends at {time:.1} s")),
            Some(News::Warning(warning)) => view::warning(warning),
            Some(News::Glance(_)) | None => {}
        }
    }
    printed
}

fn tell_of(saved: &Saved) {
    saved.outline.damage_warning().into_iter().for_each(view::warning);
    view::note(view::live::saved(saved));
}

fn list_ports() -> Result<Status> {
    let ports = myogrid_live::list_ports()?;
    if ports.is_empty() {
        view::note(
            "No serial port was found. Switch the sensor on and pair it; on Linux, `rfcomm bind` then makes its port.",
        );
    }
    view::print(&view::table(ports.into_iter().map(|(name, kind)| vec![name, kind]), "l"))?;
    Ok(Status::Done)
}

/// Sends a simulated recording's EMG through a new pseudo-terminal.
#[cfg(unix)]
pub fn act_as_sensor(recording: &Recording, speed: f64) -> Result<Status> {
    let emg =
        recording.tracks_of(myogrid_core::TrackKind::Emg).next().ok_or("there is no EMG to send")?.signal();
    let sensor = myogrid_live::simulated::SimulatedSensor::new()?;
    let (port, seconds) = (sensor.port(), emg.header().duration());
    view::print(&[port.into()])?;
    view::note(format_args!(
        "A simulated sensor will send {seconds:.0} s. In another terminal: myogrid live {port} --out simulated.h5"
    ));
    sensor.send(emg, speed);
    Ok(Status::Done)
}

/// This system has no pseudo-terminals.
#[cfg(not(unix))]
pub fn act_as_sensor(_: &Recording, _: f64) -> Result<Status> {
    bail!(
        "`--sensor` needs a pseudo-terminal, which this system lacks; simulate a file, and play it with `live --replay`"
    )
}
