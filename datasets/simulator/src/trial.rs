use myogrid_core::{
    Channel, Header, MICROVOLT, PERCENT_MVC, Recording, Result, Signal, Track, TrackKind, ensure, montage,
};
use rand::RngExt;

use crate::artefacts::Emg;
use crate::conductor::{STEP_MM, add_firing};
use crate::disturbance::add_noise;
use crate::faults::{FaultKind, Planted};
use crate::{Discharge, Electrodes, Fault, Hum, Muscle, Noise, RecordingFault, normal, random};

/// Each motor unit has a stream of random numbers, from this one on.
const FIRST_UNIT_STREAM: u64 = 100;

/// One held contraction. Its slopes count from the moment that the level is reached.
#[derive(Debug, Clone)]
pub struct Hold {
    /// In % MVC.
    pub level: f64,
    /// In seconds, without the ramps.
    pub duration: f64,
    /// The units' mean conduction velocity at the start, in m/s.
    pub cv: f64,
    /// In m/s².
    pub cv_slope: f64,
    /// The potentials' size at the end over their size at the start.
    pub growth: f64,
    /// The force at the end over the force at the start. The effort stays the same.
    pub decay: f64,
}

impl Hold {
    /// A steady hold at `level` % MVC for `duration` seconds, at 4 m/s.
    pub fn new(level: f64, duration: f64) -> Self {
        Self { level, duration, cv: 4.0, cv_slope: 0.0, growth: 1.0, decay: 1.0 }
    }
}

/// How the force is recorded.
#[derive(Debug, Clone, Copy)]
pub enum ForceChannel {
    /// Not at all.
    None,
    /// In % MVC.
    Percent,
    /// In newtons.
    Newtons {
        /// The force at 100 % MVC; negative for a sensor that points the other way.
        mvc: f64,
        /// The reading at rest.
        offset: f64,
    },
}

/// One recording: holds with rest around them, and what disturbs the signal.
#[derive(Debug, Clone)]
pub struct Trial {
    /// Chooses the firing times and the noise.
    pub seed: u64,
    /// In Hz.
    pub rate: f64,
    /// The contractions, in order.
    pub holds: Vec<Hold>,
    /// Seconds of rest before, between and after them.
    pub rest: f64,
    /// Seconds to reach and to leave each level.
    pub ramp: f64,
    /// How the motor units fire.
    pub discharge: Discharge,
    /// The electrodes' noise.
    pub noise: Noise,
    /// Mains hum, if any.
    pub hum: Option<Hum>,
    /// Bad channels, numbered from 1.
    pub faults: Vec<(usize, Fault)>,
    /// What else goes wrong, in the recording or in the effort.
    pub recording_faults: Vec<RecordingFault>,
    /// How the force is recorded.
    pub force: ForceChannel,
}

/// What really happened in a hold.
#[derive(Debug, Clone, Copy)]
pub struct HoldTruth {
    /// When the level was reached, in seconds.
    pub start: f64,
    /// When the release began, in seconds.
    pub end: f64,
    /// The units' velocities at `start`, weighted by the energy that each puts in the double differentials, in m/s.
    pub cv: f64,
    /// In m/s².
    pub cv_slope: f64,
}

impl HoldTruth {
    /// The velocity at a time in the hold, in m/s.
    pub fn cv_at(&self, time: f64) -> f64 {
        self.cv + self.cv_slope * (time - self.start)
    }
}

/// A simulated recording, which also holds its true values as facts.
pub struct Simulation {
    /// The recording.
    pub recording: Recording,
    /// The truth about each hold.
    pub holds: Vec<HoldTruth>,
    /// When each motor unit's potentials left its end plates, in seconds. The units are in order of recruitment.
    pub firings: Vec<Vec<f64>>,
    /// Each unit's velocity at the start of the first hold in m/s, and its slope in m/s².
    pub unit_velocities: Vec<[f64; 2]>,
}

impl Simulation {
    /// The recording with the true firings in its EMG track, and each unit's velocity among its facts.
    pub fn with_true_firings(self) -> Result<Recording> {
        let mut tracks = self.recording.tracks().to_vec();
        tracks[0] = tracks[0].clone().with_firings(self.firings)?;
        let of_units = |index: usize| listed(self.unit_velocities.iter().map(|unit| unit[index]).collect());
        let facts = [("true_unit_cv".into(), of_units(0)), ("true_unit_cv_slope".into(), of_units(1))];
        Ok(Recording::new(tracks, Vec::new())?.with_facts(self.recording.facts().clone()).with_facts(facts))
    }
}

fn listed(values: Vec<f64>) -> String {
    values.iter().map(|value| ((value * 1e6).round() / 1e6).to_string()).collect::<Vec<_>>().join(",")
}

/// The state of the muscle at one moment.
struct Moment {
    hold: usize,
    drive: f64,
    force: f64,
    cv: f64,
    gain: f64,
}

impl Trial {
    /// These holds at 2048 Hz and 20 dB, with a second of rest and of ramp, and force in % MVC.
    pub fn new(seed: u64, holds: Vec<Hold>) -> Self {
        let (noise, force) = (Noise::Snr(20.0), ForceChannel::Percent);
        Self {
            seed,
            rate: 2048.0,
            holds,
            rest: 1.0,
            ramp: 1.0,
            discharge: Discharge::default(),
            noise,
            hum: None,
            faults: Vec::new(),
            recording_faults: Vec::new(),
            force,
        }
    }

    fn check(&self) -> Result<()> {
        ensure!((200.0..=50_000.0).contains(&self.rate), "the simulated rate must be 200 to 50,000 Hz");
        ensure!(self.rest >= 0.0 && self.ramp >= 0.0, "rest and ramps cannot be negative");
        ensure!(!self.holds.is_empty(), "a trial needs a hold");
        self.discharge.check()?;
        for hold in &self.holds {
            ensure!(
                (1.0..=120.0).contains(&hold.level),
                "a level must be 1 to 120 % MVC, not {}",
                hold.level
            );
            ensure!(hold.duration > 0.0, "a hold must last over 0 s");
            ensure!(hold.growth > 0.0 && hold.decay >= 0.0, "growth must be over 0, and decay not negative");
            let ends = [hold.cv, hold.cv + hold.cv_slope * hold.duration];
            ensure!(
                ends.iter().all(|cv| (1.0..=15.0).contains(cv)),
                "CV must stay within 1 to 15 m/s; change it or its slope"
            );
        }
        ensure!(self.duration() <= 7200.0, "a simulated recording lasts at most two hours");
        Ok(())
    }

    /// When a hold reaches its level; past the last hold, the end of the recording plus a ramp.
    fn start_of(&self, hold: usize) -> f64 {
        self.holds[..hold].iter().map(|hold| hold.duration + 2.0 * self.ramp + self.rest).sum::<f64>()
            + self.rest
            + self.ramp
    }

    fn duration(&self) -> f64 {
        self.start_of(self.holds.len()) - self.ramp
    }

    /// The faults, at their times in this trial.
    fn planted(&self) -> Result<Vec<Planted>> {
        let hold = self.start_of(0)..self.start_of(0) + self.holds[0].duration;
        self.recording_faults.iter().map(|fault| fault.planted(hold.clone(), self.duration())).collect()
    }

    /// The muscle's state with the faults of the effort; `None` at rest.
    fn at(&self, time: f64, faults: &[Planted]) -> Option<Moment> {
        let tail = faults.iter().find(|fault| fault.kind == FaultKind::Tail && fault.times.contains(&time));
        let remaining = tail.map(|tail| {
            let (drive, cv) = (self.holds[0].level * tail.size / 100.0, self.holds[0].cv);
            Moment { hold: 0, drive, force: drive, cv, gain: 1.0 }
        });
        let Some(mut moment) = self.intended_at(time) else { return remaining };
        let effort: f64 = faults.iter().map(|fault| fault.effort_at(time)).product();
        (moment.drive, moment.force) = (effort * moment.drive, effort * moment.force);
        remaining.filter(|remaining| remaining.drive > moment.drive).or(Some(moment))
    }

    fn intended_at(&self, time: f64) -> Option<Moment> {
        let mut start = self.rest + self.ramp;
        for (index, hold) in self.holds.iter().enumerate() {
            let held = (time - start).clamp(0.0, hold.duration);
            let off = (time - start - held).abs();
            if off == 0.0 || off < self.ramp {
                let drive = hold.level * if off == 0.0 { 1.0 } else { 1.0 - off / self.ramp };
                let toward = |end: f64| 1.0 + (end - 1.0) * held / hold.duration;
                let cv = hold.cv + hold.cv_slope * held;
                return Some(Moment {
                    hold: index,
                    drive: drive * toward(1.0 + self.discharge.drive_growth),
                    force: drive * toward(hold.decay),
                    cv,
                    gain: toward(hold.growth),
                });
            }
            start += hold.duration + 2.0 * self.ramp + self.rest;
        }
        None
    }

    fn frames(&self) -> usize {
        (self.duration() * self.rate).round() as usize
    }

    fn force_track(&self, faults: &[Planted]) -> Result<Option<Track>> {
        let (unit, scale, offset) = match self.force {
            ForceChannel::None => return Ok(None),
            ForceChannel::Percent => (PERCENT_MVC, 1.0, 0.0),
            ForceChannel::Newtons { mvc, offset } => ("N", mvc / 100.0, offset),
        };
        // Tremor of 1.5 % that forgets itself in 0.15 s, and a little sensor noise.
        let (mut random, memory) = (random(self.seed, 1), (-1.0 / (0.15 * self.rate)).exp());
        let mut tremor = 0.0;
        let samples = (0..self.frames()).map(|frame| {
            tremor = memory * tremor + 0.015 * (1.0 - memory * memory).sqrt() * normal(&mut random);
            let time = frame as f64 / self.rate;
            let force = self.at(time, faults).map_or(0.0, |moment| moment.force);
            let error =
                self.holds[0].level * faults.iter().map(|fault| fault.force_error_at(time)).sum::<f64>();
            (offset + scale * (force * (1.0 + tremor) + error + 0.05 * normal(&mut random))) as f32
        });
        let header =
            Header::new(self.rate, self.frames(), unit, montage::NONE, vec![Channel::new("simulated force")]);
        Track::new(TrackKind::Force, Signal::new(header, samples.collect())?).map(Some)
    }

    /// A recording of the force alone, as maximal efforts often are.
    pub fn record_force(&self) -> Result<Recording> {
        self.check()?;
        let recording =
            Recording::new(self.force_track(&self.planted()?)?.into_iter().collect(), Vec::new())?;
        Ok(recording.with_facts([(Recording::SIMULATED.into(), "true".into())]))
    }

    /// Records a muscle.
    pub fn record(&self, muscle: &Muscle) -> Result<Simulation> {
        self.check()?;
        let (width, frames) = (muscle.width, self.frames());
        ensure!(width * frames <= 1 << 30, "this simulation would take over 4 GB; shorten it");
        let mut samples = vec![0.0; frames * width];
        let mut planted = self.planted()?;
        let (holds, firings) = self.fire(muscle, &planted, &mut samples);

        let power = |hold: &HoldTruth| {
            let frames = samples
                .chunks_exact(width)
                .take((hold.end * self.rate) as usize + 1)
                .skip((hold.start * self.rate) as usize);
            myogrid_dsp::order::mean(frames.step_by(3).map(|frame| muscle.measured.power(frame)))
                / muscle.measured.noise_gain()
        };
        let noise = self.noise.sample_sd(holds.iter().map(power).fold(f64::INFINITY, f64::min), self.rate);
        ensure!(noise.is_finite() && noise >= 0.0, "the noise level is not a usable number");
        add_noise(&mut samples, noise, &mut random(self.seed, 2));
        if let Some(hum) = self.hum {
            hum.add(&mut samples, width, self.rate, &mut random(self.seed, 3));
        }
        let (samples, width, montage) = match muscle.anatomy.electrodes {
            Electrodes::Grid(_) => (samples, width, montage::MONOPOLAR),
            Electrodes::Bipolar => {
                (samples.chunks_exact(2).map(|pair| pair[1] - pair[0]).collect(), 1, montage::BIPOLAR)
            }
        };
        let mut samples = samples;
        for &(number, fault) in &self.faults {
            ensure!((1..=width).contains(&number), "channel {number} cannot be bad: there are {width}");
            fault.apply(
                &mut samples,
                number - 1,
                width,
                self.rate,
                &mut random(self.seed, 10_000 + number as u64),
            );
        }

        let channels = (1..=width).map(|number| Channel::new(format!("simulated EMG {number}"))).collect();
        let mut header = Header::new(self.rate, frames, MICROVOLT, montage, channels);
        if let Electrodes::Grid(grid) = &muscle.anatomy.electrodes {
            header.geometry = Some(grid.geometry());
            header
                .channels
                .iter_mut()
                .zip(grid.positions())
                .for_each(|(channel, place)| channel.position = place);
        }
        let hold = header.frames_between(holds[0].start, holds[0].end);
        let mut disturbed = Emg { header: &header, samples: &mut samples, hold };
        for (fault, stream) in planted.iter_mut().zip(20_000..) {
            disturbed.plant(fault, &mut random(self.seed, stream))?;
        }

        let mut emg = Track::new(TrackKind::Emg, Signal::new(header, samples)?)?;
        if let Electrodes::Grid(grid) = &muscle.anatomy.electrodes {
            let is_turned = planted.iter().any(|fault| fault.kind == FaultKind::Turned);
            emg = emg.on_grid(if is_turned { grid.clone().oriented("90".parse()?) } else { grid.clone() })?;
        }
        let recording =
            Recording::new(std::iter::once(emg).chain(self.force_track(&planted)?).collect(), Vec::new())?;
        let velocity = |(unit, stream): (&crate::muscle::Unit, u64)| {
            let pace = 1.0 + self.discharge.extra_pace(muscle.anatomy.seed, stream);
            [self.holds[0].cv + unit.cv_offset, pace * self.holds[0].cv_slope]
        };
        let unit_velocities = muscle.units.iter().zip(FIRST_UNIT_STREAM..).map(velocity).collect();
        let recording = recording.with_facts(self.facts(muscle, &holds, &planted));
        Ok(Simulation { recording, holds, firings, unit_velocities })
    }

    /// Adds every unit's firings to `samples`, and returns their times too.
    fn fire(
        &self,
        muscle: &Muscle,
        faults: &[Planted],
        samples: &mut [f32],
    ) -> (Vec<HoldTruth>, Vec<Vec<f64>>) {
        let mut weighted = vec![(0.0, 0.0); self.holds.len()];
        let (duration, discharge) = (self.duration(), &self.discharge);
        let common = Discharge::common_inputs(self.seed, duration);
        let mut trains = Vec::new();
        for (unit, stream) in muscle.units.iter().zip(FIRST_UNIT_STREAM..) {
            let (mut quirks, mut random) = (random(self.seed, 100_000 + stream), random(self.seed, stream));
            let extra_pace = discharge.extra_pace(muscle.anatomy.seed, stream);
            let mut train = Vec::new();
            let mut time = random.random_range(0.0..0.1);
            while time < duration {
                let Some((moment, rate)) =
                    self.at(time, faults).and_then(|m| unit.firing_rate(m.drive).map(|rate| (m, rate)))
                else {
                    time += random.random_range(0.0..0.05);
                    continue;
                };
                let change = moment.cv - self.holds[moment.hold].cv;
                let cv = (moment.cv + unit.cv_offset + extra_pace * change).max(0.5);
                let firings = discharge.firings(time, train.last().copied(), &common, &mut quirks);
                for firing in firings.into_iter().filter(|&firing| firing < duration) {
                    let (frame, stride) = ((firing * self.rate).ceil(), cv * 1000.0 / STEP_MM / self.rate);
                    let frames = samples.get_mut(frame as usize * muscle.width..).unwrap_or_default();
                    let travelled = (frame - firing * self.rate) * stride;
                    add_firing(&unit.table, muscle.width, travelled, stride, moment.gain as f32, frames);
                    train.push(firing);
                }
                let (offsets, weights) = &mut weighted[moment.hold];
                (*offsets, *weights) =
                    (*offsets + unit.cv_offset * unit.energy / cv, *weights + unit.energy / cv);
                time += discharge.interval(time, rate, &mut random);
            }
            trains.push(train);
        }
        let truth = |(index, (hold, (offsets, weights))): (usize, (&Hold, (f64, f64)))| {
            let start = self.start_of(index);
            let offset = if weights > 0.0 { offsets / weights } else { 0.0 };
            HoldTruth { start, end: start + hold.duration, cv: hold.cv + offset, cv_slope: hold.cv_slope }
        };
        (self.holds.iter().zip(weighted).enumerate().map(truth).collect(), trains)
    }

    fn facts(&self, muscle: &Muscle, truths: &[HoldTruth], planted: &[Planted]) -> Vec<(String, String)> {
        let of_holds = |value: fn(&HoldTruth) -> f64| listed(truths.iter().map(value).collect());
        let faults: Vec<_> =
            self.faults.iter().map(|(number, fault)| format!("{number}:{}", fault.name())).collect();
        let facts = [
            (Recording::SIMULATED, "true".into()),
            ("seeds", format!("{},{}", muscle.anatomy.seed, self.seed)),
            ("true_level", listed(self.holds.iter().map(|hold| hold.level).collect())),
            ("true_start", of_holds(|hold| hold.start)),
            ("true_end", of_holds(|hold| hold.end)),
            ("true_cv", of_holds(|hold| hold.cv)),
            ("true_cv_slope", of_holds(|hold| hold.cv_slope)),
            ("true_iz_rows", listed(muscle.anatomy.zone_rows())),
            ("true_half_length", listed(vec![muscle.anatomy.half_length])),
            ("true_fibre_angle", listed(vec![muscle.anatomy.fibre_angle])),
            ("true_bad_channels", faults.join(",")),
            ("true_faults", planted.iter().map(Planted::to_string).collect::<Vec<_>>().join(",")),
        ];
        facts
            .into_iter()
            .filter(|(_, value)| !value.is_empty())
            .map(|(name, value)| (name.into(), value))
            .collect()
    }
}
