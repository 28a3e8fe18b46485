//! Complex numbers in lanes, with the real and the imaginary parts apart.

use crate::Complex32;
use crate::lanes::*;

/// A bin of sixteen channels, or sixteen bins of one.
#[derive(Clone, Copy)]
pub struct Bin<S: Simd> {
    pub re: f32x16<S>,
    pub im: f32x16<S>,
}

impl<S: Simd> Bin<S> {
    #[inline(always)]
    pub fn power(self) -> f32x16<S> {
        self.re * self.re + self.im * self.im
    }

    #[inline(always)]
    pub fn times(self, turn: Complex32) -> Self {
        Self { re: self.re * turn.re - self.im * turn.im, im: self.re * turn.im + self.im * turn.re }
    }

    #[inline(always)]
    pub fn sum_and_difference(self, other: Self) -> (Self, Self) {
        let sum = Self { re: self.re + other.re, im: self.im + other.im };
        (sum, Self { re: self.re - other.re, im: self.im - other.im })
    }
}

/// A [`Bin`] in memory, on the bounds of cache lines.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct StoredBin(pub [[f32; LANES]; 2]);

impl StoredBin {
    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Bin<S> {
        Bin { re: f32x16::load_array_ref(simd, &self.0[0]), im: f32x16::load_array_ref(simd, &self.0[1]) }
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, bin: Bin<S>) {
        bin.re.store_array(&mut self.0[0]);
        bin.im.store_array(&mut self.0[1]);
    }
}
