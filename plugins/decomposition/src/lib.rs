//! Decomposes high-density EMG into motor-unit firings, following each unit's potential as it changes with fatigue.
//!
//! `whole-contraction` gives the EMG of a contraction with its ramps, and `decompose` finds the firings in it.
//! No result depends on the number of threads: work is cut into the same tasks for any number.

mod acceptance;
mod bank;
mod buffer;
mod decompose;
mod editing;
mod following;
mod intervals;
mod look_alikes;
mod preparation;
mod product;
mod refinement;
mod residual;
mod rounds;
mod search;
mod smoothing;
mod source;
mod stored;
mod templates;
mod trains;
mod whitening;
mod whole_contraction;

myogrid_sdk::plugin!(linkable: whole_contraction::WholeContraction, decompose::Decompose);

/// Seeded numbers between −1 and 1.
#[cfg(test)]
fn noise(seed: u64, count: usize) -> Vec<f32> {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
}
