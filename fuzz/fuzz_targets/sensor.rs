#![no_main]

use myogrid_formats::sensor::{Decoder, FRAME_BYTES};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let (mut decoder, size) = (Decoder::default(), 1 + bytes.len() % 13);
    let mut runs: Vec<_> = bytes.chunks(size).flat_map(|piece| decoder.push(piece)).collect();
    runs.extend(decoder.end());
    let frames: usize = runs.iter().map(|run| run.frames.len()).sum();
    assert_eq!(FRAME_BYTES * frames + decoder.dropped_bytes() as usize, bytes.len());
    myogrid_fuzz::open("sensor.bin", bytes, "sensor.bin");
});
