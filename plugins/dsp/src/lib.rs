//! Numeric kernels that plugins share: filters, spectra, delay estimation and fits.
//!
//! Samples are interleaved, frame after frame, so the inner loops run across channels. The hot ones
//! are compiled for several instruction sets and chosen at run time. None fuses a multiply with an
//! add, so they round alike on every processor.

pub mod anfis;
mod block_spectra;
pub mod channel_spectra;
pub mod columns;
mod complex_lanes;
pub mod covariance;
pub mod delay;
pub mod design;
pub mod differences;
pub mod entropy;
pub mod fibres;
pub mod fit;
pub mod heart;
pub mod iir;
mod lane_transform;
pub mod lanes;
pub mod layout;
pub mod lost;
pub mod mains;
pub mod minimise;
pub mod moments;
pub mod noise;
pub mod order;
pub mod planted;
pub mod pulses;
pub mod references;
pub mod segmented;
pub mod selection;
pub mod spans;
pub mod spectrum;
pub mod transform;

pub use nalgebra::DMatrix;
pub use num_complex::{Complex32, Complex64};

/// Compiles a function for the vector instructions of each processor family, to be chosen at run time.
///
/// One that is written `fn name<S>(simd, …)` can make [`lanes`] of `simd`, which its callers leave out.
#[macro_export]
macro_rules! vectorised {
    ($(#[$meta:meta])* $vis:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? $body:block) => {
        $crate::vectorised! { $(#[$meta])* $vis fn $name<S>(_simd, $($argument: $type),*) $(-> $result)? $body }
    };
    (
        $(#[$meta:meta])* $vis:vis fn $name:ident<$level:ident>($simd:ident, $($argument:ident: $type:ty),* $(,)?)
        $(-> $result:ty)? $body:block
    ) => {
        $(#[$meta])*
        $vis fn $name($($argument: $type),*) $(-> $result)? {
            #[inline(always)]
            fn kernel<$level: $crate::lanes::Simd>($simd: $level, $($argument: $type),*) $(-> $result)? $body
            $crate::dispatch!($crate::Level::new(), simd => kernel(simd, $($argument),*))
        }
    };
}

#[doc(hidden)]
pub use fearless_simd::{Level, dispatch};
