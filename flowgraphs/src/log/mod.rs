//! What is told of each received frame: its time, frequency, Es/N0 and sender, as in `--log`.

mod by_signal;
mod clock;

use std::fmt::Write;

use fecflow_blocks::Frame;
use fecflow_blocks::io::format_utc;
use serde::Serialize;

pub use self::by_signal::BySignal;
pub use self::clock::{Arrivals, Clock};
use crate::arq::Callsign;
use crate::detect::Detection;
use crate::profile::FramingKind;
use crate::scope::{Header, HeaderReader};

/// One line of the log.
#[derive(Serialize)]
struct Line<'a> {
    time: Option<String>,
    seconds: Option<f64>,
    frequency_hz: Option<f64>,
    offset_hz: Option<f64>,
    esn0_db: Option<f64>,
    corrected_bits: u64,
    #[serde(flatten)]
    sender: Sender,
    file: Option<&'a str>,
    signal: usize,
    flags: Option<&'a str>,
    hex: String,
}

/// The keys of a line that come from the frame's header.
#[derive(Default, Serialize)]
pub struct Sender {
    source: Option<String>,
    destination: Option<String>,
    spacecraft: Option<u16>,
    virtual_channel: Option<u8>,
}

/// The keys for a frame's header.
pub fn sender(header: Option<Header>) -> Sender {
    let mut keys = Sender::default();
    match header {
        Some(Header::Stations {
            source,
            destination,
            ..
        }) => (keys.source, keys.destination) = (Some(source), Some(destination)),
        Some(Header::Channel {
            spacecraft,
            virtual_channel,
            ..
        }) => (keys.spacecraft, keys.virtual_channel) = (Some(spacecraft), Some(virtual_channel)),
        None => {}
    }
    keys
}

/// A measurement, to so many decimals.
pub fn rounded(value: Option<f64>, decimals: i32) -> Option<f64> {
    let scale = 10f64.powi(decimals);
    // Adding zero turns −0 into 0.
    value.map(|it| (it * scale).round() / scale + 0.0)
}

struct Link {
    flags: String,
    framing: FramingKind,
    headers: HeaderReader,
}

/// Describes the frames of one input, in their order. What is not set here is `null` in its lines.
#[derive(Default)]
pub struct FrameLog {
    /// The input's path.
    pub file: Option<String>,
    /// Its samples, or soft symbols, per second.
    pub rate: Option<f64>,
    /// The radio frequency at its 0 Hz.
    pub centre: Option<f64>,
    /// The times of its samples.
    pub clock: Clock,
    /// A modem's own callsign and its peer's, which sends every packet.
    pub stations: Option<(Callsign, Callsign)>,
    links: BySignal<Link>,
}

impl FrameLog {
    /// Takes the link of a signal, before its frames.
    pub fn note(&mut self, found: &Detection) {
        let headers = self.links.take(found.signal).map(|it| it.headers);
        let link = Link {
            flags: found.link.flags(),
            framing: found.link.profile.framing.kind,
            headers: headers.unwrap_or_default(),
        };
        self.links.insert(found.signal, link);
    }

    /// For another input, whose signals are numbered anew.
    pub fn forget_signals(&mut self) {
        self.links = BySignal::default();
    }

    /// The line of the next frame.
    pub fn line(&mut self, frame: &Frame) -> impl Serialize {
        let info = &frame.info;
        let mut link = self.links.of(info);
        let header = (link.as_mut()).and_then(|it| it.headers.read(it.framing, frame));
        let mut sender = sender(header);
        if let Some((own, peer)) = &self.stations {
            (sender.source, sender.destination) = (Some(peer.to_string()), Some(own.to_string()));
        }
        let mut hex = String::with_capacity(2 * frame.len());
        frame.iter().for_each(|byte| _ = write!(hex, "{byte:02x}"));
        let offset = self.rate.and_then(|rate| info.offset_hz(rate));
        Line {
            time: self.clock.time_of(info.span.start).and_then(format_utc),
            seconds: rounded(self.rate.map(|rate| info.seconds(rate)), 6),
            frequency_hz: rounded(self.centre.zip(offset).map(|(centre, it)| centre + it), 2),
            offset_hz: rounded(offset, 2),
            esn0_db: rounded(info.esn0_db.map(f64::from), 2),
            corrected_bits: info.corrected_bits,
            sender,
            file: self.file.as_deref(),
            signal: info.signal,
            flags: link.map(|it| it.flags.as_str()),
            hex,
        }
    }
}
