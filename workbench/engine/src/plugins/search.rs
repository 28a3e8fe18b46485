use std::env::consts::{DLL_EXTENSION, DLL_PREFIX, DLL_SUFFIX};
use std::env::{current_exe, split_paths, var_os};
use std::path::{Path, PathBuf};

use myogrid_core::{Result, ensure};

use super::{Origin, stock};

/// The folder for this user's own plugins and settings.
pub fn data_folder() -> Option<PathBuf> {
    let from = |variable: &str, rest: &str| {
        Some(PathBuf::from(var_os(variable).filter(|value| !value.is_empty())?).join(rest))
    };
    from("XDG_DATA_HOME", "myogrid").or_else(|| match std::env::consts::OS {
        "windows" => from("APPDATA", "myogrid"),
        "macos" => from("HOME", "Library/Application Support/myogrid"),
        _ => from("HOME", ".local/share/myogrid"),
    })
}

/// The plugins at a path: the file itself, or those in a folder and in what Cargo has built there.
pub fn plugins_at(path: &Path) -> Vec<Origin> {
    let in_folder = |folder: PathBuf| {
        let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
        let mut files: Vec<_> = entries
            .filter(|file| file.extension().is_some_and(|e| e == DLL_EXTENSION) && file.is_file())
            .collect();
        files.sort();
        files
    };
    let files = if path.is_file() {
        vec![path.into()]
    } else {
        [in_folder(path.into()), in_folder(path.join("target/release"))].concat()
    };
    files.into_iter().filter_map(|file| std::path::absolute(file).ok()).map(Origin::Library).collect()
}

/// Every file that may be a plugin, in search order.
pub fn candidates(paths: &[PathBuf]) -> Result<Vec<Origin>> {
    let mut origins = Vec::new();
    for path in paths {
        ensure!(path.exists(), "the plugin path {} does not exist", path.display());
        let found = plugins_at(path);
        ensure!(
            !found.is_empty(),
            "there is no plugin in {}; build it first, with `cargo build --release` or `make`",
            path.display()
        );
        origins.extend(found);
    }
    let listed = var_os("MYOGRID_PLUGIN_PATH").unwrap_or_default();
    let beside = current_exe().ok().and_then(|program| Some(program.parent()?.to_owned()));
    let folders = split_paths(&listed).filter(|folder| !folder.as_os_str().is_empty());
    let folders = folders
        .chain([data_folder(), beside.clone()].into_iter().flatten().map(|folder| folder.join("plugins")));
    origins.extend(folders.flat_map(|folder| plugins_at(&folder)));
    // Other libraries beside the program are not ours to open. `deps` is where Cargo builds ours, and
    // comes first because Cargo refreshes the copies above it only in a build of the whole workspace.
    for folder in beside.iter().flat_map(|folder| [folder.join("deps"), folder.clone()]) {
        let files = stock::PLUGINS
            .iter()
            .map(|(name, _)| folder.join(format!("{DLL_PREFIX}{}{DLL_SUFFIX}", name.replace('-', "_"))));
        let files: Vec<_> = files.filter(|file| file.is_file()).map(Origin::Library).collect();
        if !files.is_empty() {
            origins.extend(files);
            break;
        }
    }
    Ok(origins)
}
