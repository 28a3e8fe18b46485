#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    myogrid_fuzz::open(
        "bids/sub-01/emg/sub-01_electrodes.tsv",
        bytes,
        "bids/sub-01/emg/sub-01_task-hold_emg.bdf",
    );
});
