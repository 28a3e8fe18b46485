//! What lies over the whole window and cannot be cut out of it: ECG, a bad reference and continuous motion.

use std::ops::Range;

use myogrid_dsp::differences::{Difference, measured};
use myogrid_dsp::heart::{Beat, QRS_REACH};
use myogrid_dsp::order::{finite_mean, mean};
use myogrid_dsp::selection::usable_channels;
use myogrid_sdk::{Signal, montage};

use crate::spectra::{Spectra, density, median_density};
use crate::verdict::Verdict;

/// ECG with this share of the measured power lowers MNF by about 1 %.
const ECG_SHARE: f64 = 0.015;
/// The same in the monopolar signals, which few studies measure.
const MONOPOLAR_ECG_SHARE: f64 = 0.05;

/// How much of a window is ECG.
pub struct Ecg {
    /// The share of the power of what is usually measured.
    pub share: f64,
    monopolar_share: f64,
    /// Beats a minute.
    rate: f64,
    complexes: Vec<Range<usize>>,
}

impl Ecg {
    pub fn of(emg: &Signal, beats: &[Beat]) -> Self {
        let (header, reach) = (emg.header(), emg.header().frames_in(QRS_REACH));
        let complexes: Vec<_> = beats.iter().filter_map(|beat| beat.frames(header, reach, reach)).collect();
        let share = |differences: Vec<Difference>| {
            let some = differences.iter().step_by(differences.len() / 16 + 1);
            let share = finite_mean(some.map(|&difference| locked_share(emg, difference, &complexes)));
            if complexes.len() < 2 { 0.0 } else { share.clamp(0.0, 1.0) }
        };
        let monopolar_share = match header.montage == montage::MONOPOLAR {
            true => share(usable_channels(header).into_iter().map(Difference::alone).collect()),
            false => 0.0,
        };
        let rate =
            60.0 / myogrid_dsp::order::median(beats.windows(2).map(|pair| pair[1].time - pair[0].time));
        // With few beats, the EMG that is left in their average could pass for ECG.
        let doubt = 0.15 * 2.0 * QRS_REACH / header.duration();
        Self { share: (share(measured(header)) - doubt).max(0.0), monopolar_share, rate, complexes }
    }

    pub fn has_beats(&self) -> bool {
        !self.complexes.is_empty()
    }

    pub fn is_evident(&self) -> bool {
        self.share > ECG_SHARE || self.monopolar_share > MONOPOLAR_ECG_SHARE
    }

    /// The QRS complexes, if they are large enough to be taken for artefacts.
    pub fn masked(&self) -> &[Range<usize>] {
        if self.share > ECG_SHARE { &self.complexes } else { &[] }
    }

    pub fn warn(&self, verdict: &mut Verdict) {
        let found = format!("an ECG of {:.0} beats a minute", self.rate);
        if self.share > ECG_SHARE {
            verdict.warn(format!(
                "{found} makes up {:.0} % of the signal's power, which lowers MNF and MDF and raises RMS; \
                 remove it with `--add ecg`",
                100.0 * self.share
            ));
        } else if self.is_evident() {
            verdict.warn(format!(
                "{found} makes up {:.0} % of the monopolar signals' power, and little of the differential signals'; \
                 remove it with `--add ecg`",
                100.0 * self.monopolar_share
            ));
        }
    }
}

/// The share of a signal's power that repeats in every complex.
fn locked_share(emg: &Signal, difference: Difference, complexes: &[Range<usize>]) -> f64 {
    let Some(first) = complexes.first() else { return 0.0 };
    let centred = |frames: Range<usize>| {
        let values =
            emg.frames(frames).chunks_exact(emg.width()).map(|frame| f64::from(difference.of(frame)));
        let offset = mean(values.clone());
        values.map(move |value| value - offset)
    };
    let (mut sums, mut squares) = (vec![0.0; first.len()], 0.0);
    for frames in complexes {
        for (sum, value) in sums.iter_mut().zip(centred(frames.clone())) {
            (*sum, squares) = (*sum + value, squares + value * value);
        }
    }
    // The products of different beats hold no EMG, on average.
    let locked = (sums.iter().map(|sum| sum * sum).sum::<f64>() - squares) / (complexes.len() as f64 - 1.0);
    let blocks = myogrid_dsp::layout::blocks(emg.header(), first.len(), first.len());
    locked / blocks.into_iter().flat_map(centred).map(|value| value * value).sum::<f64>()
}

/// A reference with poor contact adds the same noise to every electrode.
pub fn check_reference(spectra: &Spectra, unit: &str, verdict: &mut Verdict) {
    let [common, own] =
        [&spectra.common, &spectra.filtered].map(|spectrum| median_density(spectrum, 250.0..=380.0));
    let is_hiss = common > 40.0 * own && common > 0.15 * median_density(&spectra.common, 30.0..=90.0);
    let times = spectra.common.power_in(20.0..=400.0) / spectra.filtered.power_in(20.0..=400.0);
    if is_hiss || times > 80.0 {
        verdict.warn(format!(
            "all electrodes share {:.0} {unit} of noise, as with a bad reference electrode; it spoils monopolar measures, \
             hides bad electrodes and can leak into the differential signals, so check the reference's contact",
            spectra.common.power_in(20.0..=400.0).sqrt()
        ));
    }
}

/// Motion throughout the window raises the spectrum under the EMG's band, and the bottom of that band with it.
pub fn check_motion(spectra: &Spectra, verdict: &mut Verdict) {
    let level = density(&spectra.filtered, 32.0..=60.0);
    let low = spectra.filtered.bins().filter(|(frequency, _)| (15.0..30.0).contains(frequency));
    let excess: f64 =
        low.map(|(_, density)| (density - 0.4 * level).max(0.0) * spectra.filtered.resolution()).sum();
    let share = excess / spectra.filtered.power_in(15.0..=400.0);
    if spectra.raw_density(7.0..=18.0) > 3.0 * spectra.raw_density(30.0..=60.0) && share > 0.015 {
        verdict.warn(format!(
            "motion artefact throughout the window makes up about {:.0} % of the signal's power, which lowers MNF and MDF; \
             fix the cables, or raise `bandpass.low` to 30 Hz for every recording of the study",
            100.0 * share
        ));
    }
}
