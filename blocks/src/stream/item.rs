//! The types that streams are made of.

use std::fmt::Debug;

/// Anything that a stream can carry.
pub trait Item: Copy + Default + Debug + Send + Sync + 'static {}

impl<T: Copy + Default + Debug + Send + Sync + 'static> Item for T {}

/// A received channel symbol: a hard bit (`u8`) or a soft one (`i8`, `f32`).
pub trait Symbol: Item + PartialEq + sealed::Sealed {
    /// The hard decision, 0 or 1. A soft zero gives 1.
    fn bit(self) -> u8;

    /// The soft value on the `i8` scale, within ±127, where a clean symbol is ±32.
    fn soft(self) -> i8;

    /// The symbol as it would be with the carrier turned by 180°.
    fn inverted(self) -> Self;
}

mod sealed {
    pub trait Sealed {}
    impl Sealed for u8 {}
    impl Sealed for i8 {}
    impl Sealed for f32 {}
}

impl Symbol for u8 {
    #[inline(always)]
    fn bit(self) -> u8 {
        self & 1
    }

    #[inline(always)]
    fn soft(self) -> i8 {
        ((self & 1) << 6) as i8 - 32
    }

    #[inline(always)]
    fn inverted(self) -> Self {
        self ^ 1
    }
}

impl Symbol for i8 {
    #[inline(always)]
    fn bit(self) -> u8 {
        u8::from(self >= 0)
    }

    #[inline(always)]
    fn soft(self) -> i8 {
        self.max(-127)
    }

    #[inline(always)]
    fn inverted(self) -> Self {
        self.saturating_neg()
    }
}

impl Symbol for f32 {
    #[inline(always)]
    fn bit(self) -> u8 {
        u8::from(self >= 0.0)
    }

    #[inline(always)]
    fn soft(self) -> i8 {
        // Adding 1.5 · 2²³ leaves the rounded value in the low mantissa bits; unlike a cast,
        // this vectorizes.
        const ROUNDER: f32 = 12_582_912.0;
        let scaled = if self.is_nan() { 0.0 } else { self * 32.0 };
        let rounded = (scaled.clamp(-127.0, 127.0) + ROUNDER).to_bits() as i8;
        // A small negative value must not round to zero, which slices to 1.
        rounded - i8::from(rounded == 0 && scaled < 0.0)
    }

    #[inline(always)]
    fn inverted(self) -> Self {
        -self
    }
}
