//! Between bits and soft symbols, one for one.

use std::marker::PhantomData;

use fearless_simd::{Level, dispatch};

use crate::{Kernel, Output, Symbol, simd};

#[inline(always)]
fn convert<I: Copy, O>(input: &[I], output: &mut [O], function: impl Fn(I) -> O) {
    for (to, from) in output.iter_mut().zip(input) {
        *to = function(*from);
    }
}

/// Symbols to hard bits: 1 for x ≥ 0. It has no delay.
///
/// ```
/// use fecflow_blocks::{Kernel, modem::Slicer};
///
/// assert_eq!(Slicer::<f32>::new().run(&[-0.2, 0.0, 1.3]), [0, 1, 1]);
/// ```
#[derive(Clone, Debug)]
pub struct Slicer<T> {
    level: Level,
    symbol: PhantomData<T>,
}

impl<T: Symbol> Slicer<T> {
    /// A slicer.
    pub fn new() -> Self {
        Self {
            level: simd::level(),
            symbol: PhantomData,
        }
    }
}

impl<T: Symbol> Default for Slicer<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Symbol> Kernel for Slicer<T> {
    type In = T;
    type Out = u8;

    fn process(&mut self, input: &[T], output: &mut Output<u8>) {
        let bits = output.grow(input.len());
        dispatch!(self.level, _ => convert(input, bits, T::bit));
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}

/// Symbols to `i8` soft symbols, as [`Symbol::soft`] scales them. It has no delay.
///
/// ```
/// use fecflow_blocks::{Kernel, modem::Quantizer};
///
/// assert_eq!(Quantizer::<f32>::new().run(&[-1.0, 0.5, 9.0]), [-32, 16, 127]);
/// ```
#[derive(Clone, Debug)]
pub struct Quantizer<T> {
    level: Level,
    symbol: PhantomData<T>,
}

impl<T: Symbol> Quantizer<T> {
    /// A quantizer.
    pub fn new() -> Self {
        Self {
            level: simd::level(),
            symbol: PhantomData,
        }
    }
}

impl<T: Symbol> Default for Quantizer<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Symbol> Kernel for Quantizer<T> {
    type In = T;
    type Out = i8;

    fn process(&mut self, input: &[T], output: &mut Output<i8>) {
        let soft = output.grow(input.len());
        dispatch!(self.level, _ => convert(input, soft, T::soft));
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}

/// Bits to clean symbols: 0 to −1 and 1 to +1. It has no delay.
///
/// ```
/// use fecflow_blocks::{Kernel, modem::Mapper};
///
/// assert_eq!(Mapper::new().run(&[0, 1]), [-1.0, 1.0]);
/// ```
#[derive(Clone, Debug)]
pub struct Mapper {
    level: Level,
}

impl Mapper {
    /// A mapper.
    pub fn new() -> Self {
        Self {
            level: simd::level(),
        }
    }
}

impl Default for Mapper {
    fn default() -> Self {
        Self::new()
    }
}

impl Kernel for Mapper {
    type In = u8;
    type Out = f32;

    fn process(&mut self, input: &[u8], output: &mut Output<f32>) {
        let symbols = output.grow(input.len());
        dispatch!(self.level, _ => convert(input, symbols, |bit| f32::from(bit & 1) * 2.0 - 1.0));
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}
