use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::{Error, MAX_CHANNELS, Position, Result, bail, ensure};

/// The lattice that electrodes lie on. Columns run along the muscle fibres.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Geometry {
    /// Electrode places along the fibres.
    pub rows: usize,
    /// Electrode places across the fibres.
    pub columns: usize,
    /// Distance between neighbouring electrodes, in mm.
    pub ied_mm: f64,
}

impl Geometry {
    pub(crate) fn check(&self) -> Result<()> {
        let places = self.rows.saturating_mul(self.columns);
        ensure!(
            (1..=4 * MAX_CHANNELS).contains(&places),
            "a grid of {} × {} places is not possible",
            self.rows,
            self.columns
        );
        ensure!(
            self.ied_mm.is_finite() && self.ied_mm > 0.0,
            "the electrode spacing must be over 0 mm, not {}",
            self.ied_mm
        );
        Ok(())
    }
}

/// How a grid lay on the muscle, written `0`, `90`, `180` or `270`, optionally followed by `-mirrored`.
///
/// Wiring tables are drawn at 180, with the connector at the bottom. Each further 90 is a quarter
/// turn clockwise. Mirroring then reverses the order of the columns.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Orientation {
    degrees: u16,
    mirrored: bool,
}

impl Default for Orientation {
    fn default() -> Self {
        Self { degrees: 180, mirrored: false }
    }
}

impl Orientation {
    fn quarter_turns(self) -> u16 {
        (self.degrees / 90 + 2) % 4
    }
}

impl FromStr for Orientation {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let lower = text.trim().to_lowercase();
        let angle = lower.strip_suffix("mirrored").unwrap_or(&lower);
        match angle.trim_end_matches([' ', '-', '°']).parse() {
            Ok(degrees @ (0 | 90 | 180 | 270)) => Ok(Self { degrees, mirrored: angle != lower }),
            _ => bail!("`{text}` is not an orientation; use 0, 90, 180 or 270, or such as 180-mirrored"),
        }
    }
}

impl TryFrom<String> for Orientation {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Orientation> for String {
    fn from(orientation: Orientation) -> Self {
        orientation.to_string()
    }
}

impl fmt::Display for Orientation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.degrees, if self.mirrored { "-mirrored" } else { "" })
    }
}

/// An electrode grid: which channel sits where, and how the grid was turned.
#[derive(Debug, Clone, PartialEq)]
pub struct Grid {
    name: String,
    ied_mm: f64,
    wiring: Vec<Vec<Option<usize>>>,
    orientation: Orientation,
}

impl Grid {
    /// A grid at orientation 180, with `ied_mm` millimetres between electrodes.
    ///
    /// `wiring` lists the rows from the top. Each place holds a channel number, from 1, or `None`
    /// where there is no electrode. No channel may appear twice.
    pub fn new(name: impl Into<String>, ied_mm: f64, wiring: Vec<Vec<Option<usize>>>) -> Result<Self> {
        let columns = wiring.first().map_or(0, Vec::len);
        Geometry { rows: wiring.len(), columns, ied_mm }.check()?;
        if let Some(row) = wiring.iter().position(|row| row.len() != columns) {
            bail!("row {} of the grid has {} places, but row 1 has {columns}", row + 1, wiring[row].len());
        }
        let mut seen = vec![false; MAX_CHANNELS + 1];
        for &channel in wiring.iter().flatten().flatten() {
            ensure!(
                (1..=MAX_CHANNELS).contains(&channel),
                "the grid names channel {channel}, but channels count from 1 to at most {MAX_CHANNELS}"
            );
            ensure!(!seen[channel], "channel {channel} is in the grid twice");
            seen[channel] = true;
        }
        ensure!(seen.contains(&true), "the grid has no electrode");
        Ok(Self { name: name.into(), ied_mm, wiring, orientation: Orientation::default() })
    }

    /// A full grid whose channels run down each column in turn.
    pub fn by_columns(name: impl Into<String>, geometry: Geometry) -> Result<Self> {
        geometry.check()?;
        let Geometry { rows, columns, ied_mm } = geometry;
        let wiring = (1..=rows).map(|row| (0..columns).map(|c| Some(c * rows + row)).collect()).collect();
        Self::new(name, ied_mm, wiring)
    }

    /// The same grid lying at `orientation`, whatever it was before.
    pub fn oriented(self, orientation: Orientation) -> Self {
        Self { orientation, ..self }
    }

    /// The grid's code or name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// How the grid lay.
    pub fn orientation(&self) -> Orientation {
        self.orientation
    }

    /// The channel at each place at orientation 180.
    pub fn wiring(&self) -> &[Vec<Option<usize>>] {
        &self.wiring
    }

    /// The channel at each place as the grid lay, row by row.
    pub fn layout(&self) -> Vec<Vec<Option<usize>>> {
        let mut layout = self.wiring.clone();
        for _ in 0..self.orientation.quarter_turns() {
            layout = (0..layout[0].len()).map(|c| layout.iter().rev().map(|row| row[c]).collect()).collect();
        }
        if self.orientation.mirrored {
            layout.iter_mut().for_each(|row| row.reverse());
        }
        layout
    }

    /// The lattice as the grid lay.
    pub fn geometry(&self) -> Geometry {
        let layout = self.layout();
        Geometry { rows: layout.len(), columns: layout[0].len(), ied_mm: self.ied_mm }
    }

    /// The number of channels that a signal needs to fill this grid.
    pub fn channel_count(&self) -> usize {
        self.wiring.iter().flatten().flatten().copied().max().unwrap_or(0)
    }

    /// Where each channel lay, in channel order; `None` for one that is not on the grid.
    pub fn positions(&self) -> Vec<Option<Position>> {
        let mut positions = vec![None; self.channel_count()];
        for (r, row) in self.layout().iter().enumerate() {
            for (c, channel) in row.iter().enumerate() {
                if let Some(channel) = channel {
                    positions[channel - 1] = Some(Position { row: (r + 1) as f64, column: (c + 1) as f64 });
                }
            }
        }
        positions
    }

    /// For each of so many single-differential channels, the electrode `n` that it pairs with `n + 1`.
    ///
    /// An amplifier subtracts all consecutive inputs. Software keeps only the pairs within a column,
    /// which shows in the number of channels.
    pub fn differential_pairs(&self, channels: usize) -> Vec<usize> {
        let positions = self.positions();
        let is_in_column = |n: &usize| {
            let pair = positions[n - 1].zip(positions[*n]);
            pair.is_some_and(|(a, b)| a.column == b.column && (a.row - b.row).abs() == 1.0)
        };
        let in_columns: Vec<_> = (1..positions.len()).filter(is_in_column).collect();
        if in_columns.len() == channels { in_columns } else { (1..positions.len()).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn layout_at(orientation: &str) -> Vec<Vec<usize>> {
        let wiring = vec![vec![None, Some(3)], vec![Some(1), Some(4)], vec![Some(2), Some(5)]];
        let grid = Grid::new("test", 8.0, wiring).unwrap().oriented(orientation.parse().unwrap());
        grid.layout().iter().map(|row| row.iter().map(|c| c.unwrap_or(0)).collect()).collect()
    }

    #[test]
    fn orientations_turn_and_mirror_the_table() {
        assert_eq!(layout_at("180"), [[0, 3], [1, 4], [2, 5]]);
        assert_eq!(layout_at("0"), [[5, 2], [4, 1], [3, 0]]);
        assert_eq!(layout_at("270"), [[2, 1, 0], [5, 4, 3]]);
        assert_eq!(layout_at("90"), [[3, 4, 5], [0, 1, 2]]);
        assert_eq!(layout_at("180-mirrored"), [[3, 0], [4, 1], [5, 2]]);
        assert!("45".parse::<Orientation>().is_err());
    }

    #[test]
    fn impossible_grids_are_refused() {
        let refusal = |ied, wiring| Grid::new("test", ied, wiring).unwrap_err().to_string();
        assert!(refusal(8.0, vec![vec![Some(1), Some(1)]]).contains("twice"));
        assert!(refusal(8.0, vec![vec![Some(1)], vec![]]).contains("row 2"));
        assert!(refusal(8.0, vec![vec![Some(0)]]).contains("count from 1"));
        assert!(refusal(8.0, vec![vec![None]]).contains("no electrode"));
        assert!(refusal(f64::NAN, vec![vec![Some(1)]]).contains("spacing"));
    }
}
