use std::collections::BTreeMap;

use myogrid_study::Entry;
use ratatui::layout::{Constraint, Layout, Rect};

use super::painter::{BOLD, PLAIN, Painter, SELECTED, after, line, narrowed, tail, visible};
use crate::app::App;
use crate::bindings::Action;
use crate::project::{Project, columns};
use crate::screen::RowStatus;

pub fn draw(painter: &mut Painter, area: Rect, app: &App, project: &Project) {
    let [main, notes] = Layout::vertical([Constraint::Fill(1), Constraint::Length(5)]).areas(area);
    if area.width >= 150 && !app.study.shows_overview {
        let [left, right] = Layout::horizontal([Constraint::Fill(1), Constraint::Length(72)]).areas(main);
        list(painter, left, app, project);
        overview(painter, right, app, project);
    } else if app.study.shows_overview {
        overview(painter, main, app, project);
    } else {
        list(painter, main, app, project);
    }
    let (standing, _, own) = app.standing(app.study.row);
    let general = project
        .study
        .problems
        .iter()
        .filter(|problem| problem.line.is_none())
        .map(|problem| problem.message.clone());
    let is_stale = app.results.model.as_ref().is_some_and(|model| model.files != project.files);
    let words: Vec<_> = own
        .into_iter()
        .chain(general)
        .chain(is_stale.then(|| "The states are those of the last run, before your edits.".into()))
        .collect();
    let inside = after(painter.pane(notes, &tail(app.entry().map_or("", |entry| &entry.file), 70)), 1);
    match (words.is_empty(), standing) {
        (true, RowStatus::NotRun) => {
            painter.paragraph(inside, "Enter shows this recording, and r runs them all.", app.theme.faint())
        }
        (true, _) => painter.paragraph(inside, "Nothing to note.", app.theme.faint()),
        _ => painter.paragraph(
            inside,
            &words.join("\n"),
            if standing == RowStatus::Failed { app.theme.error() } else { app.theme.warning() },
        ),
    };
}

fn number(value: Option<f64>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// A column's title and width.
fn header(key: &str) -> (&str, usize) {
    match key {
        "subject" | "muscle" => (key, 8),
        "level" => ("% MVC", 5),
        "minutes_after" => ("min", 3),
        _ => (key, key.len().clamp(5, 9)),
    }
}

fn list(painter: &mut Painter, area: Rect, app: &App, project: &Project) {
    let entries = &project.study.entries;
    let inside =
        after(painter.pane(area, &format!("Recording {} of {}", app.study.row + 1, entries.len())), 1);
    let (design, keys) = (&project.study.design, columns(&project.study));
    let (headers, mut widths): (Vec<_>, Vec<_>) =
        keys.iter().map(|key| header(key)).chain([("state", 9)]).unzip();
    widths[0] = usize::from(inside.width)
        .saturating_sub(widths[1..].iter().map(|width| width + 1).sum::<usize>() + 1);
    let cells = |place: Rect| {
        widths
            .iter()
            .scan(place, |rest, &width| {
                Some(narrowed(std::mem::replace(rest, after(*rest, width + 1)), width))
            })
            .collect::<Vec<_>>()
    };
    cells(line(inside, 0))
        .into_iter()
        .zip(headers)
        .for_each(|(place, header)| _ = painter.text(place, header, app.theme.faint()));
    for (row, place) in
        visible(Rect { y: inside.y + 1, height: inside.height - 1, ..inside }, entries.len(), app.study.row)
    {
        let (entry, places) = (&entries[row], cells(place));
        let texts = keys.iter().map(|key| match key.as_str() {
            "file" => tail(&entry.file, widths[0]),
            "subject" => entry.subject.clone(),
            "condition" => entry.condition.clone(),
            "level" => number(entry.level),
            "minutes_after" => number(entry.minutes_after),
            "muscle" => entry.muscle.clone(),
            factor => {
                let place = design.factors.iter().position(|name| name == factor);
                place.and_then(|place| entry.factors.get(place)).cloned().unwrap_or_default()
            }
        });
        for (column, text) in texts.enumerate() {
            painter.text(places[column], &text, if row == app.study.row { BOLD } else { PLAIN });
            painter.targets.push((places[column], Action::Point(row, column)));
        }
        let (standing, word, _) = app.standing(row);
        let (mark, style) = app.theme.standing(standing);
        painter.text(places[keys.len()], &format!("{mark} {word}"), style);
        if row == app.study.row {
            painter.buffer.set_style(places[app.study.column.min(keys.len() - 1)], SELECTED);
        }
    }
}

/// Subjects down, levels and conditions across, and a mark for each recording.
fn overview(painter: &mut Painter, area: Rect, app: &App, project: &Project) {
    let (entries, conditions) = (&project.study.entries, &project.study.design.spec.conditions);
    let inside = after(painter.pane(area, "Subjects by level and condition"), 1);
    let cell_of = |entry: &Entry| {
        let order =
            conditions.iter().position(|condition| condition.name == entry.condition).unwrap_or(usize::MAX);
        (order, entry.condition.clone(), entry.level.map(f64::to_bits))
    };
    let (mut subjects, mut cells) = (BTreeMap::<&str, Vec<usize>>::new(), BTreeMap::new());
    for (row, entry) in entries.iter().enumerate() {
        subjects.entry(&entry.subject).or_default().push(row);
        cells.insert(cell_of(entry), 0);
    }
    cells.values_mut().zip(0..).for_each(|(place, index)| *place = index);
    let width = ((usize::from(inside.width) - 9) / cells.len().max(1)).clamp(4, 10);
    let column = |place: Rect, index: usize| narrowed(after(place, 9 + index * width), width - 1);
    for ((_, condition, level), &index) in &cells {
        let level = level.map(|bits| format!("{} %", f64::from_bits(bits))).unwrap_or_default();
        painter.text(column(line(inside, 0), index), &level, app.theme.faint());
        painter.text(
            narrowed(after(line(inside, 1), 9 + index * width), width),
            &condition.chars().take(width).collect::<String>(),
            app.theme.faint(),
        );
    }
    let subjects: Vec<_> = subjects.into_iter().collect();
    let current = subjects.iter().position(|(_, rows)| rows.contains(&app.study.row)).unwrap_or(0);
    for (index, place) in
        visible(Rect { y: inside.y + 2, height: inside.height - 3, ..inside }, subjects.len(), current)
    {
        let (subject, rows) = &subjects[index];
        painter.text(narrowed(place, 8), if subject.is_empty() { "?" } else { subject }, PLAIN);
        let mut rest: Vec<_> = (0..cells.len()).map(|index| column(place, index)).collect();
        for &row in rows {
            let ((mark, style), index) =
                (app.theme.standing(app.standing(row).0), cells[&cell_of(&entries[row])]);
            rest[index] = painter.button(
                rest[index],
                mark,
                if row == app.study.row { style.reversed() } else { style },
                Action::Point(row, 0),
            );
        }
    }
    let mut rest = line(inside, usize::from(inside.height) - 1);
    for (standing, word) in [
        (RowStatus::Good, "good"),
        (RowStatus::Check, "check"),
        (RowStatus::Failed, "failed or incomplete"),
        (RowStatus::NotRun, "not run"),
    ] {
        let (mark, style) = app.theme.standing(standing);
        rest = painter.text(rest, &format!("{mark} {word}   "), style);
    }
}
