//! How a study's results are grouped: into cells, and within a cell by subject.

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet};

use myogrid_core::{Column, Table};
use serde::{Deserialize, Serialize};

use crate::describe::Description;
use crate::rounding::rounded_as_stored;
use crate::spec::{ComparisonKind, DesignSpec, EFFORT_FACTORS};

/// A factor with more values than this is a covariate, such as age, unless the study asks to compare it.
const MAX_GROUPS: usize = 6;

/// What a study says of its design, beyond the factors that it compares.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct StudyChoices {
    /// The columns whose values are repeats, to be averaged.
    pub repeats: Vec<String>,
    /// The column of visits whose agreement is wanted.
    pub reliability: Option<String>,
    /// The study's own names for its time points, in order.
    pub time_points: Vec<String>,
    /// What only the user can say of the methods, by topic.
    pub reporting: BTreeMap<String, String>,
}

/// A number of minutes as a laboratory says it, such as `30 s`, `5 min` or `24 h`; empty if it is no number.
pub fn time_in_words(minutes: &str) -> String {
    match minutes.parse::<f64>() {
        Ok(minutes) if 0.0 < minutes && minutes < 1.0 => format!("{} s", (minutes * 600.0).round() / 10.0),
        Ok(minutes) if minutes >= 120.0 && minutes % 60.0 == 0.0 => format!("{} h", minutes / 60.0),
        Ok(_) => format!("{minutes} min"),
        Err(_) => String::new(),
    }
}

/// A protocol's design, applied to one study's factors.
#[derive(Debug, Clone)]
pub struct Design {
    /// What the protocol declares.
    pub spec: DesignSpec,
    /// The list's own extra columns.
    pub factors: Vec<String>,
    /// The factors that the study asks to compare, if it names any.
    pub compared: Option<Vec<String>>,
    /// What else the study says.
    pub choices: StudyChoices,
    of_protocol: Vec<String>,
    /// The factors that the protocol compares as groups.
    groupings: Vec<String>,
}

/// The rows of the summary that may be averaged together.
#[derive(Debug, Clone)]
pub struct Cell {
    /// The columns that define it, and their values.
    pub labels: Vec<(String, String)>,
    /// Its rows in the summary.
    pub rows: Vec<usize>,
}

impl Cell {
    /// Its value in a column; empty if it has none.
    pub fn label(&self, column: &str) -> &str {
        self.labels.iter().find(|(name, _)| name == column).map_or("", |(_, value)| value)
    }

    /// Its name for people, such as `10 % after, 5 min`.
    pub fn title(&self) -> String {
        let effort = format!("{} {}", Self::describe("level", self.label("level")), self.label("condition"));
        let others = self.labels.iter().filter(|(name, _)| name != "level" && name != "condition");
        let parts = [effort.trim().to_owned()]
            .into_iter()
            .chain(others.map(|(name, value)| Self::describe(name, value)));
        Some(parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", "))
            .filter(|title| !title.is_empty())
            .unwrap_or("all".into())
    }

    /// One label for people.
    pub fn describe(column: &str, value: &str) -> String {
        match column {
            _ if value.is_empty() => String::new(),
            "level" => format!("{value} %"),
            "minutes_after" => time_in_words(value),
            "condition" | "muscle" | "part" => value.into(),
            _ => format!("{} {value}", column.replace('_', " ")),
        }
    }

    /// The mean and spread of a measure over its subjects.
    pub fn describe_measure(&self, summary: &Table, measure: &str) -> Description {
        Description::of(&self.by_subject(summary, measure).into_values().collect::<Vec<_>>())
    }

    /// The subjects who have a row in it.
    pub fn subjects(&self, summary: &Table) -> BTreeSet<String> {
        self.rows.iter().map(|&row| summary.text("subject", row).into()).collect()
    }

    /// Each subject's mean of a measure over their repeats. A subject with no value is not there.
    pub fn by_subject(&self, summary: &Table, measure: &str) -> BTreeMap<String, f64> {
        let mut sums: BTreeMap<String, (f64, f64)> = BTreeMap::new();
        let (Some(values), Some(subjects)) = (summary.column(measure), summary.column("subject")) else {
            return BTreeMap::new();
        };
        for (row, value) in self.rows.iter().filter_map(|&row| Some((row, values.number(row)?))) {
            let (sum, count) = sums.entry(subjects.text(row).into()).or_default();
            // As the summary's file has it, so that whoever repeats a test from there finds the same ties.
            (*sum, *count) = (*sum + rounded_as_stored(value), *count + 1.0);
        }
        sums.into_iter().map(|(subject, (sum, count))| (subject, sum / count)).collect()
    }
}

/// The cells that each `first` is compared with: those that agree with it wherever they have a label, `across` aside.
pub fn pairs<'a>(
    cells: &'a [Cell],
    factor: &str,
    values: [&str; 2],
    across: &[String],
) -> Vec<[&'a Cell; 2]> {
    let [firsts, seconds] =
        values.map(|value| cells.iter().filter(|cell| cell.label(factor) == value).collect::<Vec<_>>());
    let agree = |first: &Cell, second: &Cell| {
        second.labels.iter().all(|(name, value)| {
            name == factor || across.contains(name) || value.is_empty() || first.label(name) == value
        })
    };
    firsts
        .iter()
        .flat_map(|&first| {
            seconds.iter().filter(move |second| agree(first, second)).map(move |&second| [first, second])
        })
        .collect()
}

fn add_once(columns: &mut Vec<String>, column: &str) {
    if columns.iter().all(|known| known != column) {
        columns.push(column.into());
    }
}

impl Design {
    /// The design of a study whose list has these `factors`, of which it may ask to compare some.
    pub fn new(spec: DesignSpec, factors: Vec<String>, compared: Option<Vec<String>>) -> Self {
        // A factor that the protocol compares must define cells too.
        let (mut of_protocol, mut groupings) = (Vec::new(), Vec::new());
        for comparison in &spec.comparisons {
            for name in comparison.factors() {
                let is_averaged = spec.factor(name).is_some_and(|factor| factor.averaged);
                if factors.iter().any(|factor| factor == name) && !is_averaged {
                    let list = if comparison.test == ComparisonKind::Groups {
                        &mut groupings
                    } else {
                        &mut of_protocol
                    };
                    list.push(name.into());
                }
            }
        }
        Self { spec, factors, compared, choices: StudyChoices::default(), of_protocol, groupings }
    }

    /// The same with what else the study says.
    pub fn with_choices(self, choices: StudyChoices) -> Self {
        Self { choices, ..self }
    }

    /// Whether a factor divides the subjects into a few groups, two or more of which have several.
    fn is_grouping(&self, summary: &Table, factor: &String) -> bool {
        let groups = self.cells(summary, std::slice::from_ref(factor));
        let named = groups.iter().filter(|group| !group.label(factor).is_empty());
        let sizes: Vec<_> = named.map(|group| group.subjects(summary).len()).collect();
        !self.varies_within_subject(summary, factor)
            && sizes.len() <= MAX_GROUPS
            && sizes.iter().filter(|&&size| size > 1).count() > 1
    }

    /// The study's own factors that are compared, less those that the protocol compares itself.
    pub fn compared_factors(&self, summary: &Table) -> Vec<&String> {
        let spec = &self.spec;
        let is_source = |factor: &String| spec.factors.iter().any(|made| made.from.as_ref() == Some(factor));
        let mut factors: Vec<_> = match &self.compared {
            Some(named) => named.iter().collect(),
            None => self
                .factors
                .iter()
                .filter(|factor| self.is_grouping(summary, factor) && !is_source(factor))
                .collect(),
        };
        factors.retain(|&factor| {
            spec.factor(factor).is_none()
                || spec.comparisons.iter().all(|comparison| comparison.factor != *factor)
        });
        factors
    }

    /// Whether the study or its protocol says that a column's values are repeats.
    pub fn is_repeat(&self, column: &str) -> bool {
        self.choices.repeats.iter().chain(&self.choices.reliability).any(|name| name == column)
            || self.spec.factor(column).is_some_and(|factor| factor.averaged)
    }

    /// The unit that the protocol gives a factor; empty if it gives none.
    pub fn unit_of(&self, factor: &str) -> &str {
        self.spec.factor(factor).map_or("", |factor| &factor.unit)
    }

    /// One label for people, with its factor's unit.
    pub fn describe(&self, column: &str, value: &str) -> String {
        let label = Cell::describe(column, value);
        match self.unit_of(column) {
            unit if unit.is_empty() || value.is_empty() || EFFORT_FACTORS.contains(&column) => label,
            unit => format!("{label} {unit}"),
        }
    }

    /// The columns of the pooled cells, and some more.
    pub fn columns_with(&self, summary: &Table, more: &[&str]) -> Vec<String> {
        let mut columns = self.cell_columns(summary, false);
        for &column in more.iter().filter(|column| summary.column(column).is_some()) {
            add_once(&mut columns, column);
        }
        columns
    }

    /// The cells in which a measure is tested.
    ///
    /// One that belongs to the whole contraction, such as its duration, is not tested again in each part,
    /// and one that only some parts have is not tested in the others.
    pub(crate) fn cells_of(&self, summary: &Table, columns: &[String], measure: &Column) -> Vec<Cell> {
        if !columns.iter().any(|column| column == "part") {
            return self.cells(summary, columns);
        }
        let is_sibling = |row: &usize| {
            ["recording", "grid", "contraction"]
                .iter()
                .all(|key| summary.text(key, *row) == summary.text(key, row - 1))
        };
        let mut siblings = (1..summary.rows()).filter(is_sibling).peekable();
        if siblings.peek().is_some() && siblings.all(|row| measure.number(row) == measure.number(row - 1)) {
            let others: Vec<_> = columns.iter().filter(|column| *column != "part").cloned().collect();
            return self.cells(summary, &others);
        }
        let stated = (0..summary.rows()).filter(|&row| !measure.is_missing(row));
        let parts: BTreeSet<_> = stated.map(|row| summary.text("part", row)).collect();
        self.cells(summary, columns).into_iter().filter(|cell| parts.contains(cell.label("part"))).collect()
    }

    /// The rows that count: all but the calibrations.
    pub fn rows(&self, summary: &Table) -> Vec<usize> {
        (0..summary.rows())
            .filter(|&row| !self.spec.is_calibration(&summary.text("condition", row)))
            .collect()
    }

    /// Whether a factor takes two values within one subject.
    pub fn varies_within_subject(&self, summary: &Table, factor: &str) -> bool {
        let mut seen = BTreeMap::new();
        let stated = self.rows(summary).into_iter().filter(|&row| !summary.text(factor, row).is_empty());
        stated.into_iter().any(|row| {
            *seen.entry(summary.text("subject", row)).or_insert(summary.text(factor, row))
                != summary.text(factor, row)
        })
    }

    /// The columns that define a cell. The compared factors that divide subjects into groups are among them if `by_group`.
    pub fn cell_columns(&self, summary: &Table, by_group: bool) -> Vec<String> {
        let rows = self.rows(summary);
        let varies = |column: &&str| {
            rows.iter().any(|&row| summary.text(column, row) != summary.text(column, rows[0]))
        };
        // Two grids on one muscle are no repeats of each other either.
        let mut grids = BTreeMap::new();
        let grid_is_needed = rows.iter().any(|&row| {
            *grids
                .entry(["file", "muscle"].map(|column| summary.text(column, row)))
                .or_insert(summary.number("grid", row))
                != summary.number("grid", row)
        });
        let compared = self
            .compared
            .iter()
            .flatten()
            .chain(&self.groupings)
            .filter(|factor| by_group || self.varies_within_subject(summary, factor));
        let optional =
            ["muscle"].into_iter().chain(grid_is_needed.then_some("grid")).chain(["minutes_after", "part"]);
        let optional = optional.chain(compared.map(String::as_str)).filter(varies);
        let mut columns = vec!["condition".to_owned(), "level".to_owned()];
        for column in optional.chain(self.of_protocol.iter().map(String::as_str)) {
            add_once(&mut columns, column);
        }
        columns
    }

    /// Groups the rows that count by some columns, in the protocol's order and then by number or name.
    pub fn cells(&self, summary: &Table, columns: &[String]) -> Vec<Cell> {
        let mut groups: BTreeMap<Vec<String>, Vec<usize>> = BTreeMap::new();
        for row in self.rows(summary) {
            groups
                .entry(columns.iter().map(|column| summary.text(column, row).into()).collect())
                .or_default()
                .push(row);
        }
        let cells = groups
            .into_iter()
            .map(|(values, rows)| Cell { labels: columns.iter().cloned().zip(values).collect(), rows });
        let mut cells: Vec<_> = cells.collect();
        cells.sort_by(|a, b| {
            a.labels
                .iter()
                .zip(&b.labels)
                .fold(Ordering::Equal, |order, (a, b)| order.then_with(|| self.order(&a.0, &a.1, &b.1)))
        });
        cells
    }

    /// The cells of the whole group of subjects.
    pub fn pooled_cells(&self, summary: &Table) -> Vec<Cell> {
        self.cells(summary, &self.cell_columns(summary, false))
    }

    /// The order of two values of a column: as the protocol lists them, and then by number or name.
    pub fn order(&self, column: &str, a: &str, b: &str) -> Ordering {
        let declared = self.spec.factor(column).map_or(&[][..], |factor| &factor.values);
        let place = |value: &str| declared.iter().position(|known| known == value).unwrap_or(declared.len());
        let rank = |value: &str| match column {
            "condition" => self
                .spec
                .conditions
                .iter()
                .position(|condition| condition.name == value)
                .map_or(f64::MAX, |place| place as f64),
            _ => value.parse().unwrap_or(if value.is_empty() { f64::MIN } else { f64::MAX }),
        };
        place(a).cmp(&place(b)).then(rank(a).total_cmp(&rank(b))).then(a.cmp(b))
    }
}
