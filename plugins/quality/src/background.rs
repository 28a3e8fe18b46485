//! The `background-signals` step: what shows best in the whole recording, with its rests, before it is filtered.

use myogrid_dsp::differences::measured;
use myogrid_dsp::heart::{self, BEATS, Beat};
use myogrid_dsp::layout::blocks;
use myogrid_dsp::noise;
use myogrid_dsp::order::{median, quantile};
use myogrid_dsp::spectrum::Periodogram;
use myogrid_sdk::{Call, Channel, Column, Header, Input, Output, OutputKind, Result, Signal, Step, StepSpec};

use crate::floor::Floor;
use crate::spectra::median_density;

/// The role of a table with the `density` of the noise at rest.
pub const RESTING_NOISE: &str = "resting-noise";

/// At rest the EMG has under this share of the power that it has in the contractions.
const RESTING: f64 = 0.1;

pub struct Background;

impl Step for Background {
    fn describe(&self) -> StepSpec {
        let beats = Output::new(BEATS, OutputKind::Table)
            .column("time", "s", "The peak of the heartbeat")
            .column("size", "", "Its size over the average beat's");
        let noise = Output::new(RESTING_NOISE, OutputKind::Table).column(
            "density",
            "{unit}²/Hz",
            "The noise from 300 to 400 Hz at rest, where there are too few channels to measure it under the EMG",
        );
        StepSpec::new(
            "background-signals",
            "Finds the heartbeats and the resting noise in the unfiltered EMG, for `quality` and `ecg`",
        )
        .input(Input::emg())
        .output(beats)
        .output(noise)
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        call.put_table(BEATS, Beat::columns(&heart::find(&emg)))?;
        let density = if Floor::shows_under_emg(emg.header()) { None } else { resting_density(&emg) };
        call.put_table(RESTING_NOISE, [Column::numbers("density", density)])
    }
}

fn resting_density(emg: &Signal) -> Option<f64> {
    let (header, length) = (emg.header(), emg.header().frames_in(0.2).next_power_of_two());
    let (band, differences) = (noise::band(header.rate)?, measured(header));
    let count = Some(differences.len().min(8)).filter(|&count| count > 0)?;
    let periodogram = Periodogram::new(length, header.rate, 40.0..=*band.end());
    let block_header = Header::new(header.rate, length, "", "", vec![Channel::new(""); count]);
    let of_block = |frames| {
        let frames = emg.frames(frames).chunks_exact(emg.width());
        let samples =
            frames.flat_map(|frame| differences[..count].iter().map(|difference| difference.of(frame)));
        let block = Signal::new(block_header.clone(), samples.collect()).ok()?;
        let spectra =
            periodogram.average(&block, &Vec::from_iter(0..count), std::slice::from_ref(&(0..length)));
        // The median passes over mains lines, and is ln 2 of the mean in a single periodogram.
        let of_band = |band: std::ops::RangeInclusive<f64>| {
            median(spectra.iter().map(|spectrum| median_density(spectrum, band.clone()))) / 2f64.ln()
        };
        Some((of_band(40.0..=160.0), of_band(band.clone())))
    };
    let levels: Vec<_> = blocks(header, length, length).into_iter().filter_map(of_block).collect();
    let active = quantile(levels.iter().map(|(power, _)| *power), 0.9);
    let resting: Vec<_> =
        levels.iter().filter(|(power, _)| *power > 0.0 && *power < RESTING * active).collect();
    let quietest = quantile(resting.iter().map(|(power, _)| *power), 0.5);
    let densities = resting.iter().filter(|(power, _)| *power <= quietest).map(|(_, density)| *density);
    (resting.len() >= 2).then(|| median(densities))
}
