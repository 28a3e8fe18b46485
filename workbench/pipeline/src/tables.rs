//! Result tables: their prefixes, their joining, and their means.

use std::collections::{BTreeMap, HashMap};

use myogrid_core::{Column, Result, Table};
use myogrid_sdk::mean_estimate;
use serde::{Deserialize, Serialize};

use crate::warnings::Warning;

/// Tables by name.
pub type Tables = BTreeMap<String, Table>;

/// What a plan made of one recording.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ResultTables {
    /// The tables, each led by `grid`, `contraction` and `part`.
    pub tables: Tables,
    /// The warnings of each row of the summary.
    pub warnings: Vec<Vec<Warning>>,
}

/// A table's columns with a step's prefix before their names, and before what they are called.
pub fn prefixed(prefix: &str, table: &Table) -> Vec<Column> {
    if prefix.is_empty() {
        return table.columns().into();
    }
    let in_words = |words: &str| match words {
        "" => String::new(),
        _ => format!("{} {words}", prefix.replace('_', " ").trim()),
    };
    let renamed = |column: &Column| {
        let is_of_sibling = table.column(column.of()).is_some();
        let of = format!("{}{}", if is_of_sibling { prefix } else { "" }, column.of());
        let titled = column.clone().with_title(in_words(column.title()), in_words(column.abbreviation()));
        titled.with_role(column.role(), of).named(format!("{prefix}{}", column.name()))
    };
    table.columns().iter().map(renamed).collect()
}

/// A measure's mean over the items that have a value, as a column of one row.
pub fn mean_over_items(measure: &Column, keys: &[String]) -> Column {
    let (item, values) =
        (keys.join(" and "), Vec::from_iter((0..measure.len()).map(|row| measure.estimate(row))));
    let mean = Column::estimates("", [mean_estimate(&values, &format!("there is no {item}"))]);
    let help =
        format!("{}: the mean over each {item} that has a value", measure.help().trim_end_matches('.'));
    mean.described_like(measure).with_help(help).with_measure(true)
}

/// Every row of both tables, matched on their first columns. Where both have a column, the old value stands.
pub fn outer_join(old: &Table, new: &Table, key_count: usize) -> Result<Table> {
    let key = |table: &Table, row: usize| {
        table.columns()[..key_count].iter().map(|c| c.text(row).into_owned()).collect::<Vec<_>>()
    };
    let known: HashMap<_, _> = (0..old.rows()).map(|row| (key(old, row), row)).collect();
    let mut pairs: Vec<_> = (0..old.rows()).map(|row| (Some(row), None)).collect();
    for row in 0..new.rows() {
        match known.get(&key(new, row)) {
            Some(&matching) => pairs[matching].1 = Some(old.rows() + row),
            None => pairs.push((None, Some(old.rows() + row))),
        }
    }
    let names = old
        .columns()
        .iter()
        .chain(new.columns().iter().filter(|column| old.column(column.name()).is_none()))
        .map(Column::name);
    Table::new(names.filter_map(|name| {
        let rows: Vec<_> =
            pairs.iter().map(|&(a, b)| if old.column(name).is_some() { a.or(b) } else { b }).collect();
        Some(Column::stacked(name, &[old, new])?.select(&rows))
    }))
}
