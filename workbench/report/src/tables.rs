//! A study's means as tables of text.

use myogrid_core::Column;
use myogrid_stats::{Cell, Description, Design, Interaction};
use myogrid_study::Results;

use crate::format::{capitalised, decimals_for, listed, readable, title_with_unit};

/// A table for people.
#[derive(Debug, Clone, Default)]
pub struct TextTable {
    /// The headings.
    pub header: Vec<String>,
    /// The rows.
    pub rows: Vec<Vec<String>>,
}

/// A factor's name for people, with its unit.
pub fn factor_title(design: &Design, summary: &myogrid_core::Table, factor: &str) -> String {
    // `stage` says more than `part`.
    let alias = design.spec.factor(factor).filter(|_| factor == "part").and_then(|part| part.aliases.first());
    let name = alias.map_or(factor, String::as_str).replace('_', " ");
    let units = [design.unit_of(factor), summary.column(factor).map_or("", Column::unit)];
    units.into_iter().find(|unit| !unit.is_empty()).map_or(name.clone(), |unit| format!("{name} ({unit})"))
}

/// The columns that tell a study's cells apart, the protocol's own first.
pub fn cell_factors(results: &Results) -> Vec<String> {
    let (Some(design), summary) = (&results.design, &results.summary) else { return Vec::new() };
    let (mut columns, rows) = (design.cell_columns(summary, false), design.rows(summary));
    columns.retain(|column| rows.iter().any(|&row| !summary.text(column, row).is_empty()));
    columns.sort_by_key(|column| {
        design.spec.factors.iter().position(|factor| factor.name == *column).unwrap_or(usize::MAX)
    });
    columns
}

/// What a study's cells are, as in `by level (% MVC) and condition`.
pub fn grouping(results: &Results) -> String {
    let title = |factor: &String| Some(factor_title(results.design.as_ref()?, &results.summary, factor));
    match listed(&cell_factors(results).iter().filter_map(title).collect::<Vec<_>>()) {
        factors if factors.is_empty() => "of all recordings".into(),
        factors => format!("by {factors}"),
    }
}

/// Whether the table of cells holds slopes. For a protocol that names none, it holds the measures.
pub fn leads_with_slopes(results: &Results) -> bool {
    results.design.as_ref().is_none_or(|design| !design.spec.slopes.is_empty())
}

/// What [`cell_table`] shows.
pub fn cell_table_title(results: &Results) -> String {
    format!("{} {}", if leads_with_slopes(results) { "Slopes" } else { "Measures" }, grouping(results))
}

/// A row for each cell of a study, with the mean ± SD over subjects of each leading slope or measure.
///
/// A user's measure that has no slope stands beside the slopes.
pub fn cell_table(results: &Results) -> Option<TextTable> {
    let (design, summary) = (results.design.as_ref()?, &results.summary);
    let cells = design.pooled_cells(summary);
    let mut measures =
        if leads_with_slopes(results) { results.leading_slopes() } else { results.leading_measures() };
    if leads_with_slopes(results) {
        let has_no_slope = |own: &&Column| {
            summary.column_derived_from(own.name(), myogrid_sdk::role::column::SLOPE).is_none()
        };
        measures.extend(results.own_measures().into_iter().filter(has_no_slope));
    }
    let subjects = |cell: &Cell| cell.subjects(summary).len();
    let mut rows: Vec<_> = cells.iter().map(|cell| vec![cell.title(), subjects(cell).to_string()]).collect();
    for measure in &measures {
        let described: Vec<_> =
            cells.iter().map(|cell| cell.describe_measure(summary, measure.name())).collect();
        let decimals = decimals_for(described.iter().filter_map(|description| description.mean), 3);
        for ((row, cell), description) in rows.iter_mut().zip(&cells).zip(described) {
            let spread =
                description.sd.map(|sd| format!(" ± {}", readable(Some(sd), decimals))).unwrap_or_default();
            let fewer = if (1..subjects(cell)).contains(&description.n) {
                format!(" (n = {})", description.n)
            } else {
                String::new()
            };
            row.push(format!("{}{spread}{fewer}", readable(description.mean, decimals)));
        }
    }
    let header =
        ["".into(), "n".into()].into_iter().chain(measures.into_iter().map(title_with_unit)).collect();
    Some(TextTable { header, rows })
}

/// The title of an interaction's axis.
pub fn axis_title(results: &Results, interaction: &Interaction) -> String {
    let title =
        results.design.as_ref().map(|design| factor_title(design, &results.summary, &interaction.axis));
    capitalised(&title.unwrap_or_default())
}

/// An interaction's measure, and what is held fixed.
pub fn interaction_title(interaction: &Interaction) -> String {
    match interaction.within.as_str() {
        "" => title_with_unit(interaction.measure),
        within => format!("{}, {within}", title_with_unit(interaction.measure)),
    }
}

/// For each of an interaction's lines, its mean ± SD and number of subjects in each category.
pub fn interaction_table(results: &Results, interaction: &Interaction) -> TextTable {
    let means = interaction.lines.iter().flat_map(|(_, points)| points).filter_map(|point| point.mean);
    let decimals = decimals_for(means, 3);
    let cell = |point: &Description| {
        format!("{} ± {} ({})", readable(point.mean, decimals), readable(point.sd, decimals), point.n)
    };
    let row = |(name, points): &(String, Vec<_>)| {
        [name.clone()].into_iter().chain(points.iter().map(cell)).collect()
    };
    let header =
        [axis_title(results, interaction)].into_iter().chain(interaction.categories.clone()).collect();
    TextTable { header, rows: interaction.lines.iter().map(row).collect() }
}
