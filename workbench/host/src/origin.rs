use std::fmt;
use std::path::{Path, PathBuf};

use myogrid_core::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::hash::hash_file;

/// A plugin's file as it was when it was found.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CodeFile {
    path: PathBuf,
    /// Absent for the stock libraries, which every command would otherwise have to read in full.
    hash: Option<String>,
}

impl CodeFile {
    /// Its path, unless it has changed: workers load it at different times, and must all run the code
    /// that was trusted and that the results name.
    pub(crate) fn unchanged(&self) -> Result<&Path> {
        if let Some(hash) = &self.hash {
            let is_same = *hash == hash_file(&self.path)?;
            ensure!(
                is_same,
                "its file has changed since myogrid found it; start again to use the new version"
            );
        }
        Ok(&self.path)
    }
}

/// Where a plugin's code is.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Origin {
    /// A shared library.
    Library(CodeFile),
    /// A Python file.
    Python(CodeFile),
    /// A stock plugin inside the program.
    Linked(String),
}

impl Origin {
    /// The library or `.py` file at an absolute path, with its present content.
    pub fn of_file(path: PathBuf) -> Self {
        let is_python = path.extension().is_some_and(|extension| extension == "py");
        let file = CodeFile { hash: hash_file(&path).ok(), path };
        if is_python { Self::Python(file) } else { Self::Library(file) }
    }

    pub(crate) fn stock_library(path: PathBuf) -> Self {
        Self::Library(CodeFile { path, hash: None })
    }

    fn file(&self) -> Option<&CodeFile> {
        match self {
            Self::Library(file) | Self::Python(file) => Some(file),
            Self::Linked(_) => None,
        }
    }

    /// Its file, unless it is inside the program.
    pub fn path(&self) -> Option<&Path> {
        Some(&self.file()?.path)
    }

    /// The hash of its file's content.
    pub fn hash(&self) -> Option<String> {
        let file = self.file()?;
        file.hash.clone().or_else(|| hash_file(&file.path).ok())
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path() {
            Some(path) => path.display().fmt(f),
            None => f.write_str("linked into myogrid"),
        }
    }
}
