//! The state of a session, which its threads share.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use myogrid_formats::sensor::Health;

use crate::SignalBuffer;

/// The state of the source.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Link {
    /// No frame has come yet.
    #[default]
    Waiting,
    /// Frames are arriving.
    Flowing,
    /// They have stopped, and are waited for.
    Lost,
    /// The source has ended.
    Ended,
}

/// The source's numbers at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub struct Status {
    /// Seconds from the first sample.
    pub time: f64,
    /// Whether signal is arriving.
    pub link: Link,
    /// The link's health, with the rate of the last seconds; `None` in a replay.
    pub health: Option<Health>,
    /// The number of gaps so far.
    pub gaps: usize,
    /// Whether the signal is known to be simulated.
    pub is_simulated: bool,
}

/// What is arriving now.
#[derive(Debug)]
pub struct LiveState {
    /// The last seconds of EMG.
    pub emg: SignalBuffer,
    /// The same of the sensor's own envelope, where there is one.
    pub envelope: Option<SignalBuffer>,
    /// The source's numbers.
    pub status: Status,
}

impl LiveState {
    /// The seconds of signal that it holds.
    pub const SECONDS: f64 = 4.0;
}

/// What the threads of a session share.
pub(crate) struct Shared {
    pub state: Mutex<LiveState>,
    pub stop: AtomicBool,
    pub is_over: AtomicBool,
}

impl Shared {
    pub fn state(&self) -> MutexGuard<'_, LiveState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn must_stop(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Whether the source has delivered all that it ever will.
    pub fn is_over(&self) -> bool {
        self.is_over.load(Ordering::Acquire)
    }
}
