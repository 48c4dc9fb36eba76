//! The turbo code on the command line, and the three-path decoder as a flowgraph.

use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use fecflow_blocks::channel::BinarySymmetric;
use fecflow_blocks::io::MemorySource;
use fecflow_blocks::runtime::{IntoBlock, Monitor, flowgraph};
use fecflow_blocks::turbo::{Code, Encoder, MajorityDecoder};
use fecflow_blocks::{Command, Counters, Event, Kernel, Output, Result, Sink, Source};
use fecflow_flowgraphs::three_path;
use futuresdr::prelude::{Pmt, Runtime, connect};

use crate::support::{Folder, random_bits};

#[derive(Clone, Default)]
struct Collect(Arc<Mutex<Output<u8>>>);

impl Sink for Collect {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        self.0.lock().unwrap().items.extend(items);
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.0.lock().unwrap().mark(event.clone());
        Ok(())
    }
}

const BREAK: u8 = 2;
const NOTE: u8 = 3;

/// Passes bits on, and turns the values [`BREAK`] and [`NOTE`] into events.
struct Events;

impl Kernel for Events {
    type In = u8;
    type Out = u8;

    fn process(&mut self, input: &[u8], output: &mut Output<u8>) {
        for item in input {
            match *item {
                BREAK => output.mark(Event::Break),
                NOTE => output.mark(Event::Warning("note".into())),
                bit => output.items.push(bit),
            }
        }
    }
}

/// Runs the wired decoder, behind the smallest buffer there is, or else the single block.
fn decode(code: &Code, symbols: &[u8], is_wired: bool) -> Result<(Output<u8>, Counters)> {
    let (mut graph, seen, monitor) = (flowgraph()?, Collect::default(), Monitor::new());
    let source = MemorySource::new(symbols.to_vec()).into_block();
    let events = Events.into_block().buffer_bytes(4096);
    let sink = seen.clone().into_block();
    if is_wired {
        let (split, vote) = three_path::add_to(&mut graph, code)?;
        connect!(graph, source > events > split; vote > sink);
    } else {
        let decoder = MajorityDecoder::new(code).into_block();
        connect!(graph, source > events > decoder > sink);
    }
    monitor.run(graph)?;
    let output = seen.0.lock().unwrap().clone();
    Ok((output, monitor.counters()))
}

fn noisy(code: &Code, bits: usize) -> Vec<u8> {
    let channel = BinarySymmetric::new(0.07, 1).unwrap();
    Encoder::new(code).then(channel).run(&random_bits(bits, 2))
}

#[track_caller]
fn assert_wired_like_single(code: &Code, symbols: &[u8]) -> Output<u8> {
    let [(single, expected), (wired, counters)] =
        [false, true].map(|is_wired| decode(code, symbols, is_wired).unwrap());
    assert!(wired.items == single.items, "{code}, {}", symbols.len());
    assert_eq!(wired.events, single.events);
    for name in ["path_disagreements", "voted_bits"] {
        assert_eq!(counters.count(name), expected.count(name));
    }
    wired
}

#[test]
fn the_wired_decoder_matches_the_single_block_at_any_length_of_stream() {
    for bits in [Code::MIN_BITS, 1001] {
        let code = Code::new(bits).unwrap();
        let (symbols, block) = (noisy(&code, 70_000), code.symbols());
        for length in [0, 1, block - 1, block, block + 1, symbols.len()] {
            let output = assert_wired_like_single(&code, &symbols[..length]);
            assert_eq!(output.items.len(), length.div_ceil(block) * bits);
        }
    }
}

#[test]
fn the_wired_decoder_does_not_deadlock_on_the_longest_blocks() {
    let code = Code::new(Code::MAX_BITS).unwrap();
    assert_wired_like_single(&code, &noisy(&code, 5 * Code::MAX_BITS));
}

#[test]
fn the_wired_decoder_carries_events_and_starts_anew_at_a_break() {
    let code = Code::new(100).unwrap();
    let mut symbols = noisy(&code, 5000);
    for (at, event) in [
        (9000, NOTE),
        (2000, BREAK),
        (632, BREAK),
        (500, NOTE),
        (0, NOTE),
    ] {
        symbols.insert(at, event);
    }
    let output = assert_wired_like_single(&code, &symbols);
    assert_eq!(output.events.len(), 5);
}

#[test]
fn every_decoder_repairs_a_file_and_tells_what_it_did() {
    let (folder, mut bits) = (Folder::new(), random_bits(2500, 3));
    folder.write("bits", &bits);
    folder.ok("encode bits -o coded --code turbo-k5:1000");
    let mut coded = folder.read("coded");
    assert_eq!(coded.len(), 3 * 3016);
    coded.iter_mut().step_by(31).for_each(|bit| *bit ^= 1);
    folder.write("coded", coded);
    bits.resize(3000, 0);
    for (decoder, row) in [
        ("iterative", "3 blocks"),
        ("majority", "disagree on 0 of 3000 bits"),
        ("two-stage", "corrected"),
    ] {
        let command = format!("decode coded -o got --code turbo-k5:1000 --decoder {decoder}");
        folder.ok(&command).says(row);
        assert!(folder.read("got") == bits, "{decoder}");
    }
    let refused = folder.run("encode bits -o never --code turbo-k5:1000000");
    assert_ne!(refused.says("8 to 131072 bits").status, 0);
}

#[test]
fn a_stream_joined_late_and_inverted_is_decoded_from_its_next_block() {
    let (folder, bits) = (Folder::new(), random_bits(4 * 512, 1));
    folder.write("bits", &bits);
    folder.ok("encode bits -o coded --code turbo-k5:512");
    let joined = folder.read("coded").into_iter().skip(1000);
    folder.write("joined", joined.map(|bit| bit ^ 1).collect::<Vec<_>>());
    folder.ok("decode joined -o got --code turbo-k5:512 --sync");
    assert_eq!(folder.read("got"), bits[512..]);
}

/// Gives what it is sent, until its sender has gone.
struct Pieces(mpsc::Receiver<Vec<u8>>);

impl Source for Pieces {
    type Item = u8;

    fn read(&mut self, buffer: &mut [u8], _: &mut Vec<Event>) -> Result<Option<usize>> {
        let piece = match self.0.recv_timeout(Duration::from_millis(10)) {
            Err(mpsc::RecvTimeoutError::Disconnected) => return Ok(None),
            piece => piece.unwrap_or_default(),
        };
        buffer[..piece.len()].copy_from_slice(&piece);
        Ok(Some(piece.len()))
    }
}

#[test]
fn the_wired_decoder_drops_a_partial_block_at_a_reset() -> Result<()> {
    let (code, sent) = (Code::new(100)?, random_bits(300, 3));
    let (coded, seen) = (Encoder::new(&code).run(&sent), Collect::default());
    let (mut graph, monitor) = (flowgraph()?, Monitor::new());
    let (feed, pieces) = mpsc::channel();
    let (source, sink) = (Pieces(pieces).into_block(), seen.clone().into_block());
    let (split, vote) = three_path::add_to(&mut graph, &code)?;
    connect!(graph, source > split; vote > sink);
    let running = monitor.start(graph)?;
    let send = |symbols: &[u8]| feed.send(symbols.to_vec()).unwrap();
    send(&coded[..code.symbols() + 50]);
    while seen.0.lock().unwrap().items.is_empty() {
        std::thread::yield_now();
    }
    let handle = running.handle();
    for block in Runtime::block_on(handle.describe())?.blocks {
        let answer = Runtime::block_on(handle.call(block.id, "cmd", Command::Reset.into()))?;
        assert_eq!(answer, Pmt::Ok, "{}", block.instance_name);
        assert!(
            !block.instance_name.contains('-'),
            "{}",
            block.instance_name
        );
    }
    send(&coded[code.symbols()..]);
    drop(feed);
    running.wait()?;
    assert_eq!(seen.0.lock().unwrap().items, sent);
    Ok(())
}
