//! Drafts a study from a folder of recordings.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Column, Error, Result, Table, ensure};
use myogrid_formats::bids;
use myogrid_host::Catalog;
use myogrid_pipeline::{LABELS, OPTION_NAMES};

use crate::csv::write_csv;
use crate::draft_row::DraftRow;
use crate::name_parts::{add_columns, column, follows_from, listed};
use crate::name_pattern::Pattern;
use crate::protocol::Protocol;
use crate::study::{LIST_FILE, STUDY_FILE};

/// Deeper folders are not searched, which also ends a circle of links.
const MAX_DEPTH: usize = 8;

/// A factor with more values than this is a covariate, such as age.
const MAX_GROUPS: usize = 6;

/// A study as the names of its files suggest it.
#[derive(Debug, Clone, Default)]
pub struct Draft {
    /// A row for each recording.
    pub rows: Vec<DraftRow>,
    /// A sentence for each guess.
    pub guesses: Vec<String>,
    compare: Vec<String>,
    repeats: Vec<String>,
    time_points: Vec<String>,
}

impl Draft {
    /// Reads the names in a folder, or the BIDS data set whose root it is. A `pattern` says which parts are which columns.
    pub fn of_folder(
        folder: &Path,
        protocol: &Protocol,
        pattern: Option<&str>,
        catalog: &Catalog,
    ) -> Result<Self> {
        let row = |path: &Path| DraftRow::new(folder, path, protocol);
        let rows = match bids::list(folder)? {
            Some(listed) => listed.into_iter().map(|listed| row(&listed.path).with_bids(listed)).collect(),
            None => find_recordings(folder, catalog)?.iter().map(|path| row(path)).collect(),
        };
        let mut draft = Self { rows, ..Self::default() };
        if let Some(written) = pattern.filter(|_| !draft.rows.is_empty()) {
            draft.apply_pattern(written, protocol)?;
        }
        draft.guesses.extend(add_columns(&mut draft.rows));
        draft.complete_times(protocol);
        draft.choose_time_points(protocol);
        draft.choose_keys(protocol);
        // A level is needed only where others of the condition have one.
        let stated: BTreeSet<_> = draft
            .rows
            .iter()
            .filter(|row| !row.cell("level").is_empty())
            .map(|row| row.cell("condition").to_owned())
            .collect();
        for row in draft.rows.iter_mut().filter(|row| {
            stated.is_empty() || !(row.cell("condition").is_empty() || stated.contains(row.cell("condition")))
        }) {
            row.blanks.retain(|blank| *blank != "level");
        }
        Ok(draft)
    }

    fn apply_pattern(&mut self, written: &str, protocol: &Protocol) -> Result<()> {
        let (pattern, mut unfit) = (Pattern::parse(written)?, Vec::new());
        for row in &mut self.rows {
            if !row.apply(&pattern, protocol) {
                unfit.push(row.file.clone());
            }
        }
        ensure!(
            unfit.len() < self.rows.len(),
            "no name fits the pattern `{written}`; the first is {}",
            unfit[0]
        );
        if !unfit.is_empty() {
            self.guesses.push(format!(
                "These names do not fit the pattern, and were read without it: {}.",
                listed(&unfit)
            ));
        }
        Ok(())
    }

    /// A plain `post` beside `post24h` is the start of the recovery curve.
    fn complete_times(&mut self, protocol: &Protocol) {
        let Some(recovery) = &protocol.spec.recovery else { return };
        let is_after = |row: &DraftRow| row.cell("condition") == recovery.condition;
        if self.rows.iter().any(|row| is_after(row) && !row.cell("minutes_after").is_empty()) {
            let untimed =
                self.rows.iter_mut().filter(|row| is_after(row) && row.cell("minutes_after").is_empty());
            untimed.for_each(|row| row.set("minutes_after", "0"));
        }
        if self.rows.iter().any(|row| row.cell("minutes_after") == "0") {
            self.guesses
                .push("A name that says `post` with no time was taken as 0 minutes after fatigue.".into());
        }
        let efforts = self
            .rows
            .iter()
            .filter(|row| row.is_calibration && !row.cell("minutes_after").is_empty())
            .count();
        if efforts > 0 {
            self.guesses.push(format!("{efforts} files were taken as maximal efforts after fatigue, which stay out of the reference MVC."));
        }
    }

    fn choose_time_points(&mut self, protocol: &Protocol) {
        let conditions = column(&self.rows, "condition");
        let is_own = |name: &&String| {
            !name.is_empty() && !protocol.conditions.is_empty() && protocol.condition(name).is_err()
        };
        let mut own = Vec::from_iter(conditions.iter().filter(is_own).cloned().collect::<BTreeSet<_>>());
        if own.is_empty() {
            return;
        }
        own.sort_by_cached_key(|name| sort_key(Path::new(name)));
        let reference = protocol.spec.recovery.as_ref().map(|recovery| &recovery.reference);
        self.time_points =
            reference.filter(|name| conditions.contains(name)).cloned().into_iter().chain(own).collect();
        self.guesses.push(format!(
            "The time points are {}, in this order, and each is compared with the first.",
            self.time_points.join(", ")
        ));
    }

    /// Compares each column that makes groups or varies within subjects, unless it only counts repeats.
    fn choose_keys(&mut self, protocol: &Protocol) {
        let (rows, subjects) = (&self.rows, column(&self.rows, "subject"));
        let is_protocols = |name: &str| {
            protocol
                .spec
                .factors
                .iter()
                .any(|factor| factor.name == name || factor.from.as_deref() == Some(name))
        };
        let mut names: Vec<&str> = Vec::new();
        for (name, _) in rows.iter().flat_map(|row| &row.cells) {
            let is_free = name == "muscle"
                || !(LABELS.contains(&name.as_str()) || OPTION_NAMES.contains(&name.as_str()));
            if is_free && !is_protocols(name) && !names.contains(&name.as_str()) {
                names.push(name);
            }
        }
        for &name in &names {
            let values = column(rows, name);
            let mut sizes = BTreeMap::<_, BTreeSet<_>>::new();
            for (value, subject) in values.iter().zip(&subjects).filter(|(value, _)| !value.is_empty()) {
                sizes.entry(value).or_default().insert(subject);
            }
            let is_within = !follows_from(&values, &[&subjects]);
            // In a crossover the visit is only the order in which the treatments came.
            let is_order = || {
                names.iter().any(|other| {
                    *other != name
                        && !follows_from(&column(rows, other), &[&subjects])
                        && follows_from(&values, &[&subjects, &column(rows, other)])
                })
            };
            if is_within
                && (name.starts_with("trial")
                    || ["rep", "repeat", "run"].contains(&name)
                    || (name == "visit" && is_order()))
            {
                self.repeats.push(name.into());
            } else if is_within
                || (sizes.len() <= MAX_GROUPS
                    && sizes.values().filter(|subjects| subjects.len() > 1).count() > 1)
            {
                self.compare.push(name.into());
            }
        }
        for (key, names, verb) in
            [("compare", &self.compare, "kept apart and tested"), ("repeats", &self.repeats, "averaged")]
        {
            if !names.is_empty() {
                self.guesses.push(format!("`{key}` lists {}, whose values are {verb}.", names.join(" and ")));
            }
        }
        if self.compare.iter().any(|name| name == "visit") {
            self.guesses.push(
                "If the visits are a test and its retest, write `reliability = \"visit\"` in study.toml."
                    .into(),
            );
        }
    }

    /// The text of its `study.toml`, in this folder and with this protocol.
    pub fn study_file(&self, folder: &Path, protocol: &str) -> Result<String> {
        let name = folder.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let is_built_in = crate::protocol::BUILT_IN.iter().any(|(known, _)| *known == protocol);
        let protocol =
            if is_built_in { protocol.into() } else { std::path::absolute(protocol)?.display().to_string() };
        let keys =
            [("compare", &self.compare), ("repeats", &self.repeats), ("time_points", &self.time_points)];
        let filled = |line: &str| match keys
            .iter()
            .find(|(key, names)| !names.is_empty() && line.starts_with(&format!("# {key} = ")))
        {
            Some((key, names)) => format!("{key} = {}\n", toml::Value::from((*names).clone())),
            None if line.starts_with("name = ") => format!("name = {}\n", toml::Value::from(name.as_str())),
            None if line.starts_with("protocol = ") => {
                format!("protocol = {}\n", toml::Value::from(protocol.as_str()))
            }
            None => format!("{line}\n"),
        };
        Ok(include_str!("../protocols/study-template.toml").lines().map(filled).collect())
    }
}

/// The recordings in a folder and below it, in the order of their names.
pub fn find_recordings(folder: &Path, catalog: &Catalog) -> Result<Vec<PathBuf>> {
    let (mut found, mut pending) = (Vec::new(), vec![(folder.to_owned(), 0)]);
    while let Some((folder, depth)) = pending.pop() {
        for entry in folder.read_dir().map_err(|error| Error::from(error).in_file(&folder))?.flatten() {
            let path = entry.path();
            let is_results = path.join("columns.json").exists();
            match entry.file_name().to_string_lossy().starts_with('.') {
                false if catalog.is_recording(&path) => found.push(path),
                false if path.is_dir() && depth < MAX_DEPTH && !is_results => pending.push((path, depth + 1)),
                _ => {}
            }
        }
    }
    found.sort_by_cached_key(|path| sort_key(path));
    Ok(found)
}

/// Puts `S2` before `S10`.
fn sort_key(path: &Path) -> String {
    let characters: Vec<_> = path.to_string_lossy().to_lowercase().chars().collect();
    let runs = characters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(String::from_iter);
    runs.map(|run| if run.starts_with(|c: char| c.is_ascii_digit()) { format!("{run:0>12}") } else { run })
        .collect()
}

/// Writes `study.toml` and `recordings.csv` for the recordings in a folder, and returns the draft. It replaces nothing.
pub fn init(folder: &Path, protocol: &str, pattern: Option<&str>, catalog: &Catalog) -> Result<Draft> {
    let loaded = Protocol::named(protocol)?;
    for existing in [STUDY_FILE, LIST_FILE].map(|name| folder.join(name)) {
        ensure!(
            existing.symlink_metadata().is_err(),
            "{} exists already and was left as it is; to start afresh, move it away",
            existing.display()
        );
    }
    let draft = Draft::of_folder(folder, &loaded, pattern, catalog)?;
    let rows = &draft.rows;
    ensure!(
        !rows.is_empty(),
        "there is no recording in {}; `myogrid info FILE` says whether a file can be read",
        folder.display()
    );

    let mut table = Table::new([Column::texts("file", rows.iter().map(|row| &row.file))])?;
    for (name, _) in rows.iter().flat_map(|row| &row.cells) {
        let is_wanted = name != "minutes_after" || rows.iter().any(|row| !row.cell(name).is_empty());
        if table.column(name).is_none() && is_wanted {
            table.push(Column::texts(name, rows.iter().map(|row| row.cell(name))))?;
        }
    }
    let study = draft.study_file(folder, protocol)?;
    write_atomically(&folder.join(LIST_FILE), |out| write_csv(out, &[&table]))?;
    write_atomically(&folder.join(STUDY_FILE), |out| Ok(out.write_all(study.as_bytes())?))?;
    Ok(draft)
}
