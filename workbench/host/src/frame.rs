//! Messages on a pipe that other code may print to.

use std::io::{self, BufRead, Read, Write};

/// Starts every message, so that whatever a plugin prints in between is passed over. Its first byte occurs only once.
const MARK: &[u8] = b"\xf8myogrid-message\n";
const SHORT: usize = 1 << 20;

/// Writes one message.
pub fn write(out: &mut impl Write, message: &[u8]) -> io::Result<()> {
    out.write_all(&[MARK, &(message.len() as u64).to_le_bytes()].concat())?;
    out.write_all(message)?;
    out.flush()
}

/// The same with one call to the system if it is short, since each wakes the other side.
pub fn write_at_once(out: &mut impl Write, message: &[u8]) -> io::Result<()> {
    if message.len() > SHORT {
        return write(out, message);
    }
    let mut whole = Vec::new();
    write(&mut whole, message)?;
    // Standard output holds back what follows the last line break.
    whole.push(b'\n');
    out.write_all(&whole)?;
    out.flush()
}

/// The next message; an error once the other side has gone.
pub fn read(input: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let (mut matched, mut passed_over) = (0, Vec::new());
    let is_shown = log::log_enabled!(log::Level::Info);
    while matched < MARK.len() {
        let mut byte = [0];
        input.read_exact(&mut byte)?;
        if is_shown {
            passed_over.push(byte[0]);
        }
        matched = if byte[0] == MARK[matched] { matched + 1 } else { usize::from(byte[0] == MARK[0]) };
        // What a plugin printed is passed on a line at a time, so that a crash loses none of it.
        if is_shown && (byte[0] == b'\n' || matched == MARK.len()) {
            let printed = passed_over.strip_suffix(MARK).unwrap_or(&passed_over).trim_ascii_end();
            if !printed.is_empty() {
                let _ = writeln!(io::stderr(), "{}", String::from_utf8_lossy(printed));
            }
            passed_over.clear();
        }
    }
    let mut length = [0; 8];
    input.read_exact(&mut length)?;
    let (length, mut message) = (u64::from_le_bytes(length), Vec::new());
    message.reserve(length.min(SHORT as u64) as usize);
    let is_whole = input.take(length).read_to_end(&mut message)? as u64 == length;
    if is_whole { Ok(message) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
