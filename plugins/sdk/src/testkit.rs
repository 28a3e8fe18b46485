//! Runs a step on known signals under plain `cargo test`, through the same ABI as myogrid.
//!
//! ```
//! use myogrid_sdk::measure;
//! use myogrid_sdk::testkit::{Trial, sine};
//!
//! let step = measure("peak", "µV", "Largest sample", |x, _| Ok(x.iter().copied().fold(0.0, f32::max).into()));
//! let outcome = Trial::new(step).emg(sine(64.0, 100.0, 2048.0, 3.0)).run().unwrap();
//! assert!((outcome.summary("peak").unwrap() - 100.0).abs() < 1e-3);
//! ```

use std::f64::consts::TAU;

use crate::host::{self, Failure, Inputs, Outputs};
use crate::{
    Channel, Column, Estimate, Geometry, Header, MICROVOLT, Reader, Result, Signal, Step, Table, Value,
    montage, role,
};

fn filled(header: Header, value: impl Fn(&Channel, f64) -> f64) -> Signal<'static> {
    let times = (0..header.frames).map(|frame| header.time_of(frame));
    let value = &value;
    let samples = times.flat_map(|time| header.channels.iter().map(move |c| value(c, time) as f32)).collect();
    Signal::new(header, samples).expect("the test signal's rate and size are valid")
}

/// One bipolar channel of `value(time)` µV, at `rate` Hz.
pub fn channel(rate: f64, seconds: f64, value: impl Fn(f64) -> f64) -> Signal<'static> {
    let header = Header::new(
        rate,
        (rate * seconds).round() as usize,
        MICROVOLT,
        montage::BIPOLAR,
        vec![Channel::new("1")],
    );
    filled(header, |_, time| value(time))
}

/// One bipolar channel holding a sine of `frequency` Hz and `amplitude` µV, at `rate` Hz.
pub fn sine(frequency: f64, amplitude: f64, rate: f64, seconds: f64) -> Signal<'static> {
    channel(rate, seconds, |time| amplitude * (TAU * frequency * time).sin())
}

/// A full monopolar grid of `value(row, column, time)` µV, 8 mm apart, numbered down each column in turn.
pub fn grid(
    rows: usize,
    columns: usize,
    rate: f64,
    seconds: f64,
    value: impl Fn(f64, f64, f64) -> f64,
) -> Signal<'static> {
    let place = |index: usize| {
        Channel::new((index + 1).to_string()).at((index % rows + 1) as f64, (index / rows + 1) as f64)
    };
    let channels = (0..rows * columns).map(place).collect();
    let mut header =
        Header::new(rate, (rate * seconds).round() as usize, MICROVOLT, montage::MONOPOLAR, channels);
    header.geometry = Some(Geometry { rows, columns, ied_mm: 8.0 });
    filled(header, |channel, time| channel.position.map_or(0.0, |place| value(place.row, place.column, time)))
}

/// One run of a step, being set up. Parameters start at their defaults.
pub struct Trial {
    step: Box<dyn Step>,
    inputs: Inputs,
}

impl Trial {
    /// A trial of this step.
    pub fn new(step: impl Step) -> Self {
        let defaults =
            step.describe().parameters.into_iter().filter_map(|p| Some((p.name.clone(), p.default_value()?)));
        Self { inputs: Inputs { parameters: defaults.collect(), ..Inputs::default() }, step: Box::new(step) }
    }

    /// With this EMG as the whole window, in epochs of 0.5 s every second.
    pub fn emg(self, emg: Signal<'static>) -> Self {
        let (start, duration) = (emg.header().start, emg.header().duration());
        let times = |name, offset| {
            Column::numbers(name, (0..(duration + 0.5) as u32).map(move |k| start + f64::from(k) + offset))
        };
        self.table(role::EPOCHS, [times("from", 0.0), times("to", 0.5), times("time", 0.25)])
            .table(
                role::WINDOWS,
                [Column::numbers("from", [start]), Column::numbers("to", [start + duration])],
            )
            .signal(role::RECORDED, emg.clone())
            .signal(role::EMG, emg)
    }

    /// With an input signal.
    pub fn signal(mut self, name: &str, signal: Signal<'static>) -> Self {
        self.inputs.signals.insert(name.into(), signal);
        self
    }

    /// With an input table. Panics if the columns make none.
    pub fn table(mut self, name: &str, columns: impl IntoIterator<Item = Column>) -> Self {
        self.inputs.tables.insert(name.into(), Table::new(columns).expect("the columns make a table"));
        self
    }

    /// With a parameter set.
    pub fn set(mut self, name: &str, value: impl Into<Value>) -> Self {
        self.inputs.parameters.insert(name.into(), value.into());
        self
    }

    /// Runs the step. A panic in it comes back as an error.
    pub fn run(&self) -> Result<Outcome> {
        Outcome::of(host::run_unloaded(&self.inputs, |call| self.step.run(call)))
    }
}

/// Runs a reader on a file's content. A panic in it comes back as an error.
pub fn read(reader: impl Reader, content: &[u8]) -> Result<Outcome> {
    Outcome::of(host::run_unloaded(&Inputs::default(), |call| reader.read(content, call)))
}

/// What a step made in a [`Trial`]. Asking for something that it did not make panics.
#[derive(Debug)]
pub struct Outcome(Outputs);

impl Outcome {
    fn of(outputs: Result<Outputs, Failure>) -> Result<Self> {
        outputs.map(Self).map_err(|(Failure::Refused(error) | Failure::Fault(error))| error)
    }

    /// An output signal.
    pub fn signal(&self, name: &str) -> &Signal<'static> {
        self.0.signals.get(name).unwrap_or_else(|| panic!("the step made no signal called `{name}`"))
    }

    /// An output table.
    pub fn table(&self, name: &str) -> &Table {
        self.0.tables.get(name).unwrap_or_else(|| panic!("the step made no table called `{name}`"))
    }

    /// A value in the summary, or why it is missing.
    pub fn summary(&self, column: &str) -> Estimate {
        self.table("summary")
            .column(column)
            .unwrap_or_else(|| panic!("the summary has no `{column}`"))
            .estimate(0)
    }

    /// What the step warned of.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}
