//! Who sent a frame, as far as its header tells.
//!
//! Sources: AX.25 version 2.2, section 3.12; CCSDS 132.0-B (TM) and 732.0-B (AOS), section 4.1.2.

use crate::profile::FramingKind;

const ADDRESS_BYTES: usize = 7;
/// The destination, the source and eight repeaters.
const MOST_ADDRESSES: usize = 10;
/// A TM header's pointer from this value up says that no packet starts in the frame.
const NO_PACKET: usize = 0x7FE;

/// What the start of a frame says.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// The addresses of AX.25, each like `N0CALL` or `N0CALL-7`.
    #[non_exhaustive]
    Stations {
        /// The sender.
        source: String,
        /// Whom it is for.
        destination: String,
        /// The bytes before the information field.
        bytes: usize,
    },
    /// The primary header of a CCSDS TM or AOS transfer frame.
    #[non_exhaustive]
    Channel {
        /// The spacecraft's identifier.
        spacecraft: u16,
        /// The virtual channel's.
        virtual_channel: u8,
    },
}

/// Reads the headers of one signal's frames, in their order.
///
/// Any bytes can be read as a CCSDS header, and many satellites send other data there. So one is
/// given only while three in four of the signal's frames have had the fixed bits of a standard.
///
/// ```
/// use fecflow_flowgraphs::profile::FramingKind;
/// use fecflow_flowgraphs::scope::{Header, HeaderReader};
///
/// let header = HeaderReader::default().read(FramingKind::Ccsds, &[0x40, 0x05, 0, 0, 1, 0, 0, 0]);
/// assert!(matches!(header, Some(Header::Channel { spacecraft: 0, virtual_channel: 5, .. })));
/// ```
#[derive(Clone, Debug, Default)]
pub struct HeaderReader {
    frames: u64,
    standard_frames: u64,
    previous: Option<[u8; 6]>,
}

impl HeaderReader {
    /// The header of the next frame, which came in a framing of this kind.
    pub fn read(&mut self, kind: FramingKind, frame: &[u8]) -> Option<Header> {
        match kind {
            FramingKind::Fecflow => None,
            FramingKind::Ccsds => self.channel(frame),
            FramingKind::Ax25 | FramingKind::Ax25Plain => stations(frame, true),
            // A modem's packets are AX.25 as a rule, but may be anything.
            _ => stations(frame, false),
        }
    }

    fn channel(&mut self, frame: &[u8]) -> Option<Header> {
        let head: [u8; 6] = *frame.first_chunk()?;
        let word = u16::from_be_bytes([head[0], head[1]]);
        // A header with rarer options needs an earlier frame of its spacecraft, with another count.
        let previous = self.previous.replace(head);
        let follows = |id_bits: u32| {
            let id = |head: [u8; 6]| u16::from_be_bytes([head[0], head[1]]) >> (16 - id_bits);
            previous.is_some_and(|it| id(it) == id(head) && it[2..5] != head[2..5])
        };
        let pointer = usize::from(u16::from_be_bytes([head[4], head[5]]) & 0x7FF);
        let has_packets = head[4] & 0x78 == 0x18 && (pointer < frame.len() || pointer >= NO_PACKET);
        let has_other_data = head[4] & 0x40 != 0;
        let (is_known, ids) = match head[0] >> 6 {
            0 if has_packets || has_other_data => (
                has_packets || follows(12),
                Some((word >> 4, head[1] >> 1 & 7)),
            ),
            1 if head[5] & 0x30 == 0 => (
                head[5] & 0x7F == 0 || follows(10),
                Some((word >> 6 & 0xFF, head[1] & 0x3F)),
            ),
            _ => (false, None),
        };
        self.frames += 1;
        self.standard_frames += u64::from(ids.is_some());
        let (spacecraft, virtual_channel) = ids?;
        (is_known && 4 * self.standard_frames >= 3 * self.frames).then_some(Header::Channel {
            spacecraft,
            virtual_channel,
        })
    }
}

/// Many satellites break the rules of AX.25, so a frame that `is_ax25` needs only legible addresses.
fn stations(frame: &[u8], is_ax25: bool) -> Option<Header> {
    let (addresses, _) = frame.as_chunks::<ADDRESS_BYTES>();
    let call = |address: &[u8; ADDRESS_BYTES]| {
        let name = String::from_iter(address[..6].iter().map(|byte| char::from(byte >> 1)));
        let name = name.trim_matches([' ', '\0']);
        let is_legible = |c: char| match is_ax25 {
            true => c.is_ascii_alphanumeric() || " -/_".contains(c),
            false => c.is_ascii_uppercase() || c.is_ascii_digit(),
        };
        let is_shifted = address[..6].iter().all(|byte| byte & 1 == 0);
        let is_sound = is_shifted && !name.is_empty() && name.chars().all(is_legible);
        is_sound.then(|| match address[6] >> 1 & 15 {
            0 => name.to_owned(),
            ssid => format!("{name}-{ssid}"),
        })
    };
    let (destination, source) = (call(addresses.first()?)?, call(addresses.get(1)?)?);
    let mut later = addresses.iter().take(MOST_ADDRESSES).skip(1);
    let last = (later.by_ref()).position(|it| it[6] & 1 == 1 || call(it).is_none());
    let count = last
        .map(|index| index + 2)
        .filter(|count| call(&addresses[count - 1]).is_some());
    let control = ADDRESS_BYTES * count.or(is_ax25.then_some(2))?;
    // Only I and UI frames name a protocol.
    let has_protocol = frame
        .get(control)
        .is_some_and(|it| it & 1 == 0 || it & 0xEF == 3);
    Some(Header::Stations {
        source,
        destination,
        bytes: frame.len().min(control + 1 + usize::from(has_protocol)),
    })
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn channel(spacecraft: u16, virtual_channel: u8) -> Option<Header> {
        Some(Header::Channel {
            spacecraft,
            virtual_channel,
        })
    }

    #[test]
    fn a_frame_with_a_repeater_is_read_and_a_cut_one_is_not() {
        let frame = b"\x9c\x94\x6e\xa0\x40\x40\xe0\x9c\x6e\x98\x8a\x9a\x40\x6e\
                      \x9c\x6e\x9e\x9e\x40\x40\xe3\x3e\xf0hi";
        let expected = Header::Stations {
            source: "N7LEM-7".into(),
            destination: "NJ7P".into(),
            bytes: 23,
        };
        for kind in [FramingKind::Ax25, FramingKind::Other] {
            assert_eq!(
                HeaderReader::default().read(kind, frame),
                Some(expected.clone())
            );
            assert_eq!(HeaderReader::default().read(kind, &frame[..13]), None);
        }
    }

    #[test]
    fn tm_and_aos_name_their_spacecraft_and_channel() {
        let read =
            |reader: &mut HeaderReader, head: [u8; 6]| reader.read(FramingKind::Ccsds, &head);
        let tm = [0x2A, 0xBB, 7, 7, 0x18, 0];
        assert_eq!(read(&mut HeaderReader::default(), tm), channel(0x2AB, 5));
        let (mut reader, cycled) = (HeaderReader::default(), |n| [0x67, 0x7F, 0, 0, n, 0x41]);
        assert_eq!(read(&mut reader, cycled(0)), None);
        assert_eq!(read(&mut reader, cycled(1)), channel(0x9D, 63));
    }

    #[test]
    fn random_and_constant_frames_have_no_header() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for kind in [FramingKind::Ccsds, FramingKind::Ax25, FramingKind::Other] {
            let mut reader = HeaderReader::default();
            for _ in 0..20_000 {
                assert_eq!(reader.read(kind, &rng.random::<[u8; 32]>()), None);
            }
            for fill in [0, 0x20, 0x55, 0xFF] {
                let mut reader = HeaderReader::default();
                (0..3).for_each(|_| assert_eq!(reader.read(kind, &[fill; 223]), None));
            }
        }
    }
}
