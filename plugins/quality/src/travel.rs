//! Tells an electrode whose signal only arrives later from one whose signal differs.

use myogrid_dsp::delay::{BlockSpectra, CrossSpectrum};
use myogrid_dsp::layout::spread_blocks;
use myogrid_dsp::selection::good_in_column;
use myogrid_sdk::Signal;

/// The slowest travel that is looked for, in m/s.
const SLOWEST: f64 = 1.5;

/// Each electrode's best correlation with one beside it once their delay is removed; NaN unless on a linear array.
///
/// On a grid an electrode has neighbours across the fibres, which it resembles with no delay. Along an array
/// only those at the innervation zone do, and the sound ones next to them would look bad by comparison.
pub fn aligned_correlations(emg: &Signal) -> Vec<f64> {
    let (header, mut best) = (emg.header(), vec![f64::NAN; emg.width()]);
    let Some(array) = header.geometry.filter(|grid| grid.columns == 1) else { return best };
    let (rows, channels): (Vec<_>, Vec<_>) = good_in_column(header, 1.0).into_iter().unzip();
    let blocks = spread_blocks(header, header.frames_in(0.2).next_power_of_two(), 8);
    let spectra = BlockSpectra::of(emg, &channels, &blocks);
    for k in (1..rows.len()).filter(|&k| rows[k] - rows[k - 1] == 1.0 && !blocks.is_empty()) {
        let cross = CrossSpectrum::new(&spectra, k - 1, k);
        if let Some(delay) = cross.delay(array.ied_mm * 1e-3 * header.rate / SLOWEST) {
            let correlation = cross.correlation(delay);
            channels[k - 1..=k].iter().for_each(|&channel| best[channel] = best[channel].max(correlation));
        }
    }
    best
}
