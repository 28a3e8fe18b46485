use std::env::consts::{DLL_EXTENSION, DLL_PREFIX, DLL_SUFFIX};
use std::env::{current_exe, split_paths, var_os};
use std::path::{Path, PathBuf};

use myogrid_core::{Error, Result, ensure};

use crate::origin::Origin;
use crate::{python, stock};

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

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let mut entries: Vec<_> = entries.filter(|path| !is_hidden(path)).collect();
    entries.sort();
    entries
}

fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|extension| found == *extension))
}

pub fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

pub fn is_cargo_output(folder: &Path) -> bool {
    folder.ends_with("target") && folder.with_file_name("Cargo.toml").is_file()
}

/// Tells a plugin from the user's other scripts without running it: it uses the helper's decorators, and is no test.
fn is_python_plugin(file: &Path) -> bool {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy();
    let imports_helper = |line: &str| {
        let mut words = line.split([' ', '\t', ',', ';', '\u{feff}']).filter(|word| !word.is_empty());
        matches!(words.next(), Some("from" | "import")) && words.any(|word| word == python::HELPER_NAME)
    };
    let is_decorated = |line: &str| {
        line.trim_start().starts_with('@')
            && ["measure", "step", "reader"].iter().any(|kind| line.contains(kind))
    };
    let declares_steps =
        |source: &str| source.lines().any(imports_helper) && source.lines().any(is_decorated);
    has_extension(file, &["py"])
        && stem != python::HELPER_NAME
        && !(stem.starts_with("test_") && file.with_file_name(format!("{}.py", &stem[5..])).is_file())
        && std::fs::read(file).is_ok_and(|source| declares_steps(&String::from_utf8_lossy(&source)))
}

/// The plugins in one folder, and in what Cargo has built there.
fn files_in(folder: &Path) -> Vec<PathBuf> {
    let mut files = [entries(folder), entries(&folder.join("target/release"))].concat();
    files.retain(|file| file.is_file() && (has_extension(file, &[DLL_EXTENSION]) || is_python_plugin(file)));
    files
}

/// A folder and those directly in it.
fn with_subfolders(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let inner = entries(folder).into_iter().filter(|entry| entry.is_dir() && !is_cargo_output(entry));
    [folder.into()].into_iter().chain(inner)
}

/// The plugins at a path: the file itself, or those in a folder and the folders directly in it.
pub fn plugins_at(path: &Path) -> Vec<Origin> {
    let files = match path.is_file() {
        true => vec![path.into()],
        false => with_subfolders(path).flat_map(|folder| files_in(&folder)).collect(),
    };
    files.into_iter().filter_map(|file| std::path::absolute(file).ok()).map(Origin::of_file).collect()
}

/// The plugins at a path that the user named, where finding none is a mistake.
pub fn required_at(path: &Path) -> Result<Vec<Origin>> {
    ensure!(path.exists(), "the plugin path {} does not exist", path.display());
    let found = plugins_at(path);
    ensure!(
        !found.is_empty(),
        "there is no plugin in {}; build it first, with `cargo build --release` or `make`, or name its .py file",
        path.display()
    );
    Ok(found)
}

/// Tells of a plugin whose source was edited after its last build, since it would give the old numbers.
pub fn outdated(path: &Path) -> Vec<Error> {
    let modified = |file: &PathBuf| file.metadata().and_then(|facts| facts.modified()).ok();
    let check = |folder: PathBuf| {
        let libraries = files_in(&folder).into_iter().filter(|file| has_extension(file, &[DLL_EXTENSION]));
        let built = libraries.filter_map(|library| modified(&library)).max()?;
        let mut sources = [entries(&folder), entries(&folder.join("src"))].into_iter().flatten();
        let is_source =
            |file: &PathBuf| has_extension(file, &["rs", "c", "cpp", "f90"]) && !file.ends_with("test.c");
        let edited = sources.find(|file| is_source(file) && modified(file) > Some(built))?;
        let remedy = "build it again, with `cargo build --release` or `make`";
        Some(Error::new(format!("it has changed since its plugin was built; {remedy}")).in_file(&edited))
    };
    with_subfolders(path).filter_map(check).collect()
}

/// Every file that may be a plugin in the places that are always searched, in search order.
pub fn installed() -> Vec<Origin> {
    let mut origins = Vec::new();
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
        let files: Vec<_> = files.filter(|file| file.is_file()).map(Origin::stock_library).collect();
        if !files.is_empty() {
            origins.extend(files);
            break;
        }
    }
    origins
}
