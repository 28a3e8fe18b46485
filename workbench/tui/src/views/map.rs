//! The heat map of the grid.

use myogrid_core::{Column, Table};
use myogrid_report::format::{decimals_for, fixed, significant, title_with_unit};
use ratatui::layout::Rect;

use super::painter::{Painter, after, line, narrowed, visible};
use crate::app::{App, zone_row};
use crate::bindings::Action;

/// The playing map shows the RMS over this many seconds.
const MOMENT: f64 = 0.25;
const LABEL_WIDTH: usize = 3;

/// A value for each place that has a channel; `None` where it is left out.
struct Map {
    title: String,
    cells: Vec<(f64, f64, Option<f64>)>,
    /// The values at the ends of the colour scale, if they are not the cells' own extremes.
    scale: Option<(f64, f64)>,
}

fn of_window(channels: &Table, choice: usize) -> Option<Map> {
    let is_mapped = |column: &&Column| {
        column.is_measure() || column.role() == myogrid_sdk::role::column::ELECTRODE_AMPLITUDE
    };
    let columns: Vec<_> = channels.columns().iter().filter(is_mapped).collect();
    let column = columns.get(choice % columns.len().max(1))?;
    let montage =
        channels.text("montage", (0..channels.rows()).find(|&k| !column.is_missing(k)).unwrap_or(0));
    let cell = |k: usize| {
        Some((
            channels.number("row", k)?,
            channels.number("column", k)?,
            column.number(k).filter(|_| channels.text("status", k) != "bad"),
        ))
    };
    let short = montage.replace("single-differential", "SD").replace("double-differential", "DD");
    let title = format!("{}, {short}", title_with_unit(column));
    Some(Map {
        title,
        cells: (0..channels.rows())
            .filter(|&k| channels.text("montage", k) == montage)
            .filter_map(cell)
            .collect(),
        scale: None,
    })
}

/// The scale stays that of the whole window, so that a change over time shows as one.
fn of_moment(app: &App, channels: &Table) -> Option<Map> {
    let (emg, (middle, _)) = (app.recording.signals.value()?.emg.as_ref()?, app.recording.view?);
    let moment = emg.crop(middle - MOMENT / 2.0, middle + MOMENT / 2.0);
    let squares = myogrid_dsp::moments::moments(&moment, &moment.header().spans).mean_square;
    let cell = |(k, channel): (usize, &myogrid_core::Channel)| {
        channel.position.map(|place| {
            (
                place.row,
                place.column,
                Some(squares[k].sqrt()).filter(|rms| rms.is_finite() && channels.text("status", k) != "bad"),
            )
        })
    };
    let highest =
        of_window(channels, 0).map(|map| map.cells.iter().filter_map(|cell| cell.2).fold(0.0, f64::max));
    let cells = emg.header().channels.iter().enumerate().filter_map(cell).collect();
    Some(Map {
        title: format!("RMS ({}) at {middle:.2} s", emg.header().unit),
        cells,
        scale: highest.map(|highest| (0.0, 1.2 * highest)),
    })
}

pub fn draw(painter: &mut Painter, area: Rect, app: &App) {
    let (state, theme) = (&app.recording, app.theme);
    let size = app
        .previewed("grid_rows")
        .zip(app.previewed("grid_columns"))
        .map(|(rows, columns)| (rows as usize, columns as usize));
    let shown = app.previewed_tables().zip(size).and_then(|((channels, zones), size)| {
        Some((
            of_moment(app, channels)
                .filter(|_| state.map_follows_time)
                .or_else(|| of_window(channels, state.map_measure))?,
            zones,
            size,
        ))
    });
    let Some((map, zones, (rows, columns))) = shown else {
        let inside = painter.pane(area, "Map");
        painter.paragraph(
            inside,
            if state.preview.value().is_some() { "There is no grid to map." } else { "" },
            theme.faint(),
        );
        return;
    };
    paint(painter, area, &map, zones, (rows, columns), Some(state.cursor));
}

/// Draws the `choice`th measure of a table of channels, with no cursor. Returns whether there is one.
pub fn draw_measure(
    painter: &mut Painter,
    area: Rect,
    (channels, zones): (&Table, &Table),
    size: (usize, usize),
    choice: usize,
) -> bool {
    of_window(channels, choice).map(|map| paint(painter, area, &map, zones, size, None)).is_some()
}

fn paint(
    painter: &mut Painter,
    area: Rect,
    map: &Map,
    zones: &Table,
    (rows, columns): (usize, usize),
    cursor: Option<(usize, usize)>,
) {
    let (inside, theme) = (painter.pane(area, &map.title), painter.theme);
    let values = || map.cells.iter().filter_map(|cell| cell.2);
    let (low, high) = map
        .scale
        .unwrap_or((values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max)));
    let width = ((usize::from(inside.width) - LABEL_WIDTH) / columns).clamp(1, 10);
    let height = (usize::from(inside.height - 1) / rows).clamp(1, 3);
    let decimals = decimals_for(values(), 3);

    let body = Rect { height: (inside.height - 1) / height as u16, ..inside };
    for (row, place) in visible(body, rows, cursor.map_or(rows / 2, |cursor| cursor.0)) {
        let place =
            Rect { y: inside.y + (place.y - inside.y) * height as u16, height: height as u16, ..place };
        painter.right(narrowed(line(place, 0), LABEL_WIDTH - 1), &(row + 1).to_string(), theme.faint());
        for column in 0..columns {
            let cell = narrowed(after(place, LABEL_WIDTH + column * width), width);
            // A derived channel between two electrodes is drawn at the first.
            let value = map
                .cells
                .iter()
                .find(|cell| cell.0 as usize == row + 1 && cell.1 as usize == column + 1)
                .map(|cell| cell.2);
            let ((fill, style), words) = match value {
                Some(Some(value)) => (theme.heat((value - low) / (high - low)), fixed(Some(value), decimals)),
                Some(None) => ((' ', theme.error()), "✗".into()),
                None => ((' ', theme.faint()), String::new()),
            };
            (0..height).for_each(|k| {
                _ = painter.text(line(cell, k), &fill.to_string().repeat(cell.width.into()), style)
            });
            let length = words.chars().count();
            if (fill == ' ' && length + 2 <= width) || length == 1 {
                painter.text(after(line(cell, 0), (width - length) / 2), &words, style);
            }
            if zone_row(zones, column).is_some_and(|zone| zone.round() as usize == row + 1) {
                painter.right(line(cell, 0), "◄", style.bold());
            }
            if cursor == Some((row, column)) {
                painter.text(line(cell, 0), "▶", style.bold());
                painter.buffer.set_style(line(cell, 0), ratatui::style::Style::new().bold().underlined());
            }
            painter.targets.push((cell, Action::Point(row, column)));
        }
    }
    let mut rest = painter.text(
        line(inside, (rows * height).min(usize::from(inside.height) - 1)),
        &format!("{} ", significant(low, 3)),
        theme.faint(),
    );
    let end = format!(" {} ◄zone", significant(high, 3));
    let steps = usize::from(rest.width).saturating_sub(end.chars().count());
    for step in 0..steps {
        let (fill, style) = theme.heat(step as f64 / (steps - 1) as f64);
        rest = painter.text(rest, &fill.to_string(), style);
    }
    painter.text(rest, &end, theme.faint());
}
