use std::path::{Path, PathBuf};

use myogrid_core::{Recording, Result, bail};
use myogrid_formats::write::Format;
use myogrid_formats::{GridChoice, grids};
use myogrid_simulator::{
    Anatomy, Discharge, Electrodes, Fault, ForceChannel, Hold, Hum, Muscle, Noise, RecordingFault, Trial,
};

use super::Status;
use super::files::convert;
use crate::view;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// The file to write
    #[arg(value_name = "OUT", default_value = "simulated.h5")]
    file: PathBuf,
    /// The same as OUT
    #[arg(long, value_name = "FILE", conflicts_with = "file")]
    out: Option<PathBuf>,
    /// Replace OUT if it exists
    #[arg(long)]
    overwrite: bool,
    /// The same seed gives the same recording
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Take the muscle of this seed, to record the same motor units again [default: --seed]
    #[arg(long, value_name = "SEED")]
    muscle_seed: Option<u64>,
    /// Write no file, but act as the wireless sensor on a pseudo-terminal, whose name is printed. The defaults are
    /// then one bipolar channel at 2000 Hz, and a hold of 300 s with a CV slope of -0.003
    #[arg(long, conflicts_with_all = ["file", "out", "overwrite", "grid"])]
    sensor: bool,
    /// With --sensor, send this many times as fast as real time
    #[arg(long, value_name = "TIMES", default_value_t = 1.0, requires = "sensor", value_parser = super::live::speed)]
    #[arg(conflicts_with_all = ["file", "out", "overwrite", "grid"])]
    speed: f64,

    /// The effort of each hold
    #[arg(
        long,
        value_name = "%MVC[,…]",
        value_delimiter = ',',
        default_value = "40",
        help_heading = "The contraction"
    )]
    level: Vec<f64>,
    /// The length of each hold
    #[arg(long, value_name = "S", default_value_t = 17.0, help_heading = "The contraction")]
    #[arg(default_value_if("sensor", "true", "300"))]
    duration: f64,
    /// Rest before, between and after the holds
    #[arg(long, value_name = "S", default_value_t = 2.0, help_heading = "The contraction")]
    rest: f64,
    /// The time to reach and to leave each level
    #[arg(long, value_name = "S", default_value_t = 1.0, help_heading = "The contraction")]
    ramp: f64,
    /// The force at the end of a hold over that at its start
    #[arg(long, value_name = "RATIO", default_value_t = 1.0, help_heading = "The contraction")]
    force_decay: f64,
    /// The potentials' size at the end of a hold over that at its start
    #[arg(long, value_name = "RATIO", default_value_t = 1.0, help_heading = "The contraction")]
    growth: f64,

    /// The coefficient of variation of each unit's intervals
    #[arg(long, value_name = "%", default_value_t = 20.0, help_heading = "The firings")]
    interval_cov: f64,
    /// How far all discharge rates swing together, at 0.3 Hz
    #[arg(long, value_name = "%", default_value_t = 0.0, help_heading = "The firings")]
    modulation: f64,
    /// The share of firings that are doublets
    #[arg(long, value_name = "%", default_value_t = 0.0, help_heading = "The firings")]
    doublets: f64,
    /// The share of firings that are synchronised to an input common to all units
    #[arg(long, value_name = "%", default_value_t = 0.0, help_heading = "The firings")]
    synchrony: f64,
    /// How much the drive grows through a hold, which recruits more units
    #[arg(long, value_name = "%", default_value_t = 0.0, help_heading = "The firings")]
    drive_growth: f64,

    /// Conduction velocity at the start of a hold
    #[arg(long, value_name = "M/S", default_value_t = 4.0, help_heading = "The muscle")]
    cv: f64,
    /// Its change each second
    #[arg(long, value_name = "M/S²", default_value_t = -0.02, help_heading = "The muscle")]
    #[arg(default_value_if("sensor", "true", "-0.003"))]
    cv_slope: f64,
    /// Its standard deviation between motor units
    #[arg(long, value_name = "M/S", default_value_t = 0.3, help_heading = "The muscle")]
    cv_sd: f64,
    /// The standard deviation of the CV slope between motor units, as a share of the slope
    #[arg(long, value_name = "%", default_value_t = 0.0, help_heading = "The muscle")]
    cv_slope_sd: f64,
    /// The innervation zone's row, which may lie beyond the grid [default: the middle]
    #[arg(long, value_name = "ROW", help_heading = "The muscle")]
    iz: Option<f64>,
    /// How far the zone moves from each column to the next
    #[arg(long, value_name = "ROWS", default_value_t = 0.0, help_heading = "The muscle")]
    iz_tilt: f64,
    /// The angle from the grid's columns to the fibres
    #[arg(long, value_name = "DEGREES", default_value_t = 0.0, help_heading = "The muscle")]
    fibre_angle: f64,
    /// The distance from the zone to each tendon
    #[arg(long, value_name = "MM", default_value_t = 80.0, help_heading = "The muscle")]
    half_length: f64,
    /// The single differential's RMS at 30 % MVC; 0 with --noise gives pure noise
    #[arg(long, value_name = "µV", default_value_t = 100.0, help_heading = "The muscle")]
    amplitude: f64,
    /// The number of motor units
    #[arg(long, value_name = "N", default_value_t = 400, help_heading = "The muscle")]
    units: usize,
    /// Put this much fat and 1 mm of skin over the muscle [default: no layers]
    #[arg(long, value_name = "MM", help_heading = "The muscle")]
    fat: Option<f64>,
    /// The depth of the shallowest fibres under the skin [default: under the fat, or else 4.5]
    #[arg(long, value_name = "MM", help_heading = "The muscle")]
    depth: Option<f64>,
    /// How much deeper than that a motor unit may start
    #[arg(long, value_name = "MM", default_value_t = 18.0, help_heading = "The muscle")]
    thickness: f64,
    /// The electrodes' diameter; 0 for points
    #[arg(long, value_name = "MM", default_value_t = 0.0, help_heading = "The recording")]
    electrode_size: f64,

    /// A grid's code, a size such as 8x4@10, a map file, or `bipolar`
    #[arg(long, value_name = "CODE|FILE", default_value = "GR08MM1305", help_heading = "The recording")]
    #[arg(default_value_if("sensor", "true", "bipolar"))]
    grid: String,
    /// The sampling rate
    #[arg(long, value_name = "HZ", default_value_t = 2048.0, help_heading = "The recording")]
    #[arg(default_value_if("sensor", "true", "2000"))]
    rate: f64,
    /// The double differentials' power in the weakest hold, over their noise's from 20 to 400 Hz
    #[arg(long, value_name = "DB", default_value_t = 20.0, help_heading = "The recording")]
    snr: f64,
    /// Each electrode's noise from 20 to 400 Hz, instead of --snr
    #[arg(long, value_name = "µV", conflicts_with = "snr", help_heading = "The recording")]
    noise: Option<f64>,
    /// Add mains hum at this frequency
    #[arg(long, value_name = "HZ", help_heading = "The recording")]
    mains: Option<f64>,
    /// The hum's amplitude
    #[arg(
        long,
        value_name = "µV",
        default_value_t = 300.0,
        requires = "mains",
        help_heading = "The recording"
    )]
    mains_amplitude: f64,
    /// Bad channels, each dead (the default), noisy, clipped, mains or detached
    #[arg(long, value_name = "5,17:noisy", value_delimiter = ',', value_parser = bad_channel, help_heading = "The recording")]
    bad: Vec<(usize, Fault)>,
    /// Faults such as motion=500@10-10.4, each with an optional size and times in seconds. Lost packets: zeros, held,
    /// repeated (% of packets). Artefacts: motion, pops, stimulus, failing, ecg, reference, drifting-mains (µV), and
    /// saturation (times the RMS). Wiring: bridge, swap, turned, differential. The effort: force-drift, dip, step, ramp,
    /// overshoot, tail (% of the level)
    #[arg(
        long,
        value_name = "KIND[=SIZE][@FROM[-TO]]",
        value_delimiter = ',',
        help_heading = "The recording"
    )]
    fault: Vec<RecordingFault>,
    /// Leave out the force channel
    #[arg(long, help_heading = "The recording")]
    no_force: bool,
    /// Record force in newtons, with this at 100 % MVC, instead of in % MVC
    #[arg(long, value_name = "N", conflicts_with = "no_force", help_heading = "The recording")]
    mvc: Option<f64>,
}

fn bad_channel(text: &str) -> Result<(usize, Fault)> {
    let (number, fault) = text.split_once(':').unwrap_or((text, "dead"));
    Ok((number.trim().parse().map_err(|_| "a channel is a number from 1")?, fault.parse()?))
}

impl Arguments {
    fn anatomy(&self) -> Result<Anatomy> {
        let electrodes = match GridChoice::parse(&self.grid, Path::new(""))? {
            GridChoice::Bipolar => Electrodes::Bipolar,
            GridChoice::Code(code) => Electrodes::Grid(grids::by_code(&code)?.grid),
            GridChoice::File(path) => Electrodes::Grid(grids::read_map(&path)?),
            GridChoice::Number(_) => bail!("`--grid` needs a code here, such as GR08MM1305"),
        };
        let usual = Anatomy::new(self.muscle_seed.unwrap_or(self.seed), electrodes);
        Ok(Anatomy {
            zone_row: self.iz.unwrap_or(usual.zone_row),
            zone_tilt: self.iz_tilt,
            fibre_angle: self.fibre_angle,
            half_length: self.half_length,
            cv_sd: self.cv_sd,
            amplitude: self.amplitude,
            units: self.units,
            fat: self.fat,
            depth: self.depth,
            thickness: self.thickness,
            electrode_size: self.electrode_size,
            ..usual
        })
    }

    fn trial(&self) -> Trial {
        let Self { duration, cv, cv_slope, growth, force_decay: decay, seed, rate, rest, ramp, .. } = *self;
        Trial {
            holds: self
                .level
                .iter()
                .map(|&level| Hold { level, duration, cv, cv_slope, growth, decay })
                .collect(),
            discharge: Discharge {
                variability: self.interval_cov / 100.0,
                modulation: self.modulation / 100.0,
                doublets: self.doublets / 100.0,
                synchrony: self.synchrony / 100.0,
                pace_sd: self.cv_slope_sd / 100.0,
                drive_growth: self.drive_growth / 100.0,
            },
            noise: self.noise.map_or(Noise::Snr(self.snr), Noise::Rms),
            hum: self.mains.map(|frequency| Hum { frequency, amplitude: self.mains_amplitude }),
            faults: self.bad.clone(),
            recording_faults: self.fault.clone(),
            force: match self.mvc {
                _ if self.no_force => ForceChannel::None,
                Some(mvc) => ForceChannel::Newtons { mvc, offset: 0.0 },
                None => ForceChannel::Percent,
            },
            seed,
            rate,
            rest,
            ramp,
        }
    }
}

pub fn run(arguments: &Arguments) -> Result<Status> {
    if arguments.sensor {
        let recording = arguments.trial().record(&Muscle::new(arguments.anatomy()?)?)?.recording;
        return act_as_sensor(&recording, arguments.speed);
    }
    let out = arguments.out.as_ref().unwrap_or(&arguments.file);
    convert::check_target(out, arguments.overwrite)?;
    let simulation = arguments.trial().record(&Muscle::new(arguments.anatomy()?)?)?;
    let recording =
        if Format::of(out)?.keeps_firings() { simulation.with_true_firings()? } else { simulation.recording };
    convert::write(out, &recording)?;
    let truth = recording
        .facts()
        .iter()
        .filter(|(name, _)| !name.starts_with("true_unit_"))
        .filter_map(|(name, value)| Some(vec![name.strip_prefix("true_")?.into(), value.clone()]));
    let title = format!("Wrote the simulated recording {}. Its true values:", out.display());
    view::print(&[vec![title], view::table(truth, "ll")].concat())?;
    Ok(Status::Done)
}

/// Sends a simulated recording's EMG through a new pseudo-terminal.
#[cfg(unix)]
fn act_as_sensor(recording: &Recording, speed: f64) -> Result<Status> {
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
fn act_as_sensor(_: &Recording, _: f64) -> Result<Status> {
    bail!(
        "`--sensor` needs a pseudo-terminal, which this system lacks; simulate a file, and play it with `live --replay`"
    )
}
