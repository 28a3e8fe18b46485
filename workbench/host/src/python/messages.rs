//! What a worker and its Python process say to each other.
//!
//! A message is framed JSON. After it come the samples of each signal that it lists, as native `f32`,
//! and then the bytes of each file.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Write};

use myogrid_core::{Column, Header, Result, Signal, Table};
use myogrid_sdk::Value;
use myogrid_sdk::host::{Failure, Inputs, Outputs};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::frame;
use crate::values::show_value;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PlainColumn {
    name: String,
    numbers: Vec<Option<f64>>,
    texts: Option<Vec<String>>,
    reasons: Vec<(usize, String)>,
}

impl PlainColumn {
    fn of(column: &Column) -> Self {
        let (name, rows) = (column.name().into(), 0..column.len());
        match column.as_numbers() {
            Some(_) => {
                Self { name, numbers: rows.map(|row| column.number(row)).collect(), ..Self::default() }
            }
            None => Self {
                name,
                texts: Some(rows.map(|row| column.text(row).into()).collect()),
                ..Self::default()
            },
        }
    }

    pub fn into_column(self) -> Column {
        match self.texts {
            Some(texts) => Column::texts(self.name, texts),
            None => Column::numbers(self.name, self.numbers.iter().map(|number| number.unwrap_or(f64::NAN)))
                .with_reasons(self.reasons),
        }
    }
}

/// Asks for one run of a step or reader.
pub struct Request<'a> {
    pub name: &'a str,
    pub inputs: &'a Inputs,
    /// The file to read, if it is for a reader.
    pub content: Option<&'a [u8]>,
}

impl Request<'_> {
    pub fn send(&self, out: &mut impl Write) -> io::Result<()> {
        let Inputs { signals, tables, parameters } = self.inputs;
        let mut files = Vec::from_iter(self.content.map(|content| ("content", content)));
        let mut plain = BTreeMap::new();
        for (name, value) in parameters {
            match value {
                Value::Bytes(bytes) => files.push((name, bytes)),
                Value::Number(number) => drop(plain.insert(name, json!(number))),
                Value::Numbers(numbers) => drop(plain.insert(name, json!(numbers))),
                Value::Boolean(flag) => drop(plain.insert(name, json!(flag))),
                other => drop(plain.insert(name, json!(show_value(other)))),
            }
        }
        let columns = |table: &Table| Vec::from_iter(table.columns().iter().map(PlainColumn::of));
        let message = json!({
            "name": self.name,
            "is_reader": self.content.is_some(),
            "parameters": plain,
            "signals": Vec::from_iter(signals.iter().map(|(name, signal)| (name, signal.header()))),
            "files": Vec::from_iter(files.iter().map(|(name, bytes)| (name, bytes.len()))),
            "tables": Vec::from_iter(tables.iter().map(|(name, table)| (name, columns(table)))),
        });
        frame::write(out, message.to_string().as_bytes())?;
        signals.values().try_for_each(|signal| out.write_all(bytemuck::cast_slice(signal.samples())))?;
        files.iter().try_for_each(|(_, bytes)| out.write_all(bytes))
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Reply {
    pub failure: Option<Failure>,
    /// The first reply describes the plugin.
    pub description: String,
    /// A per-channel measure's values, epoch after epoch.
    pub cells: Option<PlainColumn>,
    pub warnings: Vec<String>,
    signals: Vec<(String, Header)>,
    tables: Vec<(String, Vec<PlainColumn>)>,
    #[serde(skip)]
    samples: Vec<Vec<f32>>,
}

impl Reply {
    /// The outer error is the end of the process. After the inner one it is out of step, and must be ended.
    pub fn receive(input: &mut impl BufRead) -> io::Result<Result<Self>> {
        let mut reply: Self = match serde_json::from_slice(&frame::read(input)?) {
            Ok(reply) => reply,
            Err(error) => return Ok(Err(format!("what it returned is not valid ({error})").into())),
        };
        for (name, header) in &reply.signals {
            if let Err(error) = header.check() {
                return Ok(Err(error.about(format_args!("output `{name}`, taken as frames × channels"))));
            }
            let mut samples = vec![0.0; header.frames * header.channels.len()];
            input.read_exact(bytemuck::cast_slice_mut(&mut samples))?;
            reply.samples.push(samples);
        }
        Ok(Ok(reply))
    }

    pub fn into_outputs(self) -> Result<Outputs> {
        let mut outputs = Outputs { warnings: self.warnings, ..Outputs::default() };
        for ((name, header), samples) in self.signals.into_iter().zip(self.samples) {
            outputs.order.push(name.clone());
            outputs.signals.insert(name, Signal::new(header, samples)?);
        }
        for (name, columns) in self.tables {
            let table = Table::new(columns.into_iter().map(PlainColumn::into_column));
            outputs
                .tables
                .insert(name.clone(), table.map_err(|error| error.about(format_args!("output `{name}`")))?);
        }
        Ok(outputs)
    }
}
