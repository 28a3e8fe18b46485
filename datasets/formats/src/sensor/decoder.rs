//! Finds the frames `FF FF EMG_hi EMG_lo ENV_hi ENV_lo` in a stream of bytes.
//!
//! A high byte is at most `0F`, so `FF FF` before such a byte occurs only at a frame's start, even next to a low
//! byte of `FF`. There is no checksum, and half a frame would pass with whatever follows it, so a frame is
//! trusted only once the next one has started in the right place.

/// The length of a frame.
pub const FRAME_BYTES: usize = 6;
/// A frame, and the start of the next.
const CONFIRMED_BYTES: usize = FRAME_BYTES + 3;

/// One sample of each of the sensor's channels, in counts of 12 bits.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Frame {
    /// The amplified EMG.
    pub emg: u16,
    /// The sensor's own envelope of it.
    pub envelope: u16,
}

impl Frame {
    /// As the sensor sends it.
    pub fn bytes(self) -> [u8; FRAME_BYTES] {
        let ([a, b], [c, d]) = (self.emg.to_be_bytes(), self.envelope.to_be_bytes());
        [0xff, 0xff, a, b, c, d]
    }
}

/// Frames that followed one another with nothing between them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Decoded {
    /// The bytes that were dropped since the frame before them. If there are any, samples may be lost here.
    pub skipped: u64,
    /// One or more frames.
    pub frames: Vec<Frame>,
}

/// Takes bytes in pieces of any size.
#[derive(Debug, Default)]
pub struct Decoder {
    /// Always the start of what could be a confirmed frame.
    pending: Vec<u8>,
    skipped: u64,
    has_found_any: bool,
    resynchronisations: u64,
    dropped_bytes: u64,
}

fn could_be_frames(bytes: &[u8]) -> bool {
    bytes.iter().enumerate().all(|(index, &byte)| match index % FRAME_BYTES {
        0 | 1 => byte == 0xff,
        2 | 4 => byte <= 0x0f,
        _ => true,
    })
}

impl Decoder {
    /// The frames that these bytes confirm.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Decoded> {
        let mut found = Vec::new();
        for &byte in bytes {
            self.pending.push(byte);
            while !could_be_frames(&self.pending) {
                self.drop_first(1);
            }
            if self.pending.len() == CONFIRMED_BYTES {
                self.accept(&mut found);
            }
        }
        found
    }

    /// The last frame before a silence, which no next one will confirm in time. It must follow a trusted one.
    pub fn pause(&mut self) -> Vec<Decoded> {
        let mut found = Vec::new();
        // Five bytes and a marker look like a frame that ends in `FF`, and one byte more.
        let is_ambiguous = self.pending.len() == FRAME_BYTES + 1 && self.pending[FRAME_BYTES - 1] == 0xff;
        if self.pending.len() >= FRAME_BYTES && self.has_found_any && self.skipped == 0 && !is_ambiguous {
            self.accept(&mut found);
        }
        found
    }

    /// Like [`Decoder::pause`], where no later byte can belong to the frame that has begun.
    pub fn end(&mut self) -> Vec<Decoded> {
        let found = self.pause();
        self.drop_first(self.pending.len());
        found
    }

    /// Whether a frame has begun, or awaits its confirmation.
    pub fn is_within_frame(&self) -> bool {
        !self.pending.is_empty()
    }

    /// How often frames were found again after dropped bytes.
    pub fn resynchronisations(&self) -> u64 {
        self.resynchronisations
    }

    /// The bytes so far that belonged to no trusted frame.
    pub fn dropped_bytes(&self) -> u64 {
        self.dropped_bytes
    }

    fn drop_first(&mut self, count: usize) {
        self.pending.drain(..count);
        self.skipped += count as u64;
        self.dropped_bytes += count as u64;
    }

    fn accept(&mut self, found: &mut Vec<Decoded>) {
        let count = |at: usize| u16::from_be_bytes([self.pending[at], self.pending[at + 1]]);
        let (frame, skipped) =
            (Frame { emg: count(2), envelope: count(4) }, std::mem::take(&mut self.skipped));
        self.pending.drain(..FRAME_BYTES);
        self.resynchronisations += u64::from(self.has_found_any && skipped > 0);
        self.has_found_any = true;
        match found.last_mut() {
            Some(run) if skipped == 0 => run.frames.push(frame),
            _ => found.push(Decoded { skipped, frames: vec![frame] }),
        }
    }
}
