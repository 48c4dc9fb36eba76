//! The link's frames, byte for byte. They are on-air format, and must not change.

use std::ops::Range;

use super::Callsign;

/// The high four bits of a frame's type are the format's version.
const DATA: u8 = 0x10;
const STATUS: u8 = 0x11;
pub(super) const DATA_HEADER_BYTES: usize = 10;
/// A status with this many ranges says nothing of what lies beyond the last.
pub(super) const MOST_RANGES: usize = 16;
/// The count of frames in flight shares a byte with the flags.
const FLAG_BITS: u8 = 5;
const MOST_COUNTED_FRAMES: usize = 0xFF >> FLAG_BITS;
/// The units of a burst's remaining time, of an Es/N0 and of a margin.
const TIME_UNIT: f64 = 0.05;
const ESN0_UNIT: f32 = 0.125;
const MARGIN_UNIT: f32 = 0.0625;
/// The byte 0 means that there is no Es/N0 to report, and 1 is one unit above this.
const ESN0_ORIGIN: f32 = -8.0;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum LinkFrame<'a> {
    Data(Data<'a>),
    Status(Status),
}

/// A piece of the stream of packets.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Data<'a> {
    /// That of the station which it is for.
    pub(super) session: u32,
    pub(super) offset: u32,
    /// The longest that the burst goes on after this frame, in seconds.
    pub(super) remaining: f64,
    pub(super) bytes: &'a [u8],
}

/// The last frame of every burst.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Status {
    pub(super) flags: Flags,
    /// The data frames of unknown fate, up to `MOST_COUNTED_FRAMES`. So the peer sees if it lacks any.
    pub(super) frames_in_flight: usize,
    pub(super) serial: u16,
    /// The serial number of the peer's latest status that arrived.
    pub(super) heard_serial: u16,
    pub(super) session: u32,
    /// The peer's, or 0 if its session is bound to none.
    pub(super) peer_session: u32,
    /// The offset up to which all has arrived. If unbound, the session's age in milliseconds.
    pub(super) received: u32,
    pub(super) report: Option<QualityReport>,
    pub(super) source: Callsign,
    pub(super) destination: Callsign,
    /// What else has arrived, counted from `received`.
    pub(super) ranges: Vec<Range<u32>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Flags {
    /// The peer is to answer at once, and others keep off the channel.
    pub(super) polls: bool,
    /// This burst is such an answer.
    pub(super) answers: bool,
    /// More data waits to be sent.
    pub(super) has_more: bool,
    /// The last poll went unanswered, so the answer is to be robust.
    pub(super) is_retry: bool,
    /// The pair leaves the channel to others for a while.
    pub(super) yields: bool,
}

/// How a station hears its peer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct QualityReport {
    pub(super) esn0_db: f32,
    /// How much more than in white noise its frames have needed.
    pub(super) margin_db: f32,
}

impl Data<'_> {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let remaining = (self.remaining / TIME_UNIT).ceil() as u8;
        let (session, offset) = (self.session.to_be_bytes(), self.offset.to_be_bytes());
        [&[DATA][..], &session, &offset, &[remaining], self.bytes].concat()
    }
}

impl Status {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let it = self.flags;
        let flags = [it.polls, it.answers, it.has_more, it.is_retry, it.yields];
        let flags = (0..)
            .zip(flags)
            .map(|(bit, is_set)| u8::from(is_set) << bit);
        let count = self.frames_in_flight.min(MOST_COUNTED_FRAMES) as u8;
        let mut bytes = vec![STATUS, count << FLAG_BITS | flags.sum::<u8>()];
        bytes.extend(
            [self.serial, self.heard_serial]
                .map(u16::to_be_bytes)
                .concat(),
        );
        let words = [self.session, self.peer_session, self.received];
        bytes.extend(words.map(u32::to_be_bytes).concat());
        bytes.extend(self.report.map_or([0, 0], |report| {
            let esn0 = ((report.esn0_db - ESN0_ORIGIN) / ESN0_UNIT).round() as u8;
            [esn0.max(1), (report.margin_db / MARGIN_UNIT).round() as u8]
        }));
        let names = [&self.source, &self.destination].map(|name| name.as_str().as_bytes());
        bytes.push((names[0].len() << 4 | names[1].len()) as u8);
        bytes.extend(names.concat());
        for edge in self
            .ranges
            .iter()
            .flat_map(|range| [range.start, range.end])
        {
            bytes.extend(&edge.to_be_bytes()[1..]);
        }
        bytes
    }
}

impl<'a> LinkFrame<'a> {
    /// `None` if it is malformed, or of another version.
    pub(super) fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        let bytes = &mut bytes;
        let word = |bytes: &mut &[u8]| take(bytes).map(u32::from_be_bytes);
        match take(bytes)? {
            [DATA] => Some(Self::Data(Data {
                session: word(bytes)?,
                offset: word(bytes)?,
                remaining: f64::from(take::<1>(bytes)?[0]) * TIME_UNIT,
                bytes,
            })),
            [STATUS] => {
                let [flags] = take(bytes)?;
                let flag = |bit: u8| flags >> bit & 1 == 1;
                let [serial, heard_serial] = [take(bytes)?, take(bytes)?].map(u16::from_be_bytes);
                let [session, peer_session, received] = [word(bytes)?, word(bytes)?, word(bytes)?];
                let [esn0, margin, lengths] = take(bytes)?;
                let mut name = |length: u8| {
                    let text = bytes.split_off(..usize::from(length))?;
                    str::from_utf8(text).ok()?.parse().ok()
                };
                let (source, destination) = (name(lengths >> 4)?, name(lengths & 0xF)?);
                let range = |&[a, b, c, d, e, f]: &[u8; 6]| {
                    u32::from_be_bytes([0, a, b, c])..u32::from_be_bytes([0, d, e, f])
                };
                (session != 0).then_some(Self::Status(Status {
                    flags: Flags {
                        polls: flag(0),
                        answers: flag(1),
                        has_more: flag(2),
                        is_retry: flag(3),
                        yields: flag(4),
                    },
                    frames_in_flight: usize::from(flags >> FLAG_BITS),
                    serial,
                    heard_serial,
                    session,
                    peer_session,
                    received,
                    report: (esn0 > 0).then(|| QualityReport {
                        esn0_db: ESN0_ORIGIN + f32::from(esn0) * ESN0_UNIT,
                        margin_db: f32::from(margin) * MARGIN_UNIT,
                    }),
                    source,
                    destination,
                    ranges: bytes.as_chunks().0.iter().map(range).collect(),
                }))
            }
            _ => None,
        }
    }
}

fn take<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
    bytes.split_off(..N)?.try_into().ok()
}
