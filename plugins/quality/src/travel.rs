//! Tells an electrode whose signal only arrives later from one whose signal differs.

use myogrid_dsp::delay::{BlockSpectra, CrossSpectrum};
use myogrid_dsp::layout::spread_blocks;
use myogrid_dsp::selection::good_in_column;
use myogrid_sdk::Signal;

/// The slowest travel that is looked for, in m/s.
const SLOWEST: f64 = 1.5;

/// Each electrode's best correlation with one beside it in its column, once their delay is removed.
///
/// Usually an electrode has neighbours across the fibres, which it resembles with no delay. Along an array it has none,
/// and over a shallow motor unit they see little of what it does.
pub fn aligned_correlations(emg: &Signal) -> Vec<f64> {
    let (header, mut best) = (emg.header(), vec![f64::NAN; emg.width()]);
    let blocks = spread_blocks(header, header.frames_in(0.2).next_power_of_two(), 8);
    let Some(grid) = header.geometry.filter(|_| !blocks.is_empty()) else { return best };
    for column in 1..=grid.columns {
        let (rows, channels): (Vec<_>, Vec<_>) = good_in_column(header, column as f64).into_iter().unzip();
        if rows.len() < 2 {
            continue;
        }
        let spectra = BlockSpectra::of(emg, &channels, &blocks);
        for k in (1..rows.len()).filter(|&k| rows[k] - rows[k - 1] == 1.0) {
            let cross = CrossSpectrum::new(&spectra, k - 1, k);
            if let Some(delay) = cross.delay(grid.ied_mm * 1e-3 * header.rate / SLOWEST) {
                let correlation = cross.correlation(delay);
                channels[k - 1..=k]
                    .iter()
                    .for_each(|&channel| best[channel] = best[channel].max(correlation));
            }
        }
    }
    best
}
