//! The live view: its keys, and its loop.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use myogrid_core::{Header, Result};
use myogrid_live::{Session, SessionEvent};
use ratatui::crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers};

use crate::jobs::Message;
use crate::theme::Theme;
use crate::views;
use crate::watch::Watch;
use crate::{TICK, terminal};

/// How long the answer to a key stays on the screen.
const NOTICE: Duration = Duration::from_secs(4);

/// The usable channel that is nearest to the grid's middle.
fn central_channel(header: &Header) -> usize {
    let distance = |&index: &usize| {
        let (place, grid) = header.channels[index].position.zip(header.geometry)?;
        Some(
            ((2.0 * place.row).round() as usize).abs_diff(grid.rows + 1)
                + (2 * place.column as usize).abs_diff(grid.columns + 1),
        )
    };
    (0..header.channels.len()).filter(|&index| header.is_measured(index)).min_by_key(distance).unwrap_or(0)
}

impl Watch {
    fn take(&mut self, events: SessionEvent) {
        match events {
            SessionEvent::Window(window) => self.windows.push(window),
            SessionEvent::Preview(preview) => self.preview = Some(preview),
            SessionEvent::Mark(time, mark) => self.mark = Some((time, mark)),
            SessionEvent::Warning(warning) => {
                self.warnings.push(warning);
                self.warned = Instant::now();
            }
        }
    }

    fn press(&mut self, key: KeyEvent, session: &mut Session) {
        let channels = session.state().emg.header().channels.len();
        let mut mark =
            |text: &str| session.mark(text).err().map(|refusal| (Instant::now(), refusal.to_string()));
        match key.code {
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => self.is_over = true,
            KeyCode::Char('q' | 'Q') => self.is_over = true,
            KeyCode::Char('s' | 'S' | ' ') | KeyCode::Enter => self.notice = mark(""),
            KeyCode::Char('e' | 'E') => self.notice = mark("end"),
            KeyCode::Char('p' | 'P') => self.plotted += 1,
            KeyCode::Char('m' | 'M') => self.mapped += 1,
            KeyCode::Down => self.channel = (self.channel + 1) % channels,
            KeyCode::Up => self.channel = (self.channel + channels - 1) % channels,
            _ => {}
        }
    }
}

/// Shows a session until the user quits or a recording ends, starting with some warnings.
///
/// The session's warnings are added to them, since the screen keeps nothing.
pub fn watch(session: &mut Session, warnings: &mut Vec<String>) -> Result<()> {
    let (sender, messages) = mpsc::channel::<Message<()>>();
    let mut screen = terminal::Screen::take(&sender)?;
    session.start_glancing();
    let channel = central_channel(session.state().emg.header());
    let mut watch = Watch {
        theme: Theme::from_environment(),
        windows: Vec::new(),
        preview: None,
        mark: None,
        warnings: std::mem::take(warnings),
        warned: Instant::now(),
        notice: None,
        channel,
        plotted: 0,
        // The electrodes' own RMS comes first, and then that of the montage that is measured.
        mapped: 1,
        is_over: false,
    };
    // A replay's last picture stays, to be looked at.
    let is_replay = session.state().status.health.is_none();
    let mut drawn = Ok(());
    while !watch.is_over && drawn.is_ok() && (is_replay || !session.is_finished()) {
        std::iter::from_fn(|| session.next_event(Duration::ZERO)).for_each(|events| watch.take(events));
        watch.notice.take_if(|(since, _)| since.elapsed() > NOTICE);
        drawn = screen.terminal.draw(|frame| views::live::draw(frame, &watch, session)).map(drop);
        for message in messages.recv_timeout(TICK).into_iter().chain(messages.try_iter()) {
            match message {
                Message::Input(Event::Key(key)) if key.kind == KeyEventKind::Press => {
                    watch.press(key, session)
                }
                Message::Terminate => watch.is_over = true,
                _ => {}
            }
        }
    }
    *warnings = watch.warnings;
    Ok(drawn?)
}
