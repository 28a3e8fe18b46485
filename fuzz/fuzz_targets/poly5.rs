#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::open("saga.poly5", bytes, "saga.poly5");
});
