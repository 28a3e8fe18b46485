//! The catalogue of electrode grids, and users' own maps.

pub mod places;
pub(crate) mod wiring_check;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::LazyLock;

use myogrid_core::{Error, Geometry, Grid, Result, bail, ensure};
use myogrid_files::{suggest, text};
use serde::Deserialize;

/// A grid in the catalogue.
#[derive(Debug, Clone)]
pub struct Entry {
    /// The grid, named by its code.
    pub grid: Grid,
    /// What its wiring rests on.
    pub evidence: String,
    /// Whether its electrode spacing, and so CV, needs the user's confirmation.
    pub spacing_unconfirmed: bool,
}

impl Entry {
    /// Asks for confirmation of a spacing that the catalogue is not sure of.
    pub(crate) fn spacing_warning(&self) -> Option<String> {
        let (code, spacing) = (self.grid.name(), self.grid.geometry().ied_mm);
        let warning = format!(
            "{code} is assumed to have {spacing} mm between electrodes, and CV scales with that; state it with `--ied {spacing}`"
        );
        self.spacing_unconfirmed.then_some(warning)
    }
}

#[derive(Deserialize)]
struct Family {
    codes: BTreeMap<String, f64>,
    evidence: String,
    #[serde(default)]
    spacing_unconfirmed: bool,
    layout: Option<String>,
    electrodes: Option<usize>,
}

/// Every known grid.
pub fn catalogue() -> &'static [Entry] {
    static CATALOGUE: LazyLock<Vec<Entry>> = LazyLock::new(|| {
        let file: BTreeMap<String, Vec<Family>> =
            toml::from_str(include_str!("../../grids.toml")).expect("the catalogue is tested");
        let entry = |family: &Family, code: &str, ied_mm: f64| {
            let grid = match &family.layout {
                Some(layout) => wiring(layout).and_then(|wiring| Grid::new(code, ied_mm, wiring)),
                None => Grid::by_columns(
                    code,
                    Geometry { rows: family.electrodes.unwrap_or(0), columns: 1, ied_mm },
                ),
            };
            let (evidence, spacing_unconfirmed) = (family.evidence.clone(), family.spacing_unconfirmed);
            Entry { grid: grid.expect("the catalogue is tested"), evidence, spacing_unconfirmed }
        };
        file.values()
            .flatten()
            .flat_map(|family| family.codes.iter().map(move |(code, &ied)| entry(family, code, ied)))
            .collect()
    });
    &CATALOGUE
}

fn squeezed(text: &str) -> String {
    text.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_uppercase()).collect()
}

/// The known grid whose code appears anywhere in a label. Rows and columns may be swapped, as in `HD08MM0513`.
pub fn in_label(label: &str) -> Option<&'static Entry> {
    // The channel's number must not run into the code.
    let parts: Vec<_> = label.split(['(', '[']).map(squeezed).collect();
    let appears = |code: &str| {
        parts.iter().any(|part| {
            part.match_indices(code).any(|(at, _)| {
                code.contains("MM") || !part[at + code.len()..].starts_with(|c: char| c.is_ascii_digit())
            })
        })
    };
    let matches = |entry: &&Entry| {
        let code = squeezed(entry.grid.name());
        appears(&code)
            || (code.len() == 10
                && &code[4..6] == "MM"
                && appears(&format!("{}{}{}", &code[..6], &code[8..], &code[6..8])))
    };
    catalogue().iter().filter(matches).max_by_key(|entry| entry.grid.name().len())
}

/// A word in a label that looks like a grid's code, known or not.
pub fn code_like(label: &str) -> Option<&str> {
    let looks_right = |word: &&str| {
        let sized = word.len() >= 10 && word.as_bytes()[word.len() - 4..].iter().all(u8::is_ascii_digit);
        word.starts_with("ELSCH") || (sized && ["MM", "ML"].contains(&&word[word.len() - 6..word.len() - 4]))
    };
    label.split(|c: char| !c.is_ascii_alphanumeric()).find(looks_right)
}

/// A grid by its code, or as `ROWSxCOLUMNS@MM` with channels running down each column in turn.
///
/// `CODE@MM` replaces a known grid's spacing.
pub fn by_code(code: &str) -> Result<Entry> {
    let (name, spacing) = code.split_once('@').map_or((code, None), |(name, spacing)| (name, Some(spacing)));
    let spacing = spacing.map(|spacing| text::number(spacing.trim_end_matches("mm"))).transpose()?;
    if let Some(entry) =
        in_label(name).filter(|entry| squeezed(entry.grid.name()).len() == squeezed(name).len())
    {
        let Some(ied_mm) = spacing else { return Ok(entry.clone()) };
        let grid = Grid::new(code, ied_mm, entry.grid.wiring().into())?;
        return Ok(Entry { grid, spacing_unconfirmed: false, ..entry.clone() });
    }
    let size = name
        .split_once(['x', 'X', '×'])
        .and_then(|(rows, columns)| Some((rows.parse().ok()?, columns.parse().ok()?)));
    if let Some((rows, columns)) = size {
        let ied_mm = spacing
            .ok_or_else(|| format!("`{code}` needs the electrode spacing in mm, such as `{code}@8`"))?;
        let grid = Grid::by_columns(code, Geometry { rows, columns, ied_mm })?;
        return Ok(Entry { grid, evidence: "as given".into(), spacing_unconfirmed: false });
    }
    let codes = || catalogue().iter().map(|entry| entry.grid.name());
    let longer: Vec<_> =
        codes().filter(|known| !name.is_empty() && squeezed(known).starts_with(&squeezed(name))).collect();
    ensure!(longer.len() < 2, "`{code}` could be any of {}; give the whole code", longer.join(", "));
    bail!(
        "the wiring of grid `{code}` is unknown, so it needs a map file; or {}",
        suggest::remedy(name, codes())
    )
}

/// Rows of channel numbers. A dot, a dash, a zero or an empty cell is a place with no electrode.
fn wiring(layout: &str) -> Result<Vec<Vec<Option<usize>>>> {
    let separator = [';', '\t', ','].into_iter().find(|&separator| layout.contains(separator));
    let cell = |cell: &str| match cell.trim().trim_matches('"') {
        "" | "." | "-" | "NaN" | "nan" => Ok(None),
        // A table with an empty place comes out of pandas or MATLAB as floats.
        number => match number.parse::<f64>() {
            Ok(whole) if whole >= 0.0 && whole.fract() == 0.0 => {
                Ok(Some(whole as usize).filter(|&channel| channel > 0))
            }
            _ => Err(Error::new(format!("`{number}` is not a channel number"))),
        },
    };
    let row = |line: &str| match separator {
        Some(separator) => line.split(separator).map(cell).collect(),
        None => line.split_whitespace().map(cell).collect(),
    };
    let mut rows: Vec<Vec<_>> = layout.lines().map(row).collect::<Result<_>>()?;
    // Spreadsheets pad with empty lines and cells; a row of dots is meant.
    let mut lines = layout.lines();
    rows.retain(|_| {
        lines.next().is_some_and(|line| line.contains(|c: char| c.is_ascii_digit() || ".-".contains(c)))
    });
    if separator.is_some() {
        let used = rows
            .iter()
            .filter_map(|row| row.iter().rposition(Option::is_some))
            .max()
            .map_or(0, |last| last + 1);
        rows.iter_mut().for_each(|row| row.resize(used, None));
    }
    Ok(rows)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct MapFile {
    name: Option<String>,
    ied_mm: f64,
    layout: String,
}

/// A user's own map: TOML with `ied_mm` and `layout`, or a table whose first line is `ied_mm` and the spacing.
pub fn read_map(path: &Path) -> Result<Grid> {
    let content = text::read(path)?.content;
    let parse = || {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml")) {
            let map: MapFile = toml::from_str(&content).map_err(|error| error.to_string())?;
            return Grid::new(map.name.unwrap_or(stem.into()), map.ied_mm, wiring(&map.layout)?);
        }
        let label = content.as_bytes().windows(6).position(|word| word.eq_ignore_ascii_case(b"ied_mm"));
        let rest = &content[label
            .ok_or("the map needs a line with `ied_mm` and the spacing, above the rows of channels")?
            + 6..];
        let (spacing, layout) = rest.split_once('\n').unwrap_or((rest, ""));
        Grid::new(
            stem,
            text::number(spacing.trim_matches(|c: char| c.is_whitespace() || ",;=\"".contains(c)))?,
            wiring(layout)?,
        )
    };
    parse().map_err(|error| error.in_file(path))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_known_grid_has_each_channel_once_and_is_found_by_its_code() {
        for Entry { grid, .. } in catalogue() {
            assert!(grid.positions().iter().all(Option::is_some), "{}", grid.name());
            assert_eq!(by_code(&grid.name().to_lowercase()).unwrap().grid, *grid);
            assert_eq!(in_label(&format!("Biceps - IN 1 - {} (10)[uV]", grid.name())).unwrap().grid, *grid);
        }
    }

    #[test]
    fn the_home_grid_snakes_from_its_missing_corner() {
        let layout = by_code("GR08MM1305").unwrap().grid.layout();
        assert_eq!(layout[0], [None, Some(25), Some(26), Some(51), Some(52)]);
        assert_eq!(layout[12], [12, 13, 38, 39, 64].map(Some));
    }

    #[test]
    fn codes_are_read_as_people_write_them() {
        let name = |code| by_code(code).map(|entry| entry.grid.name().to_owned());
        assert_eq!([name("HD08MM0513"), name("SA 16/5")], [Ok("HD08MM1305".into()), Ok("SA16_5".into())]);
        assert_eq!(
            by_code("6x2@2,5").unwrap().grid.geometry(),
            Geometry { rows: 6, columns: 2, ied_mm: 2.5 }
        );
        assert!(name("ELSCH064").unwrap_err().to_string().contains("ELSCH064NM2"));
        assert!(name("GR100ML1305").unwrap_err().to_string().contains("map file"));
        assert_eq!(code_like("x - GR100ML1305 (1)[uV]"), Some("GR100ML1305"));
    }

    #[test]
    fn maps_read_alike_as_toml_and_from_a_spreadsheet() {
        let folder = tempfile::tempdir().unwrap();
        for (name, content) in [
            ("a.toml", "ied_mm = 2.5\nlayout = '''\n. 3\n1 2\n'''"),
            ("a.csv", "\u{feff}IED_mm;2,5;\r\n;3;\r\n1;2;\r\n;;\r\n"),
        ] {
            std::fs::write(folder.path().join(name), content).unwrap();
            let expected = Grid::new("a", 2.5, vec![vec![None, Some(3)], vec![Some(1), Some(2)]]);
            assert_eq!(read_map(&folder.path().join(name)), expected);
        }
    }
}
