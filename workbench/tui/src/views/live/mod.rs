//! The screen of `myogrid live`.

mod charts;
mod trace;

use std::time::Duration;

use myogrid_core::Table;
use myogrid_live::{Link, Mark, Session, Status};
use myogrid_report::format::{MISSING, capitalised, counted, significant};
use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;

use super::map;
use super::painter::{BOLD, PLAIN, Painter, after, narrowed, tail, wrapped};
use crate::watch::Watch;

/// How long a warning stays on the screen.
const WARNING: Duration = Duration::from_secs(20);

pub fn draw(frame: &mut Frame, watch: &Watch, session: &Session) {
    let area = frame.area();
    let painter = &mut Painter {
        buffer: frame.buffer_mut(),
        theme: watch.theme,
        folder: String::new(),
        targets: Vec::new(),
    };
    if area.width < 80 || area.height < 24 {
        let (width, height) = (area.width, area.height);
        let words = format!(
            "The live view needs 80×24, and this terminal is {width}×{height}. It keeps running; q ends it."
        );
        painter.paragraph(area, &words, PLAIN);
        return;
    }
    let (status, grid, channels) = {
        let state = session.state();
        (state.status, state.emg.header().geometry, state.emg.header().channels.len())
    };
    let message = message(watch, &status);
    let message_lines = message.as_ref().map_or(0, |(words, _)| wrapped(words, area.width.into()).len());
    let [top, body, measures, link, words, keys] = Layout::vertical([
        Length(1),
        Fill(1),
        Length(1),
        Length(status.health.is_some().into()),
        Length(message_lines.clamp(1, 3) as u16),
        Length(1),
    ])
    .areas(area);
    heading(painter, top, watch, session, &status);
    if let Some(grid) = grid {
        let width = (grid.columns * if area.width < 110 { 4 } else { 7 } + 5)
            .clamp(26, usize::from(area.width) * 2 / 5);
        let [left, right] = Layout::horizontal([Length(width as u16), Fill(1)]).areas(body);
        let [signal, spectrum, courses] = Layout::vertical([Fill(7), Fill(6), Fill(7)]).areas(right);
        heat_map(painter, left, watch, (grid.rows, grid.columns));
        trace::draw(painter, signal, watch, session);
        charts::spectrum(painter, spectrum, watch, &status);
        charts::courses(painter, courses, watch, session, (courses.width / 44).clamp(1, 3));
    } else {
        let [signal, lower] = Layout::vertical([Fill(1), Fill(1)]).areas(body);
        let [spectrum, courses] = Layout::horizontal([Fill(2), Fill(3)]).areas(lower);
        trace::draw(painter, signal, watch, session);
        charts::spectrum(painter, spectrum, watch, &status);
        charts::courses(painter, courses, watch, session, 1);
    }
    latest_window(painter, after(measures, 1), watch, session);
    health(painter, after(link, 1), session, &status);
    if let Some((text, style)) = message {
        painter.paragraph(words, &text, style);
    }
    key_bar(painter, keys, session, &status, grid.is_some(), channels);
}

/// Minutes and seconds.
fn clock(seconds: f64) -> String {
    format!("{}:{:02}", seconds as u64 / 60, seconds as u64 % 60)
}

fn heading(painter: &mut Painter, area: Rect, watch: &Watch, session: &Session, status: &Status) {
    let theme = watch.theme;
    let (state, style) = match (status.link, status.health.is_some()) {
        (Link::Waiting, _) => ("Waiting", theme.warning()),
        (Link::Flowing, true) => ("Recording", theme.accent()),
        (Link::Flowing, false) => ("Replay", theme.accent()),
        (Link::Lost, _) => ("Link lost", theme.error()),
        (Link::Ended, _) => ("Ended", theme.faint()),
    };
    let end = session.end.map(|end| format!(" of {}", clock(end))).unwrap_or_default();
    let stage = match &watch.mark {
        Some((time, Mark::Start(name))) => format!("  stage {name} since {}", clock(*time)),
        Some((time, Mark::End)) => format!("  stage ended at {}", clock(*time)),
        None => String::new(),
    };
    let mut rest = painter.text(area, &format!(" {state} "), style.reversed().bold());
    rest = painter.text(rest, &format!(" {}{end}{stage}", clock(status.time)), BOLD);
    rest = painter.text(rest, if status.is_simulated { "  simulated" } else { "" }, theme.warning());
    let room = usize::from(rest.width).saturating_sub(1);
    painter.right(narrowed(rest, room), &tail(&session.title, room.saturating_sub(2)), theme.faint());
}

/// The answer to a key; or else a new warning; or else the latest window's.
fn message(watch: &Watch, status: &Status) -> Option<(String, Style)> {
    let is_current = watch.warned.elapsed() < WARNING || matches!(status.link, Link::Waiting | Link::Lost);
    let of_window = watch.windows.last().and_then(|window| window.warnings.last());
    match (&watch.notice, watch.warnings.last().filter(|_| is_current).or(of_window), watch.warnings.len()) {
        (Some((_, notice)), ..) => Some((format!(" {}", capitalised(notice)), BOLD)),
        (_, Some(warning), _) => Some((format!(" ! {}", capitalised(warning)), watch.theme.warning())),
        (.., 0) => None,
        (.., count) => {
            Some((format!(" {} will be listed at the end", counted(count, "warning")), watch.theme.faint()))
        }
    }
}

fn heat_map(painter: &mut Painter, area: Rect, watch: &Watch, size: (usize, usize)) {
    let tables = watch.preview.as_ref().and_then(|preview| preview.tables.as_ref().ok());
    let none = Table::default();
    let is_of_zones = |(name, table): &(&String, &Table)| {
        *name != "summary" && table.column_in_role(myogrid_sdk::role::column::ZONE).is_some()
    };
    let zones = tables.and_then(|tables| tables.iter().find(is_of_zones)).map_or(&none, |(_, zones)| zones);
    let both = tables.and_then(|tables| Some((tables.get("channels")?, zones)));
    if !both.is_some_and(|both| map::draw_measure(painter, area, both, size, watch.mapped)) {
        painter.pane(area, "Map");
    }
}

fn latest_window(painter: &mut Painter, area: Rect, watch: &Watch, session: &Session) {
    let (faint, plan) = (watch.theme.faint(), session.plan());
    let Some(window) = watch.windows.last() else {
        painter.text(area, &format!("Windows of {} s, one every {} s", plan.length(), plan.step()), faint);
        return;
    };
    let mut rest = painter.text(area, &format!("{:.1}–{:.1} s", window.from, window.to), faint);
    for column in charts::measures(window) {
        let value = column.number(0).map(|value| format!("{} {}", significant(value, 3), column.unit()));
        let (name, value) = (format!("  {} ", column.label()), value.unwrap_or(MISSING.into()));
        if name.chars().count() + value.chars().count() > rest.width.into() {
            break;
        }
        rest = painter.text(rest, &name, PLAIN);
        rest = painter.text(rest, &value, BOLD);
    }
}

fn health(painter: &mut Painter, area: Rect, session: &Session, status: &Status) {
    let Some(health) = status.health else { return };
    let (theme, stated) = (painter.theme, session.state().emg.header().rate);
    let (rate, style) = match health.measured.filter(|_| status.link != Link::Lost) {
        Some(measured) if measured.doubt(stated).is_some() => {
            (format!("{:.0} frames/s, not {stated}", measured.rate), theme.error())
        }
        Some(measured) => (format!("{:.0} frames/s", measured.rate), PLAIN),
        None => (format!("{MISSING} frames/s"), PLAIN),
    };
    let mut rest = painter.text(area, "Link  ", theme.faint());
    rest = painter.text(rest, &rate, style);
    let counts = [
        counted(health.resynchronisations as usize, "resync"),
        counted(health.dropped_bytes as usize, "byte") + " dropped",
        counted(status.gaps, "gap"),
    ];
    painter.text(
        rest,
        &format!("  {}", counts.join("  ")),
        if status.gaps > 0 { theme.warning() } else { PLAIN },
    );
}

fn key_bar(
    painter: &mut Painter,
    area: Rect,
    session: &Session,
    status: &Status,
    has_map: bool,
    channels: usize,
) {
    let is_running = status.link != Link::Ended;
    let keys = [
        ("q", Some(if status.health.is_some() { "stop and save" } else { "quit" }.into())),
        ("s", session.stages().upcoming().filter(|_| is_running).map(|name| format!("start {name}"))),
        ("e", is_running.then(|| "end stage".into())),
        ("p", Some("plotted measure".into())),
        ("m", has_map.then(|| "map".into())),
        ("↑↓", (channels > 1).then(|| "channel".into())),
    ];
    let mut rest = area;
    for (key, words) in keys.into_iter().filter_map(|(key, words): (_, Option<String>)| Some((key, words?))) {
        rest = painter.text(rest, &format!(" {key}"), painter.theme.accent().bold());
        rest = painter.text(rest, &format!(" {words} "), PLAIN);
    }
}
