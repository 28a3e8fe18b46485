//! Turns input into actions, and actions into changes of state.

mod dialogs;
mod opening;
pub mod pipeline;
mod recording;
mod run;
mod slurm;
pub mod study;
mod units;

use myogrid_core::Result;
use ratatui::crossterm::event::{
    Event, KeyCode, KeyEvent, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};

use crate::app::App;
use crate::bindings::{self, Action};
use crate::dialog::Dialog;
use crate::jobs::Message;
use crate::project::Project;
use crate::screen::Screen;

/// An index moved within a list of `count`.
fn moved(index: usize, by: isize, count: usize) -> usize {
    index.saturating_add_signed(by).min(count.saturating_sub(1))
}

impl App {
    pub fn handle(&mut self, message: Message<App>) {
        match message {
            Message::Input(Event::Key(key)) if !key.is_release() => self.key(key),
            Message::Input(Event::Mouse(mouse)) => self.mouse(mouse),
            Message::Input(Event::Paste(text)) => self.paste(&text),
            Message::Input(_) | Message::Tick => {}
            Message::News(change) => change(self),
            Message::Terminate => self.is_over = true,
        }
        self.keep_recording_current();
        self.keep_units_current();
    }

    fn key(&mut self, key: KeyEvent) {
        self.notice.clear();
        let code = match (key.modifiers.contains(KeyModifiers::CONTROL), key.code) {
            (true, KeyCode::Char('c')) if self.dialog.is_some() => KeyCode::Esc,
            (true, _) if self.dialog.is_some() => return,
            (true, KeyCode::Char('c')) => KeyCode::Char('q'),
            (true, KeyCode::Char('z')) => KeyCode::Char('u'),
            (true, KeyCode::Char('y' | 'r')) => KeyCode::Char('U'),
            (true, KeyCode::Char('s')) | (false, _) => key.code,
            (true, _) => return,
        };
        self.act(Action::Press(code));
    }

    fn mouse(&mut self, mouse: MouseEvent) {
        let is_zoomed = self.screen == Screen::Recording && self.dialog.is_none();
        let action = match mouse.kind {
            MouseEventKind::ScrollDown => {
                Some(if is_zoomed { Action::Zoom(2.0) } else { Action::Press(KeyCode::Down) })
            }
            MouseEventKind::ScrollUp => {
                Some(if is_zoomed { Action::Zoom(0.5) } else { Action::Press(KeyCode::Up) })
            }
            MouseEventKind::Down(MouseButton::Left) => self
                .targets
                .iter()
                .rfind(|(area, _)| area.contains((mouse.column, mouse.row).into()))
                .map(|(_, action)| *action),
            _ => None,
        };
        action.into_iter().for_each(|action| self.act(action));
    }

    fn act(&mut self, action: Action) {
        if let Some(dialog) = self.dialog.take() {
            return self.act_in_dialog(dialog, action);
        }
        let outcome = match (action, self.screen) {
            (Action::Press(key), screen) => {
                return bindings::action(screen, key).into_iter().for_each(|action| self.act(action));
            }
            (Action::Turn(by), screen) => {
                return self.act(Action::Show(
                    Screen::ALL[(screen as isize + by).rem_euclid(Screen::ALL.len() as isize) as usize].0,
                ));
            }
            (Action::Show(screen), _) => {
                self.screen = screen;
                Ok(())
            }
            (Action::Help, _) => {
                self.dialog = Some(Dialog::Help(0));
                Ok(())
            }
            (Action::Quit, _) => return self.close_then(Box::new(|app| app.is_over = true)),
            (Action::Save, _) => self.save_then(Box::new(|_| {})),
            (Action::Undo | Action::Redo, _) => self.undo(action == Action::Redo),
            (Action::Run, _) => self.run_here(),
            (_, Screen::Start) => self.act_on_start(action),
            _ if self.project.is_none() => Ok(()),
            (_, Screen::Study) => self.act_on_study(action),
            (_, Screen::Recording) => self.act_on_recording(action),
            (_, Screen::Pipeline) => self.act_on_pipeline(action),
            (_, Screen::Run) => self.act_on_run(action),
            (_, Screen::Results) => self.act_on_results(action),
            (_, Screen::Units) => self.act_on_units(action),
        };
        self.report(outcome);
    }

    fn project(&mut self) -> Result<&mut Project> {
        self.project
            .as_mut()
            .ok_or("Nothing is open yet. Open a recording, a folder or the demo on the Start screen.".into())
    }

    fn undo(&mut self, redo: bool) -> Result<()> {
        let project = self.project()?;
        let (stepped, rows) = (project.undo(redo)?, project.study.entries.len());
        self.study.row = moved(self.study.row, 0, rows);
        self.notice = match (stepped, redo) {
            (true, false) => "Undone; U redoes it.",
            (true, true) => "Redone.",
            (false, false) => "There is nothing to undo.",
            (false, true) => "There is nothing to redo.",
        }
        .into();
        Ok(())
    }
}
