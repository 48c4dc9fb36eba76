//! Decodes a recording to standard output, with a whole receiver added in one call.
//!
//! `cargo run --release --example decode_file -- tests/released/fast.sigmf fast 9600`

use std::error::Error;

use fecflow_blocks::io::{RawSink, SignalSource};
use fecflow_blocks::prelude::*;
use fecflow_flowgraphs::{Profile, Receiver, Recorder, Waveform};
use futuresdr::prelude::{Flowgraph, connect};

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [path, profile, baud] = &arguments[..] else {
        return Err("give a WAV or SigMF file, a profile and the baud".into());
    };
    decode(path, profile, baud.parse()?)
}

fn decode(path: &str, profile: &str, baud: f64) -> Result<(), Box<dyn Error>> {
    let source = SignalSource::open(path, None)?;
    let rate = source.info().rate.ok_or("the file states no rate")?;
    let mut waveform = Waveform::new(rate, baud);
    waveform.real = source.info().real;

    let mut graph = Flowgraph::new();
    let (samples, bytes) =
        Receiver::new(&Profile::load(profile)?, &waveform)?.add_to(&mut graph)?;
    let (source, sink) = (
        source.into_block(),
        RawSink::<u8>::create("-")?.into_block(),
    );
    connect!(graph, source > samples; bytes > sink);

    let monitor = Monitor::new();
    let recorder = Recorder::new(&monitor);
    monitor.run(graph)?;
    match recorder.report().problem() {
        Some(problem) => Err(problem.into()),
        None => Ok(()),
    }
}

#[test]
fn tells_a_good_reception_from_a_bad_one() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/released/fast.sigmf");
    decode(path, "fast", 9600.0).unwrap();
    assert!(decode(path, "guarded", 9600.0).is_err());
}
