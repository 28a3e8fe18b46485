//! Lines of standard input, for marking stages without the screen.

use std::io::{IsTerminal, stdin};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

/// Each line as it is typed or piped in.
pub fn typed_lines() -> Receiver<String> {
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        // A job in the background that reads its terminal is stopped, recording and all, unless it blocks this.
        #[cfg(unix)]
        {
            let mut signals = nix::sys::signal::SigSet::empty();
            signals.add(nix::sys::signal::Signal::SIGTTIN);
            let _ = signals.thread_block();
        }
        for line in stdin().lines() {
            match line.map(|line| sender.send(line)) {
                Ok(Ok(())) => {}
                Err(_) if stdin().is_terminal() => std::thread::sleep(Duration::from_millis(200)),
                _ => return,
            }
        }
    });
    lines
}
