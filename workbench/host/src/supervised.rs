//! A child process that may die at any moment, and the account of why it did.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{Read, Write};
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use myogrid_core::{Error, ErrorKind, Result, bail};

/// A child that is ended when this is dropped. Only the end of its standard error is kept, and
/// all of it is passed on if this process is verbose.
pub struct Supervised {
    child: Child,
    last_words: Receiver<String>,
}

impl Supervised {
    /// Starts the command, and returns its input and output too.
    pub fn start(command: &mut Command) -> Result<(Self, ChildStdin, ChildStdout)> {
        let mut child =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let (Some(input), Some(output), Some(mut errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            bail!("its pipes are missing");
        };
        let (sender, last_words) = mpsc::channel();
        std::thread::spawn(move || {
            let (mut tail, mut buffer) = (VecDeque::new(), [0; 4096]);
            while let Ok(count @ 1..) = errors.read(&mut buffer) {
                if log::log_enabled!(log::Level::Info) {
                    let _ = std::io::stderr().write_all(&buffer[..count]);
                }
                tail.extend(&buffer[..count]);
                tail.drain(..tail.len().saturating_sub(600));
            }
            sender.send(String::from_utf8_lossy(tail.make_contiguous()).into_owned())
        });
        Ok((Self { child, last_words }, input, output))
    }

    /// Why the process has ended, in a sentence about `subject`.
    pub fn post_mortem(mut self, subject: impl Display) -> Error {
        let words = self.last_words.recv_timeout(Duration::from_secs(1)).unwrap_or_default();
        let lines: Vec<_> = words
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("note:"))
            .collect();
        let words = lines[lines.len().saturating_sub(2)..].join(" ");
        // One that closed its output but lives on must not be waited for.
        let _ = self.child.kill();
        let status = self.child.wait();
        let kind = if status.as_ref().is_ok_and(was_interrupted) {
            ErrorKind::Interrupted
        } else {
            ErrorKind::Crashed
        };
        let cause = match status {
            // Rust and C++ abort at a failed allocation, and only their last words tell that from a crash.
            _ if words.contains("memory allocation of") || words.contains("bad_alloc") => {
                "ran out of memory".into()
            }
            Ok(status) => cause_of(status),
            Err(error) => format!("was lost ({error})"),
        };
        let saying = if words.is_empty() { String::new() } else { format!(", saying: {words}") };
        Error::new(format!("{subject} {cause}{saying}")).with_kind(kind)
    }
}

impl Drop for Supervised {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Whether SIGINT or SIGTERM ended it.
fn was_interrupted(status: &ExitStatus) -> bool {
    #[cfg(unix)]
    let signal = std::os::unix::process::ExitStatusExt::signal(status);
    #[cfg(not(unix))]
    let signal = status.code().and(None::<i32>);
    matches!(signal, Some(2 | 15))
}

fn cause_of(status: ExitStatus) -> String {
    #[cfg(unix)]
    match std::os::unix::process::ExitStatusExt::signal(&status) {
        Some(9) => return "was killed, most likely because it ran out of memory".into(),
        Some(11) => return "crashed with a segmentation fault".into(),
        _ => {}
    }
    format!("{} ({status})", if status.code().is_some() { "quit" } else { "crashed" })
}
