use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Error, Result, bail, ensure};

/// A value, or the reason why it could not be estimated.
pub type Estimate = Result<f64>;

#[derive(Debug, Clone, Serialize, Deserialize)]
enum Values {
    Numbers(Arc<[f64]>),
    /// Key columns repeat one text for thousands of rows, so a run shares its text.
    Texts {
        texts: Arc<[String]>,
        codes: Arc<[u32]>,
    },
}

/// What a step has declared that a column means.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
struct Meaning {
    title: String,
    abbreviation: String,
    role: String,
    of: String,
}

/// A named column of numbers or of text. A missing number is NaN; missing text is empty.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Column {
    name: Arc<str>,
    unit: Arc<str>,
    help: Arc<str>,
    measure: bool,
    #[serde(default)]
    meaning: Option<Arc<Meaning>>,
    values: Values,
    reasons: Arc<BTreeMap<usize, String>>,
}

impl Column {
    fn new(name: String, values: Values) -> Self {
        Self {
            name: name.into(),
            unit: Arc::default(),
            help: Arc::default(),
            measure: false,
            meaning: None,
            values,
            reasons: Arc::default(),
        }
    }

    /// A column of numbers. Whatever is not finite becomes missing.
    pub fn numbers(name: impl Into<String>, values: impl IntoIterator<Item = f64>) -> Self {
        let values = values.into_iter().map(|value| if value.is_finite() { value } else { f64::NAN });
        Self::new(name.into(), Values::Numbers(values.collect()))
    }

    /// A column of numbers in which each missing value keeps its reason.
    pub fn estimates(name: impl Into<String>, values: impl IntoIterator<Item = Estimate>) -> Self {
        let mut reasons = BTreeMap::new();
        let numbers = values.into_iter().enumerate().map(|(row, value)| match value {
            Ok(number) if number.is_finite() => number,
            other => {
                reasons.insert(row, other.map_or_else(|e| e.to_string(), |_| "not a finite number".into()));
                f64::NAN
            }
        });
        let column = Self::numbers(name, numbers);
        Self { reasons: reasons.into(), ..column }
    }

    /// A column of text.
    pub fn texts<T: AsRef<str>>(name: impl Into<String>, values: impl IntoIterator<Item = T>) -> Self {
        let (mut texts, mut codes) = (Vec::<String>::new(), Vec::new());
        for value in values {
            if texts.last().is_none_or(|last| last != value.as_ref()) {
                texts.push(value.as_ref().into());
            }
            codes.push(texts.len() as u32 - 1);
        }
        Self::new(name.into(), Values::Texts { texts: texts.into(), codes: codes.into() })
    }

    /// The same column under another name.
    pub fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into().into(), ..self }
    }

    /// The same column with a unit.
    pub fn with_unit(self, unit: impl Into<String>) -> Self {
        Self { unit: unit.into().into(), ..self }
    }

    /// The same column with a sentence on what it means.
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Self { help: help.into().into(), ..self }
    }

    /// The same column, marked or not as a measure: one that gets trends, statistics and plots.
    pub fn with_measure(self, measure: bool) -> Self {
        Self { measure, ..self }
    }

    /// The same column with its name for people, such as `Median frequency`, and its abbreviation or none.
    pub fn with_title(mut self, title: impl Into<String>, abbreviation: impl Into<String>) -> Self {
        let meaning = Arc::make_mut(self.meaning.get_or_insert_default());
        (meaning.title, meaning.abbreviation) = (title.into(), abbreviation.into());
        self
    }

    /// The same column in a role, such as the slope `of` another column. Most roles are of none.
    pub fn with_role(mut self, role: impl Into<String>, of: impl Into<String>) -> Self {
        let meaning = Arc::make_mut(self.meaning.get_or_insert_default());
        (meaning.role, meaning.of) = (role.into(), of.into());
        self
    }

    /// Its name for people; empty if it has none.
    pub fn title(&self) -> &str {
        self.meaning.as_ref().map_or("", |meaning| &meaning.title)
    }

    /// The abbreviation of its title; empty if it has none.
    pub fn abbreviation(&self) -> &str {
        self.meaning.as_ref().map_or("", |meaning| &meaning.abbreviation)
    }

    /// What it is called within a sentence: its abbreviation, or else its title, or else its name in words.
    pub fn label(&self) -> String {
        let mut letters = self.title().chars();
        match (letters.next(), letters.as_str()) {
            _ if !self.abbreviation().is_empty() => self.abbreviation().into(),
            (None, _) => self.name.replace('_', " "),
            // `MNF slope` keeps its capital.
            (Some(_), rest) if rest.starts_with(char::is_uppercase) => self.title().into(),
            (Some(first), rest) => format!("{}{rest}", first.to_lowercase()),
        }
    }

    /// Its role; empty if it has none.
    pub fn role(&self) -> &str {
        self.meaning.as_ref().map_or("", |meaning| &meaning.role)
    }

    /// The name of the column that its role is about; empty if there is none.
    pub fn of(&self) -> &str {
        self.meaning.as_ref().map_or("", |meaning| &meaning.of)
    }

    /// The same values with the name, unit, help, title, role and measure mark of another column.
    pub fn described_like(self, other: &Column) -> Self {
        let (name, unit, help) = (other.name.clone(), other.unit.clone(), other.help.clone());
        Self { name, unit, help, measure: other.measure, meaning: other.meaning.clone(), ..self }
    }

    /// The same column with reasons for its missing values, by row. Other rows' are dropped.
    pub fn with_reasons(mut self, reasons: impl IntoIterator<Item = (usize, String)>) -> Self {
        let applies = |(row, reason): &(usize, String)| {
            *row < self.len() && self.is_missing(*row) && !reason.is_empty()
        };
        self.reasons = Arc::new(reasons.into_iter().filter(applies).collect());
        self
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unit; empty if it has none.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    /// What it means.
    pub fn help(&self) -> &str {
        &self.help
    }

    /// Whether it gets trends, statistics and plots.
    pub fn is_measure(&self) -> bool {
        self.measure
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        match &self.values {
            Values::Numbers(numbers) => numbers.len(),
            Values::Texts { codes, .. } => codes.len(),
        }
    }

    /// Whether it has no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All values, with NaN for a missing one; `None` for a column of text.
    pub fn as_numbers(&self) -> Option<&[f64]> {
        match &self.values {
            Values::Numbers(numbers) => Some(numbers),
            Values::Texts { .. } => None,
        }
    }

    /// The number in a row, unless it is missing or the column is text.
    pub fn number(&self, row: usize) -> Option<f64> {
        self.as_numbers()?.get(row).copied().filter(|value| !value.is_nan())
    }

    /// The value in a row as text; empty if it is missing.
    pub fn text(&self, row: usize) -> Cow<'_, str> {
        match &self.values {
            Values::Numbers(_) => {
                self.number(row).map_or(Cow::Borrowed(""), |value| value.to_string().into())
            }
            Values::Texts { texts, codes } => {
                codes.get(row).and_then(|&code| texts.get(code as usize)).map_or("", String::as_str).into()
            }
        }
    }

    /// Whether a row has no value.
    pub fn is_missing(&self, row: usize) -> bool {
        match &self.values {
            Values::Numbers(_) => self.number(row).is_none(),
            Values::Texts { .. } => self.text(row).is_empty(),
        }
    }

    /// Why a row's value is missing, if that was stated.
    pub fn reason(&self, row: usize) -> Option<&str> {
        self.reasons.get(&row).map(String::as_str)
    }

    /// Whether any missing value has a reason.
    pub fn has_reasons(&self) -> bool {
        !self.reasons.is_empty()
    }

    /// The number in a row, or why it is missing.
    pub fn estimate(&self, row: usize) -> Estimate {
        self.number(row).ok_or_else(|| Error::new(self.reason(row).unwrap_or("no value")))
    }

    /// These rows, in this order; `None` gives a missing value.
    pub fn select(&self, rows: &[Option<usize>]) -> Self {
        let selected = match self.values {
            Values::Numbers(_) => {
                Self::numbers("", rows.iter().map(|row| row.and_then(|r| self.number(r)).unwrap_or(f64::NAN)))
            }
            Values::Texts { .. } => {
                Self::texts("", rows.iter().map(|row| row.map_or("".into(), |r| self.text(r))))
            }
        };
        let reasons =
            rows.iter().enumerate().filter_map(|(to, from)| Some((to, self.reason((*from)?)?.into())));
        selected.described_like(self).with_reasons(reasons)
    }

    /// The column called `name` of each table in turn, missing where a table lacks it.
    ///
    /// It is text if any table's is. `None` if no table has it.
    pub fn stacked(name: &str, tables: &[&Table]) -> Option<Self> {
        let parts: Vec<_> = tables.iter().map(|table| (table.column(name), table.rows())).collect();
        let first = parts.iter().find_map(|part| part.0)?;
        let cells = || parts.iter().flat_map(|&(column, rows)| (0..rows).map(move |row| (column, row)));
        let stacked = if parts.iter().filter_map(|part| part.0).all(|column| column.as_numbers().is_some()) {
            Self::numbers(
                "",
                cells().map(|(column, row)| column.and_then(|c| c.number(row)).unwrap_or(f64::NAN)),
            )
        } else {
            Self::texts("", cells().map(|(column, row)| column.map_or("".into(), |c| c.text(row))))
        };
        let reasons =
            cells().enumerate().filter_map(|(to, (column, row))| Some((to, column?.reason(row)?.into())));
        Some(stacked.described_like(first).with_reasons(reasons))
    }
}

/// Equal in every value and description; two missing values are equal.
impl PartialEq for Column {
    fn eq(&self, other: &Self) -> bool {
        (&self.name, &self.unit, &self.help, self.measure, &self.reasons, self.len())
            == (&other.name, &other.unit, &other.help, other.measure, &other.reasons, other.len())
            && self.meaning == other.meaning
            && self.as_numbers().is_some() == other.as_numbers().is_some()
            && (0..self.len()).all(|row| self.text(row) == other.text(row))
    }
}

/// Columns of one length with distinct names.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Column>")]
pub struct Table(Vec<Column>);

impl TryFrom<Vec<Column>> for Table {
    type Error = Error;

    fn try_from(columns: Vec<Column>) -> Result<Self> {
        Self::new(columns)
    }
}

impl Table {
    /// A table of these columns.
    pub fn new(columns: impl IntoIterator<Item = Column>) -> Result<Self> {
        let mut table = Self::default();
        columns.into_iter().try_for_each(|column| table.push(column))?;
        table.0.shrink_to_fit();
        Ok(table)
    }

    /// Adds a column on the right.
    pub fn push(&mut self, column: Column) -> Result<()> {
        ensure!(!column.name.is_empty(), "a column has no name");
        ensure!(self.column(&column.name).is_none(), "there are two columns called `{}`", column.name);
        if let Some(first) = self.0.first().filter(|first| first.len() != column.len()) {
            bail!(
                "column `{}` has {} rows, but `{}` has {}",
                column.name,
                column.len(),
                first.name,
                first.len()
            );
        }
        self.0.push(column);
        Ok(())
    }

    /// Holds in common with `other` whatever their columns of one place have alike, which changes no value.
    ///
    /// The tables of thousands of recordings mostly repeat one another's keys, axes and descriptions.
    pub fn share_memory_with(&mut self, other: &Table) {
        fn share<T: ?Sized>(own: &mut Arc<T>, other: &Arc<T>, is_same: fn(&T, &T) -> bool) {
            if !Arc::ptr_eq(own, other) && is_same(own, other) {
                *own = other.clone();
            }
        }
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            share(&mut own.name, &other.name, str::eq);
            share(&mut own.unit, &other.unit, str::eq);
            share(&mut own.help, &other.help, str::eq);
            if let (Some(own), Some(other)) = (&mut own.meaning, &other.meaning) {
                share(own, other, Meaning::eq);
            }
            share(&mut own.reasons, &other.reasons, BTreeMap::eq);
            match (&mut own.values, &other.values) {
                (Values::Numbers(own), Values::Numbers(other)) => {
                    share(own, other, |a, b| a.iter().map(|x| x.to_bits()).eq(b.iter().map(|x| x.to_bits())));
                }
                (
                    Values::Texts { texts, codes },
                    Values::Texts { texts: other_texts, codes: other_codes },
                ) => {
                    share(texts, other_texts, <[String]>::eq);
                    share(codes, other_codes, <[u32]>::eq);
                }
                _ => {}
            }
        }
    }

    /// The first column in a role.
    pub fn column_in_role(&self, role: &str) -> Option<&Column> {
        self.0.iter().find(|column| column.role() == role)
    }

    /// The first column whose role is about the column `of`, such as its slope.
    pub fn column_derived_from(&self, of: &str, role: &str) -> Option<&Column> {
        self.0.iter().find(|column| column.role() == role && column.of() == of)
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.0.first().map_or(0, Column::len)
    }

    /// The columns in order.
    pub fn columns(&self) -> &[Column] {
        &self.0
    }

    /// The columns in order, by value.
    pub fn into_columns(self) -> Vec<Column> {
        self.0
    }

    /// The column of this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.0.iter().find(|column| *column.name == *name)
    }

    /// The values of a column of numbers that must be there, with NaN for a missing one.
    pub fn numbers(&self, name: &str) -> Result<&[f64]> {
        let numbers = self.column(name).and_then(Column::as_numbers);
        numbers.ok_or_else(|| Error::new(format!("the table has no column of numbers called `{name}`")))
    }

    /// One number, unless it or its column is missing.
    pub fn number(&self, name: &str, row: usize) -> Option<f64> {
        self.column(name)?.number(row)
    }

    /// One value as text; empty if it or its column is missing.
    pub fn text(&self, name: &str, row: usize) -> Cow<'_, str> {
        self.column(name).map_or("".into(), |column| column.text(row))
    }

    /// These rows, in this order.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let rows: Vec<_> = rows.into_iter().map(Some).collect();
        Self(self.0.iter().map(|column| column.select(&rows)).collect())
    }

    /// The names of all the tables' columns, each placed after the one that it follows where first seen.
    pub fn column_names<'t>(tables: &[&'t Table]) -> Vec<&'t str> {
        let mut names: Vec<&str> = Vec::new();
        for table in tables.iter().filter(|table| !table.0.is_empty()) {
            if table.0.iter().map(Column::name).eq(names.iter().copied()) {
                continue;
            }
            let mut next = 0;
            for column in &table.0 {
                match names.iter().position(|name| **name == *column.name) {
                    Some(known) => next = known + 1,
                    None => {
                        names.insert(next, &column.name);
                        next += 1;
                    }
                }
            }
        }
        names
    }

    /// The tables one under another, with every column that any of them has.
    pub fn stacked(tables: &[&Table]) -> Self {
        Self(Self::column_names(tables).iter().filter_map(|name| Column::stacked(name, tables)).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_values_keep_their_reasons_through_stacking_and_selecting() {
        let first = Table::new([Column::texts("id", ["a"]), Column::numbers("z", [1.0])]).unwrap();
        let cv = Column::estimates("cv", [Ok(4.0), Err("no travel".into()), Ok(f64::INFINITY)]);
        let second = Table::new([Column::texts("id", ["b", "b", "c"]), cv]).unwrap();
        let table = Table::stacked(&[&first, &second]).select([2, 1, 0, 3]);
        let cv = table.column("cv").unwrap();
        assert_eq!(table.columns().iter().map(Column::name).collect::<Vec<_>>(), ["id", "cv", "z"]);
        assert_eq!(cv.estimate(0), Err("no travel".into()));
        assert_eq!((cv.number(1), cv.number(2), cv.number(3)), (Some(4.0), None, None));
        assert_eq!(table.text("id", 3), "c");
    }

    #[test]
    fn sharing_memory_changes_no_value() {
        let table = |id, power| {
            let axis = Column::numbers("frequency", [20.0, f64::NAN]);
            Table::new([Column::texts("id", [id; 2]), axis, Column::numbers("power", [power, 1.0])]).unwrap()
        };
        let (first, mut second) = (table("a", 0.0), table("b", -0.0));
        second.share_memory_with(&first);
        assert_eq!(second, table("b", -0.0));
        assert!(std::ptr::eq(first.numbers("frequency").unwrap(), second.numbers("frequency").unwrap()));
    }

    #[test]
    fn ragged_and_ambiguous_tables_are_refused() {
        assert!(Table::new([Column::numbers("a", [1.0]), Column::numbers("b", [])]).is_err());
        assert!(Table::new([Column::numbers("a", [1.0]), Column::numbers("a", [2.0])]).is_err());
    }
}
