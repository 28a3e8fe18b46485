use myogrid_report::step_reference;
use ratatui::crossterm::event::KeyCode;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::widgets::{Clear, Widget};

use super::painter::{BOLD, PLAIN, Painter, SELECTED, after, line, tail, visible, wrapped};
use crate::app::App;
use crate::bindings::{self, Action};
use crate::dialog::Dialog;

/// The width of a small dialog's text.
const TEXT_WIDTH: usize = 68;

/// Clears a framed box in the middle, and returns the area for its text.
fn small(painter: &mut Painter, area: Rect, title: &str, lines: usize) -> Rect {
    let frame = area
        .centered(Constraint::Length(TEXT_WIDTH as u16 + 4), Constraint::Length(lines.min(999) as u16 + 2));
    Clear.render(frame, painter.buffer);
    Rect { width: TEXT_WIDTH as u16, ..after(painter.pane(frame, title), 1) }
}

fn keys(painter: &mut Painter, mut area: Rect, keys: &[(KeyCode, &str)]) {
    for (key, words) in keys {
        area = painter.button(area, &key.to_string(), painter.theme.accent().bold(), Action::Press(*key));
        area = painter.button(area, &format!(" {words}   "), PLAIN, Action::Press(*key));
    }
}

pub fn draw(painter: &mut Painter, area: Rect, app: &App, dialog: &Dialog<App>) {
    painter.targets.clear();
    let (height, key_bar) = (
        |text: &str| wrapped(text, TEXT_WIDTH).len(),
        Rect { x: area.x + 1, y: area.bottom(), width: area.width - 1, height: 1 },
    );
    match dialog {
        Dialog::Message(text) => {
            let inside = small(painter, area, "", height(&text.replace(&painter.folder, "")));
            painter.paragraph(inside, text, PLAIN);
            keys(painter, key_bar, &[(KeyCode::Enter, "close")]);
        }
        Dialog::Question(text, answers) => {
            let inside = small(painter, area, "", height(text) + 2);
            let rest = painter.paragraph(inside, text, BOLD);
            let answers = answers.iter().map(|(key, words, _)| (KeyCode::Char(*key), *words));
            keys(painter, line(rest, 1), &answers.chain([(KeyCode::Esc, "cancel")]).collect::<Vec<_>>());
        }
        Dialog::Prompt(prompt) => {
            let inside =
                small(painter, area, &prompt.title, 1 + height(&prompt.help) + height(&prompt.problem));
            let rest = painter.text(line(inside, 0), "› ", app.theme.accent());
            let rest = painter.text(
                rest,
                &tail(&prompt.text, TEXT_WIDTH - 4),
                if prompt.is_untouched { SELECTED } else { BOLD },
            );
            painter.text(rest, "▏", PLAIN);
            let rest = painter.paragraph(
                Rect { y: inside.y + 1, height: inside.height - 1, ..inside },
                &prompt.help,
                app.theme.faint(),
            );
            painter.paragraph(rest, &prompt.problem, app.theme.error());
            keys(
                painter,
                key_bar,
                &[(KeyCode::Enter, "accept"), (KeyCode::Delete, "clear"), (KeyCode::Esc, "cancel")],
            );
        }
        Dialog::Help(first) => {
            let all: Vec<_> = bindings::of(app.screen)
                .iter()
                .chain(bindings::EVERYWHERE)
                .filter(|binding| !binding.shown.is_empty())
                .collect();
            let frame = area.centered(Constraint::Length(80), Constraint::Length(all.len() as u16 + 2));
            Clear.render(frame, painter.buffer);
            let inside = painter.pane(frame, "Keys");
            for (index, binding) in
                all.iter().skip((*first).min(all.len() - usize::from(inside.height))).enumerate()
            {
                painter.text(line(inside, index), binding.shown, app.theme.accent().bold());
                painter.text(after(line(inside, index), 14), binding.help, PLAIN);
            }
            keys(painter, key_bar, &[(KeyCode::Down, "more"), (KeyCode::Esc, "close")]);
        }
        Dialog::Files(browser) => {
            Clear.render(area, painter.buffer);
            super::start::browser(painter, area, browser);
            keys(
                painter,
                key_bar,
                &[
                    (KeyCode::Enter, "add the file"),
                    (KeyCode::Char('o'), "add all in the folder"),
                    (KeyCode::Esc, "cancel"),
                ],
            );
        }
        Dialog::Catalogue(selected) => {
            Clear.render(area, painter.buffer);
            catalogue(painter, area, app, *selected);
            keys(painter, key_bar, &[(KeyCode::Enter, "add the step"), (KeyCode::Esc, "cancel")]);
        }
    }
}

fn catalogue(painter: &mut Painter, area: Rect, app: &App, selected: usize) {
    let steps: Vec<_> = app.project.iter().flat_map(|project| project.catalog.steps()).collect();
    let [left, right] = Layout::horizontal([Constraint::Length(26), Constraint::Fill(1)]).areas(area);
    let inside = painter.pane(left, "Catalogue");
    for (index, place) in visible(inside, steps.len(), selected) {
        painter.button(
            place,
            &format!("  {:22}", steps[index].1.name),
            if index == selected { SELECTED } else { PLAIN },
            Action::Point(index, 0),
        );
    }
    let Some((plugin, step)) = steps.get(selected) else { return };
    let inside = after(painter.pane(right, &step.name), 1);
    let rest = painter.paragraph(inside, &step.help, BOLD);
    let mut rest = painter.paragraph(
        rest,
        &format!("From {} {}.", plugin.spec.name, plugin.spec.version),
        app.theme.faint(),
    );
    for section in step_reference::sections(step) {
        rest = painter.paragraph(rest, &format!(" \n{}", section.header[0]), app.theme.accent());
        for row in section.rows {
            rest = painter.paragraph(rest, &format!("{}: {}", row[0], row[row.len() - 1]), PLAIN);
        }
    }
}
