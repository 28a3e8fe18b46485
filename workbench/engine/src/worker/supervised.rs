//! A child process that may die at any moment, and the account of why it did.

use std::collections::VecDeque;
use std::io::Read;
use std::process::{Child, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use myogrid_core::{Result, bail};

/// A child that is ended when this is dropped. Only the end of its standard error is kept.
pub struct Supervised {
    child: Child,
    last_words: Receiver<String>,
}

impl Supervised {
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
                tail.extend(&buffer[..count]);
                tail.drain(..tail.len().saturating_sub(600));
            }
            sender.send(String::from_utf8_lossy(tail.make_contiguous()).into_owned())
        });
        Ok((Self { child, last_words }, input, output))
    }

    /// Why the process has ended.
    pub fn post_mortem(mut self) -> String {
        let words = self.last_words.recv_timeout(Duration::from_secs(1)).unwrap_or_default();
        let lines: Vec<_> = words
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("note:"))
            .collect();
        let words = lines[lines.len().saturating_sub(2)..].join(" ");
        // One that closed its output but lives on must not be waited for.
        let _ = self.child.kill();
        let cause = match self.child.wait() {
            _ if words.contains("memory allocation of") || words.contains("bad_alloc") => {
                "ran out of memory".into()
            }
            Ok(status) => cause_of(status),
            Err(error) => format!("was lost ({error})"),
        };
        if words.is_empty() { cause } else { format!("{cause}, saying: {words}") }
    }
}

impl Drop for Supervised {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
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
