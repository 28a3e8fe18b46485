//! The `ecg` step: template subtraction, after Levine et al. (1986), doi:10.1152/jappl.1986.60.3.1073.

use myogrid_dsp::columns::aside;
use myogrid_dsp::heart::{self, BEATS, Beat};
use myogrid_dsp::order::{finite_mean, median, running_mean};
use myogrid_dsp::references;
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::{Call, Column, Input, Output, Result, Signal, Step, StepSpec, role};

/// The template reaches from the P wave to the T wave: so many seconds before and after the peak, at most.
const REACH: [f64; 2] = [0.25, 0.45];
/// At a high heart rate it reaches these shares of the interval between beats instead.
const REACH_OF_INTERVAL: [f64; 2] = [0.35, 0.6];
/// The template is dropped where its power is under this many times that of the EMG that the averaging left in it.
const GATE: f64 = 2.5;

pub struct Ecg;

impl Step for Ecg {
    fn describe(&self) -> StepSpec {
        let count = aside("ecg_beats_removed", "", "The heartbeats removed from the whole recording");
        let mut spec = StepSpec::new("ecg", "Removes the electrocardiogram by subtracting each channel's averaged heartbeat")
            .method(
                "Where heartbeats were detected, the electrocardiogram was removed by subtracting each channel's averaged \
                 beat, scaled to each beat (after Levine et al. 1986).",
            )
            .reference(references::levine_1986())
            .input(Input::emg())
            .input(Input::signal(role::RECORDED))
            .input(Input::table(BEATS).optional())
            .output(Output::emg())
            .output(Output::summary().with(count));
        // A user's step may have had this name first.
        spec.fallback = true;
        spec
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let beats = match call.optional_table(BEATS) {
            Some(table) => Beat::all_in(&table),
            None => heart::find(&call.signal(role::RECORDED)?),
        };
        let template = Template::of(&emg, &beats);
        let removed = if template.is_some() { beats.len() } else { 0 };
        call.put_table("summary", [Column::numbers("ecg_beats_removed", [removed as f64])])?;
        let Some(template) = template else { return call.share_signal("emg", emg.header(), "emg") };
        let (header, width) = (emg.header(), emg.width());
        let output = call.new_signal("emg", header)?;
        output.copy_from_slice(emg.samples());
        for beat in &beats {
            let first =
                ((beat.time - header.start) * header.rate).round() as isize - template.before as isize;
            for (frame, shape) in (first..).zip(template.samples.chunks_exact(width)) {
                let Some(frame) = usize::try_from(frame).ok().filter(|&frame| frame < header.frames) else {
                    continue;
                };
                output[frame * width..]
                    .iter_mut()
                    .zip(shape)
                    .for_each(|(x, shape)| *x -= beat.size as f32 * shape);
            }
        }
        Ok(())
    }
}

/// Every channel's beat of size 1, frame after frame.
struct Template {
    /// The frames before the peak.
    before: usize,
    samples: Vec<f32>,
}

impl Template {
    fn of(emg: &Signal, beats: &[Beat]) -> Option<Self> {
        let (header, width) = (emg.header(), emg.width());
        let interval = median(beats.windows(2).map(|pair| pair[1].time - pair[0].time));
        let [before, after] =
            [0, 1].map(|side| header.frames_in(REACH[side].min(REACH_OF_INTERVAL[side] * interval)));
        let usable = usable_channels(header);
        // The two halves differ only by their EMG, which shows how much of that is left in their mean.
        let mut halves = [0, 1].map(|_| vec![0.0; (before + after) * width]);
        let mut weights = [0.0; 2];
        let whole = beats.iter().filter_map(|beat| Some((beat, beat.frames(header, before, after)?)));
        for (index, (beat, frames)) in whole.enumerate() {
            let offsets: Vec<_> =
                (0..width).map(|c| finite_mean(emg.channel(c, frames.clone()).map(f64::from))).collect();
            // Beats at rest show the waveform best. The stretch before the QRS complex shows how much EMG there is.
            let start = frames.start..frames.start + before / 2;
            let power = |&c: &usize| {
                let samples = emg.channel(c, start.clone());
                finite_mean(samples.clone().zip(samples.skip(1)).map(|(a, b)| f64::from(b - a).powi(2)))
            };
            let weight = 1.0 / median(usable.iter().map(power));
            if !weight.is_finite() {
                continue;
            }
            for ((sum, &x), offset) in
                halves[index % 2].iter_mut().zip(emg.frames(frames)).zip(offsets.iter().cycle())
            {
                *sum += if x.is_finite() { weight * beat.size * (f64::from(x) - offset) } else { 0.0 };
            }
            weights[index % 2] += weight * beat.size * beat.size;
        }
        if weights.contains(&0.0) {
            return None;
        }
        let ([first, second], sum) = (weights, weights[0] + weights[1]);
        let both = || halves[0].iter().zip(&halves[1]);
        let mean = Parts::of(both().map(|(a, b)| (a + b) / sum).collect(), width, &usable);
        let error = both().map(|(a, b)| (a / first - b / second) * (first * second).sqrt() / sum);
        let error = Parts::of(error.collect(), width, &usable);
        let smoothing = header.frames_in(0.015);
        let common = gate(&mean.common_power, &error.common_power, smoothing);
        let own = gate(&mean.own_power, &error.own_power, smoothing);
        let gated = mean.samples.iter().enumerate().map(|(index, sample)| {
            let (frame, shared) = (index / width, mean.common[index / width]);
            (common[frame] * shared + own[frame] * (sample - shared)) as f32
        });
        Some(Self { before, samples: gated.collect() })
    }
}

/// A waveform split into what the channels share and the rest, since an ECG stands far higher in the first.
struct Parts {
    samples: Vec<f64>,
    common: Vec<f64>,
    common_power: Vec<f64>,
    own_power: Vec<f64>,
}

impl Parts {
    fn of(samples: Vec<f64>, width: usize, usable: &[usize]) -> Self {
        let frames = || samples.chunks_exact(width).map(|frame| usable.iter().map(|&channel| frame[channel]));
        let common: Vec<_> = frames().map(finite_mean).collect();
        let own_power =
            frames().zip(&common).map(|(frame, mean)| median(frame.map(|x| (x - mean).powi(2)))).collect();
        Self { common_power: common.iter().map(|x| x * x).collect(), own_power, common, samples }
    }
}

/// The share of the template to keep in each frame: all where it stands clear of its error, and none where it does not.
fn gate(power: &[f64], error: &[f64], smoothing: usize) -> Vec<f64> {
    let error = finite_mean(error.iter().copied());
    let kept = |power: f64| (power / (GATE * error) - 1.0).clamp(0.0, 1.0);
    let kept =
        running_mean(power, smoothing).into_iter().map(|power| if power > 0.0 { kept(power) } else { 0.0 });
    // Tapered ends leave no step where one beat's template stops.
    let taper = |frame: usize| (frame.min(power.len() - 1 - frame) as f64 / smoothing.max(1) as f64).min(1.0);
    kept.enumerate().map(|(frame, kept)| kept * taper(frame)).collect()
}
