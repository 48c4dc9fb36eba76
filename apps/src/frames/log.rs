//! The outputs that give each frame its time: `--log` and `--kiss-file`.

use std::fmt::Write;
use std::path::PathBuf;
use std::sync::Arc;

use clap::Args;
use fecflow_blocks::framing::FrameSink;
use fecflow_blocks::io::{RawSink, ends_within_line, format_utc};
use fecflow_blocks::{Error, Event, Frame, Result, Sink};
use fecflow_flowgraphs::arq::Callsign;
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::profile::FramingKind;
use fecflow_flowgraphs::scope::{Header, HeaderReader};
use fecflow_radios::kiss;
use parking_lot::Mutex;
use serde::Serialize;

use super::Origin;
use super::origin::BySignal;
use crate::args::BoxSink;
use crate::outcome::Outcome;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct LogArgs {
    /// Add one line of JSON for each frame, with its time, frequency, Es/N0 and sender
    #[arg(long, value_name = "FILE.jsonl")]
    pub(crate) log: Option<PathBuf>,
}

impl LogArgs {
    /// `None` without `--log`. The sink needs an [`Origin`] to be introduced.
    pub(crate) fn sink(&self) -> Outcome<Option<BoxSink<u8>>> {
        let Some(path) = &self.log else {
            return Ok(None);
        };
        let file = RawSink::append(path)?;
        let mut is_line_open = file.holds_old_content() && ends_within_line(path);
        Ok(Some(Records::boxed(file, move |context, frame| {
            let mut line = Vec::from_iter(std::mem::take(&mut is_line_open).then_some(b'\n'));
            serde_json::to_writer(&mut line, &context.line(frame)).map_err(Error::format)?;
            line.push(b'\n');
            Ok(line)
        })))
    }
}

/// Writes frames with their times, as gr-satellites does. It needs an [`Origin`] likewise.
pub(crate) fn kiss_file(file: RawSink<u8>) -> BoxSink<u8> {
    Records::boxed(file, |context, frame| {
        let time = context.origin.clock.time_of(frame.info.span.start);
        Ok(kiss::file_record(frame, time))
    })
}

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

#[derive(Default, Serialize)]
pub(crate) struct Sender {
    source: Option<String>,
    destination: Option<String>,
    spacecraft: Option<u16>,
    virtual_channel: Option<u8>,
}

/// The keys for a frame's header.
pub(crate) fn sender(header: Option<Header>) -> Sender {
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
        _ => {}
    }
    keys
}

pub(crate) fn rounded(value: Option<f64>, decimals: i32) -> Option<f64> {
    let scale = 10f64.powi(decimals);
    // Adding zero turns −0 into 0.
    value.map(|it| (it * scale).round() / scale + 0.0)
}

struct Link {
    flags: String,
    framing: FramingKind,
    headers: HeaderReader,
}

struct Context {
    file: RawSink<u8>,
    origin: Origin,
    links: BySignal<Link>,
    /// A modem's own callsign and its peer's, which sends every packet.
    stations: Option<(Callsign, Callsign)>,
}

impl Context {
    fn line(&mut self, frame: &Frame) -> Line<'_> {
        let (origin, info) = (&self.origin, &frame.info);
        let mut link = self.links.of(info);
        let header = (link.as_mut()).and_then(|it| it.headers.read(it.framing, frame));
        let mut sender = sender(header);
        if let Some((own, peer)) = &self.stations {
            (sender.source, sender.destination) = (Some(peer.to_string()), Some(own.to_string()));
        }
        let mut hex = String::with_capacity(2 * frame.len());
        frame.iter().for_each(|byte| _ = write!(hex, "{byte:02x}"));
        Line {
            time: origin.clock.time_of(info.span.start).and_then(format_utc),
            seconds: rounded(origin.seconds(info.span.start), 6),
            frequency_hz: rounded(origin.frequency(info.carrier), 2),
            offset_hz: rounded(origin.offset(info.carrier), 2),
            esn0_db: rounded(info.esn0_db.map(f64::from), 2),
            corrected_bits: info.corrected_bits,
            sender,
            file: origin.file.as_deref(),
            signal: info.signal,
            flags: link.map(|it| it.flags.as_str()),
            hex,
        }
    }
}

/// Writes one record for each frame. Each is one write, so that several runs can share a file.
struct Records {
    context: Arc<Mutex<Context>>,
    frames: FrameSink,
}

impl Records {
    fn boxed(
        file: RawSink<u8>,
        mut record: impl FnMut(&mut Context, &Frame) -> Result<Vec<u8>> + Send + 'static,
    ) -> BoxSink<u8> {
        let context = Arc::new(Mutex::new(Context {
            file,
            origin: Origin::default(),
            links: BySignal::default(),
            stations: None,
        }));
        let shared = context.clone();
        let frames = FrameSink::new(move |frame| {
            let context = &mut *shared.lock();
            let record = record(context, frame)?;
            context.file.write(&record)
        });
        Box::new(Self { context, frames })
    }
}

impl Sink for Records {
    type Item = u8;

    fn event(&mut self, event: &Event) -> Result<()> {
        if let Some(origin) = event.downcast::<Origin>() {
            let context = &mut *self.context.lock();
            (context.origin, context.links) = (origin.clone(), BySignal::default());
        } else if let Some(stations) = event.downcast::<(Callsign, Callsign)>() {
            self.context.lock().stations = Some(stations.clone());
        } else if let Some(found) = event.downcast::<Detection>() {
            let links = &mut self.context.lock().links;
            let headers = links.take(found.signal).map(|it| it.headers);
            let link = Link {
                flags: found.link.flags(),
                framing: found.link.profile.framing.kind,
                headers: headers.unwrap_or_default(),
            };
            links.insert(found.signal, link);
        }
        self.frames.event(event)
    }

    fn finish(&mut self) -> Result<()> {
        self.context.lock().file.finish()
    }

    fecflow_blocks::forward!(self.frames: write);
}
