#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::with_file("map.csv", bytes, |path| drop(myogrid_formats::grids::read_map(path)));
});
