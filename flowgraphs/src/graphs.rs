//! Finished flowgraphs, from a source to sinks. Run them with a
//! [`Monitor`](fecflow_blocks::runtime::Monitor).

use fecflow_blocks::modem::LevelControl;
use fecflow_blocks::runtime::{IntoBlock, flowgraph};
use fecflow_blocks::{Complex32, Count, Item, Kernel, Sink, Source};
use futuresdr::blocks::NullSink;
use futuresdr::prelude::{BlockId, Flowgraph, connect};

use crate::detect::Search;
use crate::meter::{ByteMeter, error_meter};
use crate::{Profile, Receiver, Result, Transmitter};

/// Any number of sinks for one stream.
pub type Sinks<T> = Vec<Box<dyn Sink<Item = T>>>;

/// A source, one kernel and a sink.
pub fn filter<K: Kernel>(
    source: impl Source<Item = K::In>,
    kernel: K,
    sink: impl Sink<Item = K::Out>,
) -> Result<Flowgraph> {
    let mut graph = flowgraph()?;
    let (source, kernel, sink) = (source.into_block(), kernel.into_block(), sink.into_block());
    connect!(graph, source > kernel > sink);
    Ok(graph)
}

/// Bytes to a signal.
pub fn transmit(
    source: impl Source<Item = u8>,
    transmitter: Transmitter,
    sink: impl Sink<Item = Complex32>,
) -> Result<Flowgraph> {
    let mut graph = flowgraph()?;
    // The least buffer there is: once read, a byte is sent, even after a stop.
    let source = source.into_block().buffer_bytes(4096);
    let (bytes, samples) = transmitter.add_to(&mut graph)?;
    let sink = sink.into_block();
    connect!(graph, source > bytes; samples > sink);
    Ok(graph)
}

/// A signal to bytes. `taps` get the samples as they came.
pub fn receive(
    source: impl Source<Item = Complex32>,
    taps: Sinks<Complex32>,
    receiver: Receiver,
    sinks: Sinks<u8>,
) -> Result<Flowgraph> {
    let mut graph = flowgraph()?;
    let source = source.into_block();
    let (samples, bytes) = receiver.add_to(&mut graph)?;
    connect!(graph, source > samples);
    attach(&mut graph, source.id(), taps)?;
    end_in(graph, bytes.id(), sinks)
}

/// Like [`receive`], with a link that `search` finds.
pub fn search(
    source: impl Source<Item = Complex32>,
    taps: Sinks<Complex32>,
    search: Search,
    sinks: Sinks<u8>,
) -> Result<Flowgraph> {
    let mut graph = flowgraph()?;
    let (source, search) = (source.into_block(), search.into_block());
    connect!(graph, source > search);
    attach(&mut graph, source.id(), taps)?;
    end_in(graph, search.id(), sinks)
}

/// Another demodulator's soft symbols to bytes. They may have any scale; positive means 1.
/// `is_live` is as in a [`Waveform`](crate::Waveform).
pub fn receive_symbols(
    source: impl Source<Item = f32>,
    is_live: bool,
    profile: &Profile,
    sinks: Sinks<u8>,
) -> Result<Flowgraph> {
    let receiver =
        LevelControl::default().then(Receiver::for_symbols(&profile.for_input(is_live))?);
    decode(source, receiver, sinks)
}

/// A source, one kernel that gives bytes, and any number of sinks.
pub fn decode<K: Kernel<Out = u8>>(
    source: impl Source<Item = K::In>,
    receiver: K,
    sinks: Sinks<u8>,
) -> Result<Flowgraph> {
    let mut graph = flowgraph()?;
    let (source, receiver) = (source.into_block(), receiver.into_block());
    connect!(graph, source > receiver);
    end_in(graph, receiver.id(), sinks)
}

/// Bytes through a transmitter, a channel and a receiver. `taps` get the channel's output.
///
/// It also counts `channel_symbols` and `symbol_errors` before the decoder, `decoded_bits` and
/// `bit_errors` after it, and `sent_bytes` and `received_bytes` at the two ends.
pub fn link(
    source: impl Source<Item = u8>,
    mut transmitter: Transmitter,
    channel: impl Kernel<In = Complex32, Out = Complex32>,
    taps: Sinks<Complex32>,
    mut receiver: Receiver,
    sinks: Sinks<u8>,
) -> Result<Flowgraph> {
    let (sent_symbols, got_symbols) = error_meter(
        [Count::ChannelSymbols, Count::SymbolErrors],
        transmitter.rails,
    );
    let (sent_bits, got_bits) = error_meter([Count::DecodedBits, Count::BitErrors], 1);
    transmitter.encoder = sent_bits
        .then(transmitter.encoder)
        .then(sent_symbols)
        .boxed();
    receiver.decoder = got_symbols.then(receiver.decoder).then(got_bits).boxed();
    transmitter.framer = ByteMeter::new(Count::SentBytes)
        .then(transmitter.framer)
        .boxed();
    receiver.deframer = receiver
        .deframer
        .then(ByteMeter::new(Count::ReceivedBytes))
        .boxed();

    let mut graph = flowgraph()?;
    let source = source.into_block().buffer_bytes(4096);
    let (bytes_in, samples_out) = transmitter.add_to(&mut graph)?;
    let channel = channel.into_block();
    let (samples_in, bytes_out) = receiver.add_to(&mut graph)?;
    connect!(graph, source > bytes_in; samples_out > channel > samples_in);
    attach(&mut graph, channel.id(), taps)?;
    end_in(graph, bytes_out.id(), sinks)
}

pub(crate) fn attach<T: Item>(
    graph: &mut Flowgraph,
    block: BlockId,
    sinks: Sinks<T>,
) -> Result<()> {
    for sink in sinks {
        let sink = graph.add(sink.into_block());
        graph.stream_dyn(block, "output", sink, "input")?;
    }
    Ok(())
}

pub(crate) fn end_in(mut graph: Flowgraph, block: BlockId, sinks: Sinks<u8>) -> Result<Flowgraph> {
    if sinks.is_empty() {
        let nowhere = graph.add(NullSink::<u8>::new());
        graph.stream_dyn(block, "output", nowhere, "input")?;
    }
    attach(&mut graph, block, sinks)?;
    Ok(graph)
}
