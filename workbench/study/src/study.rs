//! A study as its files describe it.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::{Result, ensure};
use myogrid_formats::suggest;
use myogrid_host::Catalog;
use myogrid_pipeline::Located;
use myogrid_pipeline::{
    Changes, OPTION_NAMES, Overrides, Pipeline, Plan, RecordingOptions, Settings, SourceFile, StepTable,
    UnsavedFiles, is_option,
};
use myogrid_stats::{Design, StudyChoices};
use serde::Deserialize;
use toml::Spanned;

use crate::consistency::unpaired;
use crate::entry::{Entry, Problem, column_key};
use crate::protocol::{self, Protocol};
use crate::recording_list::read_list;
use crate::slurm_settings::SlurmSettings;

/// The name of a study's file in its folder.
pub const STUDY_FILE: &str = "study.toml";
/// The usual name of its list of recordings.
pub const LIST_FILE: &str = "recordings.csv";
const RESULTS_FOLDER: &str = "results";

/// The keys of a study's `[methods]`, each with what it is to say.
pub const REPORTING_TOPICS: [(&str, &str); 7] = [
    ("task", "the task, the posture and the feedback, and what counted as task failure"),
    ("mvc", "how the maximal efforts were made, and what the subjects were told"),
    ("skin", "how the skin was prepared"),
    ("electrodes", "the electrodes' make, material, size and shape"),
    (
        "placement",
        "where the electrodes were, how they were aligned with the fibres, and how the site was found again",
    ),
    ("reference", "where the reference and ground electrodes were"),
    ("amplifier", "the amplifier, its gain and analogue filters, and the converter's resolution"),
];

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
    repeats: Vec<Spanned<String>>,
    reliability: Option<Spanned<String>>,
    #[serde(default)]
    time_points: Vec<String>,
    #[serde(default)]
    methods: BTreeMap<Spanned<String>, String>,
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
    pub protocol: Protocol,
    /// That, with the factors of its list.
    pub design: Design,
    /// The rows of the list.
    pub entries: Vec<Entry>,
    /// What is wrong with the list.
    pub problems: Vec<Problem>,
    /// What it asks of Slurm.
    pub slurm: SlurmSettings,
    /// The names in its `[options]` that are not myogrid's own, and so must be a step's.
    step_options: Vec<Located<String>>,
    /// The options that the command line set, which stand over the list's.
    flags: Vec<String>,
    pipeline: Located<String>,
    changes: Changes,
}

fn study_file(path: &Path, unsaved: &UnsavedFiles) -> Result<PathBuf> {
    let path = if path.is_dir() { path.join(STUDY_FILE) } else { path.into() };
    ensure!(
        unsaved.of(&path).exists(),
        "there is no {}; draft one with `myogrid init FOLDER`",
        path.display()
    );
    Ok(path)
}

impl Study {
    /// Reads a `study.toml`, or the one in a folder. `flags` are options for every recording.
    pub fn load(path: &Path, flags: &[(String, String)]) -> Result<Self> {
        Self::load_unsaved(path, flags, &UnsavedFiles::default())
    }

    /// The same, with unsaved versions of its files.
    pub fn load_unsaved(path: &Path, flags: &[(String, String)], unsaved: &UnsavedFiles) -> Result<Self> {
        let path = study_file(path, unsaved)?;
        let is_toml = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        ensure!(
            is_toml,
            "{} is not a study's .toml file; for one recording use `myogrid analyze`",
            path.display()
        );
        let source = SourceFile::read(&path, unsaved)?;
        let file: StudyFile = source.parse()?;
        let or_default = |written: Option<Spanned<String>>, default: &str| {
            written.map_or_else(
                || Located { value: default.into(), place: source.at(0..0) },
                |written| source.locate(written),
            )
        };
        let named = or_default(file.protocol, protocol::BUILT_IN[0].0);
        let protocol = Protocol::load(&named)?.with_time_points(&file.time_points);
        if let Some(slurm) = &file.slurm {
            slurm.get_ref().check().map_err(|error| source.at(slurm.span()).error(error))?;
        }

        let (mut defaults, mut step_options) = (RecordingOptions::default(), Vec::new());
        for (key, value) in &file.options {
            let written = value.as_str().map_or_else(|| value.to_string(), String::from);
            let Located { value: name, place } = source.locate(key.clone());
            if is_option(&name) {
                defaults.set(&name, &written, &source.folder).map_err(|error| place.error(error))?;
            } else {
                defaults.for_steps.insert(name.clone(), written);
                step_options.push(Located { value: name, place });
            }
        }
        let list = or_default(file.recordings, LIST_FILE);
        let list_path = list.place.path(&list.value);
        let mut list = read_list(&list_path, unsaved, &source.folder, &protocol, &defaults)?;
        for entry in &mut list.entries {
            entry.options.set_flags(flags)?;
        }
        let factor = |name: Spanned<String>| {
            let key = column_key(name.get_ref());
            if list.factors.contains(&key) || key == "muscle" {
                return Ok(key);
            }
            let remedy = suggest::remedy(&key, list.factors.iter().map(String::as_str));
            Err(source
                .at(name.span())
                .error(format!("the list of recordings has no factor `{}`; {remedy}", name.get_ref())))
        };
        let compared: Option<Vec<_>> =
            file.compare.map(|names| names.into_iter().map(factor).collect()).transpose()?;
        let mut choices = StudyChoices {
            reliability: file.reliability.map(factor).transpose()?,
            time_points: file.time_points,
            ..StudyChoices::default()
        };
        for name in file.repeats {
            let (place, key) = (source.at(name.span()), column_key(name.get_ref()));
            if key == "muscle" || compared.iter().flatten().any(|compared| *compared == key) {
                let cause = if key == "muscle" {
                    "muscles are never averaged".into()
                } else {
                    format!("`{key}` is under `compare` too")
                };
                return Err(place.error(format!("{cause}; take it out of `repeats`")));
            }
            choices.repeats.push(if ["file", "contraction"].contains(&key.as_str()) {
                key
            } else {
                factor(name)?
            });
        }
        for (topic, words) in file.methods {
            let (Located { value: topic, place }, known) =
                (source.locate(topic), REPORTING_TOPICS.map(|(name, _)| name));
            if !known.contains(&topic.as_str()) {
                return Err(place
                    .error(format!("`[methods]` has no key `{topic}`; {}", suggest::remedy(&topic, known))));
            }
            choices.reporting.insert(topic, words);
        }
        let folder_name =
            || Some(path.canonicalize().ok()?.parent()?.file_name()?.to_string_lossy().into_owned());
        let pipeline = file.pipeline.map_or_else(|| protocol.pipeline.clone(), |name| source.locate(name));
        let design = Design::new(protocol.spec.clone(), list.factors, compared).with_choices(choices);
        list.problems.extend(unpaired(&design, &list.entries));
        list.problems.sort_by_key(|problem| problem.line);
        Ok(Self {
            name: file.name.or_else(folder_name).unwrap_or_default(),
            pipeline,
            changes: Changes::new(&source, file.step, file.add, file.set)?,
            design,
            slurm: file.slurm.map(Spanned::into_inner).unwrap_or_default(),
            protocol,
            step_options,
            flags: flags.iter().map(|(name, _)| name.clone()).collect(),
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
        Ok(study_file(path, &UnsavedFiles::default())?.with_file_name(RESULTS_FOLDER))
    }

    /// A problem as a message that names its file and line.
    pub fn explain(&self, problem: &Problem) -> String {
        let line = problem.line.map(|line| format!(":{line}")).unwrap_or_default();
        format!("{}{line}: {}", self.list_path.display(), problem.message)
    }

    /// The main pipeline, with the protocol's and the study's changes and then the command line's.
    pub fn pipeline(&self, overrides: &Overrides, catalog: &Catalog) -> Result<Pipeline> {
        overrides.apply(&self.pipeline, &[&self.protocol.changes, &self.changes], catalog)
    }

    /// The steps that the protocol adds to whichever pipeline is used.
    pub fn protocol_steps(&self) -> Vec<&str> {
        self.protocol.changes.step_ids()
    }

    /// The study with those columns of its list that set a step's own option taken as options, and no longer as factors.
    pub(crate) fn with_options_of(&self, plans: &[Plan]) -> Result<Self> {
        let declared: Vec<_> = plans.iter().flat_map(Plan::options).map(|(option, _)| option).collect();
        if let Some(unknown) = self.step_options.iter().find(|name| !declared.contains(&name.value.as_str()))
        {
            let remedy = suggest::remedy(&unknown.value, OPTION_NAMES.into_iter().chain(declared));
            return Err(unknown
                .place
                .error(format!("`{}` is not a recording option; {remedy}", unknown.value)));
        }
        let mut study = self.clone();
        let Design { spec, mut factors, compared, choices, .. } = study.design;
        for option in declared {
            let Some(place) = factors.iter().position(|factor| *factor == column_key(option)) else {
                continue;
            };
            // One that is compared stays a factor too.
            let is_compared = compared.iter().flatten().any(|name| *name == factors[place])
                || spec.factor(&factors[place]).is_some()
                || spec
                    .comparisons
                    .iter()
                    .any(|comparison| comparison.factors().contains(&factors[place].as_str()));
            for entry in study.entries.iter_mut().filter(|entry| place < entry.factors.len()) {
                let value =
                    if is_compared { entry.factors[place].clone() } else { entry.factors.remove(place) };
                if !value.is_empty() && !self.flags.iter().any(|flag| flag == option) {
                    entry.options.for_steps.insert(option.into(), value);
                }
            }
            if !is_compared {
                factors.remove(place);
            }
        }
        study.design = Design::new(spec, factors, compared).with_choices(choices);
        Ok(study)
    }
}
