//! Which studies' own plugins the user has agreed to run, by the hash of their content.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use myogrid_core::store::write_atomically;
use myogrid_core::{Error, Result, ensure};
use serde::{Deserialize, Serialize};

use crate::hash::hash_file;
use crate::origin::Origin;
use crate::search;

const FORMAT: u32 = 1;
/// Deeper than this, a link most likely leads in a circle.
const MAX_DEPTH: usize = 24;

#[derive(Serialize, Deserialize)]
struct Record {
    format: u32,
    /// Where each hash was trusted. Only the hash counts, so a copy of the study is trusted too.
    #[serde(default)]
    trusted: BTreeMap<String, String>,
}

impl Record {
    fn path() -> Result<PathBuf> {
        let folder =
            search::data_folder().ok_or("there is no folder for your settings; set XDG_DATA_HOME")?;
        Ok(folder.join("trusted-plugins.toml"))
    }

    fn read() -> Result<Self> {
        let path = Self::path()?;
        let read = || {
            if !path.exists() {
                return Ok(Self { format: FORMAT, trusted: BTreeMap::new() });
            }
            let record: Self = toml::from_str(&std::fs::read_to_string(&path)?).map_err(|error| {
                format!("it is damaged ({}); delete it, and trust your studies again", error.message())
            })?;
            ensure!(record.format == FORMAT, "it has format {}, which needs a newer myogrid", record.format);
            Ok(record)
        };
        read().map_err(|error: Error| error.in_file(&path))
    }

    fn write(&self) -> Result<()> {
        let path = Self::path()?;
        path.parent()
            .map(std::fs::create_dir_all)
            .transpose()
            .map_err(|error| Error::from(error).in_file(&path))?;
        let text = toml::to_string(self).map_err(|error| error.to_string())?;
        write_atomically(&path, |out| Ok(out.write_all(text.as_bytes())?))
    }
}

/// The plugins that a study brings along.
#[derive(Debug)]
pub struct StudyPlugins {
    /// The `plugins` folder beside its `study.toml`.
    pub folder: PathBuf,
    /// The plugins in it. None has been loaded.
    pub origins: Vec<Origin>,
}

impl StudyPlugins {
    /// Those of the study in a folder.
    pub fn of(study: &Path) -> Self {
        let folder = study.join("plugins");
        Self { origins: search::plugins_at(&folder), folder }
    }

    /// Covers the plugins and every file that they could import, link to or read from their folder.
    fn hash(&self) -> Result<String> {
        let folder = std::path::absolute(&self.folder)?;
        let mut files = Vec::new();
        list_files(&folder, 0, &mut files).map_err(|error| error.in_file(&self.folder))?;
        let hashed = files.iter().map(|file| Ok((file.as_path(), hash_file(file)?)));
        let mut hashes = hashed.collect::<Result<BTreeMap<_, _>>>()?;
        // These are the hashes that the workers will insist on.
        hashes.extend(self.origins.iter().filter_map(|origin| origin.path().zip(origin.hash())));
        let mut hasher = blake3::Hasher::new();
        for (file, hash) in hashes {
            hasher.update(file.strip_prefix(&folder).unwrap_or(file).as_os_str().as_encoded_bytes());
            hasher.update(b"\0").update(hash.as_bytes());
        }
        Ok(format!("blake3:{}", hasher.finalize()))
    }

    /// Fails, with the remedy, unless the user has trusted exactly this content.
    pub fn check_trusted(&self) -> Result<()> {
        let (record, study) = (Record::read()?, self.folder.parent().unwrap_or(&self.folder));
        let was_trusted = record.trusted.values().any(|place| *place == self.place());
        ensure!(
            record.trusted.contains_key(&self.hash()?),
            "the study's own plugins in {} were not loaded, as {}; they are programs that can do whatever you can, so if you trust their source, run `myogrid plugin trust {}`",
            self.folder.display(),
            if was_trusted {
                "the folder has changed since you trusted it"
            } else {
                "you have not trusted them"
            },
            study.display()
        );
        Ok(())
    }

    fn place(&self) -> String {
        self.folder.canonicalize().unwrap_or(self.folder.clone()).display().to_string()
    }

    /// Records whether the user trusts the present content. Trust in what the folder held before ends.
    pub fn set_trusted(&self, trusted: bool) -> Result<()> {
        ensure!(
            !self.origins.is_empty(),
            "there is no plugin in {}; name the study's folder, and build its plugins first",
            self.folder.display()
        );
        let (mut record, hash, here) = (Record::read()?, self.hash()?, self.place());
        record.trusted.retain(|known, place| *known != hash && *place != here);
        record.trusted.extend(trusted.then_some((hash, here)));
        record.write()
    }
}

fn list_files(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    ensure!(depth < MAX_DEPTH, "its folders are nested too deeply; remove any link that leads in a circle");
    for entry in folder.read_dir()? {
        let path = entry?.path();
        if path.is_file() && !search::is_hidden(&path) {
            files.push(path);
        } else if path.is_dir() && !search::is_hidden(&path) && !search::is_cargo_output(&path) {
            list_files(&path, depth + 1, files)?;
        }
    }
    Ok(())
}
