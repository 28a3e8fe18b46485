//! The serial port: opening it, and reading it through every loss of the link.

use std::io::{self, Read};
use std::path::Path;
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use myogrid_core::{Error, Result, ensure};
use serialport::{ErrorKind, SerialPort, SerialPortType};

const POLL: Duration = Duration::from_millis(100);
/// Some systems give no error when a Bluetooth link drops, so a port that is silent this long is opened anew.
const PATIENCE: Duration = Duration::from_secs(5);

/// What happened at the port.
pub enum Report {
    Bytes(Instant, Vec<u8>),
    /// The link dropped, for this reason. The port is tried until it opens again.
    Lost(String),
    /// The port has gone for good, or nobody listens.
    Closed,
}

/// The name of each serial port, and what kind it is.
pub fn list_ports() -> Result<Vec<(String, String)>> {
    let mut ports = serialport::available_ports().map_err(|error| {
        format!("cannot list the serial ports ({error}); name the port yourself, such as /dev/rfcomm0")
    })?;
    ports.sort_by(|a, b| a.port_name.cmp(&b.port_name));
    let kind = |kind: SerialPortType| match kind {
        SerialPortType::UsbPort(usb) => format!("USB {}", usb.product.unwrap_or_default()),
        SerialPortType::BluetoothPort => "Bluetooth".into(),
        SerialPortType::PciPort | SerialPortType::Unknown => String::new(),
    };
    Ok(ports.into_iter().map(|port| (port.port_name, kind(port.port_type))).collect())
}

fn with_remedy(error: &serialport::Error) -> String {
    const MISSING: &str = "there is no such port; switch the sensor on, pair it (on Linux also `rfcomm bind`), \
        and find its port with `myogrid live --list`";
    match error.kind() {
        ErrorKind::Io(io::ErrorKind::NotFound) => MISSING.into(),
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => {
            "permission denied; join the group that owns the port, \
            usually with `sudo usermod -aG dialout $USER`, and log in again"
                .into()
        }
        // Windows gives this one kind of error for all three causes.
        ErrorKind::NoDevice if cfg!(windows) => {
            format!("{error} If another program has the port open, close it. Otherwise {MISSING}")
        }
        ErrorKind::NoDevice => {
            "the port is busy; close the program that has it open, such as another `myogrid live` \
            or a serial monitor"
                .into()
        }
        _ => format!(
            "it does not open as a serial port ({error}); check that the sensor is on and in range, check `--baud`, \
             and see `myogrid live --list`"
        ),
    }
}

fn is_pseudo_terminal(name: &str) -> bool {
    name.starts_with("/dev/pts/") || name.starts_with("/dev/ttys")
}

/// An open port.
pub struct Port {
    name: String,
    baud: u32,
    device: Box<dyn SerialPort>,
}

impl Port {
    pub fn open(name: &str, baud: u32) -> Result<Self> {
        ensure!(!Path::new(name).is_file(), "{name}: this is a file, not a port; play it with `--replay`");
        // macOS refuses to set the speed of a pseudo-terminal, and takes 0 for leaving it alone.
        let speed = if cfg!(target_os = "macos") && is_pseudo_terminal(name) { 0 } else { baud };
        let device = serialport::new(name, speed).timeout(POLL).open();
        let device = device.map_err(|error| Error::new(with_remedy(&error)).about(name))?;
        Ok(Self { name: name.into(), baud, device })
    }

    /// The number of a closed pseudo-terminal goes to the next that anyone opens, which must not be read.
    fn can_reopen(&self) -> bool {
        !is_pseudo_terminal(&self.name)
    }

    /// Reads on a thread that does nothing else, so that the times of arrival are true.
    pub fn listen(mut self) -> Receiver<Report> {
        let (sender, reports) = mpsc::sync_channel(256);
        std::thread::spawn(move || {
            while let Some(cause) = self.read_until_lost(&sender).filter(|_| self.can_reopen()) {
                let Self { name, baud, device } = self;
                drop(device);
                self = loop {
                    if sender.send(Report::Lost(cause.clone())).is_err() {
                        return;
                    }
                    std::thread::sleep(POLL);
                    if let Ok(port) = Self::open(&name, baud) {
                        break port;
                    }
                };
            }
            let _ = sender.send(Report::Closed);
        });
        reports
    }

    /// Why the link was lost; `None` if nobody listens any more.
    fn read_until_lost(&mut self, sender: &SyncSender<Report>) -> Option<String> {
        let (mut buffer, mut silence) = ([0; 4096], Duration::ZERO);
        loop {
            match self.device.read(&mut buffer).map_err(|error| error.kind()) {
                Ok(count @ 1..) => {
                    sender.send(Report::Bytes(Instant::now(), buffer[..count].to_vec())).ok()?;
                    silence = Duration::ZERO;
                }
                Err(io::ErrorKind::Interrupted) => {}
                Err(io::ErrorKind::TimedOut) if silence < PATIENCE || !self.can_reopen() => silence += POLL,
                Err(io::ErrorKind::TimedOut) => return Some("the port is silent".into()),
                Ok(0) | Err(_) => return Some("the port was disconnected".into()),
            }
        }
    }
}
