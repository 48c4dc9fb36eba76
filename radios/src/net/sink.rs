//! Items to the network.

use std::time::{Duration, Instant};

use fecflow_blocks::io::{RawItem, SampleFormat};
use fecflow_blocks::{Complex32, Count, Counters, Item, Result, Sink};

use super::address::Address;
use super::scheme::{Role, Scheme};
use super::transport::Transport;
use super::{udp, zmq};

/// The most that is sent in one go.
const BATCH_BYTES: usize = 32 << 10;
/// How much a paced sink may send at once to make up for a late start.
const CATCH_UP_BYTES: usize = 64 << 10;
/// The pace of UDP when none is given: enough for 2.4 MS/s of `cf32`.
const UDP_BYTES_PER_SECOND: f64 = 20e6;

/// Sends a stream by UDP or ZeroMQ.
///
/// A ZeroMQ sink waits 30 s for its first peer, and for a slow one as long as it stays connected.
/// The address's `timeout` replaces both limits, after which it fails with
/// [`Error::Device`](fecflow_blocks::Error::Device). A UDP sink sends 20 MB/s at most, unless the
/// address gives a `pace`.
///
/// Counters: `items_written`, or `samples_written` and `clipped_samples`; for `zmq+pub`,
/// `subscribers_cut_off`.
///
/// ```no_run
/// use fecflow_blocks::Sink;
/// use fecflow_radios::net::NetSink;
///
/// let mut sink = NetSink::<u8>::open(&"zmq+push://127.0.0.1:5555".parse()?)?;
/// sink.write(b"hello")?;
/// sink.finish()?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct NetSink<T> {
    transport: Box<dyn Transport>,
    /// `None` for plain items.
    format: Option<SampleFormat>,
    /// Returns how many items it clipped.
    encode: fn(SampleFormat, &[T], &mut Vec<u8>) -> u64,
    item_bytes: usize,
    bytes: Vec<u8>,
    pace: Option<f64>,
    /// When the next item may go.
    due: Option<Instant>,
    items_written: u64,
    clipped: u64,
}

impl<T: RawItem> NetSink<T> {
    /// Sends bytes, bits or soft symbols; an `f32` is little-endian.
    pub fn open(address: &Address) -> Result<Self> {
        Self::start(address, None, |_, items, bytes| {
            bytes.extend_from_slice(bytemuck::cast_slice(items));
            T::reorder(bytes);
            0
        })
    }
}

impl NetSink<Complex32> {
    /// Sends samples as `format`.
    pub fn samples(address: &Address, format: SampleFormat) -> Result<Self> {
        Self::start(address, Some(format), SampleFormat::encode)
    }
}

impl<T: Item> NetSink<T> {
    fn start(
        address: &Address,
        format: Option<SampleFormat>,
        encode: fn(SampleFormat, &[T], &mut Vec<u8>) -> u64,
    ) -> Result<Self> {
        let place = address.resolve(Role::Sink)?;
        let item_bytes = format.map_or(size_of::<T>(), SampleFormat::bytes);
        let mut pace = address.options.pace;
        let transport: Box<dyn Transport> = if address.scheme == Scheme::Udp {
            pace.get_or_insert(UDP_BYTES_PER_SECOND / item_bytes as f64);
            Box::new(udp::Sender::open(address, place, item_bytes, format)?)
        } else {
            Box::new(zmq::Sender::open(address, place, item_bytes)?)
        };
        Ok(Self {
            transport,
            format,
            encode,
            item_bytes,
            bytes: Vec::new(),
            pace,
            due: None,
            items_written: 0,
            clipped: 0,
        })
    }

    /// The port that it listens on or sends from, which the system chooses for port 0; `None` for
    /// a ZeroMQ sink that connects.
    pub fn local_port(&self) -> Option<u16> {
        self.transport.local_port()
    }

    fn keep_pace(&mut self, items: usize) {
        let Some(pace) = self.pace else { return };
        let time_of = |items: usize| Duration::from_secs_f64(items as f64 / pace);
        let now = Instant::now();
        let due = self.due.unwrap_or(now);
        std::thread::sleep(due.saturating_duration_since(now));
        let lag = now.saturating_duration_since(due);
        let forgiven = lag.saturating_sub(time_of(CATCH_UP_BYTES / self.item_bytes));
        self.due = Some(due + forgiven + time_of(items));
    }
}

impl<T: Item> Sink for NetSink<T> {
    type Item = T;

    fn write(&mut self, items: &[T]) -> Result<()> {
        let most = BATCH_BYTES / self.item_bytes;
        let batch = match self.pace {
            // A batch lasts 10 ms at most, so that a slow stream is even.
            Some(pace) => ((pace / 100.0) as usize).clamp(1, most),
            None => most,
        };
        let format = self.format.unwrap_or(SampleFormat::CF32);
        for items in items.chunks(batch) {
            self.bytes.clear();
            self.clipped += (self.encode)(format, items, &mut self.bytes);
            self.keep_pace(items.len());
            self.transport.send(&self.bytes)?;
            self.items_written += items.len() as u64;
        }
        Ok(())
    }

    fecflow_blocks::forward!(self.transport: event, finish);

    fn count(&self, counters: &mut Counters) {
        if self.format.is_some() {
            counters.tally(Count::SamplesWritten, self.items_written);
            counters.tally(Count::ClippedSamples, self.clipped);
        } else {
            counters.tally(Count::ItemsWritten, self.items_written);
        }
        self.transport.count(counters);
    }
}
