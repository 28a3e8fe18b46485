//! How a step describes itself. The description crosses the ABI as JSON with these field names.

use serde::{Deserialize, Serialize};

use crate::{Fact, Figure, Parameter, ReaderSpec, Reference, role};

/// A plugin: a named family of steps.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PluginSpec {
    /// Its name.
    pub name: String,
    /// Its version, recorded with every result.
    pub version: String,
    /// Its steps.
    pub steps: Vec<StepSpec>,
    /// The file formats that it reads.
    pub readers: Vec<ReaderSpec>,
}

/// What a step sees.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Scope {
    /// One recording.
    #[default]
    Recording,
    /// The result tables of all recordings, with the study's columns.
    Study,
}

/// A step's name, help, connections and parameters.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StepSpec {
    /// Its name in pipelines.
    pub name: String,
    /// Its version, if it differs from the plugin's.
    pub version: String,
    /// What else its numbers depend on, such as libraries and their versions. Recorded with every result.
    pub runtime: String,
    /// One sentence on what it does.
    pub help: String,
    /// What it did, for a manuscript's methods. `{name}` stands for a parameter's value.
    pub method: String,
    /// What it sees.
    pub scope: Scope,
    /// What it reads. The first is the one that a pipeline's `input` key connects.
    pub inputs: Vec<Input>,
    /// What it makes.
    pub outputs: Vec<Output>,
    /// Its settings.
    pub parameters: Vec<Parameter>,
    /// The figures that the report draws of its tables.
    pub figures: Vec<Figure>,
    /// What it adds to the few lines that describe each contraction.
    pub facts: Vec<Fact>,
    /// The sources of its method.
    pub references: Vec<Reference>,
    /// Whether it gives way to another plugin's step of the same name, where otherwise neither would run.
    pub fallback: bool,
    /// Whether it takes so long that a study caches its tables by themselves, so that they outlast a change to any
    /// other step that leaves its inputs as they were. It must make no signal.
    pub costly: bool,
}

impl StepSpec {
    /// A step that sees one recording, with nothing connected yet.
    pub fn new(name: &str, help: &str) -> Self {
        Self { name: name.into(), help: help.into(), ..Self::default() }
    }

    /// With this scope.
    pub fn scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    /// With a sentence for the methods paragraph.
    pub fn method(self, method: &str) -> Self {
        Self { method: method.into(), ..self }
    }

    /// As a [`costly`](Self::costly) step.
    pub fn costly(self) -> Self {
        Self { costly: true, ..self }
    }

    /// With one more input.
    pub fn input(mut self, input: Input) -> Self {
        self.inputs.push(input);
        self
    }

    /// With one more output.
    pub fn output(mut self, output: Output) -> Self {
        self.outputs.push(output);
        self
    }

    /// With one more parameter.
    pub fn parameter(mut self, parameter: Parameter) -> Self {
        self.parameters.push(parameter);
        self
    }

    /// With one more figure.
    pub fn figure(mut self, figure: Figure) -> Self {
        self.figures.push(figure);
        self
    }

    /// With one more [`Fact`].
    pub fn fact(mut self, label: &str, text: &str) -> Self {
        self.facts.push(Fact { label: label.into(), text: text.into() });
        self
    }

    /// With one more source.
    pub fn reference(mut self, reference: Reference) -> Self {
        self.references.push(reference);
        self
    }
}

/// What an input carries.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum InputKind {
    /// A signal.
    #[default]
    Signal,
    /// An earlier step's table.
    Table,
    /// A result table, such as `epochs` or `summary`, with all that earlier steps have put in it.
    Results,
}

/// Something that a step reads.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Input {
    /// The name that the step asks for it by.
    pub name: String,
    /// What it carries.
    #[serde(rename = "type")]
    pub kind: InputKind,
    /// The [`role`] or result table that it connects to; its name if empty.
    pub role: String,
    /// The montages that it accepts; any if empty.
    pub montages: Vec<String>,
    /// Whether the step can run without it.
    pub optional: bool,
    /// A step that the host inserts, with its defaults, when nothing earlier provides the role.
    pub supplier: Option<String>,
    /// Whether it is the signal of the whole recording, as that was when it was first cut into windows.
    pub whole: bool,
}

impl Input {
    fn new(name: &str, kind: InputKind) -> Self {
        Self { name: name.into(), kind, ..Self::default() }
    }

    /// The EMG, asked for as `emg`.
    pub fn emg() -> Self {
        Self::signal(role::EMG)
    }

    /// The signal of this role, asked for by the same name.
    pub fn signal(role: &str) -> Self {
        Self::new(role, InputKind::Signal)
    }

    /// The table of this role, asked for by the same name.
    pub fn table(role: &str) -> Self {
        Self::new(role, InputKind::Table)
    }

    /// The result table of this name, asked for by the same name.
    pub fn results(table: &str) -> Self {
        Self::new(table, InputKind::Results)
    }

    /// The epochs that [`Call::epochs`](crate::Call::epochs) reads.
    pub fn epochs() -> Self {
        Self { supplier: Some("epochs".into()), ..Self::table(role::EPOCHS) }
    }

    /// Asked for by another name than its role.
    pub fn named(self, name: &str) -> Self {
        Self { role: self.role().into(), name: name.into(), ..self }
    }

    /// Accepting only these montages.
    pub fn montages(self, montages: &[&str]) -> Self {
        Self { montages: montages.iter().map(|&montage| montage.into()).collect(), ..self }
    }

    /// Allowed to be absent.
    pub fn optional(self) -> Self {
        Self { optional: true, ..self }
    }

    /// As the signal of the [`whole`](Self::whole) recording.
    pub fn whole(self) -> Self {
        Self { whole: true, ..self }
    }

    /// The role or result table that it connects to.
    pub fn role(&self) -> &str {
        if self.role.is_empty() { &self.name } else { &self.role }
    }
}

/// What an output carries. The host checks the number of rows and adds the keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum OutputKind {
    /// A signal.
    #[default]
    Signal,
    /// Columns for `summary.csv`: one row, or from a study step one for each row of the summary.
    ///
    /// A column called `warnings` is added to the row's own warnings.
    Summary,
    /// Columns for `epochs.csv`: a row for each epoch.
    Epochs,
    /// Columns for `channels.csv`: a row for each channel of the step's output signal, or else of its input.
    Channels,
    /// A table of any length for later steps.
    Table,
    /// A table of any length for later steps, and written as `NAME.csv`.
    Result,
    /// A table of any length that figures draw on, and that is not written out.
    Figure,
}

/// Something that a step makes.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Output {
    /// The name that the step hands it over by, and its [`role`].
    pub name: String,
    /// What it carries.
    #[serde(rename = "type")]
    pub kind: OutputKind,
    /// A signal's montage; its input's if absent.
    pub montage: Option<String>,
    /// A table's columns. A step may leave some out, but add none.
    pub columns: Vec<ColumnSpec>,
    /// The columns of a result table that tell its items apart, such as `unit`.
    ///
    /// With keys, the mean of each of its measures over a window's items joins the summary, and so the statistics.
    pub keys: Vec<String>,
    /// Whether a result table gives way to another step's table of the same name, where that would be refused.
    pub fallback: bool,
    /// For a study step's table: the result table that gains its columns. It has a row for each row of that input.
    pub extends: String,
}

impl Output {
    /// An output of any name and kind.
    pub fn new(name: &str, kind: OutputKind) -> Self {
        Self { name: name.into(), kind, ..Self::default() }
    }

    /// The EMG for later steps, handed over as `emg`.
    pub fn emg() -> Self {
        Self::new(role::EMG, OutputKind::Signal)
    }

    /// Columns for `summary.csv`, handed over as `summary`.
    pub fn summary() -> Self {
        Self::new("summary", OutputKind::Summary)
    }

    /// Columns for `epochs.csv`, handed over as `epochs`.
    pub fn epochs() -> Self {
        Self::new("epochs", OutputKind::Epochs)
    }

    /// Columns for `channels.csv`, handed over as `channels`.
    pub fn channels() -> Self {
        Self::new("channels", OutputKind::Channels)
    }

    /// A signal of this montage.
    pub fn montage(self, montage: &str) -> Self {
        Self { montage: Some(montage.into()), ..self }
    }

    /// As more columns for a result table that a study step reads.
    pub fn extending(self, table: &str) -> Self {
        Self { extends: table.into(), ..self }
    }

    /// With one more plain column.
    pub fn column(self, name: &str, unit: &str, help: &str) -> Self {
        self.with(ColumnSpec::new(name, unit, help))
    }

    /// With one more column that gets trends, statistics and plots.
    pub fn measure(self, name: &str, unit: &str, help: &str) -> Self {
        self.with(ColumnSpec { measure: true, ..ColumnSpec::new(name, unit, help) })
    }

    /// With one more column.
    pub fn with(mut self, column: ColumnSpec) -> Self {
        self.columns.push(column);
        self
    }

    /// With one more column, which is one of the [`keys`](Self::keys).
    pub fn key(mut self, name: &str, help: &str) -> Self {
        self.keys.push(name.into());
        self.column(name, "", help)
    }

    /// With a title for the column that was added last, and its abbreviation or none.
    pub fn titled(mut self, title: &str, abbreviation: &str) -> Self {
        if let Some(column) = self.columns.last_mut() {
            (column.title, column.abbreviation) = (title.into(), abbreviation.into());
        }
        self
    }

    /// With a [role](role::column) for the column that was added last.
    pub fn in_role(mut self, role: &str) -> Self {
        if let Some(column) = self.columns.last_mut() {
            column.role = role.into();
        }
        self
    }

    /// With the column that was added last being about another, as a slope is.
    pub fn of(mut self, other: &str) -> Self {
        if let Some(column) = self.columns.last_mut() {
            column.of = other.into();
        }
        self
    }
}

/// A column of an output table.
///
/// A name with `{measure}` in it stands for one column for each measure in the epochs so far.
/// `{unit}` in the unit stands for that measure's unit, or otherwise for the input signal's.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ColumnSpec {
    /// Its name.
    pub name: String,
    /// Its unit.
    pub unit: String,
    /// What it means.
    pub help: String,
    /// Whether it gets trends, statistics and plots.
    pub measure: bool,
    /// Whether it gives way to an earlier step's column of the same name, where another would be refused.
    ///
    /// In the summary and the epochs, one that is no measure also gives way to a later step's column and to a study's factor.
    pub fallback: bool,
    /// Its name for people, such as `Median frequency`. `{measure}` stands for that measure's.
    pub title: String,
    /// The title's abbreviation, such as `MDF`, which tables and figures prefer.
    pub abbreviation: String,
    /// Its [role](role::column), if the report and the workbench are to find it.
    pub role: String,
    /// The column that its role is about: another of this step's, or `{measure}`.
    pub of: String,
}

impl ColumnSpec {
    /// A plain column.
    pub fn new(name: &str, unit: &str, help: &str) -> Self {
        Self { name: name.into(), unit: unit.into(), help: help.into(), ..Self::default() }
    }

    /// As a column that gives way to another of the same name.
    pub fn fallback(self) -> Self {
        Self { fallback: true, ..self }
    }

    /// As a measure that gives way to an earlier column of the same name.
    pub fn fallback_measure(self) -> Self {
        Self { measure: true, fallback: true, ..self }
    }
}
