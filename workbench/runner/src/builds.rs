//! The builds of myogrid and of the plugins that a batch runs.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, ensure};
use myogrid_host::{Origin, hash_file};
use myogrid_pipeline::Plan;
use serde::{Deserialize, Serialize};

use crate::stamp::Stamp;

/// The code as it was when a run began.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct BuildHashes {
    /// The hash of the program.
    pub program: String,
    plugins: HashMap<Origin, Vec<String>>,
    files: BTreeMap<PathBuf, (Stamp, String)>,
}

/// A plugin's file, and for a script the modules beside it, which it may import.
fn files_of(origin: &Origin) -> Vec<PathBuf> {
    let Some(path) = origin.path() else { return Vec::new() };
    let is_script = |path: &Path| path.extension().is_some_and(|extension| extension == "py");
    let folder = path.parent().filter(|_| is_script(path)).and_then(|folder| folder.read_dir().ok());
    let mut beside: Vec<_> = folder.into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    beside.retain(|other| is_script(other) && other != path && other.is_file());
    beside.sort();
    [vec![path.into()], beside].concat()
}

impl BuildHashes {
    pub fn of(plans: &[Plan]) -> Result<Self> {
        let mut code = Self { program: String::new(), plugins: HashMap::new(), files: BTreeMap::new() };
        let program =
            std::env::current_exe().map_err(|error| Error::from(error).about("myogrid's own file"))?;
        code.program = code.hash(program)?;
        let readers = plans.iter().flat_map(|plan| &plan.readers).map(|reader| &reader.origin);
        for origin in plans.iter().flat_map(|plan| &plan.steps).map(|step| &step.origin).chain(readers) {
            let hashes = files_of(origin).into_iter().map(|file| code.hash(file)).collect::<Result<_>>()?;
            code.plugins.insert(origin.clone(), hashes);
        }
        Ok(code)
    }

    fn hash(&mut self, file: PathBuf) -> Result<String> {
        if !self.files.contains_key(&file) {
            self.files.insert(file.clone(), (Stamp::of(&file)?, hash_file(&file)?));
        }
        Ok(self.files[&file].1.clone())
    }

    /// The hashes of a plugin's files; none for one inside the program.
    pub fn plugin(&self, origin: &Origin) -> &[String] {
        self.plugins.get(origin).map_or(&[], Vec::as_slice)
    }

    /// Every file and its hash.
    pub fn hashes(&self) -> BTreeMap<PathBuf, String> {
        self.files.iter().map(|(file, (_, hash))| (file.clone(), hash.clone())).collect()
    }

    /// Fails if a worker may have loaded other code than the keys say.
    pub fn check_unchanged(&self) -> Result<()> {
        self.files.iter().try_for_each(|(file, (stamp, hash))| {
            let is_same = Stamp::of(file).is_ok_and(|now| now == *stamp)
                || hash_file(file).is_ok_and(|now| now == *hash);
            ensure!(is_same, "{} changed during the run; run the study again", file.display());
            Ok(())
        })
    }
}
