//! Studies: a protocol, a list of recordings, and the run that turns them into results.

mod batch;
mod checks;
mod comparisons;
mod design;
mod entries;
mod init;
mod interactions;
mod levels;
mod names;
mod preview;
mod protocol;
mod recovery;

use std::path::{Path, PathBuf};

pub use batch::Batch;
pub(crate) use batch::{Pass, Standing};
pub use comparisons::{Tested, pairs};
pub use design::{Cell, Design};
pub(crate) use entries::LABELS;
pub use entries::{Entry, column_key};
pub use init::{DraftRow, draft_rows, draft_study, find_recordings, init};
pub use interactions::Interaction;
pub use levels::{Description, SlopeTable};
use myogrid_core::{Error, Result, ensure};
pub use protocol::{Comparison, ComparisonKind, Condition, Factor, Plot, Protocol};
pub use recovery::RecoveryCurve;
use serde::Deserialize;
use toml::Spanned;

use crate::cluster::SlurmSettings;
use crate::options::RecordingOptions;
use crate::pipeline::{Changes, Overrides, Pipeline, Settings, StepTable};
use crate::place::{Located, Source};
use crate::plugins::Catalog;

/// The name of a study's file in its folder.
pub const STUDY_FILE: &str = "study.toml";
/// The usual name of its list of recordings.
const LIST_FILE: &str = "recordings.csv";
const RESULTS_FOLDER: &str = "results";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct StudyFile {
    #[serde(rename = "format")]
    _format: Option<u32>,
    name: Option<String>,
    protocol: Option<Spanned<String>>,
    recordings: Option<Spanned<String>>,
    pipeline: Option<Spanned<String>>,
    compare: Option<Vec<Spanned<String>>>,
    #[serde(default)]
    add: Vec<Spanned<String>>,
    #[serde(default)]
    step: Vec<StepTable>,
    #[serde(default)]
    set: Settings,
    #[serde(default)]
    options: Settings,
    slurm: Option<Spanned<SlurmSettings>>,
}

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

/// A study as its files describe it.
#[derive(Debug, Clone)]
pub struct Study {
    /// Its `study.toml`.
    pub path: PathBuf,
    /// Its list of recordings.
    pub list_path: PathBuf,
    /// Its name.
    pub name: String,
    /// What is measured and compared.
    pub design: Design,
    /// The rows of the list.
    pub entries: Vec<Entry>,
    /// What is wrong with the list.
    pub problems: Vec<Problem>,
    /// What it asks of Slurm.
    pub slurm: SlurmSettings,
    /// Its protocol's file, unless that is built in.
    protocol_file: Option<PathBuf>,
    pipeline: Located<String>,
    changes: Changes,
}

fn study_file(path: &Path, drafts: &crate::Drafts) -> Result<PathBuf> {
    let path = if path.is_dir() { path.join(STUDY_FILE) } else { path.into() };
    ensure!(
        drafts.of(&path).exists(),
        "there is no {}; draft one with `myogrid init FOLDER`",
        path.display()
    );
    Ok(path)
}

impl Study {
    /// Reads a `study.toml`, or the one in a folder. `overrides` are options for every recording.
    pub fn load(path: &Path, overrides: &[(&str, String)]) -> Result<Self> {
        Self::load_drafts(path, overrides, &crate::Drafts::default())
    }

    /// The same, with unsaved versions of its files.
    pub fn load_drafts(path: &Path, overrides: &[(&str, String)], drafts: &crate::Drafts) -> Result<Self> {
        let path = study_file(path, drafts)?;
        let is_toml = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        ensure!(
            is_toml,
            "{} is not a study's .toml file; for one recording use `myogrid analyze`",
            path.display()
        );
        let source = Source::read(&path, drafts)?;
        let file: StudyFile = source.parse()?;
        let or_default = |written: Option<Spanned<String>>, default: &str| {
            written.map_or_else(
                || Located { value: default.into(), place: source.at(0..0) },
                |written| source.locate(written),
            )
        };
        let named = or_default(file.protocol, protocol::BUILT_IN[0].0);
        let protocol = Protocol::load(&named)?;
        let is_built_in =
            protocol::BUILT_IN.iter().any(|(name, _)| name.eq_ignore_ascii_case(named.value.trim()));
        if let Some(slurm) = &file.slurm {
            slurm.get_ref().check().map_err(|error| source.at(slurm.span()).error(error))?;
        }

        let mut defaults = RecordingOptions::default();
        for (key, value) in &file.options {
            let written = value.as_str().map_or_else(|| value.to_string(), String::from);
            defaults
                .set(key.get_ref(), &written, &source.folder)
                .map_err(|error| source.at(key.span()).error(error))?;
        }
        let list = or_default(file.recordings, LIST_FILE);
        let list_path = list.place.path(&list.value);
        let mut list = entries::read(drafts.of(&list_path), &source.folder, &protocol, &defaults)?;
        for (entry, (name, value)) in
            (0..list.entries.len()).flat_map(|entry| overrides.iter().map(move |option| (entry, option)))
        {
            list.entries[entry]
                .options
                .set(name, value, Path::new(""))
                .map_err(|error| error.about(format_args!("--{name}")))?;
        }
        let compare = file.compare.map(|names| names.into_iter().map(|name| source.locate(name)).collect());
        let folder_name =
            || Some(path.canonicalize().ok()?.parent()?.file_name()?.to_string_lossy().into_owned());
        let pipeline = file.pipeline.map_or_else(|| protocol.pipeline.clone(), |name| source.locate(name));
        let design = Design::new(protocol, list.factors, compare)?;
        list.problems.extend(checks::unpaired(&design, &list.entries));
        list.problems.sort_by_key(|problem| problem.line);
        Ok(Self {
            name: file.name.or_else(folder_name).unwrap_or_default(),
            pipeline,
            changes: Changes::new(&source, file.step, file.add, file.set)?,
            design,
            slurm: file.slurm.map(Spanned::into_inner).unwrap_or_default(),
            protocol_file: (!is_built_in).then(|| named.place.path(&named.value)),
            entries: list.entries,
            problems: list.problems,
            list_path,
            path,
        })
    }

    /// The folder that its `study.toml` is in.
    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
    }

    /// The folder that results go to unless another is named.
    pub fn results_folder(&self) -> PathBuf {
        self.path.with_file_name(RESULTS_FOLDER)
    }

    /// The same for the study in this file or folder, which is not read, as it may be half edited while a job runs.
    pub fn results_folder_of(path: &Path) -> Result<PathBuf> {
        Ok(study_file(path, &crate::Drafts::default())?.with_file_name(RESULTS_FOLDER))
    }

    /// A problem as a message that names its file and line.
    pub fn explain(&self, problem: &Problem) -> String {
        let line = problem.line.map(|line| format!(":{line}")).unwrap_or_default();
        format!("{}{line}: {}", self.list_path.display(), problem.message)
    }

    /// The main pipeline, with the protocol's and the study's changes and then the command line's.
    pub fn pipeline(&self, overrides: &Overrides, catalog: &Catalog) -> Result<Pipeline> {
        overrides.apply(&self.pipeline, &[&self.design.protocol.changes, &self.changes], catalog)
    }

    /// Everything that would run, or every problem that stands in the way.
    pub fn batch(&self, overrides: &Overrides, catalog: &Catalog) -> Result<Batch> {
        let (batch, problems) = Batch::of_study(self, overrides, catalog)?;
        let blocking = self.problems.iter().chain(&problems).filter(|problem| problem.blocks);
        crate::all_of(blocking.map(|problem| Error::new(self.explain(problem))).collect())?;
        Ok(batch)
    }
}
