//! The terminal workbench.
//!
//! Keys become actions, actions change the state, and views only read it. Slow work runs on other
//! threads, and every edit is an edit of the study's text files, so that `myogrid run` reproduces it.

mod app;
mod bindings;
mod browser;
mod dialog;
mod jobs;
pub mod live;
mod project;
mod results_view_model;
mod screen;
mod signals;
mod terminal;
mod theme;
mod unit_list;
mod update;
mod views;
mod watch;

use std::path::PathBuf;
use std::sync::mpsc;
use std::time::Duration;

use app::App;
use jobs::Message;
use myogrid_core::Result;

/// The time between pictures while the map plays.
const TICK: Duration = Duration::from_millis(80);

/// Runs the workbench until the user quits, starting from a recording, a folder or a study if one is given.
pub fn run(path: Option<PathBuf>, plugin_paths: Vec<PathBuf>) -> Result<()> {
    let (sender, messages) = mpsc::channel();
    let mut screen = terminal::Screen::take(&sender)?;
    let mut app = App::new(sender, plugin_paths);
    path.into_iter().for_each(|path| app.open(path));
    while !app.is_over {
        let mut targets = Vec::new();
        screen.terminal.draw(|frame| targets = views::draw(frame, &app))?;
        app.targets = targets;
        // With nothing playing, this sleeps until something happens.
        let first = match app.recording.playing {
            Some(_) => messages.recv_timeout(TICK).unwrap_or(Message::Tick),
            None => messages.recv().unwrap_or(Message::Terminate),
        };
        [first].into_iter().chain(messages.try_iter().take(500)).for_each(|message| app.handle(message));
    }
    Ok(())
}
