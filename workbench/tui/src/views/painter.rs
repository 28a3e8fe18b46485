//! What every view draws with. All text passes through here, so no control character reaches the terminal.

use myogrid_formats::text::printable;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::widgets::{Block, BorderType, Widget};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::bindings::Action;
use crate::theme::Theme;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().bold();
pub const SELECTED: Style = Style::new().reversed();

pub struct Painter<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: Theme,
    /// The start of a path that goes without saying in a message.
    pub folder: String,
    /// What a click does where.
    pub targets: Vec<(Rect, Action)>,
}

/// One line of an area; empty if it lies below it.
pub fn line(area: Rect, index: usize) -> Rect {
    Rect { y: area.y.saturating_add(index.min(9999) as u16), height: 1, ..area }.intersection(area)
}

/// An area less its first `columns`.
pub fn after(area: Rect, columns: usize) -> Rect {
    let columns = (columns.min(9999) as u16).min(area.width);
    Rect { x: area.x + columns, width: area.width - columns, ..area }
}

pub fn narrowed(area: Rect, width: usize) -> Rect {
    Rect { width: area.width.min(width.min(9999) as u16), ..area }
}

/// The items of a list that are shown with the selected one in view, each with its line.
pub fn visible(area: Rect, count: usize, selected: usize) -> impl Iterator<Item = (usize, Rect)> {
    let height = usize::from(area.height);
    let first = selected.saturating_sub(height / 2).min(count.saturating_sub(height));
    (first..count).take(height).enumerate().map(move |(place, index)| (index, line(area, place)))
}

/// Text cut at its start, where a path says least.
pub fn tail(text: &str, width: usize) -> String {
    if text.width() <= width {
        return text.into();
    }
    let mut used = 1;
    let kept: Vec<_> = text
        .chars()
        .rev()
        .take_while(|c| {
            used += c.width().unwrap_or(1);
            used <= width
        })
        .collect();
    ['…'].into_iter().chain(kept.into_iter().rev()).collect()
}

/// Text broken into lines at spaces, or anywhere in a word that fits no line.
pub fn wrapped(text: &str, width: usize) -> Vec<String> {
    let mut lines = Vec::new();
    for paragraph in text.lines() {
        let mut current = String::new();
        for word in printable(paragraph).split_inclusive(' ') {
            if current.width() + word.trim_end().width() > width && !current.is_empty() {
                lines.push(std::mem::take(&mut current));
            }
            for c in word.chars() {
                if current.width() >= width && c != ' ' {
                    lines.push(std::mem::take(&mut current));
                }
                current.push(c);
            }
        }
        lines.push(current);
    }
    lines
}

impl Painter<'_> {
    /// Writes a line, cut to the area, and returns the rest of the area.
    pub fn text(&mut self, area: Rect, text: &str, style: Style) -> Rect {
        if area.is_empty() {
            return area;
        }
        let text = printable(text);
        let (end, _) = self.buffer.set_stringn(area.x, area.y, &text, area.width.into(), style);
        if text.trim_end().width() > area.width.into() {
            self.buffer[(area.right() - 1, area.y)].set_char('…');
        }
        after(area, (end - area.x).into())
    }

    pub fn right(&mut self, area: Rect, text: &str, style: Style) {
        self.text(after(area, usize::from(area.width).saturating_sub(printable(text).width())), text, style);
    }

    /// Writes text that does something when clicked.
    pub fn button(&mut self, area: Rect, text: &str, style: Style, action: Action) -> Rect {
        let rest = self.text(area, text, style);
        self.targets.push((narrowed(area, (area.width - rest.width).into()), action));
        rest
    }

    /// Writes wrapped text, and returns the area under it.
    pub fn paragraph(&mut self, area: Rect, text: &str, style: Style) -> Rect {
        let lines = wrapped(&text.replace(&self.folder, ""), area.width.max(1).into());
        lines.iter().enumerate().for_each(|(index, words)| _ = self.text(line(area, index), words, style));
        let used = (lines.len().min(9999) as u16).min(area.height);
        Rect { y: area.y + used, height: area.height - used, ..area }
    }

    /// Draws a titled frame, and returns the area inside.
    pub fn pane(&mut self, area: Rect, title: &str) -> Rect {
        let block = Block::bordered().border_type(BorderType::Rounded).border_style(self.theme.faint());
        let inside = block.inner(area);
        block.render(area, self.buffer);
        if !title.is_empty() {
            self.text(
                Rect { y: area.y, height: 1, ..inside }.intersection(area),
                &format!(" {title} "),
                self.theme.accent().bold(),
            );
        }
        inside
    }

    /// Lines up rows under the first, which is the header. Columns from `first_number` on are aligned right.
    ///
    /// Those that do not fit are left out whole, since part of a number looks like a number. Returns whether all fit.
    pub fn table(&mut self, area: Rect, rows: &[Vec<String>], first_number: usize, skipped: usize) -> bool {
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width().min(32)).max().unwrap_or(0)
        };
        let widths: Vec<_> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
        let gap = if widths.iter().map(|width| width + 2).sum::<usize>() <= usize::from(area.width) + 2 {
            2
        } else {
            1
        };
        let ends =
            widths.iter().scan(0, |end, width| Some(std::mem::replace(end, *end + width + gap) + width));
        let fitting = ends.take_while(|&end| end <= area.width.into()).count().max(first_number);
        for (index, row) in rows.iter().take(1).chain(rows.iter().skip(1 + skipped)).enumerate() {
            let (mut rest, style) = (line(area, index), if index == 0 { self.theme.faint() } else { PLAIN });
            for (column, (cell, &width)) in row.iter().zip(&widths).take(fitting).enumerate() {
                if column < first_number {
                    _ = self.text(narrowed(rest, width), cell, style)
                } else {
                    self.right(narrowed(rest, width), cell, style)
                }
                rest = after(rest, width + gap);
            }
        }
        fitting >= widths.len()
    }
}
