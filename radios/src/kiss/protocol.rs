//! KISS frames: a type byte and data between two FEND bytes, with FEND and FESC escaped inside.

use std::time::{Duration, SystemTime};

use fecflow_blocks::mac::{ChannelAccess, TransmitQueue};

pub(super) const FEND: u8 = 0xC0;
const FESC: u8 = 0xDB;
const TFEND: u8 = 0xDC;
const TFESC: u8 = 0xDD;

// The type bytes for port 0, which is the only port. The high four bits are the port.
const DATA: u8 = 0;
const TX_DELAY: u8 = 1;
const PERSISTENCE: u8 = 2;
const SLOT_TIME: u8 = 3;
const TX_TAIL: u8 = 4;
const FULL_DUPLEX: u8 = 5;
/// Only files have this one.
const TIME_STAMP: u8 = 9;

const TIME_UNIT: Duration = Duration::from_millis(10);
/// The type byte, the longest packet, and one byte that shows a packet to be longer.
const MOST_KEPT_BYTES: usize = 1 + TransmitQueue::MAX_PACKET_BYTES + 1;

/// A received packet as a KISS data frame.
pub(super) fn data_frame(packet: &[u8]) -> Vec<u8> {
    frame(DATA, packet)
}

/// A packet as a KISS file holds it. Its time goes before it, in a frame of type 9 with the Unix
/// milliseconds as a big-endian `u64`.
///
/// Source: `python/pdu_to_kiss.py` in <https://github.com/daniestevez/gr-satellites>.
///
/// ```
/// let time = std::time::UNIX_EPOCH + std::time::Duration::from_millis(0x01c0);
/// let record = fecflow_radios::kiss::file_record(b"a", Some(time));
/// assert_eq!(record, b"\xc0\x09\0\0\0\0\0\0\x01\xdb\xdc\xc0\xc0\0a\xc0");
/// ```
pub fn file_record(packet: &[u8], time: Option<SystemTime>) -> Vec<u8> {
    let since = time.and_then(|it| it.duration_since(SystemTime::UNIX_EPOCH).ok());
    let stamp = since.map(|it| frame(TIME_STAMP, &(it.as_millis() as u64).to_be_bytes()));
    [stamp.unwrap_or_default(), data_frame(packet)].concat()
}

fn frame(kind: u8, data: &[u8]) -> Vec<u8> {
    let mut frame = vec![FEND, kind];
    for byte in data {
        match *byte {
            FEND => frame.extend([FESC, TFEND]),
            FESC => frame.extend([FESC, TFESC]),
            other => frame.push(other),
        }
    }
    frame.push(FEND);
    frame
}

/// What a client asks for with one frame.
#[derive(Debug, PartialEq)]
pub(super) enum Request<'a> {
    /// An oversized packet is cut to one byte over the limit.
    Send(&'a [u8]),
    /// The type byte of a setting, and its value.
    Set(u8, u8),
    /// A frame for another port, an unknown command, or a frame with a bad escape.
    Unusable,
}

/// Carries out a [`Request::Set`].
pub(super) fn set(access: &mut ChannelAccess, kind: u8, value: u8) {
    let time = TIME_UNIT * value.into();
    match kind {
        TX_DELAY => access.key_up_delay = time,
        PERSISTENCE => access.persistence = value,
        SLOT_TIME => access.slot_time = time,
        TX_TAIL => access.tail = time,
        _ => access.full_duplex = value != 0,
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    Start,
    /// Before the first FEND, where a client may still be typing commands meant for a TNC.
    Unframed,
    InFrame,
    Escaped,
    /// After a bad escape. KISS would carry on, but the packet would then be wrong.
    Spoilt,
}

/// Takes a client's bytes apart, in bounded memory.
#[derive(Debug, Default)]
pub(super) struct Parser {
    state: State,
    frame: Vec<u8>,
}

impl Parser {
    pub(super) fn parse(&mut self, bytes: &[u8], mut handle: impl FnMut(Request)) {
        for &byte in bytes {
            self.state = match (self.state, byte) {
                (state, FEND) => {
                    match state {
                        State::Escaped | State::Spoilt => handle(Request::Unusable),
                        _ if self.frame.is_empty() => {}
                        _ => handle(request(&self.frame)),
                    }
                    self.frame.clear();
                    State::InFrame
                }
                (State::InFrame, FESC) => State::Escaped,
                // Some clients leave out the FEND before a frame.
                (State::InFrame, byte) | (State::Start, byte @ DATA) => self.store(byte),
                (State::Escaped, TFEND) => self.store(FEND),
                (State::Escaped, TFESC) => self.store(FESC),
                (State::Escaped | State::Spoilt, _) => State::Spoilt,
                (State::Start | State::Unframed, _) => State::Unframed,
            };
        }
    }

    fn store(&mut self, byte: u8) -> State {
        if self.frame.len() < MOST_KEPT_BYTES {
            self.frame.push(byte);
        }
        State::InFrame
    }
}

fn request(frame: &[u8]) -> Request<'_> {
    match *frame {
        [DATA, ref packet @ ..] => Request::Send(packet),
        [kind @ TX_DELAY..=FULL_DUPLEX, value, ..] => Request::Set(kind, value),
        _ => Request::Unusable,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn gives(bytes: &[u8], expected: &[Request]) {
        for piece_bytes in [1, 3, bytes.len()] {
            let (mut parser, mut expected) = (Parser::default(), expected.iter());
            for piece in bytes.chunks(piece_bytes) {
                parser.parse(piece, |got| assert_eq!(Some(&got), expected.next()));
            }
            assert_eq!(expected.next(), None);
        }
    }

    #[test]
    fn escapes_are_those_of_the_specification() {
        let (packet, frame) = (b"\xC0\xDC\xDB\xDD", b"\xC0\0\xDB\xDC\xDC\xDB\xDD\xDD\xC0");
        assert_eq!(data_frame(packet), frame);
        gives(frame, &[Request::Send(packet)]);
    }

    #[test]
    fn frames_may_share_or_repeat_their_delimiters() {
        let expected = [b"a", b"b", b"c"].map(|packet| Request::Send(packet));
        gives(
            b"kiss on\r\xC0\xC0\0a\xC0\0b\xC0\xC0\xC0\0c\xC0\0d",
            &expected,
        );
    }

    #[test]
    fn the_first_packet_needs_no_fend_before_it() {
        gives(
            b"\0a\xC0\0b\xC0",
            &[b"a", b"b"].map(|packet| Request::Send(packet)),
        );
        gives(b"\x03\x03KISS ON\r\xC0\0a\xC0", &[Request::Send(b"a")]);
    }

    #[test]
    fn settings_count_in_hundredths_of_a_second() {
        let bytes = b"\xC0\x01\xDB\xDC\xC0\x02\x3F\xC0\x03\x0A\xC0\x04\x03\xC0\x05\x07\xC0";
        let settings = [(1, 0xC0), (2, 63), (3, 10), (4, 3), (5, 7)];
        gives(
            bytes,
            &settings.map(|(kind, value)| Request::Set(kind, value)),
        );
        let mut access = ChannelAccess::default();
        access.slot_time = Duration::ZERO;
        for (kind, value) in settings {
            set(&mut access, kind, value);
        }
        let times = [access.key_up_delay, access.slot_time, access.tail];
        assert_eq!(times, [1920, 100, 30].map(Duration::from_millis));
        assert_eq!((access.persistence, access.full_duplex), (63, true));
    }

    #[test]
    fn an_unusable_frame_spoils_only_itself() {
        for bad in [&b"\0a\xDBb"[..], b"\0a\xDB", b"\x10a", b"\xFF", b"\x01"] {
            let bytes = [b"\xC0", bad, b"\xC0\0ok\xC0"].concat();
            gives(&bytes, &[Request::Unusable, Request::Send(b"ok")]);
        }
    }

    #[test]
    fn an_endless_frame_is_not_kept() {
        gives(&data_frame(&[7; 50_000]), &[Request::Send(&[7; 2049])]);
    }
}
