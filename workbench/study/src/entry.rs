//! One row of the list of recordings.

use std::path::PathBuf;

use myogrid_core::{Column, Result, ensure};
use myogrid_formats::sheet;
use myogrid_pipeline::{LABELS, OPTION_NAMES, RecordingOptions, builtin_column};

/// Something wrong with a study's list of recordings.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    /// Its line in the list, if it has one.
    pub line: Option<usize>,
    /// Whether the study cannot run until it is mended.
    pub blocks: bool,
    /// The cause and the remedy.
    pub message: String,
}

/// One row of the list.
#[derive(Debug, Clone, Default)]
pub struct Entry {
    /// Its line in the file.
    pub line: usize,
    /// Its key in the results: the file as written, with `#1`, `#2`, … if only options tell rows apart.
    pub name: String,
    /// The file as written.
    pub file: String,
    /// Where the file is.
    pub path: PathBuf,
    /// Who was recorded.
    pub subject: String,
    /// The protocol's name for the condition.
    pub condition: String,
    /// The stated effort, in % MVC.
    pub level: Option<f64>,
    /// The muscle; empty if not stated.
    pub muscle: String,
    /// Minutes since the fatiguing contraction.
    pub minutes_after: Option<f64>,
    /// The stated maximal force, in the force channel's unit.
    pub mvc: Option<f64>,
    /// The value of each of the study's factors.
    pub factors: Vec<String>,
    /// Its recording options.
    pub options: RecordingOptions,
}

impl Entry {
    /// Takes the time after fatigue, which both the condition and its own column may state.
    pub(crate) fn set_minutes(&mut self, minutes: f64) -> Result<()> {
        let earlier = self.minutes_after.replace(minutes).unwrap_or(minutes);
        ensure!(
            earlier == minutes,
            "the row says both {earlier} and {minutes} minutes after fatigue; mend one"
        );
        Ok(())
    }

    /// Its columns in the summary. The optional ones are there if any of `all` the entries has them.
    pub(crate) fn labels(&self, all: &OptionalColumns, factors: &[String]) -> Vec<Column> {
        let number = |name, value: Option<f64>| Column::numbers(name, [value.unwrap_or(f64::NAN)]);
        let own = [
            Some(Column::texts("file", [&self.file]).with_help("The file, as the study's list has it")),
            Some(Column::texts("subject", [&self.subject]).with_help("Who was recorded")),
            Some(Column::texts("condition", [&self.condition]).with_help("The protocol's condition")),
            Some(number("level", self.level).with_unit("% MVC").with_help("The stated effort")),
            (!self.muscle.is_empty()).then(|| builtin_column(Column::texts("muscle", [&self.muscle]))),
            all.minutes_after.then(|| {
                number("minutes_after", self.minutes_after)
                    .with_unit("min")
                    .with_help("The time since the fatiguing contraction")
            }),
            all.mvc.then(|| {
                number("mvc", self.mvc).with_unit("force_unit").with_help("The stated maximal force")
            }),
        ];
        let factors = factors
            .iter()
            .zip(&self.factors)
            .map(|(name, value)| Column::texts(name, [value]).with_help("A factor from the study's list"));
        own.into_iter().flatten().chain(factors).collect()
    }
}

/// Which optional columns a study uses.
pub struct OptionalColumns {
    minutes_after: bool,
    mvc: bool,
}

impl OptionalColumns {
    pub fn of(entries: &[Entry]) -> Self {
        Self {
            minutes_after: entries.iter().any(|e| e.minutes_after.is_some()),
            mvc: entries.iter().any(|e| e.mvc.is_some()),
        }
    }
}

/// The known column that a header means: `Level (% MVC)` is `level`.
pub fn column_key(header: &str) -> String {
    let key = sheet::key(header.split(['(', '[']).next().unwrap_or(header));
    match key.as_str() {
        "filename" | "file_name" | "path" => "file".into(),
        "participant" | "participant_id" | "subject_id" => "subject".into(),
        "%mvc" | "%_mvc" | "mvc%" | "mvc_%" => "level".into(),
        "mvc" if header.contains('%') => "level".into(),
        "minutesafter" => "minutes_after".into(),
        known if LABELS.contains(&known) || OPTION_NAMES.contains(&known) => key,
        _ => sheet::key(header),
    }
}
