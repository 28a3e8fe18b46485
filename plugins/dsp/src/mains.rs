//! Measures mains hum.

use crate::order::median;
use crate::spectrum::Spectrum;

/// The mains frequencies in use, in Hz.
pub const FREQUENCIES: [f64; 2] = [50.0, 60.0];

/// The power that stands above the surrounding spectrum at `frequency` Hz and its harmonics.
///
/// Bins must be about 1 Hz wide or finer. The spectrum may be a rough one, of one channel and a few blocks.
pub fn line_power(spectrum: &Spectrum, frequency: f64) -> f64 {
    lines_over(spectrum, frequency, 3.0).iter().map(|(_, power)| power).sum()
}

/// The same for each harmonic, with its frequency in Hz, in the mean spectrum of a window of so many `seconds`.
pub fn lines(spectrum: &Spectrum, frequency: f64, seconds: f64) -> Vec<(f64, f64)> {
    // The spectrum of a short window has tall peaks by chance.
    let tall = lines_over(spectrum, frequency, 2.0 + 8.0 / seconds);
    // Once one line shows that there is interference, a lower bump at another harmonic is that too.
    if tall.iter().any(|(_, power)| *power > 0.0) { lines_over(spectrum, frequency, 1.5) } else { tall }
}

fn lines_over(spectrum: &Spectrum, frequency: f64, height: f64) -> Vec<(f64, f64)> {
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
        if peak > height * count * background {
            (peak - count * background) * spectrum.resolution()
        } else {
            0.0
        }
    };
    (1..=7).map(|harmonic| frequency * f64::from(harmonic)).map(|line| (line, excess(line))).collect()
}

/// What to tell the user about strong hum at `frequency` Hz.
pub fn warning(frequency: f64) -> String {
    format!(
        "power-line interference ({frequency} Hz mains hum) biases the measures; remove it with `--add mains --set mains.frequency={frequency}`"
    )
}
