//! The lengths that an encoder can give, which tell a whole stream from a cut or padded one.

use fecflow_blocks::burst::Interval;
use fecflow_blocks::{BoxKernel, Count, Counters, Event, Item, Kernel, Output};

use super::family::InnerCode;
use super::stages::Codec;
use crate::Result;

/// The longest period of puncturing, in bits.
const MOST_PUNCTURED_BITS: usize = 64;

/// The length of an encoded stream, as a function of its bits.
#[derive(Clone, Default)]
pub(super) struct Lengths {
    /// The bits and the symbols of the code's period.
    period: (u64, u64),
    /// For streams of 1, 2, … bits up to a period; one for all, if the encoder pads them to that.
    shortest: Vec<u64>,
    /// For a stream of no bits, which may still have a tail.
    empty: u64,
    interleaver_tail: u64,
    interleaver_block: u64,
    interval: Option<Interval>,
}

impl Lengths {
    /// Those of the code alone, if its encoder states a ratio.
    pub(super) fn of_code(code: &dyn InnerCode) -> Result<Option<Self>> {
        let mut encoder = code.encoder()?;
        let Some((k, n)) = encoder.ratio() else {
            return Ok(None);
        };
        let mut length = |bits| encoder.run(&vec![0; bits]).len() as u64;
        let empty = length(0);
        let shortest = match length(1) {
            first if first == length(k) => vec![first],
            _ if k <= MOST_PUNCTURED_BITS => (1..=k).map(length).collect(),
            _ => return Ok(None),
        };
        Ok(Some(Self {
            period: (k as u64, n as u64),
            shortest,
            empty,
            interleaver_block: 1,
            ..Self::default()
        }))
    }

    /// Those of the code with its interleaver and burst parity.
    pub(super) fn of_codec(codec: &Codec) -> Result<Option<Self>> {
        let empty = codec.encoder()?.run(&[]).len() as u64;
        Ok(Self::of_code(&*codec.code)?.map(|code| Self {
            empty,
            interleaver_tail: codec.bursts.tail() as u64,
            interleaver_block: codec.interleaver_block() as u64,
            interval: codec.interval,
            ..code
        }))
    }

    pub(super) fn symbols(&self, bits: u64) -> u64 {
        let (Some(last), (k, n)) = (bits.checked_sub(1), self.period) else {
            return self.empty;
        };
        let coded = last / k * n + self.shortest[(last % k) as usize % self.shortest.len()];
        let data = coded.next_multiple_of(self.interleaver_block) + self.interleaver_tail;
        let parities = self.interval.map_or(0, |interval| {
            let (rows, columns) = (interval.rows() as u64, interval.columns() as u64);
            data.div_ceil(rows * columns) * columns
        });
        data + parities
    }

    /// How many of `symbols` lie beyond the longest stream that a multiple of `unit` bits gives.
    pub(super) fn spare(&self, symbols: u64, unit: u64) -> u64 {
        let (mut fits, mut too_many) = (0, symbols + 1);
        while too_many - fits > 1 {
            let units = u64::midpoint(fits, too_many);
            match self.symbols(units * unit) <= symbols {
                true => fits = units,
                false => too_many = units,
            }
        }
        (symbols.checked_sub(self.symbols(fits * unit))).unwrap_or(symbols)
    }
}

/// Drops what follows a whole stream of `unit`s of bits, if that is at most `most` symbols.
pub(super) struct Unpad<T> {
    lengths: Lengths,
    unit: u64,
    most: usize,
    held: Vec<T>,
    taken: u64,
}

impl<T> Unpad<T> {
    pub(super) fn new(lengths: Lengths, unit: u64, most: usize) -> Self {
        Self {
            lengths,
            unit,
            most,
            held: Vec::new(),
            taken: 0,
        }
    }
}

impl<T: Item> Kernel for Unpad<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        self.taken += input.len() as u64;
        let due = (self.held.len() + input.len()).saturating_sub(self.most);
        let of_held = due.min(self.held.len());
        let (given, kept) = input.split_at(due - of_held);
        output.items.extend(self.held.drain(..of_held));
        output.items.extend_from_slice(given);
        self.held.extend_from_slice(kept);
    }

    fn flush(&mut self, output: &mut Output<T>) {
        let spares = [self.unit, 1].map(|unit| self.lengths.spare(self.taken, unit));
        let padding = spares
            .into_iter()
            .find(|it| *it <= self.most as u64 && *it < self.taken);
        self.held
            .truncate(self.held.len() - padding.unwrap_or(0) as usize);
        output.items.append(&mut self.held);
        self.taken = 0;
    }

    fn delay(&self) -> usize {
        self.most
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }
}

/// A decoder that warns of a stream which is cut short, and counts it in `input_faults`.
pub(super) struct CutCheck<T> {
    decoder: BoxKernel<T, u8>,
    /// Without them, a stream may end anywhere, as long as some bit comes of it.
    lengths: Option<Lengths>,
    symbols_per_item: u64,
    taken: u64,
    has_given: bool,
    cuts: u64,
}

impl<T: Item> CutCheck<T> {
    pub(super) fn new(decoder: BoxKernel<T, u8>, lengths: Option<Lengths>) -> Self {
        Self {
            decoder,
            lengths,
            symbols_per_item: 1,
            taken: 0,
            has_given: false,
            cuts: 0,
        }
    }

    /// For a decoder of packed bytes, the last of which may be padded.
    pub(super) fn packed(mut self) -> Self {
        self.symbols_per_item = 8;
        self
    }

    fn fault(&self) -> Option<String> {
        let symbols = self.taken * self.symbols_per_item;
        let spare = match &self.lengths {
            Some(lengths) => lengths.spare(symbols, 1),
            None => symbols * u64::from(!self.has_given),
        };
        (spare >= self.symbols_per_item).then(|| match spare == symbols {
            true => format!("the stream is cut: its {symbols} symbols are too few for the code"),
            false => format!("the stream is cut within a block, {spare} symbol(s) after its start"),
        })
    }
}

impl<T: Item> Kernel for CutCheck<T> {
    type In = T;
    type Out = u8;

    fn process(&mut self, input: &[T], output: &mut Output<u8>) {
        let before = output.items.len();
        self.decoder.process(input, output);
        self.taken += input.len() as u64;
        self.has_given |= output.items.len() > before;
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        let (items, events) = (output.items.len(), output.events.len());
        self.decoder.flush(output);
        let has_given_before = self.has_given;
        self.has_given |= output.items.len() > items;
        if let Some(warning) = self.fault() {
            self.cuts += 1;
            // A block code fills its block up, and would make more bits than there were symbols.
            if !has_given_before && (output.items.len() - items) as u64 > self.taken {
                output.items.truncate(items);
                let late = output.events[events..].iter_mut();
                late.for_each(|it| it.0 = it.0.min(items));
            }
            // Most decoders tell for themselves what they have dropped.
            let is_warning = |(_, event): &(usize, Event)| matches!(event, Event::Warning(_));
            if !output.events[events..].iter().any(is_warning) {
                output.mark(Event::Warning(warning));
            }
        }
        (self.taken, self.has_given) = (0, false);
    }

    fn reset(&mut self) {
        self.decoder.reset();
        (self.taken, self.has_given) = (0, false);
    }

    fn count(&self, counters: &mut Counters) {
        self.decoder.count(counters);
        counters.tally(Count::InputFaults, self.cuts);
    }

    fecflow_blocks::forward!(self.decoder: delay, ratio, control);
}
