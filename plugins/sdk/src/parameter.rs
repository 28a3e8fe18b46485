use serde::{Deserialize, Serialize};

/// What a parameter holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum ParameterKind {
    /// Any finite number.
    #[default]
    Number,
    /// A whole number.
    Integer,
    /// True or false.
    Boolean,
    /// One of a few words.
    Choice,
    /// Any text.
    Text,
    /// A list of numbers.
    Numbers,
    /// A list of whole numbers, which users may write with ranges: `1,4-8`.
    Integers,
    /// A file, whose bytes the host reads, hashes and hands over.
    File,
}

/// A parameter's value.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    /// A number or an integer.
    Number(f64),
    /// True or false.
    Boolean(bool),
    /// A choice or a text.
    Text(String),
    /// A list.
    Numbers(Vec<f64>),
    /// A file's content.
    Bytes(Vec<u8>),
}

impl From<f64> for Value {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<bool> for Value {
    fn from(flag: bool) -> Self {
        Self::Boolean(flag)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<Vec<f64>> for Value {
    fn from(numbers: Vec<f64>) -> Self {
        Self::Numbers(numbers)
    }
}

/// A setting of a step. Validation, help and forms all derive from this description.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Parameter {
    /// Its name in pipelines and in `--set`.
    pub name: String,
    /// What it holds.
    #[serde(rename = "type")]
    pub kind: ParameterKind,
    /// One sentence on what it does.
    pub help: String,
    /// The unit of its numbers.
    pub unit: String,
    /// Its value unless set; with none, the step sees it as absent.
    pub default: Option<serde_json::Value>,
    /// The lowest number allowed.
    pub min: Option<f64>,
    /// The highest number allowed.
    pub max: Option<f64>,
    /// The words allowed for a choice.
    pub choices: Vec<String>,
    /// Another parameter that this one must be under.
    pub below: Option<String>,
    /// The recording option that sets it for one recording: one of myogrid's, such as `from`, or a new name.
    ///
    /// A new one works as a flag, as a column of the list of recordings, and in a study's `[options]`.
    pub option: Option<String>,
    /// What that option chooses, as the methods paragraph calls it, such as `bad channels`.
    pub title: String,
    /// Whether it names channels. Once it is set, a file's bipolar channels reach the steps as one signal.
    pub names_channels: bool,
    /// The text or choice that it has in a preview, whatever is set, so that previews stay quick.
    pub preview: Option<String>,
}

impl Parameter {
    /// A parameter with no default and no limits.
    pub fn new(name: &str, kind: ParameterKind, help: &str) -> Self {
        Self { name: name.into(), kind, help: help.into(), ..Default::default() }
    }

    /// Declares that it names channels, of which the step must then see all.
    pub fn naming_channels(self) -> Self {
        Self { names_channels: true, ..self }
    }

    /// A number with a default and a unit.
    pub fn number(name: &str, default: f64, unit: &str, help: &str) -> Self {
        Self { default: Some(default.into()), ..Self::new(name, ParameterKind::Number, help).unit(unit) }
    }

    /// A whole number with a default.
    pub fn integer(name: &str, default: i64, help: &str) -> Self {
        Self { default: Some(default.into()), ..Self::new(name, ParameterKind::Integer, help) }
    }

    /// A switch with a default.
    pub fn boolean(name: &str, default: bool, help: &str) -> Self {
        Self { default: Some(default.into()), ..Self::new(name, ParameterKind::Boolean, help) }
    }

    /// A text with a default.
    pub fn text(name: &str, default: &str, help: &str) -> Self {
        Self { default: Some(default.into()), ..Self::new(name, ParameterKind::Text, help) }
    }

    /// One of a few words, of which the first is the default.
    pub fn choice(name: &str, choices: &[&str], help: &str) -> Self {
        Self {
            default: choices.first().map(|&first| first.into()),
            choices: choices.iter().map(|&choice| choice.into()).collect(),
            ..Self::new(name, ParameterKind::Choice, help)
        }
    }

    /// With this unit.
    pub fn unit(self, unit: &str) -> Self {
        Self { unit: unit.into(), ..self }
    }

    /// Limited to `min` and over.
    pub fn at_least(self, min: f64) -> Self {
        Self { min: Some(min), ..self }
    }

    /// Limited to `min` through `max`.
    pub fn range(self, min: f64, max: f64) -> Self {
        Self { min: Some(min), max: Some(max), ..self }
    }

    /// Required to be under another parameter.
    pub fn below(self, other: &str) -> Self {
        Self { below: Some(other.into()), ..self }
    }

    /// Set for each recording by this recording option.
    pub fn set_by(self, option: &str) -> Self {
        Self { option: Some(option.into()), ..self }
    }

    /// With a [`title`](Self::title).
    pub fn titled(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    /// With a value for [`preview`](Self::preview)s.
    pub fn in_previews(self, text: &str) -> Self {
        Self { preview: Some(text.into()), ..self }
    }

    /// The default as a value.
    pub fn default_value(&self) -> Option<Value> {
        use serde_json::Value as Json;
        match self.default.as_ref()? {
            Json::Bool(flag) => Some(Value::Boolean(*flag)),
            Json::Number(number) => number.as_f64().map(Value::Number),
            Json::String(text) => Some(Value::Text(text.clone())),
            Json::Array(items) => items.iter().map(Json::as_f64).collect::<Option<_>>().map(Value::Numbers),
            Json::Null | Json::Object(_) => None,
        }
    }
}
