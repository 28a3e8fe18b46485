//! Simulated surface EMG whose true values are known.
//!
//! A [`Muscle`] is a pool of motor units under some electrodes. Each unit is a bundle of finite
//! fibres in an anisotropic volume conductor, whose potentials start at the innervation zone and end
//! at the tendons. A [`Trial`] says what force it holds and what goes wrong in the recording.

mod artefacts;
mod conductor;
mod discharge;
mod disturbance;
mod faults;
mod layers;
mod muscle;
mod protocols;
mod trial;

pub use discharge::Discharge;
pub use disturbance::{Fault, Hum, Noise};
pub use faults::RecordingFault;
pub use muscle::{Anatomy, Electrodes, Muscle};
pub use protocols::{PROTOCOL_DEMOS, ProtocolDemo};
pub use trial::{ForceChannel, Hold, HoldTruth, Simulation, Trial};

use rand::SeedableRng;

/// The generator is named, rather than the library's default, so that a seed keeps its meaning.
type Random = rand_chacha::ChaCha8Rng;

/// A separate stream of random numbers for each purpose, so that changing one leaves the others as they were.
fn random(seed: u64, stream: u64) -> Random {
    let mut random = Random::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

fn normal(random: &mut Random) -> f64 {
    rand::RngExt::sample(random, rand_distr::StandardNormal)
}
