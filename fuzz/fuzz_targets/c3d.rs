#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::open("integers.c3d", bytes, "integers.c3d");
});
