//! Grids from the places that a file gives its channels.

use myogrid_core::{Grid, MAX_CHANNELS, Orientation, Result, ensure};

use super::{catalogue, in_label};

/// The number of the channel at each row and column, from 1.
pub type Wiring = Vec<Vec<Option<usize>>>;

/// For a grid that a file lays out at this orientation without saying how it lay on the muscle.
pub fn axis_warning(orientation: Orientation) -> String {
    format!(
        "the file does not say which way the fibres run, so they are taken to follow the columns that \
         `myogrid info` shows; confirm with `--orientation {orientation}`, or turn the grid by 90 from that"
    )
}

/// The row and column in `R3C5`.
pub fn parse(word: &str) -> Option<(usize, usize)> {
    let (row, column) = word.strip_prefix(['R', 'r'])?.split_once(['C', 'c'])?;
    Some((row.parse().ok()?, column.parse().ok()?)).filter(|&(row, column)| row > 0 && column > 0)
}

/// The wiring of channels at these rows and columns, from 1, on a lattice of at least `size`.
pub fn wiring(places: &[Option<(usize, usize)>], size: (usize, usize)) -> Result<Wiring> {
    let (rows, columns) = places.iter().flatten().fold(size, |size, at| (size.0.max(at.0), size.1.max(at.1)));
    ensure!(
        (1..=4 * MAX_CHANNELS).contains(&rows.saturating_mul(columns)),
        "a grid of {rows} × {columns} places is not possible; check the file's layout"
    );
    let mut wiring = vec![vec![None; columns]; rows];
    for (place, channel) in places.iter().zip(1..) {
        let Some((row, column)) = *place else { continue };
        ensure!(
            row > 0 && column > 0 && wiring[row - 1][column - 1].replace(channel).is_none(),
            "row {row}, column {column} is no free place for channel {channel}; check the file's layout"
        );
    }
    Ok(wiring)
}

/// A grid whose channels run down each column in turn, skipping the places that are not filled.
pub fn by_columns(is_filled: &[bool], rows: usize, ied_mm: f64) -> Result<Grid> {
    let filled = (0..is_filled.len()).filter(|&index| is_filled[index]);
    let places: Vec<_> = filled.map(|index| Some((index % rows + 1, index / rows + 1))).collect();
    let columns = is_filled.len() / rows;
    Grid::new(format!("{rows}x{columns}"), ied_mm, wiring(&places, (rows, columns))?)
}

/// The known grid that lies like this at some orientation, or else a grid named by its size.
///
/// A code in `hint` chooses among grids that are wired alike.
pub fn recognise(layout: Wiring, ied_mm: f64, hint: &str) -> Result<Grid> {
    let lying = |grid: &Grid, degrees: &str| {
        let turned = grid.clone().oriented(degrees.parse().ok()?);
        (turned.geometry().ied_mm == ied_mm && turned.layout() == layout).then_some(turned)
    };
    let turns = ["180", "0", "90", "270", "180-mirrored", "0-mirrored", "90-mirrored", "270-mirrored"];
    let known = match in_label(hint) {
        Some(entry) => turns.iter().find_map(|degrees| lying(&entry.grid, degrees)),
        None => {
            let mut alike = catalogue().iter().filter_map(|entry| lying(&entry.grid, "180"));
            alike.next().filter(|_| alike.next().is_none())
        }
    };
    let size = format!("{}x{}", layout.len(), layout.first().map_or(0, Vec::len));
    known.map_or_else(|| Grid::new(size, ied_mm, layout), Ok)
}
