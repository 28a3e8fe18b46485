use myogrid_core::Result;
use ratatui::crossterm::event::KeyCode;

use super::moved;
use crate::app::App;
use crate::bindings::{self, Action};
use crate::dialog::{Dialog, Prompt};
use crate::screen::Screen;

impl Prompt<App> {
    fn insert(&mut self, text: &str) {
        if std::mem::take(&mut self.is_untouched) {
            self.text.clear();
        }
        self.text.extend(text.chars().filter(|c| !c.is_control()));
    }
}

impl App {
    /// Pasted text is never taken for keys.
    pub(super) fn paste(&mut self, text: &str) {
        if let Some(Dialog::Prompt(prompt)) = &mut self.dialog {
            prompt.insert(text);
        }
    }

    /// The dialog has been taken down, and goes up again unless the action ends it.
    pub(super) fn act_in_dialog(&mut self, mut dialog: Dialog<App>, action: Action) {
        let key = if let Action::Press(key) = action { key } else { KeyCode::Null };
        match (&mut dialog, bindings::action(Screen::Start, key).unwrap_or(action)) {
            (_, Action::Back) => return,
            (Dialog::Prompt(prompt), _) => match key {
                KeyCode::Char(c) => prompt.insert(&c.to_string()),
                KeyCode::Backspace => {
                    prompt.is_untouched = false;
                    prompt.text.pop();
                }
                KeyCode::Delete => prompt.text.clear(),
                KeyCode::Right | KeyCode::End => prompt.is_untouched = false,
                KeyCode::Enter => match (prompt.accept)(self, prompt.text.trim()) {
                    Ok(()) => return,
                    Err(error) => (prompt.problem, prompt.is_untouched) = (error.to_string(), true),
                },
                _ => {}
            },
            (Dialog::Question(_, answers), _) => {
                if let Some(chosen) = answers.iter().position(|(letter, ..)| key == KeyCode::Char(*letter)) {
                    return answers.swap_remove(chosen).2(self);
                }
            }
            (Dialog::Help(line), Action::Move(by, _)) => {
                *line = moved(*line, by, bindings::of(self.screen).len())
            }
            (Dialog::Help(_) | Dialog::Message(_), _) | (_, Action::Quit) => return,
            (Dialog::Catalogue(selected), Action::Move(by, _)) => {
                *selected = moved(
                    *selected,
                    by,
                    self.project.as_ref().map_or(0, |project| project.catalog.steps().count()),
                );
            }
            (Dialog::Catalogue(selected), Action::Point(row, _)) if *selected != row => *selected = row,
            (Dialog::Catalogue(selected), Action::Enter | Action::Point(..)) => {
                let added = self.add_step(*selected);
                return self.report(added);
            }
            (Dialog::Files(browser), action) => {
                if let Some(path) = super::opening::browse(browser, action) {
                    return self.add_files(path);
                }
            }
            _ => {}
        }
        self.dialog = Some(dialog);
    }
}

impl App {
    /// Asks for a line of text. The prompt stays, with the reason, for as long as `accept` refuses it.
    pub fn prompt(
        &mut self,
        title: &str,
        help: &str,
        text: &str,
        accept: impl Fn(&mut App, &str) -> Result<()> + 'static,
    ) {
        let (title, help, text) = (title.into(), help.into(), text.into());
        self.dialog = Some(Dialog::Prompt(Prompt {
            title,
            help,
            text,
            is_untouched: true,
            problem: String::new(),
            accept: Box::new(accept),
        }));
    }

    /// Shows the error, if there is one.
    pub fn report(&mut self, outcome: Result<()>) {
        if let Err(error) = outcome {
            self.dialog = Some(Dialog::Message(error.to_string()));
        }
    }
}
