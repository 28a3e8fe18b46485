//! What the tests of several modules need.

use myogrid_sdk::testkit::Trial;
use myogrid_sdk::{Call, Channel, Header, Result, Signal, Step, StepSpec, montage};
use rand::{RngExt, SeedableRng};

use crate::preparation::prepare;
use crate::residual::Residual;

/// Seeded numbers between −1 and 1.
pub fn noise(seed: u64, count: usize) -> Vec<f32> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}

/// Runs a test with a host's threads, and three seconds of band-passed noise whose 16 channels are correlated.
pub fn with_residual(test: fn(&Call, Residual)) {
    struct Probe(fn(&Call, Residual));
    impl Step for Probe {
        fn describe(&self) -> StepSpec {
            StepSpec::new("probe", "")
        }

        fn run(&self, call: &Call) -> Result<()> {
            let (width, frames) = (16, 6000);
            let white = noise(1, (frames + 4) * width);
            let mixed = (0..frames * width).map(|at| white[at] + 0.8 * white[at + 3 * width + 1]).collect();
            let header = Header::new(2048.0, frames, "µV", montage::MONOPOLAR, vec![Channel::new(""); width]);
            let emg = myogrid_dsp::iir::bandpassed(&Signal::new(header, mixed)?, 4, 20.0, 400.0)?;
            self.0(call, prepare(call, &emg, &Vec::from_iter(0..width))?);
            Ok(())
        }
    }
    Trial::new(Probe(test)).run().unwrap();
}
