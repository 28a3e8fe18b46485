//! Figures, and the sections that they stand in.

/// A figure, and what the page says under it.
pub struct Figure {
    /// Its file's name, without the extension.
    pub name: String,
    pub caption: String,
    pub svg: String,
}

/// What a section holds besides its figures.
#[derive(Clone, Copy, PartialEq)]
pub enum Lead {
    Nothing,
    /// The table of each cell's means.
    CellTable,
    /// The values of the interaction plots.
    InteractionTables,
    /// Nothing, but its figures of rows are each of a whole series.
    Series,
}

pub struct Section {
    pub title: String,
    pub lead: Lead,
    pub figures: Vec<Figure>,
    /// Figures of single contractions, each with its row of the summary.
    pub of_rows: Vec<(usize, Figure)>,
}

impl Section {
    pub fn new(title: &str, lead: Lead, figures: Vec<Figure>) -> Self {
        Self { title: title.into(), lead, figures, of_rows: Vec::new() }
    }
}

/// The folder of the figures' files.
pub const FIGURES: &str = "figures";
/// Near the start of every file that this crate writes, so that it never removes anyone else's.
pub const MARK: &str = "<!-- made by myogrid -->";

/// A row's name without its folders, for a legend or a file's name.
pub fn file_stem(results: &myogrid_study::Results, row: usize) -> String {
    results.row_name(row).rsplit(['/', '\\']).next().unwrap_or_default().into()
}
