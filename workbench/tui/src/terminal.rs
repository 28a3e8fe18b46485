//! Takes over the terminal, and gives it back however the program ends.

use std::io::{IsTerminal, Stdout, stdin, stdout};
use std::mem::ManuallyDrop;
use std::sync::mpsc::Sender;

use myogrid_core::{Result, ensure};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::event::{
    self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};

use crate::jobs::Message;

pub struct Screen {
    /// Never dropped: ratatui would print that it cannot show the cursor, which panics once the terminal is closed.
    pub terminal: ManuallyDrop<Terminal<CrosstermBackend<Stdout>>>,
}

fn restore() {
    if terminal::is_raw_mode_enabled().unwrap_or(true) {
        let _ = execute!(
            stdout(),
            DisableMouseCapture,
            DisableBracketedPaste,
            LeaveAlternateScreen,
            cursor::Show
        );
        let _ = terminal::disable_raw_mode();
    }
}

impl Screen {
    /// From now on, input and requests to end arrive as messages.
    pub fn take<App: 'static>(sender: &Sender<Message<App>>) -> Result<Self> {
        ensure!(
            stdout().is_terminal() && stdin().is_terminal(),
            "the workbench needs a terminal; in a script use `myogrid run`"
        );
        let (usual_hook, main) = (std::panic::take_hook(), std::thread::current().id());
        // A panic in a job is shown as that job's error, and must not print over the screen.
        std::panic::set_hook(Box::new(move |panic| {
            if std::thread::current().id() == main {
                restore();
                usual_hook(panic);
            }
        }));
        #[cfg(unix)]
        {
            use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
            let (mut signals, sender) =
                (signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?, sender.clone());
            std::thread::spawn(move || {
                signals.forever().try_for_each(|_| sender.send(Message::Terminate).ok())
            });
        }
        let screen = Self { terminal: ManuallyDrop::new(Terminal::new(CrosstermBackend::new(stdout()))?) };
        terminal::enable_raw_mode()?;
        execute!(stdout(), EnterAlternateScreen, EnableMouseCapture, EnableBracketedPaste)?;
        let sender = sender.clone();
        std::thread::spawn(move || {
            while let Ok(event) = event::read() {
                let is_hover =
                    event.as_mouse_event().is_some_and(|mouse| mouse.kind == event::MouseEventKind::Moved);
                if !is_hover && sender.send(Message::Input(event)).is_err() {
                    return;
                }
            }
            let _ = sender.send(Message::Terminate);
        });
        Ok(screen)
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        restore();
    }
}
