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
#[cfg(test)]
mod testing;
mod trains;
mod whitening;
mod whole_contraction;

myogrid_sdk::plugin!(linkable: whole_contraction::WholeContraction, decompose::Decompose);
