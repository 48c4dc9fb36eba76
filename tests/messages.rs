//! Packets and frames as messages, through whole transmitters and receivers.

use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use fecflow_blocks::framing::{Ax25Deframer, Ax25Framer};
use fecflow_blocks::messages::{CHANNEL_CAPACITY, FrameReceiver, PacketSender};
use fecflow_blocks::runtime::{FrameOutput, IntoBlock, Monitor, PacketInput, PacketPort};
use fecflow_blocks::{BoxKernel, Command, Complex32, Count, Error, Event, Frame, Kernel, Output};
use fecflow_flowgraphs::framing::packet_lengths;
use fecflow_flowgraphs::{Impairments, Profile, Receiver, Result, Transmitter, Waveform};
use futuresdr::blocks::{MessageBurst, MessagePipe, MessageSink};
use futuresdr::futures::future::{Either, select};
use futuresdr::prelude::{BlockRef, Flowgraph, Pmt, Runtime, Timer, connect, mpsc};
use futuresdr::runtime::dev::prelude::{Block, BlockMeta, MessageOutputs, WorkIo};
use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const RATE: f64 = 48e3;
const OFFSET_HZ: f64 = 150.0;
const ESN0_DB: f64 = 14.0;
/// Only so that a frame that never comes fails a test, and does not hang it.
const PATIENCE: Duration = Duration::from_secs(60);

/// A channel that, like a radio, gives the receiver no break to flush at.
struct Air(BoxKernel<Complex32, Complex32>);

impl Kernel for Air {
    type In = Complex32;
    type Out = Complex32;

    fn process(&mut self, input: &[Complex32], output: &mut Output<Complex32>) {
        self.0.process(input, output);
    }

    fn end_segment(&mut self, _: &mut Output<Complex32>) {}
}

/// Adds all from a packet input to `output`, and gives the input's sender.
fn add_link(
    mut graph: &mut Flowgraph,
    profile: &Profile,
    output: FrameOutput,
) -> Result<(PacketSender, BlockRef<FrameOutput>)> {
    let waveform = Waveform::new(RATE, RATE / 5.0);
    let transmitter = Transmitter::new(profile, &waveform)?;
    let mut impairments = Impairments::default();
    (impairments.esn0_db, impairments.carrier_offset) = (Some(ESN0_DB), OFFSET_HZ);
    let air = Air(impairments.channel(&waveform, transmitter.mean_power())?).into_block();
    let (sender, input) = PacketInput::new(packet_lengths(profile)?)?;
    let (framer, modulator) = transmitter.add_to(graph)?;
    let (demodulator, deframer) = Receiver::new(profile, &waveform)?.add_to(graph)?;
    connect!(graph, input > framer; modulator > air > demodulator; deframer > output);
    Ok((sender, output))
}

fn link(profile: &Profile) -> Result<(PacketSender, FrameReceiver, Flowgraph)> {
    let (mut graph, mut output) = (Flowgraph::new(), FrameOutput::new());
    let frames = output.channel();
    Ok((add_link(&mut graph, profile, output)?.0, frames, graph))
}

/// A framer joined to its deframer, with small buffers.
fn wire() -> Result<(PacketSender, FrameReceiver, Flowgraph)> {
    let (mut graph, mut output) = (Flowgraph::new(), FrameOutput::new());
    let (frames, (sender, input)) = (output.channel(), PacketInput::new(1..=256)?);
    let framer = Ax25Framer::new(true).into_block().buffer_bytes(4096);
    let deframer = Ax25Deframer::new(true).into_block().buffer_bytes(4096);
    connect!(graph, input > framer > deframer > output);
    Ok((sender, frames, graph))
}

fn start(monitor: &Monitor, graph: Flowgraph) -> JoinHandle<Result<Flowgraph>> {
    let monitor = monitor.clone();
    thread::spawn(move || monitor.run(graph))
}

fn next(frames: &FrameReceiver) -> Option<Frame> {
    Runtime::block_on(async {
        match select(pin!(frames.recv()), pin!(Timer::after(PATIENCE))).await {
            Either::Left((frame, _)) => frame.ok(),
            Either::Right(_) => None,
        }
    })
}

fn rest(frames: &FrameReceiver) -> Vec<Vec<u8>> {
    std::iter::from_fn(|| Some(next(frames)?.bytes)).collect()
}

/// The shortest and the longest packets, random and dull, and one twice over.
fn packets(profile: &Profile) -> Result<Vec<Vec<u8>>> {
    let (least, most) = packet_lengths(profile)?.into_inner();
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut random = |length| {
        let mut packet = vec![0; length];
        rng.fill_bytes(&mut packet);
        packet
    };
    let twin = random(least.max(40));
    let dull = [vec![0; most], vec![0xFF; least]];
    Ok([[random(least), random(most)], [twin.clone(), twin], dull].concat())
}

#[test]
fn with_every_framing_a_lone_packet_arrives_whole_while_the_input_stays_open() -> Result<()> {
    let mut faults = Vec::new();
    // Meteor's interleaver takes 18 s, and is not meant for packets.
    for name in Profile::names().filter(|name| *name != "meteor-lrpt-80k") {
        let profile = Profile::named(name)?;
        let (sender, frames, graph) = link(&profile)?;
        let run = start(&Monitor::new(), graph);
        let is_lost = |packet: &Vec<u8>| {
            sender.send_blocking(&packet[..]).unwrap();
            next(&frames).is_none_or(|frame| frame.bytes != *packet)
        };
        let lost = packets(&profile)?.iter().position(is_lost);
        drop(sender);
        let late = rest(&frames).len();
        run.join().unwrap()?;
        faults.extend((lost.is_some() || late > 0).then_some((name, lost, late)));
    }
    assert_eq!(faults, []);
    Ok(())
}

#[tokio::test]
async fn packets_sent_together_from_a_task_keep_their_boundaries() -> Result<()> {
    for name in ["threshold", "packet", "ax25", "ccsds", "ao40-fec"] {
        let profile = Profile::named(name)?;
        let (sender, frames, graph) = link(&profile)?;
        let (sent, mut received) = (packets(&profile)?, Vec::new());
        for packet in &sent {
            sender.send(&packet[..]).await?;
        }
        drop(sender);
        let run = tokio::spawn(async { Monitor::new().run_async(graph).await });
        while let Ok(frame) = frames.recv().await {
            received.push(frame.bytes);
        }
        run.await.unwrap()?;
        assert!(received == sent, "{name}: {} frames", received.len());
    }
    Ok(())
}

/// Keeps its messages.
#[derive(Block, Default)]
#[message_inputs(r#in)]
#[null_kernel]
struct Log {
    messages: Vec<Pmt>,
}

impl Log {
    async fn r#in(
        &mut self,
        io: &mut WorkIo,
        _: &mut MessageOutputs,
        _: &mut BlockMeta,
        message: Pmt,
    ) -> futuresdr::runtime::Result<Pmt> {
        match message {
            Pmt::Finished => io.finished = true,
            message => self.messages.push(message),
        }
        Ok(Pmt::Ok)
    }
}

#[test]
fn stock_blocks_send_packets_and_read_frames_with_their_time_carrier_and_noise() -> Result<()> {
    let (mut graph, output) = (Flowgraph::new(), FrameOutput::new().rate(RATE)?);
    let (sender, output) = add_link(&mut graph, &Profile::named("packet")?, output)?;
    let (beacon, port) = (
        MessageBurst::new(Pmt::Blob(vec![7; 200]), 5),
        PacketPort::new(sender),
    );
    let (log, count) = (Log::default(), MessageSink::new());
    connect!(graph, beacon | packets.port; output.frames | log; output.payloads | count);
    let graph = Monitor::new().run(graph)?;
    let maps = &graph.block(&log)?.messages;
    assert_eq!((maps.len(), graph.block(&count)?.received()), (5, 5));

    let mut last_end = 0;
    for message in maps {
        let Pmt::MapStrPmt(map) = message else {
            panic!("a frame is a map");
        };
        let level = |key: &str| f64::try_from(&map[key]).unwrap();
        let (Pmt::U64(start), Pmt::U64(end)) = (&map["start"], &map["end"]) else {
            panic!("places are whole numbers");
        };
        assert_eq!(map["payload"], Pmt::Blob(vec![7; 200]));
        assert!(last_end < *start && start + 5 * 8 * 200 < *end);
        assert_eq!(level("seconds"), *start as f64 / RATE);
        assert!((level("offset_hz") - OFFSET_HZ).abs() < 5.0, "{map:?}");
        assert!((level("esn0_db") - ESN0_DB).abs() < 1.0, "{map:?}");
        last_end = *end;
    }
    Ok(())
}

#[test]
fn a_packet_that_is_not_one_frame_is_refused_and_the_link_goes_on() -> Result<()> {
    for name in ["threshold", "packet", "ax25", "ccsds", "ao40-fec"] {
        let profile = Profile::named(name)?;
        let (least, most) = packet_lengths(&profile)?.into_inner();
        let (sender, frames, graph) = link(&profile)?;
        for length in [0, least - 1, most + 1] {
            let Err(Error::Parameter(text)) = sender.send_blocking(vec![1; length]) else {
                panic!("{name} took {length} bytes");
            };
            assert!(text.contains(&format!(" {most} bytes; ")), "{text}");
        }
        sender.send_blocking(vec![2; most])?;
        sender.close();
        Monitor::new().run(graph)?;
        assert_eq!(rest(&frames), [vec![2; most]], "{name}");
    }
    assert!(PacketInput::new(0..=0).is_err() && FrameOutput::new().rate(f64::NAN).is_err());
    Ok(())
}

#[test]
fn a_port_warns_of_each_refusal_and_holds_a_flood_back() -> Result<()> {
    let flood = 10 * CHANNEL_CAPACITY;
    let (sender, frames, mut graph) = wire()?;
    let map = [("payload".to_owned(), Pmt::String("CQ".into()))];
    let bursts = [
        (Pmt::MapStrPmt(map.into()), flood),
        (Pmt::Blob(vec![0; 257]), 1),
        (Pmt::F32(1.0), 1),
    ];
    for (message, count) in bursts {
        let burst = MessageBurst::new(message, count as u64);
        let port = PacketPort::new(sender.clone());
        connect!(graph, burst | packets.port);
    }
    drop(sender);
    let (monitor, warnings) = (Monitor::new(), Arc::new(Mutex::new(Vec::new())));
    let heard = warnings.clone();
    monitor.on_event(move |event| {
        if let Event::Warning(text) = event {
            heard.lock().unwrap().push(text.clone());
        }
    });
    let run = start(&monitor, graph);
    assert_eq!(rest(&frames), vec![b"CQ"; flood]);
    run.join().unwrap()?;
    let mut warnings = warnings.lock().unwrap();
    warnings.sort();
    assert!(
        matches!(&warnings[..], [form, long] if form.contains("Pmt::Blob") && long.contains("257"))
    );
    Ok(())
}

#[test]
fn a_message_pipe_ends_with_its_graph_and_loses_nothing() -> Result<()> {
    let (count, mut graph) = (1000, Flowgraph::new());
    let (sender, messages) = mpsc::channel(1);
    let (burst, pipe) = (
        MessageBurst::new(Pmt::U32(7), count),
        MessagePipe::new(sender),
    );
    connect!(graph, burst | pipe);
    let running = Monitor::new().start(graph)?;
    for _ in 0..count {
        assert_eq!(Runtime::block_on(messages.recv()), Some(Pmt::U32(7)));
    }
    let (end, patience) = (pin!(running.wait_async()), pin!(Timer::after(PATIENCE)));
    assert!(matches!(
        Runtime::block_on(select(end, patience)),
        Either::Left((Ok(_), _))
    ));
    Ok(())
}

fn numbered(number: usize) -> Vec<u8> {
    number.to_be_bytes().repeat(31)
}

#[test]
fn a_slow_reader_holds_the_sender_back_and_a_stop_loses_nothing() -> Result<()> {
    let (sender, frames, mut graph) = wire()?;
    graph.add(PacketPort::new(sender.clone()));
    let monitor = Monitor::new();
    let run = start(&monitor, graph);
    let flood = thread::spawn(move || {
        let is_taken = |number: &usize| sender.send_blocking(numbered(*number)).is_ok();
        let accepted = (0..).take_while(is_taken).count();
        assert!(sender.send_blocking(b"late").unwrap_err().is_closed_pipe());
        accepted
    });
    while !frames.is_full() {
        thread::yield_now();
    }
    // Time for a sender that nothing holds back to get far ahead.
    thread::sleep(Duration::from_millis(300));
    monitor.stop();
    let received = rest(&frames);
    // The graph is still held, and has freed the sender all the same.
    let (_graph, accepted) = (run.join().unwrap()?, flood.join().unwrap());
    assert!(accepted < 1000, "{accepted} packets were in flight");
    assert!(received.into_iter().eq((0..accepted).map(numbered)));
    let counters = monitor.counters();
    assert_eq!(counters.total(Count::PacketsSent), accepted as u64);
    assert_eq!(counters.total(Count::PacketsUnsent), 0);
    Ok(())
}

#[test]
fn a_reader_that_has_gone_fails_the_graph_and_frees_the_sender() -> Result<()> {
    let (sender, frames, graph) = wire()?;
    drop(frames);
    let run = start(&Monitor::new(), graph);
    while sender.send_blocking(numbered(0)).is_ok() {}
    let error = run.join().unwrap().err().unwrap();
    assert!(error.to_string().contains("reader has gone"), "{error}");
    Ok(())
}

#[test]
fn a_reset_drops_the_packets_that_wait_and_the_link_goes_on() -> Result<()> {
    let (sender, input) = PacketInput::new(1..=256)?;
    let (port, mut output) = (
        PacketPort::new(sender.clone()),
        FrameOutput::new().named("log"),
    );
    let (frames, controls) = (
        output.channel(),
        [input.control(), port.control(), output.control()],
    );
    let framer = Ax25Framer::new(true).into_block();
    let (deframer, mut graph) = (Ax25Deframer::new(true).into_block(), Flowgraph::new());
    connect!(graph, input > framer > deframer > output; port);
    sender.send_blocking("stale")?;
    sender.send_blocking("stale")?;
    for control in controls {
        control.send_blocking(Command::Reset)?;
        assert!(control.send_blocking(Command::Gain(1.0)).is_err());
    }
    let monitor = Monitor::new();
    let running = monitor.start(graph)?;
    let blocks = Runtime::block_on(running.handle().describe())?.blocks;
    for (id, name) in [
        (input.id(), "PacketInput"),
        (port.id(), "PacketPort"),
        (output.id(), "log"),
    ] {
        assert_eq!(blocks[id.0].instance_name, name);
        let answer = Runtime::block_on(running.handle().call(id, "cmd", Command::Reset.into()))?;
        assert_eq!(answer, Pmt::Ok);
    }
    sender.send_blocking("fresh")?;
    sender.close();
    assert_eq!(rest(&frames), [b"fresh"]);
    running.wait()?;
    assert_eq!(monitor.counters().total(Count::PacketsUnsent), 2);
    Ok(())
}
