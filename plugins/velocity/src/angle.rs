//! The angle between the columns and the fibres. Oblique fibres still give well-aligned signals, but a wrong velocity.

use std::collections::BTreeSet;

use myogrid_dsp::delay::{BlockSpectra, CrossSpectrum};
use myogrid_dsp::layout::spread_blocks;
use myogrid_dsp::order::mean;
use myogrid_sdk::{Call, Estimate, Result, Signal, Status, ensure};

use crate::stretch::Stretch;

/// From about this many degrees, simulated muscles read over 4 % off.
const NOTABLE: f64 = 12.0;

/// The angle in degrees around the pairs of double differentials that show travel.
///
/// A signal is most like the one further along its own fibres, whatever their delay. In a square of four channels
/// that gives three correlations, one row on: to the left, straight ahead and to the right. A Gaussian through them
/// peaks where the fibres cross that row. An oblique zone changes only the delays, so it is not taken for an angle.
pub fn find(emg: &Signal, stretches: &[Stretch]) -> Estimate {
    let header = emg.header();
    let grid = header
        .geometry
        .filter(|grid| grid.columns > 1)
        .ok_or("one column cannot show the fibres' direction")?;
    let good = |row: usize, column: usize| {
        header.channel_at(row as f64, column as f64).filter(|&c| header.channels[c].status == Status::Good)
    };
    let travelling = stretches.iter().flat_map(|stretch| {
        let pairs = (0..stretch.pairs.len()).filter(|&k| stretch.pairs[k].is_ok());
        pairs.map(|k| (stretch.plan.first_row as usize + k, stretch.plan.column as usize))
    });
    let corners = travelling.flat_map(|(row, column)| [(row, column - 1), (row, column)]);
    let square = |(r, c)| Some([good(r, c)?, good(r, c + 1)?, good(r + 1, c)?, good(r + 1, c + 1)?]);
    let squares: BTreeSet<_> = corners.filter_map(square).collect();
    let channels = Vec::from_iter(BTreeSet::from_iter(squares.iter().flatten().copied()));

    let longest = header.spans.iter().map(|span| span.len()).max().unwrap_or(0);
    let blocks = spread_blocks(header, header.frames_in(0.2).next_power_of_two().min(longest), 8);
    let spectra = BlockSpectra::of(emg, &channels, &blocks);
    let likeness = |a: usize, b: usize| {
        let cross =
            CrossSpectrum::new(&spectra, channels.binary_search(&a).ok()?, channels.binary_search(&b).ok()?);
        // Any delay counts, down to that of 1 m/s.
        cross.delay(grid.ied_mm * 1e-3 * header.rate).map(|delay| cross.correlation(delay))
    };
    let correlations = squares.iter().filter_map(|&[left, right, next_left, next_right]| {
        let ahead = (likeness(left, next_left)? + likeness(right, next_right)?) / 2.0;
        Some([likeness(right, next_left)?, ahead, likeness(left, next_right)?])
    });
    let correlations: Vec<_> = correlations.collect();
    let [leftward, ahead, rightward] =
        [0, 1, 2].map(|k| mean(correlations.iter().map(|three| three[k])).ln());
    let angle = (rightward - leftward).atan2(2.0 * (2.0 * ahead - leftward - rightward)).to_degrees();
    ensure!(angle.is_finite(), "no good channels lie beside those used, to show the fibres' direction");
    Ok(angle.clamp(-90.0, 90.0))
}

/// Refuses a velocity from fibres that are too oblique, and warns of one from fibres that are notably so.
pub fn judge(call: &Call, angle: &Estimate) -> Result<()> {
    let Ok(angle) = angle.as_ref().map(|angle| angle.abs()) else { return Ok(()) };
    let finding = format!("the fibres run about {angle:.0}° off the columns");
    ensure!(
        angle <= call.number("max_angle")?,
        "{finding}; align the grid with them, or raise `cv.max_angle`"
    );
    if angle > NOTABLE {
        call.warn(format!("{finding}, which biases CV"));
    }
    Ok(())
}
