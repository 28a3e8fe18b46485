//! The maximal efforts before and after fatigue, as a summary of their own that the usual comparisons can read.

use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::{Column, Result, Table, ensure};
use myogrid_sdk::role::column;

use crate::design::Design;

/// The summary's rows with the peak force as their only measure, if some maximal efforts were made after fatigue.
///
/// The efforts take the protocol's conditions for before and after, and every other row counts as a calibration.
pub fn maximal_efforts(design: &Design, summary: &Table) -> Result<Option<Table>> {
    let calibration = design.spec.conditions.iter().find(|condition| condition.calibration);
    let (Some(recovery), Some(calibration), Some(peak)) =
        (&design.spec.recovery, calibration, summary.column_in_role(column::PEAK_FORCE))
    else {
        return Ok(None);
    };
    // The grids of a file share one force, which counts once and belongs to none of their muscles.
    let (mut efforts, mut muscles) = (BTreeMap::new(), BTreeMap::<_, BTreeSet<_>>::new());
    for row in (0..summary.rows()).filter(|&row| summary.text("condition", row) == calibration.name) {
        efforts.entry(["file", "from"].map(|key| summary.text(key, row))).or_insert(row);
        muscles.entry(summary.text("file", row)).or_default().insert(summary.text("muscle", row));
    }
    let efforts: BTreeSet<usize> = efforts.into_values().collect();
    let is_after = |row: usize| summary.number("minutes_after", row).is_some();
    if !efforts.iter().any(|&row| is_after(row)) {
        return Ok(None);
    }
    // A force-only file names no muscle, although the subject's other efforts may.
    let is_by_muscle = muscles.values().all(|named| named.len() == 1 && !named.contains(""));
    let units: BTreeSet<_> = efforts.iter().map(|&row| summary.text(peak.unit(), row)).collect();
    ensure!(
        units.len() == 1,
        "the loss of maximal force was not tested, because the maximal efforts are in different units ({}); export them all in one",
        Vec::from_iter(units).join(", ")
    );
    let unit = units.first().map(ToString::to_string).unwrap_or_default();
    let condition = |row: usize| match efforts.contains(&row) {
        true if is_after(row) => &recovery.condition,
        true => &recovery.reference,
        false => &calibration.name,
    };
    let viewed = |own: &Column| match own.name() {
        "condition" => Some(Column::texts("condition", (0..summary.rows()).map(condition))),
        "level" => Some(own.select(&vec![None; summary.rows()])),
        "muscle" if !is_by_muscle => None,
        "grid" => None,
        name if name == peak.name() => {
            Some(own.clone().with_measure(true).with_unit(&unit).with_title("MVC force", ""))
        }
        _ => (!own.is_measure()).then(|| own.clone()),
    };
    Table::new(summary.columns().iter().filter_map(viewed)).map(Some)
}
