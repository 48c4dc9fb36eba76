//! Two link modems as blocks of one flowgraph. Their channel is noisy, and blanks a tenth of a
//! second in every second; each packet still arrives once and in order.
//!
//! `cargo run --release --example acknowledged_link`

use std::sync::mpsc::channel;

use fecflow_blocks::channel::Channel;
use fecflow_blocks::mac::{ChannelAccess, PacketSink, TransmitQueue};
use fecflow_blocks::prelude::*;
use fecflow_flowgraphs::modem::{LinkModem, Medium};
use fecflow_flowgraphs::{Profile, Transmitter, Waveform};
use futuresdr::prelude::*;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (profile, waveform) = (Profile::named("packet")?, Waveform::new(96e3, 48e3));
    let energy =
        Transmitter::new(&profile, &waveform)?.mean_power() * waveform.samples_per_symbol();
    let queues = [(); 2].map(|()| TransmitQueue::new(ChannelAccess::default()));
    let station = |own: &str, peer: &str, queue| {
        let (names, waveforms) = ((own.parse()?, peer.parse()?), (&waveform, &waveform));
        LinkModem::new(names, &profile, waveforms, queue, Medium::ContinuousStream)
    };
    let (a_receiver, a_sender) = station("N0AAA", "N0BBB", &queues[0])?.into_blocks();
    let (b_receiver, b_sender) = station("N0BBB", "N0AAA", &queues[1])?.into_blocks();

    let (mut graph, (deliver, delivered)) = (Flowgraph::new(), channel());
    for (seed, sender, receiver) in [(1, a_sender, b_receiver), (2, b_sender, a_receiver)] {
        let path = Channel::builder().rate(waveform.rate).noise(8.0, energy);
        let path = path.bursts(0.1, 1.0);
        let (path, deliver) = (path.seed(seed).build()?.into_block(), deliver.clone());
        let packets = PacketSink::new(move |packet: &[u8]| drop(deliver.send(packet.to_vec())));
        let (sender, receiver, packets) = (
            sender.into_block(),
            receiver.into_block(),
            packets.into_block(),
        );
        connect!(graph, sender > path > receiver > packets);
    }

    let monitor = Monitor::new();
    let running = monitor.clone();
    let run = std::thread::spawn(move || running.run(graph).map(drop));
    (0..20).try_for_each(|number| queues[0].send(&[number; 1000]))?;
    for number in 0..20 {
        assert_eq!(delivered.recv()?, [number; 1000]);
    }
    // A sender ends once its queue is closed, and all that it took is acknowledged.
    queues[0].close();
    run.join().expect("the graph does not panic")?;
    for (name, count) in monitor.counters().counts() {
        println!("{name}: {count}");
    }
    Ok(())
}

#[test]
fn runs() {
    main().unwrap();
}
