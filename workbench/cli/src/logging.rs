//! What `--verbose` prints.

use std::time::Instant;

use log::{LevelFilter, Log, Metadata, Record};

use crate::view;

struct StandardError {
    started: Instant,
}

impl Log for StandardError {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.target().starts_with("myogrid")
    }

    fn log(&self, record: &Record) {
        if self.enabled(record.metadata()) {
            let (process, seconds) = (std::process::id(), self.started.elapsed().as_secs_f64());
            view::note(format_args!("[{process} {seconds:.3} s] {}", record.args()));
        }
    }

    fn flush(&self) {}
}

/// Logs to standard error from now on, and passes on what workers and their plugins print.
pub fn start() {
    if log::set_boxed_logger(Box::new(StandardError { started: Instant::now() })).is_ok() {
        log::set_max_level(LevelFilter::Info);
    }
}
