//! A file browser.

use std::path::{Path, PathBuf};

pub struct Item {
    pub name: String,
    pub path: PathBuf,
    pub is_folder: bool,
}

pub struct Browser {
    pub folder: PathBuf,
    pub items: Vec<Item>,
    pub selected: usize,
    /// Why the folder could not be listed.
    pub problem: Option<String>,
}

impl Browser {
    /// Lists a folder: the way up, its folders, and then its files.
    pub fn new(folder: &Path) -> Self {
        let folder = folder.canonicalize().unwrap_or(folder.into());
        let listed = folder.read_dir();
        let problem = listed
            .as_ref()
            .err()
            .map(|error| myogrid_core::Error::from(std::io::Error::from(error.kind())).to_string());
        let items = listed.into_iter().flatten().flatten().map(|entry| {
            let is_folder = entry
                .file_type()
                .is_ok_and(|kind| kind.is_dir() || (kind.is_symlink() && entry.path().is_dir()));
            Item { name: entry.file_name().to_string_lossy().into(), path: entry.path(), is_folder }
        });
        let mut items: Vec<_> = items.filter(|item| !item.name.starts_with('.')).collect();
        items.sort_by_cached_key(|item| (!item.is_folder, item.name.to_lowercase()));
        items.splice(
            0..0,
            folder.parent().map(|parent| Item { name: "..".into(), path: parent.into(), is_folder: true }),
        );
        Self { selected: usize::from(items.len() > 1), folder, items, problem }
    }

    pub fn leave(&mut self) {
        let Some(parent) = self.folder.parent() else { return };
        let above = Self::new(parent);
        *self = Self {
            selected: above.items.iter().position(|item| item.path == self.folder).unwrap_or(0),
            ..above
        };
    }

    /// Goes into the selected folder, or returns the selected file.
    pub fn enter(&mut self) -> Option<PathBuf> {
        match self.items.get(self.selected)? {
            Item { is_folder: false, path, .. } => return Some(path.clone()),
            Item { name, .. } if name == ".." => self.leave(),
            Item { path, .. } => *self = Self::new(path),
        }
        None
    }

    /// The selected file or folder; on the way up, the folder that is listed.
    pub fn chosen(&self) -> PathBuf {
        self.items
            .get(self.selected)
            .filter(|item| item.name != "..")
            .map_or(self.folder.clone(), |item| item.path.clone())
    }
}
