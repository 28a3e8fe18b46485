//! Signals and tables in a form that can pass between a worker and its parent.

use std::collections::BTreeMap;

use myogrid_core::{Header, Result, Signal, Table};
use myogrid_sdk::host::Outputs;
use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Parcel {
    /// In the order in which they were handed over.
    pub signals: Vec<(String, Header, Vec<f32>)>,
    pub tables: BTreeMap<String, Table>,
    pub warnings: Vec<String>,
}

impl Parcel {
    pub fn add_signal(&mut self, name: &str, signal: &Signal) {
        self.signals.push((name.into(), signal.header().clone(), signal.samples().to_vec()));
    }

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

impl From<Outputs> for Parcel {
    fn from(mut outputs: Outputs) -> Self {
        let mut parcel = Self { signals: Vec::new(), tables: outputs.tables, warnings: outputs.warnings };
        for (name, signal) in outputs.order.iter().filter_map(|name| outputs.signals.remove_entry(name)) {
            parcel.add_signal(&name, &signal);
        }
        parcel
    }
}
