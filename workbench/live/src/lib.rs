//! Records the wireless sensor or replays a file, and measures it a window at a time.
//!
//! The sensor's bytes go from the port through the decoder and the timeline into the journal. The analysis
//! reads that journal as it grows, so it measures exactly what is saved, and can never hold up the recording.

mod analysis;
mod journal;
mod keyboard;
mod meter;
mod port;
mod preview;
mod recorder;
mod replay;
mod session;
mod signal_buffer;
#[cfg(unix)]
pub mod simulated;
mod stages;
mod state;
mod timeline;
mod windower;

pub use analysis::{TRENDED, Window};
pub use journal::{Saved, check_target, recover};
pub use keyboard::typed_lines;
pub use port::list_ports;
pub use preview::Preview;
pub use recorder::Sensor;
pub use replay::Replay;
pub use session::{Session, SessionEvent};
pub use signal_buffer::SignalBuffer;
pub use stages::{Mark, Stages};
pub use state::{Link, LiveState, Status};
