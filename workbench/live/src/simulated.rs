//! A simulated sensor on a pseudo-terminal.

use std::io::{ErrorKind, Write};
use std::time::{Duration, Instant};

use myogrid_core::{Result, Signal};
use myogrid_formats::sensor::Settings;
use serialport::{SerialPort, TTYPort};

/// The seconds between bursts of frames, at any speed.
const BURST: f64 = 0.01;
/// The time constant of the envelope, in seconds.
const SMOOTHING: f64 = 0.05;

/// The sensor's end of a pseudo-terminal.
pub struct SimulatedSensor {
    terminal: TTYPort,
    port: String,
}

impl SimulatedSensor {
    /// Makes the pseudo-terminal.
    pub fn new() -> Result<Self> {
        let (terminal, other_end) =
            TTYPort::pair().map_err(|error| format!("cannot make a pseudo-terminal: {error}"))?;
        Ok(Self { terminal, port: other_end.name().ok_or("the pseudo-terminal has no name")? })
    }

    /// The port that a reader opens.
    pub fn port(&self) -> &str {
        &self.port
    }

    /// Waits for a reader, and sends a signal's first channel `speed` times as fast as real time.
    pub fn send(mut self, emg: &Signal, speed: f64) {
        let header = emg.header();
        let (settings, mut envelope) = (Settings::default(), 0.0);
        let frame = |(index, sample): (usize, f32)| {
            envelope += (f64::from(sample.abs()) - envelope) / (SMOOTHING * header.rate);
            settings.simulated_frame(index, sample.into(), envelope).bytes()
        };
        let frames: Vec<_> = emg.channel(0, 0..header.frames).enumerate().map(frame).collect();
        // Writing fails for as long as nobody has the other end open.
        while self.terminal.write(&[]).is_err() {
            std::thread::sleep(Duration::from_millis(20));
        }
        // A reader may empty the port while it sets it up.
        std::thread::sleep(Duration::from_millis(100));
        let (started, size) = (Instant::now(), header.frames_in(BURST * speed).max(1));
        for (burst, number) in frames.chunks(size).zip(1..) {
            let due = Duration::from_secs_f64((number * size) as f64 / header.rate / speed);
            std::thread::sleep(due.saturating_sub(started.elapsed()));
            self.write(burst.as_flattened());
        }
        // Closing discards what has not been read yet.
        std::thread::sleep(Duration::from_secs(1));
    }

    /// Waits for a slow reader. With none, the bytes are lost, as a radio's are.
    fn write(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            match self.terminal.write(bytes).map_err(|error| error.kind()) {
                Ok(count) => bytes = &bytes[count..],
                Err(ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
                Err(_) => return,
            }
        }
    }
}
