//! Packets and frames as messages.

use fecflow_blocks::Command;
use fecflow_blocks::framing::{Ax25Deframer, Ax25Framer};
use fecflow_futuresdr::{FrameOutput, IntoBlock, PacketInput, PacketPort};
use futuresdr::blocks::{MessageBurst, MessageSink};
use futuresdr::prelude::*;

#[test]
fn packets_from_a_port_and_a_channel_arrive_whole_while_the_input_stays_open() -> Result<()> {
    let (sender, input) = PacketInput::new(1..=256)?;
    let beacon = MessageBurst::new(Pmt::Blob(b"CQ".to_vec()), 5);
    let port = PacketPort::new(sender.clone());
    let framer = Ax25Framer::new(true).into_block();
    let (mut output, log) = (FrameOutput::new(), MessageSink::new());
    let frames = output.channel();
    sender.send_blocking(b"stale")?;
    input.control().send_blocking(Command::Reset)?;
    let mut graph = Flowgraph::new();
    let deframer = Ax25Deframer::new(true).into_block().add_to(&mut graph)?;
    assert_eq!(
        graph.block(&deframer)?.instance_name(),
        Some("Ax25Deframer")
    );
    connect!(graph, input > framer > deframer > output);
    connect!(graph, beacon | packets.port; output.frames | log);

    let peer = std::thread::spawn(move || {
        for _ in 0..5 {
            assert_eq!(frames.recv_blocking().unwrap().bytes, b"CQ");
        }
        assert!(sender.send_blocking([0; 257]).is_err());
        sender.send_blocking([0; 256]).unwrap();
        assert_eq!(frames.recv_blocking().unwrap().bytes, [0; 256]);
    });
    let graph = Runtime::new().run(graph)?;
    peer.join().unwrap();
    assert_eq!(graph.block(&log)?.received(), 6);
    Ok(())
}
