//! The centroid and entropy of the RMS map, as a myogrid plugin: where the activity is, and how evenly spread.
//!
//! The centroid is the mean of the channels' places, weighted by their RMS. The entropy is −Σ p log₂ p, where p
//! is a channel's share of the summed squared RMS; an even map of n channels has log₂ n bits. Both depend on
//! which channels are left out, so compare recordings with the same `map_channels`.

use std::ops::Range;

use myogrid_sdk::{
    Call, Column, Figure, Input, Mark, Output, Position, Reference, Result, Signal, Step, StepSpec, ensure,
    plugin,
};

plugin!(RmsMap);

const MEASURES: [(&str, &str, &str, &str); 3] = [
    ("centroid_row", "Centroid row", "rows", "The RMS map's centre along the fibres"),
    ("centroid_column", "Centroid column", "columns", "The RMS map's centre across the fibres"),
    ("map_entropy", "Map entropy", "bit", "How evenly the power is spread over the channels"),
];

struct RmsMap;

impl Step for RmsMap {
    fn describe(&self) -> StepSpec {
        let epochs = MEASURES.iter().fold(Output::epochs(), |all, (name, title, unit, help)| {
            all.measure(name, unit, help).titled(title, "")
        });
        let path = Figure::new(
            "centroid",
            "The centroid of the RMS map in each epoch.",
            "epochs",
            Mark::Dots,
            ["centroid_column", "centroid_row"],
        );
        let source = Reference::new(
            "Farina D, Leclerc F, Arendt-Nielsen L, Buttelli O, Madeleine P",
            2008,
            "The change in spatial distribution of upper trapezius muscle activity is correlated to contraction duration",
            "J Electromyogr Kinesiol 18(1):16–25",
        );
        StepSpec::new("rms-map", "The centroid and entropy of the RMS map in each epoch")
            .method("The centroid and entropy of the map of {montage} RMS were found in each epoch.")
            .reference(source)
            .figure(path.section("RMS map"))
            .input(Input::emg())
            .input(Input::epochs())
            .output(epochs)
            .output(Output::summary().column("map_channels", "", "The number of channels in the RMS map"))
    }

    fn run(&self, call: &Call) -> Result<()> {
        let emg = call.emg()?;
        let epochs = call.epochs(&emg)?;
        // Every epoch uses the same channels, since one that came and went would move the centroid.
        let is_finite =
            |index| epochs.iter().all(|epoch| emg.channel(index, epoch.clone()).all(f32::is_finite));
        let channels = emg.header().channels.iter().enumerate();
        let mapped: Vec<_> = channels
            .filter(|(index, channel)| channel.is_usable() && is_finite(*index))
            .filter_map(|(index, channel)| Some((index, channel.position?)))
            .collect();
        let maps = call.parallel_map(&epochs, |epoch| measure_map(&emg, &mapped, epoch));
        let column = |m: usize| Column::estimates(MEASURES[m].0, maps.iter().map(|map| Ok(map.clone()?[m])));
        call.put_table("epochs", [0, 1, 2].map(column))?;
        call.put_table("summary", [Column::numbers("map_channels", [mapped.len() as f64])])
    }
}

/// The three measures of one epoch, over the `mapped` channels.
fn measure_map(emg: &Signal, mapped: &[(usize, Position)], epoch: &Range<usize>) -> Result<[f64; 3]> {
    ensure!(mapped.len() >= 2, "a map needs two good channels on a grid");
    let energy = |index| emg.channel(index, epoch.clone()).map(|x| f64::from(x).powi(2)).sum::<f64>();
    let energies: Vec<_> = mapped.iter().map(|&(index, _)| energy(index)).collect();
    let total: f64 = energies.iter().sum();
    ensure!(total > 0.0, "every channel is silent");
    let weights = || energies.iter().map(|energy| energy.sqrt());
    let centre = |along: fn(Position) -> f64| {
        let moments = weights().zip(mapped).map(|(weight, &(_, place))| weight * along(place));
        moments.sum::<f64>() / weights().sum::<f64>()
    };
    let shares = energies.iter().map(|energy| energy / total).filter(|&share| share > 0.0);
    Ok([centre(|place| place.row), centre(|place| place.column), shares.map(|p| -p * p.log2()).sum()])
}
