//! The channel code of packets.

use crate::turbo::{self, IterativeDecoder};
use crate::{BoxKernel, Kernel, Output};

/// A channel code that makes one codeword of each packet.
pub struct PacketCode(PacketCodeKind);

enum PacketCodeKind {
    Turbo(TurboBlocks),
    Terminated {
        encoder: BoxKernel<u8, u8>,
        decoder: BoxKernel<i8, u8>,
    },
}

/// The bits of all the interleavers that are kept, at four bytes each.
const MOST_KEPT_BITS: usize = 1 << 20;
/// A decoder takes up to a megabyte, and is quicker to set up than its interleaver.
const MOST_KEPT_DECODERS: usize = 4;

/// The codes and decoders for recent lengths, the latest last. They take a while to set up.
#[derive(Default)]
struct TurboBlocks {
    codes: Vec<(usize, turbo::Code)>,
    decoders: Vec<(usize, IterativeDecoder)>,
}

/// Moves the entry for `bits` to the end of `recent`, if it is there.
fn renew<T>(recent: &mut [(usize, T)], bits: usize) -> bool {
    let place = recent.iter().rposition(|entry| entry.0 == bits);
    place.map(|at| recent[at..].rotate_left(1)).is_some()
}

impl TurboBlocks {
    fn code(&mut self, bits: usize) -> &turbo::Code {
        if !renew(&mut self.codes, bits) {
            let mut kept = bits + self.codes.iter().map(|entry| entry.0).sum::<usize>();
            while kept > MOST_KEPT_BITS {
                kept -= self.codes.remove(0).0;
            }
            let code = turbo::Code::new(bits).expect("a packet with its CRC fits a turbo block");
            self.codes.push((bits, code));
        }
        &self.codes[self.codes.len() - 1].1
    }

    fn decoder(&mut self, bits: usize) -> &mut IterativeDecoder {
        if !renew(&mut self.decoders, bits) {
            if self.decoders.len() == MOST_KEPT_DECODERS {
                self.decoders.remove(0);
            }
            let decoder = IterativeDecoder::new(self.code(bits));
            self.decoders.push((bits, decoder));
        }
        let latest = self.decoders.len() - 1;
        &mut self.decoders[latest].1
    }
}

/// The symbols that are sent of a block for an even number of `bits`: each information bit, the
/// first parity at even steps and the second at odd ones, and the tails.
fn punctured(block: &[u8], bits: usize) -> Vec<u8> {
    let (body, tails) = block.split_at(3 * bits);
    let kept = |&[a, first, _, b, _, second]: &[u8; 6]| [a, first, b, second];
    let sent: Vec<_> = body.as_chunks().0.iter().map(kept).collect();
    [sent.as_flattened(), tails].concat()
}

/// The inverse of [`punctured`], with erasures.
fn depunctured(symbols: &[i8], bits: usize) -> Vec<i8> {
    let (body, tails) = symbols.split_at(2 * bits);
    let filled = |&[a, first, b, second]: &[i8; 4]| [a, first, 0, b, 0, second];
    let block: Vec<_> = body.as_chunks().0.iter().map(filled).collect();
    [block.as_flattened(), tails].concat()
}

impl PacketCode {
    /// The [turbo code](crate::turbo::Code) with a block as long as the packet, punctured to rate
    /// 1/2, and decoded iteratively.
    pub fn turbo() -> Self {
        Self(PacketCodeKind::Turbo(TurboBlocks::default()))
    }

    /// Any code whose encoder starts from zero, and ends a stream with its tail. Each packet is
    /// one such stream.
    pub fn terminated(
        encoder: impl Kernel<In = u8, Out = u8>,
        decoder: impl Kernel<In = i8, Out = u8>,
    ) -> Self {
        Self(PacketCodeKind::Terminated {
            encoder: encoder.boxed(),
            decoder: decoder.boxed(),
        })
    }

    pub(super) fn encode(&mut self, bits: &[u8]) -> Vec<u8> {
        match &mut self.0 {
            PacketCodeKind::Turbo(blocks) => {
                let mut block = Output::default();
                turbo::encode(blocks.code(bits.len()), bits, &mut block);
                punctured(&block.items, bits.len())
            }
            PacketCodeKind::Terminated { encoder, .. } => encoder.run(bits),
        }
    }

    /// The symbols in the codeword for `bits` information bits.
    pub(super) fn symbols(&mut self, bits: usize) -> usize {
        match &mut self.0 {
            PacketCodeKind::Turbo(_) => 2 * bits + turbo::Code::TAILS,
            PacketCodeKind::Terminated { encoder, .. } => encoder.run(&vec![0; bits]).len(),
        }
    }

    pub(super) fn decode(&mut self, symbols: &[i8], bits: usize) -> Vec<u8> {
        let mut decoded = match &mut self.0 {
            PacketCodeKind::Turbo(blocks) => blocks.decoder(bits).run(&depunctured(symbols, bits)),
            PacketCodeKind::Terminated { decoder, .. } => decoder.run(symbols),
        };
        decoded.resize(bits, 0);
        decoded
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_kept_for_each_length_is_bounded_and_the_latest_stays() {
        let mut blocks = TurboBlocks::default();
        for bits in (16_000..16_080).flat_map(|bits| [bits, 40]) {
            assert_eq!(blocks.decoder(bits).ratio().unwrap().1, bits);
            assert_eq!(blocks.code(bits).information_bits(), bits);
        }
        let lengths = Vec::from_iter(blocks.codes.iter().map(|entry| entry.0));
        assert!(lengths.iter().sum::<usize>() <= MOST_KEPT_BITS);
        assert!(lengths.ends_with(&[16_078, 16_079, 40]));
        assert_eq!(blocks.decoders.len(), MOST_KEPT_DECODERS);
    }
}
