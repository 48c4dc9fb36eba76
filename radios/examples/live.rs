//! A live receiver inside a tokio application, which prints its events for a given time.
//!
//! ```sh
//! cargo run --release --example live -- rtlsdr 60
//! ```
//!
//! With no radio at hand, give `udp://:7355` in its place, and then run
//! `echo hello | fecflow tx - -o udp://:7355 --rate 2.4M --baud 9600`.

use std::error::Error;
use std::time::Duration;

use fecflow_blocks::io::{RawSink, SampleFormat};
use fecflow_blocks::prelude::*;
use fecflow_blocks::{Complex32, Event};
use fecflow_flowgraphs::{Profile, Receiver, Waveform};
use fecflow_radios::net::{Address, NetSource};
use fecflow_radios::{RadioSource, Tuning};
use futuresdr::prelude::{Flowgraph, connect};

const FREQUENCY: f64 = 435.5e6;
const RATE: f64 = 2.4e6;
const BAUD: f64 = 9600.0;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let [input, seconds] = &arguments[..] else {
        return Err("give a radio or an address, and the seconds to listen for".into());
    };
    let time = Duration::from_secs(seconds.parse()?);
    let source: Box<dyn Source<Item = Complex32>> = match Address::is_meant(input) {
        true => Box::new(NetSource::samples(&input.parse()?, SampleFormat::CF32)?),
        false => Box::new(RadioSource::open(input, &Tuning::new(FREQUENCY, RATE))?),
    };

    let mut graph = Flowgraph::new();
    let receiver = Receiver::new(&Profile::named("fast")?, &Waveform::new(RATE, BAUD))?;
    let (samples, bytes) = receiver.add_to(&mut graph)?;
    let (source, sink) = (
        source.into_block(),
        RawSink::<u8>::create("-")?.into_block(),
    );
    connect!(graph, source > samples; bytes > sink);

    let monitor = Monitor::new();
    monitor.on_event(|event| match event {
        Event::Estimate { locked: false, .. } => {}
        Event::Estimate { esn0_db, .. } => eprintln!("Es/N0 {esn0_db:.1} dB"),
        other => eprintln!("{other:?}"),
    });
    let stopper = monitor.clone();
    tokio::spawn(async move {
        tokio::time::sleep(time).await;
        stopper.stop();
    });
    monitor.run_async(graph).await?;
    Ok(())
}
