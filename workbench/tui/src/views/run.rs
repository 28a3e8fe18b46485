use ratatui::layout::{Constraint, Layout, Rect};

use super::painter::{BOLD, PLAIN, Painter, SELECTED, after, line, narrowed, tail, visible};
use crate::app::{App, Progress};
use crate::bindings::Action;
use crate::screen::RowStatus;

fn bar(painter: &mut Painter, area: Rect, share: f64) {
    let rest = painter.text(
        area,
        &"━".repeat((share.clamp(0.0, 1.0) * f64::from(area.width)) as usize),
        painter.theme.accent(),
    );
    painter.text(rest, &"─".repeat(rest.width.into()), painter.theme.faint());
}

pub fn draw(painter: &mut Painter, area: Rect, app: &App) {
    let (state, theme) = (&app.run, app.theme);
    if state.recordings.is_empty() {
        let inside = after(painter.pane(area, "Run"), 1);
        match &state.verdict {
            Some(Err(error)) => {
                let rest = painter.paragraph(inside, "The study cannot run yet.\n ", BOLD);
                painter.paragraph(rest, &error.to_string(), theme.error())
            }
            _ => painter.paragraph(
                inside,
                state
                    .on_slurm
                    .as_deref()
                    .unwrap_or("Nothing has run yet. r runs the study here, and S on Slurm."),
                theme.faint(),
            ),
        };
        return;
    }
    let [top, main, foot] =
        Layout::vertical([Constraint::Length(4), Constraint::Fill(1), Constraint::Length(5)]).areas(area);
    let count =
        |test: fn(&Progress) -> bool| state.recordings.iter().filter(|(_, progress)| test(progress)).count();
    let (done, failed, total) = (
        count(|p| *p == Progress::Done),
        count(|p| matches!(p, Progress::Failed(_))),
        state.recordings.len(),
    );
    let inside = after(
        painter.pane(top, &format!("{done} done, {failed} failed, {} to go", total - done - failed)),
        1,
    );
    bar(
        painter,
        narrowed(line(inside, 0), usize::from(inside.width) - 1),
        (done + failed) as f64 / total as f64,
    );
    match &state.verdict {
        Some(Ok(words)) => painter.text(line(inside, 1), words, BOLD),
        Some(Err(error)) => painter.text(line(inside, 1), &error.to_string(), theme.error()),
        None if done + failed == total => {
            painter.text(line(inside, 1), "Writing the tables and the report…", PLAIN)
        }
        None => painter.text(line(inside, 1), state.on_slurm.as_deref().unwrap_or("Running…"), PLAIN),
    };

    let inside = after(painter.pane(main, "Recordings"), 1);
    // Until the user moves, the list follows the work.
    let followed = state
        .recordings
        .iter()
        .position(|(_, progress)| matches!(progress, Progress::Running(_)))
        .filter(|_| state.selected == 0);
    for (row, place) in visible(inside, total, followed.unwrap_or(state.selected)) {
        let ((name, progress), width) = (&state.recordings[row], (usize::from(place.width) / 2).min(60));
        painter.text(
            narrowed(place, width),
            &tail(name, width),
            if row == state.selected { SELECTED } else { PLAIN },
        );
        let rest = narrowed(after(place, width + 2), 30);
        let (standing, word) = match progress {
            Progress::Running(share) => {
                bar(painter, rest, *share);
                continue;
            }
            Progress::Waiting => (RowStatus::NotRun, "waiting"),
            Progress::Done => (RowStatus::Good, "done"),
            Progress::Failed(_) => (RowStatus::Failed, "failed"),
        };
        let (mark, style) = theme.standing(standing);
        painter.text(rest, &format!("{mark} {word}"), style);
        painter.targets.push((place, Action::Point(row, 0)));
    }
    let failure = |(name, progress): &(String, Progress)| {
        if let Progress::Failed(error) = progress { Some((name.clone(), error.to_string())) } else { None }
    };
    let shown = state
        .recordings
        .get(state.selected)
        .and_then(failure)
        .or_else(|| state.recordings.iter().find_map(failure));
    let inside = after(
        painter.pane(
            foot,
            &shown.as_ref().map_or("Failures".into(), |(name, _)| format!("Why {} failed", tail(name, 50))),
        ),
        1,
    );
    match shown {
        Some((_, reason)) => painter.paragraph(inside, &reason, theme.error()),
        None => painter.paragraph(inside, "None.", theme.faint()),
    };
}
