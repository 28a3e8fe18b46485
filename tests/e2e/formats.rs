//! Other people's formats.

use crate::real_sample::RECORDING;
use crate::support::*;

#[test]
fn truncated_and_damaged_exports_are_refused() {
    let Some(file) = sample(RECORDING) else { return };
    let (lab, mut bytes) = (Lab::new(), std::fs::read(file).unwrap());
    for length in [0, 100, 128, 5000, bytes.len() / 2, bytes.len() - 1] {
        lab.write("cut.mat", &bytes[..length]);
        let ran = lab.run("analyze cut.mat").exits(2).says(&["cut.mat"]);
        assert!(
            ["truncated", "damaged", "empty"].iter().any(|cause| ran.stderr.contains(cause)),
            "{}",
            ran.stderr
        );
    }
    bytes[6_000_000] ^= 4;
    lab.write("flipped.mat", &bytes);
    lab.run("analyze flipped.mat").exits(2).says(&["flipped.mat", "damaged"]);
}
