#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::open("streams.xdf", bytes, "streams.xdf");
});
