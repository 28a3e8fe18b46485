//! The motor units of one contraction, as the Units screen lists them.

use myogrid_core::Table;
use myogrid_report::Curve;
use myogrid_sdk::role::column as role;
use myogrid_study::Results;

pub const UNIT_PAGES: [&str; 4] = ["Firings", "Rate", "Potential", "CV"];

pub struct ListedUnit {
    pub number: usize,
    /// Its row of the table of accepted units, or else why it is rejected.
    pub row: Result<usize, String>,
    /// In seconds.
    pub first_firing: Option<f64>,
}

pub struct UnitList<'a> {
    results: &'a Results,
    /// The contraction's row of the summary.
    contraction: usize,
    pub accepted: Table,
    /// In the order of their numbers.
    pub units: Vec<ListedUnit>,
}

impl<'a> UnitList<'a> {
    pub fn of(results: &'a Results, contraction: usize) -> Self {
        let [accepted, rejected] =
            [role::MOTOR_UNIT, role::REJECTION].map(|role| results.part_with_role(role, contraction));
        let listed = |table: &Table, k: usize, row| {
            Some(ListedUnit {
                number: table.number("unit", k)? as usize,
                row,
                first_firing: table.column_in_role(role::FIRST_FIRING)?.number(k),
            })
        };
        let reason = |k: usize| {
            rejected
                .column_in_role(role::REJECTION)
                .map(|reasons| reasons.text(k).into_owned())
                .unwrap_or_default()
        };
        let mut units: Vec<_> = (0..accepted.rows()).filter_map(|k| listed(&accepted, k, Ok(k))).collect();
        units.extend((0..rejected.rows()).filter_map(|k| listed(&rejected, k, Err(reason(k)))));
        units.sort_by_key(|unit| unit.number);
        Self { results, contraction, accepted, units }
    }

    /// The place in the list of the unit of this number, or else the first.
    pub fn place_of(&self, number: Option<usize>) -> usize {
        self.units.iter().position(|unit| Some(unit.number) == number).unwrap_or(0)
    }

    pub fn table(&self, role: &str) -> Table {
        self.results.part_with_role(role, self.contraction)
    }

    /// Each unit's number, and its values of the column in a role over time.
    pub fn courses(&self, role: &str) -> Vec<(usize, Curve)> {
        let table = self.table(role);
        let Some(values) = table.column_in_role(role) else { return Vec::new() };
        let rows: Vec<_> = (0..table.rows()).collect();
        let course = |rows: &[usize]| {
            let points = rows.iter().filter_map(|&row| table.number("time", row).zip(values.number(row)));
            Some((table.number("unit", rows[0])? as usize, points.collect()))
        };
        rows.chunk_by(|&a, &b| table.number("unit", a) == table.number("unit", b))
            .filter_map(course)
            .collect()
    }

    /// How the list of rejected units names one of these, up to the time of its first firing.
    pub fn label(&self, unit: &ListedUnit) -> String {
        let summary = &self.results.summary;
        let [grid, contraction] = ["grid", "contraction"].map(|key| summary.text(key, self.contraction));
        let has_grids = (0..summary.rows()).any(|row| summary.text("grid", row) != "1");
        format!("{}{contraction}:{}", if has_grids { format!("{grid}/") } else { String::new() }, unit.number)
    }
}
