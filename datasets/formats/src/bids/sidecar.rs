//! Finds and reads the sidecars that a recording inherits.

use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, ensure};
use myogrid_files::{limits, sheet, text};
use serde_json::{Map, Value};

const PHYSIO: &str = "physio.tsv.gz";

/// A file's name: `key-value` parts, then a suffix with its extension.
pub struct Name {
    pub entities: Vec<(String, String)>,
    ending: String,
}

impl Name {
    fn of(path: &Path) -> Option<Self> {
        let mut parts: Vec<_> = path.file_name()?.to_str()?.split('_').collect();
        let ending = parts.pop()?.into();
        let entity = |part: &&str| part.split_once('-').map(|(key, value)| (key.into(), value.into()));
        Some(Self { entities: parts.iter().map(entity).collect::<Option<_>>()?, ending })
    }

    pub fn of_recording(path: &Path) -> Option<Self> {
        let is_data = |name: &Self| {
            name.ending.starts_with("emg.")
                && ["edf", "bdf"].contains(&&*myogrid_files::limits::extension(path))
        };
        Self::of(path)
            .filter(|name| is_data(name) && name.entities.first().is_some_and(|(key, _)| key == "sub"))
    }

    /// The part that tells apart several such sidecars of one recording.
    fn choosing_key(&self) -> &'static str {
        if self.ending.starts_with("physio.") { "recording" } else { "space" }
    }

    fn choice(&self) -> Option<&str> {
        self.entities.iter().find(|(key, _)| key == self.choosing_key()).map(|(_, label)| label.as_str())
    }
}

/// The sidecars that apply to one recording, the furthest from it first.
pub struct Sidecars(Vec<(Name, PathBuf)>);

impl Sidecars {
    /// `None` unless the file is named as BIDS names EMG.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        const ENDINGS: [&str; 7] = [
            "emg.json",
            "channels.tsv",
            "electrodes.tsv",
            "coordsystem.json",
            "events.tsv",
            PHYSIO,
            "physio.json",
        ];
        let Some(own) = Name::of_recording(path) else { return Ok(None) };
        let folder = limits::folder_of(path).canonicalize()?;
        // Outside a data set, only the file's own folder is searched.
        let levels = folder.ancestors().take(4).position(super::is_root).unwrap_or(0) + 1;
        let folders: Vec<_> = folder.ancestors().take(levels).collect();
        let mut found = Vec::new();
        for folder in folders.iter().rev() {
            let applies = |name: &Name| {
                ENDINGS.contains(&name.ending.as_str())
                    && name
                        .entities
                        .iter()
                        .all(|entity| entity.0 == name.choosing_key() || own.entities.contains(entity))
            };
            let named =
                super::entries(folder, "")?.into_iter().filter_map(|path| Some((Name::of(&path)?, path)));
            let mut here: Vec<_> = named.filter(|(name, _)| applies(name)).collect();
            here.sort_by_key(|(name, _)| name.entities.len());
            found.extend(here);
        }
        for (_, path) in &found {
            let real = path.canonicalize().map_err(|error| Error::from(error).in_file(path))?;
            ensure!(
                real.starts_with(folders[levels - 1]),
                "{} leads outside the data set; copy it in",
                path.display()
            );
        }
        Ok(Some(Self(found)).filter(|sidecars| !sidecars.0.is_empty()))
    }

    /// The nearest table with this ending, whose header has `landmark`; empty if there is none.
    pub fn table(&self, ending: &str, landmark: &str) -> Result<Tsv> {
        let nearest = self.0.iter().rfind(|(name, _)| name.ending == ending);
        nearest.map_or(Ok(Tsv::default()), |(_, path)| Tsv::read(path, landmark))
    }

    /// Each file of other signals, with the label of its device.
    pub fn physio(&self) -> impl Iterator<Item = (&str, &Path)> {
        let files = self.0.iter().filter(|(name, _)| name.ending == PHYSIO);
        files.map(|(name, path)| (name.choice().unwrap_or_default(), path.as_path()))
    }

    /// The JSON files with this ending merged, the nearer winning. `choice` picks a coordinate system or a device.
    pub fn json(&self, ending: &str, choice: &str) -> Result<Value> {
        let mut merged = Map::new();
        let fits = |name: &Name| {
            name.ending == ending
                && name
                    .choice()
                    .is_none_or(|own| own == choice || (choice.is_empty() && name.choosing_key() == "space"))
        };
        for (_, path) in self.0.iter().filter(|(name, _)| fits(name)) {
            let parsed: Result<Map<_, _>, _> = serde_json::from_str(&text::read(path)?.content);
            merged.extend(parsed.map_err(|error| {
                Error::new(format!("this is not valid JSON ({error}); mend it")).in_file(path)
            })?);
        }
        Ok(merged.into())
    }
}

/// The sidecars that are read with a recording.
pub fn sidecars(path: &Path) -> Vec<PathBuf> {
    Sidecars::find(path).ok().flatten().into_iter().flat_map(|found| found.0).map(|(_, path)| path).collect()
}

/// A table whose cells are found by row and column name.
#[derive(Default)]
pub struct Tsv {
    header: Vec<String>,
    rows: Vec<sheet::Row>,
}

impl Tsv {
    pub fn read(path: &Path, landmark: &str) -> Result<Self> {
        let sheet = sheet::read(path, &[landmark])?;
        Ok(Self { header: sheet.header, rows: sheet.rows })
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.header.iter().map(String::as_str)
    }

    /// Empty if it is `n/a` or not there.
    pub fn cell(&self, row: usize, name: &str) -> &str {
        let column = self.names().position(|known| known.eq_ignore_ascii_case(name));
        let cell = self.rows.get(row).zip(column).map(|(row, column)| row.cells[column].as_str());
        cell.filter(|&cell| cell != "n/a").unwrap_or_default()
    }

    pub fn number(&self, row: usize, name: &str) -> Option<f64> {
        text::written_number(self.cell(row, name))
    }
}
