//! What made the results: versions, parameters and inputs.

use myogrid_host::{Reader, show_value};
use myogrid_pipeline::{Connection, Plan, PlannedStep};
use myogrid_sdk::Value as Parameter;
use serde_json::{Map, Value, json};

use crate::results::Results;

/// The version of myogrid.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

fn parameter(value: Option<&Parameter>) -> Value {
    match value {
        None => Value::Null,
        Some(Parameter::Number(number)) => json!(number),
        Some(Parameter::Boolean(flag)) => json!(flag),
        Some(Parameter::Numbers(numbers)) => json!(numbers),
        Some(other) => show_value(other).into(),
    }
}

fn step(plan: &Plan, step: &PlannedStep) -> Value {
    let source = |connection: &Connection| match connection {
        Connection::Recording(role) => format!("recording.{role}"),
        Connection::Output(index, name) => format!("{}.{name}", plan.steps[*index].id),
        Connection::Results(table) => format!("results.{table}"),
    };
    let parameters =
        step.spec.parameters.iter().map(|p| (p.name.clone(), parameter(step.parameters.get(&p.name))));
    json!({
        "id": step.id,
        "use": step.spec.name,
        "plugin": step.plugin,
        "version": step.version,
        "plugin_hash": step.origin.hash(),
        "runtime": Some(&step.spec.runtime).filter(|runtime| !runtime.is_empty()),
        "prefix": step.prefix,
        "inputs": step.inputs.iter().map(|(name, connection)| (name.clone(), source(connection).into())).collect::<Map<_, _>>(),
        "parameters": parameters.collect::<Map<_, _>>(),
    })
}

fn reader(reader: &Reader) -> Value {
    json!({
        "format": reader.spec.name,
        "plugin": reader.plugin,
        "version": reader.version,
        "plugin_hash": reader.origin.hash(),
    })
}

impl Results {
    /// The versions, every resolved parameter, and each input's hash and options.
    pub fn provenance(&self) -> Value {
        let pipeline = |plan: &Plan| json!({"name": plan.name, "steps": plan.steps.iter().map(|s| step(plan, s)).collect::<Vec<_>>()});
        json!({
            "myogrid": VERSION,
            "name": self.name,
            "protocol": self.protocol_name,
            "simulated": self.is_simulated(),
            "pipelines": self.plans.iter().map(pipeline).collect::<Vec<_>>(),
            "readers": self.plans.iter().take(1).flat_map(|plan| &plan.readers).map(reader).collect::<Vec<_>>(),
            "recordings": self.recordings.iter().map(|recording| &recording.provenance).collect::<Vec<_>>(),
            "warnings": self.warnings.iter().map(|warning| &warning.text).collect::<Vec<_>>(),
        })
    }
}
