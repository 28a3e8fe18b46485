//! Signals and tables in a form that can pass between a worker and its parent.

use std::collections::BTreeMap;

use myogrid_core::{Grid, Header, Orientation, Result, Signal, Table, Track, TrackKind};
use myogrid_sdk::host::Outputs;
use serde::{Deserialize, Serialize};

/// What a step is given or has made.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct StepPayload {
    /// In the order in which they were handed over.
    pub signals: Vec<(String, Header, Vec<f32>)>,
    /// By name.
    pub tables: BTreeMap<String, Table>,
    /// What the step warned of.
    pub warnings: Vec<String>,
}

impl StepPayload {
    /// Adds a copy of a signal.
    pub fn add_signal(&mut self, name: &str, signal: &Signal) {
        self.signals.push((name.into(), signal.header().clone(), signal.samples().to_vec()));
    }

    /// The same as checked signals and tables.
    pub fn into_outputs(self) -> Result<Outputs> {
        let order = self.signals.iter().map(|(name, ..)| name.clone()).collect();
        let signals =
            self.signals.into_iter().map(|(name, header, samples)| Ok((name, Signal::new(header, samples)?)));
        Ok(Outputs {
            signals: signals.collect::<Result<_>>()?,
            tables: self.tables,
            warnings: self.warnings,
            order,
        })
    }
}

impl From<Outputs> for StepPayload {
    fn from(mut outputs: Outputs) -> Self {
        let mut parcel = Self { signals: Vec::new(), tables: outputs.tables, warnings: outputs.warnings };
        for (name, signal) in outputs.order.iter().filter_map(|name| outputs.signals.remove_entry(name)) {
            parcel.add_signal(&name, &signal);
        }
        parcel
    }
}

#[derive(Serialize, Deserialize)]
struct GridPayload {
    name: String,
    ied_mm: f64,
    wiring: Vec<Vec<Option<usize>>>,
    orientation: Orientation,
}

/// A track of EMG.
#[derive(Serialize, Deserialize)]
pub struct TrackPayload {
    header: Header,
    samples: Vec<f32>,
    grid: Option<GridPayload>,
    muscle: Option<String>,
}

impl TrackPayload {
    pub fn of(track: &Track) -> Self {
        let grid = track.grid().map(|grid| GridPayload {
            name: grid.name().into(),
            ied_mm: grid.geometry().ied_mm,
            wiring: grid.wiring().into(),
            orientation: grid.orientation(),
        });
        let (header, samples) = (track.signal().header().clone(), track.signal().samples().into());
        Self { header, samples, grid, muscle: track.muscle().map(String::from) }
    }

    pub fn into_track(self) -> Result<Track> {
        let track =
            Track::new(TrackKind::Emg, Signal::new(self.header, self.samples)?)?.over_muscle(self.muscle);
        let Some(GridPayload { name, ied_mm, wiring, orientation }) = self.grid else { return Ok(track) };
        track.on_grid(Grid::new(name, ied_mm, wiring)?.oriented(orientation))
    }
}
