#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::with_file("list.csv", bytes, |path| drop(myogrid_formats::sheet::read(path, &["file"])));
});
