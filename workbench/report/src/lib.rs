//! `report.html`, one file that works offline, and each of its figures as an SVG file.

mod chart;
mod colour;
mod group;
mod overview;
mod page;
mod plots;
mod quality;
mod svg;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use myogrid_core::store::{write_atomically, write_with_path};
use myogrid_core::{Error, Result};
use myogrid_engine::results::Results;

const REPORT: &str = "report.html";
const FIGURES: &str = "figures";
/// Near the start of every file that this crate writes, so that it never removes anyone else's.
const MARK: &str = "<!-- made by myogrid -->";

/// A figure, and what the page says under it.
struct Figure {
    /// Its file's name, without the extension.
    name: String,
    caption: String,
    svg: String,
}

/// Writes the report and its figures into a folder, and returns the report's path.
pub fn write(results: &Results, folder: &Path) -> Result<PathBuf> {
    let (sections, checks) = (group::sections(results), quality::figures(results));
    let figures = folder.join(FIGURES);
    std::fs::create_dir_all(&figures).map_err(|error| Error::from(error).in_file(&figures))?;
    let mut written = BTreeSet::new();
    for figure in sections.iter().flat_map(|section| &section.figures).chain(checks.iter().flatten()) {
        let path = figures.join(format!("{}.svg", figure.name));
        write_with_path(&path, |temporary| {
            Ok(std::fs::write(temporary, format!("{MARK}\n{}\n", figure.svg))?)
        })?;
        written.insert(path);
    }
    remove_ours(figure_files(folder).filter(|path| !written.contains(path)))?;
    let path = folder.join(REPORT);
    write_atomically(&path, |out| Ok(page::write(out, results, &sections, &checks)?))?;
    Ok(path)
}

/// Removes an earlier run's report and figures, which would no longer match the tables.
pub fn remove(folder: &Path) -> Result<()> {
    remove_ours(figure_files(folder).chain([folder.join(REPORT)]))
}

fn figure_files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.join(FIGURES).read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

fn remove_ours(paths: impl Iterator<Item = PathBuf>) -> Result<()> {
    let is_ours = |path: &PathBuf| {
        let mut start = [0; 64];
        let is_read = std::fs::File::open(path)
            .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start))
            .is_ok();
        let is_named_by_us =
            path.file_stem().is_some_and(|stem| stem.to_string_lossy() == svg::slug(&stem.to_string_lossy()));
        is_read && is_named_by_us && String::from_utf8_lossy(&start).contains(MARK)
    };
    paths.filter(is_ours).try_for_each(|path| match std::fs::remove_file(&path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(Error::from(error).in_file(&path)),
        _ => Ok(()),
    })
}
