//! Draws the state, and changes nothing.

mod dialogs;
pub mod live;
mod map;
mod painter;
mod pipeline;
mod plot;
mod recording;
mod results;
mod run;
mod start;
mod study;
mod units;

use painter::{BOLD, PLAIN, Painter, after, line, narrowed};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};

use crate::app::App;
use crate::bindings::{self, Action, Binding};
use crate::screen::Screen;

pub use results::{PAGES as RESULT_PAGES, line_count as result_lines};

/// Draws everything, and returns what a click does where.
pub fn draw(frame: &mut Frame, app: &App) -> Vec<(Rect, Action)> {
    let area = frame.area();
    let folder = app.project.as_ref().map(|project| project.study.folder()).or(app.browser.folder.parent());
    let folder =
        folder.filter(|folder| folder.parent().is_some()).map(|folder| folder.join("").display().to_string());
    let mut painter = Painter {
        buffer: frame.buffer_mut(),
        theme: app.theme,
        folder: folder.unwrap_or_default(),
        targets: Vec::new(),
    };
    if area.width < 80 || area.height < 24 {
        painter.paragraph(
            area,
            &format!(
                "The workbench needs 80×24, and this terminal is {}×{}. q quits.",
                area.width, area.height
            ),
            PLAIN,
        );
        return Vec::new();
    }
    let [top, body, bottom] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1), Constraint::Length(1)]).areas(area);
    tabs(&mut painter, top, app);
    match (app.screen, &app.project) {
        (Screen::Start, _) => start::draw(&mut painter, body, app),
        (screen, None) => {
            let inside = painter.pane(body, Screen::ALL[screen as usize].1);
            let words = app.opening.as_ref().map_or(
                "Nothing is open yet. Press 1, and open a recording, a folder or the demo.".into(),
                |what| format!("{what}…"),
            );
            painter.paragraph(inside, &words, app.theme.faint());
        }
        (Screen::Study, Some(project)) => study::draw(&mut painter, body, app, project),
        (Screen::Recording, _) => recording::draw(&mut painter, body, app),
        (Screen::Pipeline, Some(project)) => pipeline::draw(&mut painter, body, app, project),
        (Screen::Run, _) => run::draw(&mut painter, body, app),
        (Screen::Results, _) => results::draw(&mut painter, body, app),
        (Screen::Units, _) => units::draw(&mut painter, body, app),
    }
    match &app.dialog {
        Some(dialog) => dialogs::draw(&mut painter, body, app, dialog),
        None if app.notice.is_empty() => key_bar(&mut painter, bottom, app),
        None => _ = painter.text(after(bottom, 1), &app.notice, BOLD),
    }
    painter.targets
}

fn tabs(painter: &mut Painter, area: Rect, app: &App) {
    let mut rest = area;
    for (screen, name) in Screen::ALL {
        let style = if screen == app.screen { app.theme.accent().reversed().bold() } else { PLAIN };
        rest =
            painter.button(rest, &format!(" {} {name} ", screen as usize + 1), style, Action::Show(screen));
    }
    let Some(project) = &app.project else { return };
    let state = if app.run.cancel.is_some() {
        "running"
    } else if project.is_saved() {
        "saved"
    } else {
        "unsaved"
    };
    let room = usize::from(rest.width).saturating_sub(state.len() + 3);
    painter.right(
        rest,
        &format!("{state} "),
        if project.is_saved() { app.theme.faint() } else { app.theme.warning() },
    );
    if room > 20 {
        painter.right(narrowed(rest, room), &painter::tail(&project.study.name, room), BOLD);
    }
}

/// The screen's keys for as long as they fit, and always help and quit.
fn key_bar(painter: &mut Painter, area: Rect, app: &App) {
    let width = |binding: &&Binding| binding.shown.chars().count() + binding.word.len() + 3;
    let worded = |bindings: &'static [Binding]| bindings.iter().filter(|binding| !binding.word.is_empty());
    let (always, others): (Vec<_>, Vec<_>) = worded(bindings::EVERYWHERE)
        .partition(|binding| matches!(binding.action, Action::Help | Action::Quit));
    let (run, others) = others.split_at(1);
    let has_study = app.project.is_some();
    let mut room = usize::from(area.width)
        - always.iter().chain(run.iter().filter(|_| has_study)).map(width).sum::<usize>();
    let fitting = worded(bindings::of(app.screen))
        .chain(others.iter().copied().filter(|_| has_study))
        .take_while(|binding| room.checked_sub(width(binding)).inspect(|left| room = *left).is_some());
    let mut rest = line(area, 0);
    for binding in fitting.chain(run.iter().copied().filter(|_| has_study)).chain(always) {
        rest =
            painter.button(rest, &format!(" {}", binding.shown), app.theme.accent().bold(), binding.action);
        rest = painter.button(rest, &format!(" {} ", binding.word), PLAIN, binding.action);
    }
}
