//! Warnings for what biases the frequencies: noise, power-line interference and other narrow lines.

use myogrid_dsp::fit::line;
use myogrid_dsp::mains;
use myogrid_dsp::noise::NoiseSpectrum;
use myogrid_dsp::order::median;
use myogrid_dsp::spectrum::Spectrum;
use myogrid_sdk::Call;

/// Noise is told of if it raises MNF by this percentage in the whole window, or if it moves its slope by the second
/// figure, in %/s.
const NOISE_BIAS: [f64; 2] = [2.5, 0.1];
/// Lines are told of if they have this share of the power, or move MNF by the second share.
const LINES: [f64; 2] = [0.04, 0.015];
/// On a grid, power-line interference harms CV when it is so many times weaker than that.
const ON_A_GRID: f64 = 5.0;
/// A line of unknown origin stands this many times over the spectrum around it.
const LINE_HEIGHT: f64 = 8.0;

/// By how much the noise raises a spectrum's MNF, in %; infinite if there is nothing but noise.
pub fn noise_bias(spectrum: &Spectrum, noise: &NoiseSpectrum) -> f64 {
    let Ok(found) = spectrum.mean_frequency() else { return f64::NAN };
    let clean =
        spectrum.less(|frequency| noise.density(frequency)).mean_frequency().ok().filter(|mnf| *mnf > 0.0);
    clean.map_or(f64::INFINITY, |clean| 100.0 * (found / clean - 1.0))
}

/// `whole` is the window's bias, and `by_epoch` has each epoch's time and bias.
pub fn of_noise(call: &Call, whole: f64, by_epoch: &[(f64, f64)]) {
    let finite: Vec<_> = by_epoch.iter().copied().filter(|(_, bias)| bias.is_finite()).collect();
    let (slope, change) = line(&finite)
        .map_or((0.0, 0.0), |line| (line.slope, line.slope * (finite[finite.len() - 1].0 - finite[0].0)));
    // A growing EMG lowers the bias a little in every fatiguing contraction. Rising noise is a fault from the start.
    let is_large =
        if change > 0.0 { change > 1.5 } else { change < -2.0 && whole - change / 2.0 > NOISE_BIAS[0] };
    let is_tilted = slope.abs() > NOISE_BIAS[1] && is_large;
    let harm = match whole {
        _ if whole > 50.0 => "raises MNF by over 50 %".into(),
        _ if whole > NOISE_BIAS[0] => format!("raises MNF by about {whole:.0} %"),
        _ if is_tilted => format!("moves MNF by {change:+.1} % over the window, which biases its slope"),
        _ => return,
    };
    call.warn(format!("the noise floor {harm}; subtract it with `--set spectrum.noise=subtract`"));
}

/// `whole` is the bias that the window had before the noise was subtracted.
pub fn of_subtraction(call: &Call, whole: f64) {
    if whole > 3.0 * NOISE_BIAS[0] {
        call.warn(format!(
            "the noise that was subtracted had raised MNF by about {:.0} %; so large a correction is uncertain by several \
             per cent, and CV is not corrected",
            whole.min(100.0)
        ));
    }
}

/// `seconds` is the length of the window that the spectrum is of.
pub fn of_lines(call: &Call, spectrum: &Spectrum, is_grid: bool, seconds: f64) {
    let (power, Ok(mnf)) = (spectrum.power(), spectrum.mean_frequency()) else { return };
    // How far over its limit the harm is that some lines do, given each one's frequency and power.
    let harm = |lines: &[(f64, f64)]| {
        let share = lines.iter().map(|(_, line)| line / power).sum::<f64>();
        let pull = lines.iter().map(|(frequency, line)| (frequency / mnf - 1.0) * line / power).sum::<f64>();
        (share / LINES[0]).max(pull.abs() / LINES[1])
    };
    let [at_50, at_60] =
        mains::FREQUENCIES.map(|frequency| (frequency, harm(&mains::lines(spectrum, frequency, seconds))));
    let (frequency, worst) = if at_60.1 > at_50.1 { at_60 } else { at_50 };
    if worst * if is_grid { ON_A_GRID } else { 1.0 } > 1.0 {
        return call.warn(mains::warning(frequency));
    }
    let excess = |(frequency, density): (f64, f64)| {
        let around =
            median(spectrum.bins_around(frequency - 8.0, frequency + 8.0).map(|(_, density)| density));
        (frequency > 35.0 && density > LINE_HEIGHT * around)
            .then(|| (frequency, (density - around) * spectrum.resolution()))
    };
    let lines: Vec<_> = spectrum.bins().filter_map(excess).collect();
    if let Some((frequency, _)) =
        lines.iter().max_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| harm(&lines) > 1.5)
    {
        call.warn(format!(
            "the spectrum has narrow lines, the strongest at {frequency:.0} Hz, as from a train of stimuli or from \
             interference; they bias MNF and MDF, and the `mains` step can remove interference at any frequency"
        ));
    }
}
