//! The `regional` step: where on the grid the activity is, and how evenly it is spread.

use std::ops::Range;

use myogrid_dsp::moments::moments;
use myogrid_dsp::order::mean;
use myogrid_dsp::references;
use myogrid_sdk::role::column;
use myogrid_sdk::{Call, Column, Header, Input, Output, Result, Step, StepSpec, ensure};

/// With more of its channels excluded than this share, a map says little of where the activity is.
const MAX_EXCLUDED: f64 = 0.3;
/// Neighbours lie within this many inter-electrode distances, which takes in the diagonal ones.
const NEIGHBOURHOOD: f64 = 1.5;

const MEASURES: [(&str, &str, &str, &str); 3] = [
    ("centroid_row", "Centroid row", "rows", "The RMS map's centre of gravity, as a row of the grid"),
    ("centroid_column", "Centroid column", "columns", "Its centre of gravity, as a column"),
    (
        "map_entropy",
        "Map entropy",
        "bits",
        "Its modified entropy, which is highest when all channels are equally active",
    ),
];

pub struct Regional;

/// A place of the map, and the channels whose mean RMS stands there: its own, or else its neighbours.
struct Site {
    channel: usize,
    row: f64,
    column: f64,
    sources: Vec<usize>,
}

/// Leaving an excluded channel out would push the centroid away from it and lower the entropy.
fn sites(header: &Header) -> Result<Vec<Site>> {
    let placed: Vec<_> = header
        .channels
        .iter()
        .enumerate()
        .filter_map(|(index, channel)| Some((index, channel.position?)))
        .collect();
    ensure!(placed.len() >= 4, "a map needs a grid of electrodes");
    let excluded = placed.iter().filter(|(index, _)| !header.is_measured(*index)).count();
    ensure!(
        excluded as f64 <= MAX_EXCLUDED * placed.len() as f64,
        "{excluded} of the map's {} channels are excluded",
        placed.len()
    );
    let mut sites = Vec::new();
    for &(channel, at) in &placed {
        let reach = if header.is_measured(channel) { 0.0 } else { NEIGHBOURHOOD };
        let near = placed.iter().filter(|(other, place)| {
            header.is_measured(*other) && (place.row - at.row).hypot(place.column - at.column) <= reach
        });
        let sources: Vec<_> = near.map(|(other, _)| *other).collect();
        ensure!(!sources.is_empty(), "the map has a hole at row {}, column {}", at.row, at.column);
        sites.push(Site { channel, row: at.row, column: at.column, sources });
    }
    Ok(sites)
}

/// The centroid's row and column, and the entropy.
fn describe_map(sites: &[Site], rms: &[f64]) -> Result<[f64; 3]> {
    let (total, power) = (rms.iter().sum::<f64>(), rms.iter().map(|value| value * value).sum::<f64>());
    ensure!(total > 0.0, "every channel is silent");
    let centre = |place: fn(&Site) -> f64| {
        sites.iter().zip(rms).map(|(site, value)| place(site) * value).sum::<f64>() / total
    };
    let shares = rms.iter().map(|value| value * value / power).filter(|&share| share > 0.0);
    Ok([
        centre(|site| site.row),
        centre(|site| site.column),
        -shares.map(|share| share * share.log2()).sum::<f64>(),
    ])
}

impl Step for Regional {
    fn describe(&self) -> StepSpec {
        let epochs = MEASURES.iter().fold(Output::epochs(), |output, (name, title, unit, help)| {
            output.measure(name, unit, help).titled(title, "")
        });
        let channels = Output::channels()
            .column("map_rms_pct", "%", "RMS over the window, as a percentage of the map's mean")
            .titled("Relative RMS", "")
            .in_role(column::MAP);
        let mut spec = StepSpec::new("regional", "The centroid and entropy of the RMS map in each epoch")
            .method(
                "The centroid and the modified entropy of the map of {montage} RMS were computed in each epoch, with each \
                 excluded channel given the mean of its neighbours.",
            )
            .reference(references::farina_2008())
            .input(Input::emg())
            .input(Input::epochs())
            .output(epochs)
            .output(channels);
        spec.fallback = true;
        spec
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let sites = sites(emg.header());
        let map = |frames: &[Range<usize>]| -> Result<(&[Site], Vec<f64>)> {
            let (sites, squares) = (sites.as_ref().map_err(Clone::clone)?, moments(&emg, frames).mean_square);
            Ok((
                sites,
                sites.iter().map(|site| mean(site.sources.iter().map(|&c| squares[c].sqrt()))).collect(),
            ))
        };
        let epochs = call.parallel_map(call.epochs(&emg)?, |epoch| {
            map(&[epoch]).and_then(|(sites, rms)| describe_map(sites, &rms))
        });
        call.put_table(
            "epochs",
            [0, 1, 2]
                .map(|m| Column::estimates(MEASURES[m].0, epochs.iter().map(|found| Ok(found.clone()?[m])))),
        )?;
        let mut shares = vec![f64::NAN; emg.width()];
        if let Ok((sites, rms)) = map(&emg.header().spans) {
            let level = mean(rms.iter().copied());
            sites.iter().zip(rms).for_each(|(site, value)| shares[site.channel] = 100.0 * value / level);
        }
        call.put_table("channels", [Column::numbers("map_rms_pct", shares)])
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use myogrid_sdk::testkit::grid;

    use super::*;

    fn described(gain: fn(f64, f64) -> f64, bad: &[usize]) -> Result<[f64; 3]> {
        let signal =
            grid(4, 4, 1000.0, 1.0, |row, column, time| gain(row, column) * (TAU * 50.0 * time).sin());
        let mut header = signal.header().clone();
        bad.iter().for_each(|&channel| header.channels[channel].mark_bad("flat"));
        let (sites, squares) = (sites(&header)?, moments(&signal, &header.spans).mean_square);
        describe_map(
            &sites,
            &Vec::from_iter(sites.iter().map(|site| mean(site.sources.iter().map(|&c| squares[c].sqrt())))),
        )
    }

    #[test]
    fn an_even_map_is_centred_and_has_the_highest_entropy_whatever_is_excluded() {
        for bad in [&[][..], &[0, 1, 6]] {
            let found = described(|_, _| 10.0, bad).unwrap();
            assert!(found.iter().zip([2.5, 2.5, 4.0]).all(|(a, b)| (a - b).abs() < 1e-6), "{found:?}");
        }
        assert!(
            described(|_, _| 10.0, &[0, 2, 5, 7, 8]).unwrap_err().to_string().contains("5 of the map's 16")
        );
    }

    #[test]
    fn one_active_row_draws_the_centroid_and_halves_the_entropy() {
        let found = described(|row, _| f64::from(row == 4.0), &[]).unwrap();
        assert!(found.iter().zip([4.0, 2.5, 2.0]).all(|(a, b)| (a - b).abs() < 1e-6), "{found:?}");
    }
}
