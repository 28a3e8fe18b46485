//! A grid from the coordinates of its electrodes.

use std::collections::HashMap;

use myogrid_core::{Grid, Result};
use myogrid_import::grids::places;
use myogrid_import::{Assumption, RecordingBuilder};

use super::sidecar::{Sidecars, Tsv};

/// BIDS has no field for this, so myogrid says it in the description of the coordinates.
pub const FIBRES_ALONG_Y: &str = "y runs along the muscle fibres";

pub struct Electrodes<'a> {
    sidecars: &'a Sidecars,
    table: Tsv,
    /// The row of each group and name.
    rows: HashMap<(String, String), usize>,
}

/// Evenly spaced lines along one axis.
struct Axis {
    /// The line of each electrode, from 1.
    lines: Vec<usize>,
    count: usize,
    step: f64,
}

impl Axis {
    fn new(values: &[f64]) -> Option<Self> {
        let mut sorted = values.to_vec();
        sorted.sort_by(f64::total_cmp);
        let (low, span) = (*sorted.first()?, sorted.last()? - sorted.first()?);
        let gaps = sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > span * 1e-3);
        let steps = gaps.reduce(f64::min).map_or(0.0, |gap| (span / gap).round());
        let step = if steps > 0.0 { span / steps } else { 1.0 };
        let line = |value: &f64| {
            let at = (value - low) / step;
            ((at - at.round()).abs() < 0.05).then(|| at.round() as usize + 1)
        };
        Some(Self { lines: values.iter().map(line).collect::<Option<_>>()?, count: steps as usize + 1, step })
    }
}

impl<'a> Electrodes<'a> {
    pub fn read(sidecars: &'a Sidecars) -> Result<Self> {
        let table = sidecars.table("electrodes.tsv", "name")?;
        let key = |row: usize| ((table.cell(row, "group").into(), table.cell(row, "name").into()), row);
        Ok(Self { sidecars, rows: (0..table.rows()).map(key).collect(), table })
    }

    /// The group of the electrode of this name, if only one group has such an electrode.
    pub fn group_of(&self, name: &str) -> Option<&str> {
        let mut groups = self.rows.keys().filter(|(_, known)| known == name).map(|(group, _)| group.as_str());
        groups.next().filter(|_| groups.next().is_none())
    }

    /// The grid of these electrodes, in the order of their channels; `None` if they form none.
    pub fn grid(
        &self,
        group: &str,
        names: &[&str],
        model: &str,
        builder: &mut RecordingBuilder,
    ) -> Result<Option<Grid>> {
        let find = |name: &&str| {
            [group, ""].iter().find_map(|group| self.rows.get(&((*group).into(), (*name).into()))).copied()
        };
        let rows: Vec<_> = names.iter().map(find).collect();
        let known: Vec<_> =
            rows.iter().flatten().copied().filter(|&row| self.table.number(row, "x").is_some()).collect();
        if known.len() < 2 {
            return Ok(None);
        }
        let space = self.table.cell(known[0], "coordinate_system");
        let system = self.sidecars.json("coordsystem.json", space)?;
        let millimetres =
            match system["EMGCoordinateUnits"].as_str().or(system["EMGCoordinateSystemUnits"].as_str()) {
                Some("mm") => 1.0,
                Some("cm") => 10.0,
                Some("m") => 1000.0,
                _ => {
                    let warning = "the electrodes' coordinates are not in mm, cm or m, so they give no grid; \
                    state `EMGCoordinateUnits` in coordsystem.json, or name the grid with `--grid`";
                    if known.len() > 3 {
                        builder.assume(Assumption::Pairs, warning);
                    }
                    return Ok(None);
                }
            };
        let axis = |name| {
            Axis::new(
                &known.iter().map(|&row| self.table.number(row, name).unwrap_or(0.0)).collect::<Vec<_>>(),
            )
        };
        let is_flat = axis("z").is_some_and(|z| z.count == 1)
            && known.iter().all(|&row| self.table.cell(row, "coordinate_system") == space);
        let Some((x, y)) =
            axis("x").zip(axis("y")).filter(|(x, y)| is_flat && x.count * y.count <= 2 * known.len())
        else {
            return Ok(None);
        };
        let description = system["EMGCoordinateSystemDescription"].as_str().unwrap_or_default();
        let is_stated = description.contains(FIBRES_ALONG_Y) && y.count > 1;
        let (along, across) = if is_stated || y.count >= x.count { (y, x) } else { (x, y) };
        let mut lines = along.lines.iter().copied().zip(across.lines.iter().copied());
        let at: Vec<_> =
            rows.iter().map(|row| row.filter(|row| known.contains(row)).and_then(|_| lines.next())).collect();
        let Ok(wiring) = places::wiring(&at, (1, 1)) else { return Ok(None) };
        let ied_mm = (along.step * millimetres * 1e4).round() / 1e4;
        let grid = places::recognise(wiring, ied_mm, model)?;
        if across.count > 1 && !is_stated {
            builder.assume(Assumption::Orientation, places::axis_warning(grid.orientation()));
        }
        if across.count > 1 && (across.step / along.step - 1.0).abs() > 0.02 {
            let other = across.step * millimetres;
            let warning = format!(
                "electrodes are {ied_mm} mm apart along the columns, which was used, but {other:.2} mm across; if you turn the grid, give `--ied`"
            );
            builder.assume(Assumption::Spacing, warning);
        }
        Ok(Some(grid))
    }
}
