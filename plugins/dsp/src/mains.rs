//! Measures mains hum.

use crate::order::median;
use crate::spectrum::Spectrum;

/// The mains frequencies in use, in Hz.
pub const FREQUENCIES: [f64; 2] = [50.0, 60.0];

/// The power that stands above the surrounding spectrum at `frequency` Hz and its harmonics.
///
/// Bins must be about 1 Hz wide or finer.
pub fn line_power(spectrum: &Spectrum, frequency: f64) -> f64 {
    let excess = |line: f64| {
        let near = |from: f64, to: f64| {
            spectrum
                .bins_around(line - to, line + to)
                .filter(move |(f, _)| (from..to).contains(&(f - line).abs()))
        };
        let background = median(near(2.5, 8.5).map(|(_, density)| density));
        let (peak, count) =
            near(0.0, 1.5).fold((0.0, 0.0), |(sum, count), (_, density)| (sum + density, count + 1.0));
        // Motor units put bumps of their own in a spectrum; hum stands far higher.
        if peak > 3.0 * count * background {
            (peak - count * background) * spectrum.resolution()
        } else {
            0.0
        }
    };
    (1..=7).map(|harmonic| excess(frequency * f64::from(harmonic))).sum()
}

/// The mains frequency whose lines hold the larger share of the power, and that share.
pub fn strongest(spectrum: &Spectrum) -> (f64, f64) {
    let [at_50, at_60] =
        FREQUENCIES.map(|frequency| (frequency, line_power(spectrum, frequency) / spectrum.power()));
    if at_60.1 > at_50.1 { at_60 } else { at_50 }
}

/// What to tell the user about strong hum at `frequency` Hz.
pub fn warning(frequency: f64) -> String {
    format!("strong {frequency} Hz mains hum; remove it with `--add mains --set mains.frequency={frequency}`")
}
