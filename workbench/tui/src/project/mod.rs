//! The open study: its files, their history, and what myogrid makes of them.

mod columns;
mod files;
mod list;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use myogrid_core::store::write_atomically;
use myogrid_core::{Error, Result, ensure};
use myogrid_formats::text;
use myogrid_host::Catalog;
use myogrid_pipeline::{Overrides, Pipeline, Plan, StepProblem, UnsavedFiles};
use myogrid_runner::find_plugins;
use myogrid_study::{Draft, DraftRow, Protocol, STUDY_FILE, Study};

pub use columns::columns;
pub use files::Files;
pub use list::List;

const PROTOCOL: &str = "after-fatigue";
const MAX_UNDO: usize = 200;

pub struct Project {
    pub catalog: Arc<Catalog>,
    pub files: Files,
    /// The study as the files now describe it.
    pub study: Study,
    pub pipeline: Result<Pipeline>,
    pub plan: Result<Plan>,
    /// Why there is no plan, step by step.
    pub problems: Vec<StepProblem>,
    /// Whether each entry's file is there.
    pub exists: Vec<bool>,
    /// What was last read or saved; `None` for a study that has never been saved.
    saved: Option<Files>,
    /// What each file then held, to notice someone else's changes.
    on_disk: BTreeMap<PathBuf, Vec<u8>>,
    undone: Vec<Files>,
    history: Vec<Files>,
    /// Unsaved files are read from here.
    scratch: tempfile::TempDir,
}

/// Each file's path and text.
fn texts(files: &Files, study: &Path, list: &Path) -> Vec<(PathBuf, String)> {
    let pipeline = files.pipeline.iter().map(|(name, text)| (study.with_file_name(name), text.clone()));
    pipeline
        .chain(files.list.iter().map(|rows| (list.into(), rows.to_text())))
        .chain([(study.into(), files.study.clone())])
        .collect()
}

fn load(files: &Files, study: &Path, list: &Path, scratch: &Path) -> Result<Study> {
    let mut drafts = UnsavedFiles::default();
    for (index, (path, text)) in texts(files, study, list).into_iter().enumerate() {
        let draft = scratch.join(index.to_string());
        std::fs::write(&draft, text).map_err(|error| Error::from(error).in_file(&draft))?;
        drafts.0.insert(path, draft);
    }
    Study::load_unsaved(study, &[], &drafts)
}

impl Project {
    /// Opens a study, or drafts one for a folder or a recording. Returns the recording's row too, if one was named.
    pub fn open(path: &Path, plugin_paths: &[PathBuf]) -> Result<(Self, Option<usize>)> {
        let path = path.canonicalize().map_err(|error| Error::from(error).in_file(path))?;
        let beside = path.with_file_name(STUDY_FILE);
        let is_study_file = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
        let is_folder = path.is_dir() && !myogrid_formats::is_recording(&path);
        let study_path = if is_study_file {
            path.clone()
        } else if is_folder {
            path.join(STUDY_FILE)
        } else {
            beside
        };
        let folder = study_path.parent().unwrap_or(&path);
        let catalog = find_plugins(plugin_paths, Some(folder))?;

        let mut list_path = folder.join("recordings.csv");
        let (mut files, is_saved) =
            (Files { study: String::new(), list: Some(List::empty()), pipeline: None }, study_path.exists());
        if is_saved {
            list_path = Study::load(&study_path, &[])?.list_path;
            files.study = text::read(&study_path)?.content;
            let named = files
                .study
                .parse::<toml::Table>()
                .ok()
                .and_then(|table| Some(table.get("pipeline")?.as_str()?.to_owned()));
            let own = named.and_then(|name| Some((text::read(&folder.join(&name)).ok()?.content, name)));
            files.pipeline = own
                .filter(|(text, _)| text.starts_with(files::PIPELINE_MARK))
                .map(|(text, name)| (name, text));
        }
        let mut draft = Draft::default();
        let recording = Some(&path).filter(|path| !is_study_file && !is_folder && **path != list_path);
        if list_path.exists() {
            files.list = List::parse(&std::fs::read(&list_path)?);
        } else {
            let protocol = Protocol::named(PROTOCOL)?;
            match recording {
                Some(path) => draft.rows.push(DraftRow::new(folder, path, &protocol)),
                None => draft = Draft::of_folder(folder, &protocol, None, &catalog)?,
            }
            ensure!(!draft.rows.is_empty(), "there is no recording in {}", folder.display());
            draft.rows.iter().try_for_each(|row| files.list().map(|list| list.push(row)))?;
        }
        if !is_saved {
            files.study = draft.study_file(folder, PROTOCOL)?;
        }

        let scratch = tempfile::tempdir()?;
        let mut project = Self {
            study: load(&files, &study_path, &list_path, scratch.path())?,
            catalog: catalog.into(),
            saved: is_saved.then(|| files.clone()),
            files,
            pipeline: Err("".into()),
            plan: Err("".into()),
            problems: Vec::new(),
            exists: Vec::new(),
            on_disk: BTreeMap::new(),
            undone: Vec::new(),
            history: Vec::new(),
            scratch,
        };
        project.on_disk = project
            .texts(&project.files)
            .into_iter()
            .filter_map(|(path, _)| Some((path.clone(), std::fs::read(path).ok()?)))
            .collect();
        project.derive();
        let Some(recording) = recording else { return Ok((project, None)) };
        project.add(std::slice::from_ref(recording))?;
        let row = project
            .study
            .entries
            .iter()
            .position(|entry| entry.path.canonicalize().is_ok_and(|path| path == *recording));
        Ok((project, row))
    }

    fn texts(&self, files: &Files) -> Vec<(PathBuf, String)> {
        texts(files, &self.study.path, &self.study.list_path)
    }

    fn derive(&mut self) {
        self.pipeline = self.study.pipeline(&Overrides::default(), &self.catalog);
        self.plan = self.pipeline.clone().and_then(|pipeline| pipeline.plan(&self.catalog));
        let unplanned = self.pipeline.iter().filter(|_| self.plan.is_err());
        self.problems = unplanned.flat_map(|pipeline| pipeline.problems(&self.catalog)).collect();
        self.exists = self.study.entries.iter().map(|entry| entry.path.exists()).collect();
    }

    pub fn use_catalog(&mut self, catalog: Catalog) {
        self.catalog = catalog.into();
        self.derive();
    }

    /// Makes these the current files and returns the previous ones, unless they cannot be read as a study.
    fn adopt(&mut self, files: Files) -> Result<Files> {
        self.study = load(&files, &self.study.path, &self.study.list_path, self.scratch.path())?;
        let previous = std::mem::replace(&mut self.files, files);
        self.derive();
        Ok(previous)
    }

    /// Changes the files, as one step of the history.
    pub fn edit(&mut self, change: impl FnOnce(&mut Files) -> Result<()>) -> Result<()> {
        let mut files = self.files.clone();
        change(&mut files)?;
        if files != self.files {
            let previous = self.adopt(files)?;
            self.history.drain(..self.history.len().saturating_sub(MAX_UNDO));
            self.history.push(previous);
            self.undone.clear();
        }
        Ok(())
    }

    /// Sets cells of a row, unless that gives the row a new problem.
    pub fn set_cells(&mut self, row: usize, cells: &[(&str, String)]) -> Result<()> {
        let line = self.study.entries.get(row).ok_or("there is no such row")?.line;
        let mut files = self.files.clone();
        cells.iter().try_for_each(|(key, value)| files.list()?.set(line, key, value))?;
        let study = load(&files, &self.study.path, &self.study.list_path, self.scratch.path())?;
        let is_about = |message: &str| cells.iter().any(|(key, _)| message.starts_with(&format!("`{key}`:")));
        if let Some(problem) =
            study.problems.iter().find(|problem| problem.line == Some(line) && is_about(&problem.message))
        {
            return Err(problem.message.clone().into());
        }
        self.plan
            .iter()
            .try_for_each(|plan| plan.with_options(&study.entries[row].options, true).map(drop))?;
        self.edit(|current| {
            *current = files;
            Ok(())
        })
    }

    /// Adds the recordings that are not listed yet, and returns how many.
    pub fn add(&mut self, paths: &[PathBuf]) -> Result<usize> {
        let listed: Vec<_> =
            self.study.entries.iter().filter_map(|entry| entry.path.canonicalize().ok()).collect();
        let new = paths.iter().filter(|path| !path.canonicalize().is_ok_and(|path| listed.contains(&path)));
        let rows: Vec<_> =
            new.map(|path| DraftRow::new(self.study.folder(), path, &self.study.protocol)).collect();
        self.edit(|files| rows.iter().try_for_each(|row| files.list().map(|list| list.push(row))))?;
        Ok(rows.len())
    }

    /// A name for the workbench's own pipeline file that replaces nothing.
    pub fn free_pipeline_name(&self) -> String {
        let names =
            ["pipeline.toml".into()].into_iter().chain((2..).map(|number| format!("pipeline-{number}.toml")));
        names.into_iter().find(|name: &String| !self.study.folder().join(name).exists()).unwrap_or_default()
    }

    /// Steps back in the history, or forward again. Returns whether there was a step.
    pub fn undo(&mut self, redo: bool) -> Result<bool> {
        let Some(files) = if redo { &mut self.undone } else { &mut self.history }.pop() else {
            return Ok(false);
        };
        let previous = self.adopt(files)?;
        if redo { &mut self.history } else { &mut self.undone }.push(previous);
        Ok(true)
    }

    pub fn is_saved(&self) -> bool {
        self.saved.as_ref() == Some(&self.files)
    }

    /// Whether closing would lose something that the user did. An untouched draft can be made again.
    pub fn has_unsaved_work(&self) -> bool {
        !self.is_saved() && (self.saved.is_some() || !self.history.is_empty())
    }

    /// A file that someone else has changed since it was read.
    pub fn changed_meanwhile(&self) -> Option<PathBuf> {
        self.texts(&self.files)
            .into_iter()
            .map(|(path, _)| path)
            .find(|path| std::fs::read(path).ok().as_ref() != self.on_disk.get(path))
    }

    /// Writes each file that has been edited, or that someone else has changed.
    pub fn save(&mut self) -> Result<()> {
        let unchanged = self.saved.as_ref().map(|saved| self.texts(saved)).unwrap_or_default();
        for file in self.texts(&self.files) {
            let (path, text) = &file;
            if !unchanged.contains(&file) || std::fs::read(path).ok().as_ref() != self.on_disk.get(path) {
                // A link to the file stays a link.
                write_atomically(&path.canonicalize().unwrap_or(path.clone()), |out| {
                    Ok(out.write_all(text.as_bytes())?)
                })?;
                self.on_disk.insert(path.clone(), text.as_bytes().into());
            }
        }
        self.saved = Some(self.files.clone());
        Ok(())
    }
}
