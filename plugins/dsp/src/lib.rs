//! Numeric kernels that plugins share: filters, spectra, delay estimation and fits.
//!
//! Samples are interleaved, frame after frame, so the inner loops run across channels. The hot ones
//! are compiled for several instruction sets and chosen at run time. None fuses a multiply with an
//! add, so they round alike on every processor.

pub mod anfis;
pub mod delay;
pub mod entropy;
pub mod fit;
pub mod iir;
pub mod lanes;
pub mod layout;
pub mod mains;
pub mod moments;
pub mod order;
pub mod segmented;
pub mod selection;
pub mod spectrum;
pub mod transform;

pub use num_complex::Complex32;

/// Compiles a function for the vector instructions of each processor family, to be chosen at run time.
#[macro_export]
macro_rules! vectorised {
    ($function:item) => {
        #[$crate::multiversion(targets("x86_64+avx512f+avx512vl+avx512dq+avx512bw", "x86_64+avx2"))]
        $function
    };
}

#[doc(hidden)]
pub use multiversion::multiversion;
