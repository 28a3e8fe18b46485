//! The units that a user rejects.

use myogrid_sdk::{Result, ensure};

/// A first firing that is written to a hundredth of a second still fits.
const TOLERANCE: f64 = 0.011;

/// One entry of the list, written `[GRID/][CONTRACTION:]UNIT[@SECONDS]`.
#[derive(Debug, PartialEq)]
struct Entry {
    grid: Option<usize>,
    contraction: Option<usize>,
    unit: usize,
    /// The time of the unit's first firing, by which a unit that has changed its number is noticed.
    first_firing: Option<f64>,
}

impl Entry {
    fn parse(written: &str) -> Option<Self> {
        fn number_before(text: &str, mark: char) -> Option<(Option<usize>, &str)> {
            match text.split_once(mark) {
                Some((number, rest)) => Some((Some(number.parse().ok()?), rest)),
                None => Some((None, text)),
            }
        }
        let (grid, rest) = number_before(written, '/')?;
        let (contraction, rest) = number_before(rest, ':')?;
        let (unit, first_firing) = match rest.split_once('@') {
            Some((unit, time)) => (unit, Some(time.parse().ok()?)),
            None => (rest, None),
        };
        Some(Self { grid, contraction, unit: unit.parse().ok()?, first_firing })
    }
}

/// The numbers of the units of this grid and contraction that a list names. It fails if one is not among the `trains`.
pub fn rejected_units(
    list: &str,
    [grid, contraction]: [usize; 2],
    trains: &[(usize, Vec<f64>)],
) -> Result<Vec<usize>> {
    let mut units = Vec::new();
    for written in list.split([' ', ',', ';']).filter(|written| !["", "none"].contains(written)) {
        let entry = Entry::parse(written).ok_or_else(|| {
            format!("`reject_units` holds `{written}`; write a unit's number, as in `3 7`, or `2:3` for unit 3 of contraction 2")
        })?;
        if entry.grid.is_some_and(|own| own != grid)
            || entry.contraction.is_some_and(|own| own != contraction)
        {
            continue;
        }
        let train = trains.iter().find(|(unit, _)| *unit == entry.unit);
        let fits = |times: &[f64]| entry.first_firing.is_none_or(|time| (time - times[0]).abs() <= TOLERANCE);
        ensure!(
            train.is_some_and(|(_, times)| fits(times)),
            "`reject_units` holds `{written}`, but there is no such unit; if the decomposition has changed, \
             remove that entry and choose the units to reject again"
        );
        units.push(entry.unit);
    }
    Ok(units)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rejected(list: &str) -> Result<Vec<usize>> {
        rejected_units(list, [1, 2], &[(1, vec![2.204, 2.3]), (3, vec![4.5121, 4.6])])
    }

    #[test]
    fn an_entry_holds_for_its_own_grid_and_contraction() {
        assert_eq!(rejected("1, 2:3@4.512; 1:9 2/2:9").unwrap(), [1, 3]);
        assert!(rejected("").unwrap().is_empty());
    }

    #[test]
    fn a_unit_that_has_changed_its_number_is_not_rejected_in_its_place() {
        for list in ["3@2.204", "2", "1/2:4"] {
            assert!(rejected(list).unwrap_err().to_string().contains("no such unit"), "{list}");
        }
        assert!(rejected("three").unwrap_err().to_string().contains("write a unit's number"));
    }
}
