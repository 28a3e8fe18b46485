use ratatui::layout::{Constraint, Layout, Rect};

use super::painter::{BOLD, PLAIN, Painter, SELECTED, after, line, tail, visible};
use crate::app::App;
use crate::bindings::Action;
use crate::browser::Browser;

pub fn draw(painter: &mut Painter, area: Rect, app: &App) {
    let [top, rest] = Layout::vertical([Constraint::Length(6), Constraint::Fill(1)]).areas(area);
    let inside = after(painter.pane(top, "myogrid"), 1);
    painter.text(line(inside, 0), "Muscle-fatigue analysis of high-density surface EMG.", BOLD);
    painter.text(
        line(inside, 1),
        "Enter opens a recording or a study.toml; o makes a study of a folder.",
        PLAIN,
    );
    match &app.opening {
        Some(what) => painter.text(line(inside, 3), &format!("{what}…"), app.theme.warning().bold()),
        None => painter.button(
            line(inside, 3),
            "No data at hand? Press d for the simulated demo.",
            app.theme.accent(),
            Action::Demo,
        ),
    };
    browser(painter, rest, &app.browser);
}

pub fn browser(painter: &mut Painter, area: Rect, browser: &Browser) {
    let inside =
        painter.pane(area, &tail(&browser.folder.display().to_string(), usize::from(area.width) - 6));
    for (index, place) in visible(inside, browser.items.len(), browser.selected) {
        let item = &browser.items[index];
        let (name, style) = match (item.is_folder, item.name.ends_with(".toml")) {
            (true, _) => (format!(" {}/", item.name), painter.theme.accent()),
            (_, is_study) => (format!(" {}", item.name), if is_study { BOLD } else { PLAIN }),
        };
        painter.text(place, &name, style);
        painter.targets.push((place, Action::Point(index, 0)));
        if index == browser.selected {
            painter.buffer.set_style(place, SELECTED);
        }
    }
    let remark = browser.problem.as_deref().or((browser.items.len() < 2).then_some("This folder is empty."));
    painter.text(after(line(inside, 2), 1), remark.unwrap_or_default(), painter.theme.faint());
}
