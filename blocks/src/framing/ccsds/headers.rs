//! What the headers of successive frames tell of the scrambler, where their data are random.
//!
//! Each frame has two readings, with and without the scrambler's sequence. A byte that stays the
//! same does so in both, and a counter that is added to a constant may count in the wrong one. So
//! evidence is measured in the bits of the sequence that a reading would have to match by chance: a
//! zero byte has 8, and a counter has those that its carries have reached.
//!
//! Sources for the fields: CCSDS 732.0-B (AOS) and 132.0-B (TM), section 4.1.2 of each.
//!
//! Headers with a random byte added at each place mislead in under one stream of 500, and random
//! frames in under one of 10⁹.

use super::format::{CcsdsFormat, scrambler};
use Counter::{Master, Virtual};

/// The bytes of a frame in which a header is looked for.
const HEADER_BYTES: usize = 16;
/// The frames that are judged together.
const BATCH: usize = 64;

/// The evidence that decides. Frames that have constants and counters at a header's places, each
/// with a random byte added, reach it in a given reading less than once in 500 streams. Random frames
/// need to repeat their bytes as well, and do so less than once in 10⁹.
const ENOUGH_BITS: u32 = 11;
/// A zero byte anywhere in the header: 8 bits, less 4 for the choice of its place.
const ZERO_BITS: u32 = 4;
/// A counter anywhere in the header. With two zero bytes it is enough, and with one it is not.
const COUNTER_BITS: u32 = 3;

/// The bits of a byte that a standard fixes.
#[derive(Clone, Copy)]
struct Field {
    at: usize,
    mask: u8,
    value: u8,
}

const fn field(at: usize, mask: u8, value: u8) -> Field {
    Field { at, mask, value }
}

/// A count of frames, with the place of its lowest byte.
#[derive(Clone, Copy)]
enum Counter {
    Master(usize),
    /// Each virtual channel has its own. A frame's first two bytes name the channel.
    Virtual(usize),
}

impl Counter {
    fn at(self) -> usize {
        let (Master(at) | Virtual(at)) = self;
        at
    }
}

/// A primary header.
struct Standard {
    version: Field,
    /// The usual flags, and then those that hold whatever the options.
    flags: &'static [Field],
    counters: &'static [Counter],
}

const STANDARDS: [Standard; 2] = [
    // AOS: the signalling field has a replay flag, and spare bits beside an optional cycle count.
    Standard {
        version: field(0, 0xC0, 0x40),
        flags: &[field(5, 0x7F, 0), field(5, 0x30, 0)],
        counters: &[Virtual(4)],
    },
    // TM: the status of a data field of packets, and the master and virtual channels' counts.
    Standard {
        version: field(0, 0xC0, 0),
        flags: &[field(4, 0x78, 0x18)],
        counters: &[Master(2), Virtual(3)],
    },
];

/// One reading of a frame.
#[derive(Clone, Copy, Debug)]
struct Header {
    bytes: [u8; HEADER_BYTES],
    /// Whether the frame holds the marker anywhere.
    has_marker: bool,
}

/// The latest frames of one layout.
#[derive(Clone, Debug, Default)]
pub(super) struct Headers {
    /// As on the air, and descrambled.
    readings: [Vec<Header>; 2],
    /// The frames so far, and the start of the last in the stream.
    count: usize,
    last_start: Option<u64>,
}

impl Headers {
    /// Takes the frame at `start`, as it is on the air, unless it has had it. Tells whether the
    /// frames are scrambled, if they now show that.
    pub(super) fn add(&mut self, format: &CcsdsFormat, start: u64, on_air: &[u8]) -> Option<bool> {
        if self.last_start >= Some(start) {
            return None;
        }
        let descrambled = Vec::from_iter(on_air.iter().zip(scrambler()).map(|(a, b)| a ^ b));
        let marker = Vec::from_iter(format.marker.bytes());
        for (reading, frame) in self.readings.iter_mut().zip([on_air, &descrambled]) {
            if reading.len() == BATCH {
                reading.clear();
            }
            let is_marker = |bytes: &[u8]| bytes[0] == marker[0] && *bytes == *marker;
            reading.push(Header {
                bytes: *frame.first_chunk()?,
                has_marker: !format.marker.is_short() && frame.windows(marker.len()).any(is_marker),
            });
        }
        (self.count, self.last_start) = (self.count + 1, Some(start));
        // Frames that have shown nothing for so long seldom will, so they are given less time.
        if self.count > BATCH && !self.count.is_multiple_of(BATCH) {
            return None;
        }
        let [plain, scrambled] = [false, true].map(|it| self.reading(it).is_convincing());
        (plain != scrambled).then_some(scrambled)
    }

    /// Whether the frames so far start as a standard's do in one reading, which proves nothing yet.
    pub(super) fn suggest(&self, scrambled: bool) -> bool {
        let reading = self.reading(scrambled);
        (STANDARDS.iter()).any(|it| reading.has(it.version) && reading.has(it.flags[0]))
    }

    fn reading(&self, scrambled: bool) -> Reading<'_> {
        Reading {
            own: &self.readings[usize::from(scrambled)],
            other: &self.readings[usize::from(!scrambled)],
        }
    }
}

/// A rule may have exceptions, for lost frames and for idle ones.
fn is_most(count: usize, all: usize) -> bool {
    count > 0 && 4 * count >= 3 * all
}

struct Reading<'a> {
    own: &'a [Header],
    other: &'a [Header],
}

impl Reading<'_> {
    fn is_convincing(&self) -> bool {
        let marked = self.own.iter().filter(|it| it.has_marker).count();
        let standards = STANDARDS.iter().filter_map(|it| self.standard_bits(it));
        let bits = standards.fold(self.free_form_bits(), u32::max);
        // One random frame would look like a header too often.
        self.own.len() > 1 && (bits >= ENOUGH_BITS || marked > 1)
    }

    fn has(&self, Field { at, mask, value }: Field) -> bool {
        let fitting = self.own.iter().filter(|it| it.bytes[at] & mask == value);
        is_most(fitting.count(), self.own.len())
    }

    /// Whether `counter` counts in this reading alone.
    fn owns(&self, counter: Counter) -> bool {
        counted_bits(self.own, counter).is_some() && counted_bits(self.other, counter).is_none()
    }

    /// The evidence for a standard's header, if it has the version and the counters.
    fn standard_bits(&self, standard: &Standard) -> Option<u32> {
        if !self.has(standard.version) || !standard.counters.iter().any(|it| self.owns(*it)) {
            return None;
        }
        let flags = standard.flags.iter().find(|it| self.has(**it));
        let fields = flags.into_iter().chain([&standard.version]);
        let counters = standard.counters.iter();
        let bits = counters.map(|it| counted_bits(self.own, *it));
        bits.chain(fields.map(|it| Some(it.mask.count_ones())))
            .sum()
    }

    /// The evidence for any other header: its zero bytes, and one counter, which may start at 0.
    fn free_form_bits(&self) -> u32 {
        let zeros = (0..HEADER_BYTES).filter(|at| self.has(field(*at, u8::MAX, 0)));
        let zeros = zeros.count() as u32;
        if zeros == 0 {
            return 0;
        }
        let counters = (0..HEADER_BYTES).flat_map(|at| [Master(at), Virtual(at)]);
        let bits =
            |it: Counter| COUNTER_BITS + ZERO_BITS * u32::from(self.own[0].bytes[it.at()] == 0);
        let best = counters.filter(|it| self.owns(*it)).map(bits).max();
        ZERO_BITS * zeros + best.unwrap_or(0)
    }
}

/// If `counter` steps by one, the most bits that a step has changed. The highest does not count, as
/// it steps either way up.
fn counted_bits(headers: &[Header], counter: Counter) -> Option<u32> {
    let (mut changes, mut steps, mut bits) = (0, 0, 0);
    let (at, is_master) = (counter.at(), matches!(counter, Master(_)));
    for (index, header) in headers.iter().enumerate() {
        let mut earlier = headers[..index].iter().rev();
        let Some(last) = earlier.find(|it| is_master || it.bytes[..2] == header.bytes[..2]) else {
            continue;
        };
        let (from, to) = (last.bytes[at], header.bytes[at]);
        changes += usize::from(from != to);
        if to == from.wrapping_add(1) {
            (steps, bits) = (steps + 1, bits.max((from ^ to).count_ones()));
        }
    }
    is_most(steps, changes).then_some(bits.min(u8::BITS - 1))
}
