//! Places a grid's channels by the numbers in their labels, where an export lacks some.

use myogrid_core::{Grid, Result};

use crate::builder::Block;

/// The number that a label such as `EMG 12` or `GR08MM1305 (12)` ends in, and what comes before it.
fn split(label: &str) -> Option<(&str, usize)> {
    let label = label.trim_end_matches([')', ']', ' ']);
    let stem = label.trim_end_matches(|c: char| c.is_ascii_digit());
    Some((stem, label[stem.len()..].parse().ok()?))
}

/// The labels' numbers from 1, if that is all they differ in, and they rise with some left out.
pub fn with_holes<'a>(labels: impl Iterator<Item = &'a str>) -> Option<Vec<usize>> {
    let parts: Vec<_> = labels.map(split).collect::<Option<_>>()?;
    let rises = parts.windows(2).all(|pair| pair[0].0 == pair[1].0 && pair[0].1 < pair[1].1);
    let from_zero = usize::from(parts.first()?.1 == 0);
    let numbers: Vec<_> = parts.iter().map(|(_, number)| number.saturating_add(from_zero)).collect();
    (rises && numbers[numbers.len() - 1] != numbers.len()).then_some(numbers)
}

/// The grid for a signal that has only the channels of these numbers, in this order.
pub fn rewired(grid: &Grid, numbers: &[usize]) -> Result<Grid> {
    let renumbered = |channel: &Option<usize>| {
        numbers.iter().position(|&number| Some(number) == *channel).map(|index| index + 1)
    };
    let wiring = grid.wiring().iter().map(|row| row.iter().map(renumbered).collect()).collect();
    Ok(Grid::new(grid.name(), grid.geometry().ied_mm, wiring)?.oriented(grid.orientation()))
}

/// What to say of the places of a grid that stay empty.
pub fn warning(grid: &Grid, numbers: &[usize]) -> Option<String> {
    let missing: Vec<_> = (1..=grid.channel_count())
        .filter(|number| !numbers.contains(number))
        .map(|number| number.to_string())
        .collect();
    let which = match &missing[..] {
        [] => return None,
        [one] => format!("channel {one}"),
        few if few.len() <= 8 => format!("channels {}", few.join(", ")),
        many => format!("{} channels", many.len()),
    };
    Some(format!(
        "the file lacks {which} of {}, so the others are placed by the numbers in their labels; results and `--bad` count them in file order",
        grid.name()
    ))
}

impl Block {
    /// For each grid of `count` channels that the labels' numbers fill mostly but not wholly: its channels' indices,
    /// and their numbers on it.
    pub(crate) fn by_label_numbers(&self, count: usize) -> Option<Vec<(Vec<usize>, Vec<usize>)>> {
        let numbered: Vec<_> = self.label_numbers.as_ref()?.iter().copied().enumerate().collect();
        // Unbroken numbers that fill the grids only show at which input of the amplifier these began.
        let is_unbroken = numbered.windows(2).all(|pair| pair[1].1 == pair[0].1 + 1);
        if is_unbroken && numbered.len() >= count {
            return None;
        }
        let grids: Vec<_> = numbered.chunk_by(|a, b| (a.1 - 1) / count == (b.1 - 1) / count).collect();
        let on_grid = |grid: &&[(usize, usize)]| {
            grid.iter().map(|&(index, number)| (index, (number - 1) % count + 1)).unzip()
        };
        grids.iter().all(|grid| 4 * grid.len() >= 3 * count).then(|| grids.iter().map(on_grid).collect())
    }
}
