//! Writes the report and each of its figures as an SVG file, and removes those of an earlier run.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use myogrid_core::store::{write_atomically, write_with_path};
use myogrid_core::{Error, Result};
use myogrid_study::Results;

use crate::figure::{FIGURES, MARK};
use crate::{group, methods, page, quality, sources, svg};

const REPORT: &str = "report.html";
const BIBLIOGRAPHY: &str = "methods.bib";

/// Writes the report and its figures into a folder, and returns the report's path.
pub fn write(results: &Results, folder: &Path) -> Result<PathBuf> {
    let (mut sections, mut checks) = (group::sections(results), quality::figures(results));
    let figures = folder.join(FIGURES);
    std::fs::create_dir_all(&figures).map_err(|error| Error::from(error).in_file(&figures))?;
    let in_sections = sections.iter_mut().flat_map(|section| {
        section.figures.iter_mut().chain(section.of_rows.iter_mut().map(|(_, figure)| figure))
    });
    let mut written = BTreeSet::new();
    for figure in in_sections.chain(checks.iter_mut().flatten()) {
        let (wanted, mut count) = (figure.name.clone(), 1);
        // A step's figure may have the name of another.
        while !written.insert(figures.join(format!("{}.svg", figure.name))) {
            count += 1;
            figure.name = svg::slug(&format!("{count} {wanted}"));
        }
        let path = figures.join(format!("{}.svg", figure.name));
        write_with_path(&path, |temporary| {
            Ok(std::fs::write(temporary, format!("{MARK}\n{}\n", figure.svg))?)
        })?;
    }
    remove_ours(figure_files(folder).filter(|path| !written.contains(path)))?;
    let (methods, bibliography) = (methods::methods(results), folder.join(BIBLIOGRAPHY));
    // One that is not ours stays as it is.
    if !bibliography.exists() || is_ours(&bibliography) {
        write_atomically(&bibliography, |out| {
            Ok(write!(
                out,
                "% {MARK}\n% The sources that report.html cites.\n{}",
                sources::bibtex(&methods.references)
            )?)
        })?;
    }
    let path = folder.join(REPORT);
    write_atomically(&path, |out| Ok(page::write(out, results, &sections, &checks, &methods)?))?;
    Ok(path)
}

/// Removes an earlier run's report and figures, which would no longer match the tables.
pub fn remove(folder: &Path) -> Result<()> {
    remove_ours(figure_files(folder).chain([REPORT, BIBLIOGRAPHY].map(|name| folder.join(name))))
}

fn figure_files(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    folder.join(FIGURES).read_dir().into_iter().flatten().flatten().map(|entry| entry.path())
}

fn is_ours(path: &Path) -> bool {
    let mut start = [0; 64];
    let is_read = std::fs::File::open(path)
        .and_then(|mut file| std::io::Read::read_exact(&mut file, &mut start))
        .is_ok();
    let is_named_by_us =
        path.file_stem().is_some_and(|stem| stem.to_string_lossy() == svg::slug(&stem.to_string_lossy()));
    is_read && is_named_by_us && String::from_utf8_lossy(&start).contains(MARK)
}

fn remove_ours(paths: impl Iterator<Item = PathBuf>) -> Result<()> {
    paths.filter(|path| is_ours(path)).try_for_each(|path| match std::fs::remove_file(&path) {
        Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(Error::from(error).in_file(&path)),
        _ => Ok(()),
    })
}
