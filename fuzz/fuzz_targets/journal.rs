#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::open("journal-v1.h5", bytes, "journal-v1.h5");
});
