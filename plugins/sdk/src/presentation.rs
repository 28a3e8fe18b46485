//! What a step declares for the report: its figures, its facts and its sources.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::Scope;

/// How a figure draws a table's rows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Mark {
    /// A line through the points of each series.
    #[default]
    Line,
    /// A point for each row.
    Dots,
    /// A cell at each `x` and `y`, coloured by `value`. `y` runs downward, as a grid's rows do.
    Heatmap,
    /// A tick at each `x`, in a line for each `y`.
    Raster,
    /// A small curve at each `x` and `y`, whose samples are in `value`, as numbers with spaces between.
    Waveforms,
}

/// A figure of one of a step's tables. Its axes take the titles and units of their columns.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Figure {
    /// Its name, which its files start with.
    pub name: String,
    /// Its caption.
    pub caption: String,
    /// The heading that it stands under; the step's name if empty.
    pub section: String,
    /// Whether each contraction has one, or one shows the rows of all. A study step's always shows all.
    pub scope: Scope,
    /// The name of the output that it draws.
    pub table: String,
    /// How it draws the rows.
    pub mark: Mark,
    /// The column along the horizontal axis.
    pub x: String,
    /// The column along the vertical axis.
    pub y: String,
    /// The column that colours a heat map.
    pub value: String,
    /// The column that has a colour for each of its values, if any. In a study it may be one of the list's.
    pub series: String,
    /// Likewise the column that has a panel for each of its values.
    pub panel: String,
    /// The [role](crate::role::column) of a column over `time`, such as the force, that is drawn behind the marks.
    pub over: String,
}

impl Figure {
    /// A figure for each contraction, of the columns `x` and `y` of the output `table`.
    pub fn new(name: &str, caption: &str, table: &str, mark: Mark, [x, y]: [&str; 2]) -> Self {
        let [name, caption, table, x, y] = [name, caption, table, x, y].map(String::from);
        Self { name, caption, table, mark, x, y, ..Self::default() }
    }

    /// Under this heading.
    pub fn section(self, section: &str) -> Self {
        Self { section: section.into(), ..self }
    }

    /// With this scope.
    pub fn scope(self, scope: Scope) -> Self {
        Self { scope, ..self }
    }

    /// With this column colouring the heat map.
    pub fn value(self, column: &str) -> Self {
        Self { value: column.into(), ..self }
    }

    /// Over the time course of the column in this role.
    pub fn over(self, role: &str) -> Self {
        Self { over: role.into(), ..self }
    }

    /// With a colour for each value of this column.
    pub fn series(self, column: &str) -> Self {
        Self { series: column.into(), ..self }
    }

    /// With a panel for each value of this column.
    pub fn panel(self, column: &str) -> Self {
        Self { panel: column.into(), ..self }
    }
}

/// A clause in the description of a contraction. Clauses with one label share a line.
///
/// In the text, `{name}` is a column of the summary to three digits, `{name:2}` has two decimals, `{name:}` all,
/// `{name:0%}` shows a share as a percentage, and `{name|words}` says the words if the value is missing.
/// Otherwise a missing value omits the clause.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Fact {
    /// What the line is about.
    pub label: String,
    /// The clause.
    pub text: String,
}

/// A source, which the methods paragraph cites. Any field but the authors and the title may be empty.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Reference {
    /// As in `Stulen FB, De Luca CJ`.
    pub authors: String,
    /// The year of publication.
    pub year: Option<u16>,
    /// The work's title.
    pub title: String,
    /// The journal, volume and pages.
    pub source: String,
    /// As in `10.1109/TAU.1967.1161901`.
    pub doi: String,
}

impl Reference {
    /// A source with no DOI.
    pub fn new(authors: &str, year: u16, title: &str, source: &str) -> Self {
        let [authors, title, source] = [authors, title, source].map(String::from);
        Self { authors, year: Some(year), title, source, doi: String::new() }
    }

    /// With this DOI.
    pub fn doi(self, doi: &str) -> Self {
        Self { doi: doi.into(), ..self }
    }

    /// As a sentence cites it: `Stulen and De Luca 1981`, or with more authors `Farina et al. 2001`.
    pub fn citation(&self) -> String {
        let surname = |author: &str| match author.trim().rsplit_once(' ') {
            Some((surname, initials)) if !initials.contains(char::is_lowercase) => surname.to_owned(),
            _ => author.trim().to_owned(),
        };
        let authors = match self.authors.split(',').collect::<Vec<_>>()[..] {
            [first, second] if !second.contains("et al") => {
                format!("{} and {}", surname(first), surname(second))
            }
            [first, _, ..] => format!("{} et al.", surname(first)),
            _ => surname(&self.authors),
        };
        self.year.map_or(authors.clone(), |year| format!("{authors} {year}"))
    }
}

/// As a list of references has it.
impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.authors.trim_end_matches('.'))?;
        if let Some(year) = self.year {
            write!(f, " ({year})")?;
        }
        for part in [&self.title, &self.source].into_iter().filter(|part| !part.is_empty()) {
            write!(f, ". {}", part.trim_end_matches('.'))?;
        }
        if self.doi.is_empty() { f.write_str(".") } else { write!(f, ". doi:{}", self.doi) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_citation_has_one_or_two_surnames() {
        let cited = |authors| Reference::new(authors, 1981, "A title", "").citation();
        assert_eq!(cited("Welch PD"), "Welch 1981");
        assert_eq!(cited("Stulen FB, De Luca CJ"), "Stulen and De Luca 1981");
        assert_eq!(cited("van der Hoeven JH, van Weerden TW, Zwarts MJ"), "van der Hoeven et al. 1981");
        assert_eq!(cited("Levine S, et al."), "Levine et al. 1981");
    }
}
