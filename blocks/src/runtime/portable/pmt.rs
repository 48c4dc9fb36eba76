//! The forms of messages.

use futuresdr::runtime::Pmt;

use crate::messages::PacketSender;
use crate::{Command, Counters, Error, Frame, Result};

fn number(value: &Pmt) -> Option<f64> {
    match *value {
        Pmt::Bool(flag) => Some(flag.into()),
        Pmt::Usize(number) => Some(number as f64),
        Pmt::Isize(number) => Some(number as f64),
        _ => value.try_into().ok(),
    }
}

pub(crate) fn commands_in(message: &Pmt) -> Result<Vec<Command>> {
    let commands = match message {
        Pmt::MapStrPmt(map) => {
            let entries = map.iter().map(|(key, value)| (&**key, number(value)));
            return Command::from_map(entries);
        }
        Pmt::Any(any) => (**any).downcast_ref().cloned().map(|it| vec![it]),
        // The sender has ended, which is no reason to end the stream.
        Pmt::Finished => Some(Vec::new()),
        _ => None,
    };
    let forms = "cmd takes a Command in Pmt::Any, or a map such as {\"freq\": 435e6}";
    commands.ok_or_else(|| Error::parameter(forms))
}

pub(super) async fn send_packet(sender: &PacketSender, mut message: Pmt) -> Result<()> {
    while let Pmt::MapStrPmt(map) = &mut message {
        message = map.remove("payload").unwrap_or(Pmt::Null);
    }
    match message {
        Pmt::Blob(bytes) => sender.send(bytes).await,
        Pmt::String(text) => sender.send(text).await,
        _ => Err(Error::parameter(
            "a packet is a Pmt::Blob, a Pmt::String, or a map with one of those as its \
             \"payload\"",
        )),
    }
}

pub(super) fn counters_message(counters: &Counters) -> Pmt {
    let counts = counters.counts().map(|(k, n)| (k.into(), Pmt::U64(n)));
    let levels = counters.levels().map(|(k, x)| (k.into(), Pmt::F64(x)));
    Pmt::MapStrPmt(counts.chain(levels).collect())
}

/// `rate` is the receiver's samples per second.
pub(super) fn frame_message(frame: &Frame, rate: Option<f64>) -> Pmt {
    let info = &frame.info;
    let level = |level: Option<f64>| level.map_or(Pmt::Null, Pmt::F64);
    let fields = [
        ("payload", Pmt::Blob(frame.bytes.clone())),
        ("start", Pmt::U64(info.span.start)),
        ("end", Pmt::U64(info.span.end)),
        ("corrected_bits", Pmt::U64(info.corrected_bits)),
        ("signal", Pmt::U64(info.signal as u64)),
        ("carrier", level(info.carrier)),
        ("esn0_db", level(info.esn0_db.map(f64::from))),
        ("seconds", level(rate.map(|rate| info.seconds(rate)))),
        ("offset_hz", level(rate.and_then(|it| info.offset_hz(it)))),
    ];
    Pmt::MapStrPmt(fields.map(|(key, value)| (key.into(), value)).into())
}
