//! HDLC frames: flags, bit stuffing and the frame check sequence.

use crc::{CRC_16_IBM_SDLC, Crc};

use crate::{Counters, Event, Kernel, Output};

pub(super) const FLAG: u8 = 0x7E;
pub(super) static FCS: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_SDLC);
const FCS_BYTES: usize = 2;
/// So many flags in a row hardly ever come from noise.
const PREAMBLE_FLAGS: u32 = 4;

/// Finds frames in a stream of bits.
#[derive(Clone, Debug, Default)]
pub(super) struct Receiver {
    ones: u32,
    /// Whether a flag has opened a frame that is neither aborted nor too long.
    open: bool,
    /// The flags in a row that opened it.
    flags: u32,
    follows_good_frame: bool,
    bytes: Vec<u8>,
    partial: u8,
    partial_bits: u32,
    frames_ok: u64,
    frames_failed: u64,
    markers: u64,
}

impl Receiver {
    /// Takes one bit, and calls `deliver` if it ends a good frame.
    #[inline]
    pub(super) fn push(&mut self, bit: u8, deliver: impl FnOnce(&[u8])) {
        let ones = self.ones;
        self.ones = (ones + 1).min(7) * u32::from(bit);
        match (ones, bit) {
            (0..=4, _) if self.open => self.store(bit),
            (6, 0) => self.close(deliver),
            (6, _) => self.open = false,
            // A stuffed zero, a flag's sixth one, or no frame.
            _ => {}
        }
    }

    #[inline]
    fn store(&mut self, bit: u8) {
        self.partial = (self.partial >> 1) | (bit << 7);
        self.partial_bits = (self.partial_bits + 1) % 8;
        if self.partial_bits == 0 {
            self.bytes.push(self.partial);
            self.open = self.bytes.len() <= HdlcDeframer::MAX_FRAME_BYTES + FCS_BYTES;
        }
    }

    fn close(&mut self, deliver: impl FnOnce(&[u8])) {
        let long_enough = self.bytes.len() >= HdlcDeframer::MIN_FRAME_BYTES + FCS_BYTES;
        let mut good = false;
        if self.open && long_enough && self.is_credible() {
            let (frame, fcs) = self.bytes.split_at(self.bytes.len() - FCS_BYTES);
            // The closing flag's first six bits have been stored as if they were data.
            good = self.partial_bits == 6 && FCS.checksum(frame).to_le_bytes() == fcs;
            if good {
                deliver(frame);
            }
            self.frames_ok += u64::from(good);
            self.frames_failed += u64::from(!good);
        }
        let repeated = self.open && self.bytes.is_empty() && self.partial_bits <= 6;
        self.flags = if repeated {
            self.flags.saturating_add(1)
        } else {
            1
        };
        self.markers += u64::from(self.flags == PREAMBLE_FLAGS);
        (self.open, self.follows_good_frame, self.partial_bits) = (true, good, 0);
        self.bytes.clear();
    }

    /// Whether anything besides the FCS, which noise passes now and then, speaks for a frame.
    fn is_credible(&self) -> bool {
        let call_sign = &self.bytes[..6];
        let printable = |byte: u8| (b' '..=b'~').contains(&byte);
        self.flags > 1
            || self.follows_good_frame
            || call_sign.iter().all(|byte| printable(byte.rotate_right(1)))
            || call_sign.iter().all(|byte| printable(*byte))
    }

    /// Drops the frame in progress.
    pub(super) fn restart(&mut self) {
        (self.ones, self.open) = (0, false);
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        counters.add("frames_ok", self.frames_ok);
        counters.add("frames_failed", self.frames_failed);
        counters.add("markers", self.markers);
    }
}

pub(super) fn give_frame(frame: &[u8], output: &mut Output<u8>) {
    output.mark(Event::Frame { bytes: frame.len() });
    output.items.extend_from_slice(frame);
}

/// Bits to the bytes of HDLC frames, without their FCS, each after an [`Event::Frame`].
///
/// The bits have no line code; [`Ax25Deframer`](super::Ax25Deframer) takes NRZI. A frame is given
/// as soon as its closing flag ends. It must be whole bytes, within the limits of length, and pass
/// its FCS. Since noise passes 16 bits now and then, it must also follow two flags or a good frame,
/// or start with six printable characters, shifted as in AX.25 or not.
///
/// It counts `frames_ok`, `frames_failed` (those that looked like a frame, but were not whole bytes
/// or failed the FCS) and `markers` (runs of four flags or more).
///
/// ```
/// use fecflow_blocks::{Kernel, framing::{Ax25Framer, HdlcDeframer}, modem::DifferentialDecoder};
///
/// let nrzi = Ax25Framer::new(false).run(b"at least 15 bytes");
/// let bits: Vec<u8> = DifferentialDecoder::new().run(&nrzi).iter().map(|bit| bit ^ 1).collect();
/// assert_eq!(HdlcDeframer::new().run(&bits), b"at least 15 bytes");
/// ```
#[derive(Clone, Debug, Default)]
pub struct HdlcDeframer {
    receiver: Receiver,
}

impl HdlcDeframer {
    /// The shortest frame, without its FCS: AX.25's two addresses and control byte.
    pub const MIN_FRAME_BYTES: usize = 15;

    /// The longest frame, without its FCS.
    pub const MAX_FRAME_BYTES: usize = 8192;

    /// A deframer.
    pub fn new() -> Self {
        Self::default()
    }
}

impl Kernel for HdlcDeframer {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        for bit in input {
            self.receiver
                .push(bit & 1, |frame| give_frame(frame, output));
        }
    }

    fn flush(&mut self, _output: &mut Output<u8>) {
        self.receiver.restart();
    }

    fn count(&self, counters: &mut Counters) {
        self.receiver.count(counters);
    }
}
