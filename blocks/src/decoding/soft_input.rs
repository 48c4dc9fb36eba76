//! The input stage of a soft decoder: symbols of any type and scale to `i8`.

use std::any::Any;
use std::marker::PhantomData;

use crate::modem::{LevelControl, Quantizer};
use crate::{Kernel, Output, Symbol};

/// The most symbols that are converted at once. The Viterbi decoder is fastest from here on.
const PASS: usize = 1 << 16;

/// `symbols` themselves, if `T` is `U`.
pub(crate) fn as_type<T: Symbol, U: Symbol>(symbols: &[T]) -> Option<&[U]> {
    let identity: fn(&[U]) -> &[U] = |symbols| symbols;
    let cast = (&identity as &dyn Any).downcast_ref::<fn(&[T]) -> &[U]>()?;
    Some(cast(symbols))
}

/// Passes `i8` on as it is, maps bits to ±32, and puts `f32` through a [`LevelControl`].
#[derive(Clone, Debug, Default)]
pub(crate) struct SoftInput<T> {
    converter: Converter,
    symbol: PhantomData<T>,
}

impl<T: Symbol> SoftInput<T> {
    /// Gives `take` the symbols that are ready.
    pub(crate) fn feed(&mut self, input: &[T], mut take: impl FnMut(&[i8])) {
        if let Some(soft) = as_type(input) {
            return take(soft);
        }
        for pass in input.chunks(PASS) {
            take(match as_type(pass) {
                Some(floats) => self.converter.convert_floats(floats),
                None => (self.converter).convert_bits(as_type(pass).unwrap_or_default()),
            });
        }
    }

    /// Ends the stream, and returns the symbols that were still held.
    pub(crate) fn finish(&mut self) -> &[i8] {
        self.converter.finish()
    }

    pub(crate) fn delay(&self) -> usize {
        as_type::<T, f32>(&[]).map_or(0, |_| self.converter.level.delay())
    }
}

/// The part that is not generic, and so is optimized with this crate.
#[derive(Clone, Debug, Default)]
struct Converter {
    level: LevelControl,
    scaled: Output<f32>,
    soft: Output<i8>,
}

impl Converter {
    fn convert_bits(&mut self, bits: &[u8]) -> &[i8] {
        self.soft.clear();
        Quantizer::new().process(bits, &mut self.soft);
        &self.soft.items
    }

    fn convert_floats(&mut self, floats: &[f32]) -> &[i8] {
        self.level.process(floats, &mut self.scaled);
        self.quantize()
    }

    fn finish(&mut self) -> &[i8] {
        self.level.flush(&mut self.scaled);
        self.quantize()
    }

    fn quantize(&mut self) -> &[i8] {
        self.soft.clear();
        Quantizer::new().process(&self.scaled.items, &mut self.soft);
        self.scaled.clear();
        &self.soft.items
    }
}

/// Implements `Kernel` for a decoder whose field `input` is a [`SoftInput`], and whose field `core`
/// is a kernel that decodes `i8`.
macro_rules! soft_decoder {
    ($name:ident) => {
        impl<T: $crate::Symbol> $crate::Kernel for $name<T> {
            type In = T;
            type Out = u8;

            fn process(&mut self, input: &[T], output: &mut $crate::Output<u8>) {
                (self.input).feed(input, |soft| self.core.process(soft, output));
            }

            fn flush(&mut self, output: &mut $crate::Output<u8>) {
                self.core.process(self.input.finish(), output);
                self.core.flush(output);
            }

            fn reset(&mut self) {
                self.input.finish();
                self.core.reset();
            }

            fn delay(&self) -> usize {
                self.input.delay() + self.core.delay()
            }

            $crate::forward!(self.core: ratio, count);
        }
    };
}
pub(crate) use soft_decoder;
