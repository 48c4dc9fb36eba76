//! Items from the network.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fecflow_blocks::io::queue::Queue;
use fecflow_blocks::io::{RawItem, SampleFormat, fault_in_bits};
use fecflow_blocks::{Complex32, Count, Counters, Error, Event, Item, Result, Source};

use super::address::Address;
use super::inbox::{Assembler, Delivery};
use super::scheme::{Role, Scheme};
use super::{udp, zmq};
use crate::worker::Worker;

/// The longest that a read waits, and the pause that makes a break.
const PATIENCE: Duration = Duration::from_millis(100);

/// Receives a stream by UDP or ZeroMQ.
///
/// It may be opened before its sender. The stream ends when the sender says so, or after the
/// silence that the address's `idle` option allows.
///
/// Events: `Overflow` where items are known to be missing; `Warning`; `Break`, see
/// [`breaks`](Self::breaks). Counters: `items_read` or `samples_read`, `overflows` and, for UDP,
/// `datagrams_dropped`.
///
/// ```no_run
/// use fecflow_blocks::{Source, io::SampleFormat};
/// use fecflow_radios::net::NetSource;
///
/// let address = "zmq+sub://127.0.0.1:5555?idle=2".parse()?;
/// let samples = NetSource::samples(&address, SampleFormat::CF32)?.read_to_end()?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct NetSource<T> {
    address: Address,
    _worker: Worker,
    inbox: Queue<Delivery>,
    dropped: Arc<AtomicU64>,
    local_port: Option<u16>,
    format: SampleFormat,
    decode: fn(SampleFormat, &[u8], &mut Vec<T>),
    only_bits: bool,
    items: Vec<T>,
    taken: usize,
    breaks: bool,
    has_ended: bool,
    /// When items last came or, before any, when it was opened.
    heard: Instant,
    counter: Count,
    items_read: u64,
    overflows: u64,
}

impl<T: RawItem> NetSource<T> {
    /// Receives bytes, bits or soft symbols; an `f32` is little-endian.
    pub fn open(address: &Address) -> Result<Self> {
        let decode = |_, bytes: &[u8], items: &mut Vec<T>| {
            items.resize(bytes.len() / size_of::<T>(), T::default());
            let stored: &mut [u8] = bytemuck::cast_slice_mut(items);
            stored.copy_from_slice(bytes);
            T::reorder(stored);
        };
        Self::start(address, size_of::<T>(), Count::ItemsRead, decode)
    }
}

impl NetSource<u8> {
    /// Makes it an error for a byte to be anything but 0 or 1.
    #[must_use]
    pub fn bits(mut self) -> Self {
        self.only_bits = true;
        self
    }
}

impl NetSource<Complex32> {
    /// Receives samples that are sent as `format`.
    pub fn samples(address: &Address, format: SampleFormat) -> Result<Self> {
        let source = Self::start(
            address,
            format.bytes(),
            Count::SamplesRead,
            SampleFormat::decode,
        )?;
        Ok(Self { format, ..source })
    }
}

impl<T: Item> NetSource<T> {
    fn start(
        address: &Address,
        item_bytes: usize,
        counter: Count,
        decode: fn(SampleFormat, &[u8], &mut Vec<T>),
    ) -> Result<Self> {
        let place = address.resolve(Role::Source)?;
        let (sender, inbox) = Queue::pair();
        let assembler = Assembler::new(sender, item_bytes);
        let dropped = assembler.dropped.clone();
        let (worker, local_port) = match address.scheme {
            Scheme::Udp => udp::receive(address, place, assembler)?,
            _ => zmq::receive(address, place, assembler)?,
        };
        Ok(Self {
            address: address.clone(),
            _worker: worker,
            inbox,
            dropped,
            local_port,
            format: SampleFormat::CF32,
            decode,
            only_bits: false,
            items: Vec::new(),
            taken: 0,
            breaks: false,
            has_ended: false,
            heard: Instant::now(),
            counter,
            items_read: 0,
            overflows: 0,
        })
    }

    /// The port that it listens on, which the system chooses for port 0; `None` if it connects.
    pub fn local_port(&self) -> Option<u16> {
        self.local_port
    }

    /// Makes slow input go out promptly, by a `Break` with the last items before a pause of 100 ms.
    #[must_use]
    pub fn breaks(mut self) -> Self {
        self.breaks = true;
        self
    }

    fn load(&mut self, bytes: &[u8]) -> Result<()> {
        self.items.clear();
        (self.taken, self.heard) = (0, Instant::now());
        if self.only_bits
            && let Some(fault) = fault_in_bits(bytes, self.items_read)
        {
            return Err(Error::format(format!("{} {fault}", self.address)));
        }
        (self.decode)(self.format, bytes, &mut self.items);
        Ok(())
    }

    fn judge_silence(&mut self) -> Result<()> {
        let (address, silence) = (&self.address, self.heard.elapsed());
        if self.inbox.is_over() {
            return Err(Error::Device(format!("{address} no longer receives")));
        }
        if self.items_read > 0 {
            self.has_ended = address.options.idle.is_some_and(|idle| silence >= idle);
        } else if let Some(timeout) = address.options.timeout.filter(|time| silence >= *time) {
            return Err(Error::Device(format!(
                "nothing came from {address} in {timeout:?}: start the sender, or raise timeout"
            )));
        }
        Ok(())
    }
}

impl<T: Item> Source for NetSource<T> {
    type Item = T;

    fn read(&mut self, buffer: &mut [T], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let (mut count, mut patience) = (0, PATIENCE);
        loop {
            let more = (self.items.len() - self.taken).min(buffer.len() - count);
            buffer[count..][..more].copy_from_slice(&self.items[self.taken..][..more]);
            self.taken += more;
            self.items_read += more as u64;
            count += more;
            if count == buffer.len() || self.has_ended {
                break;
            }
            if count > 0 {
                patience = Duration::ZERO;
            }
            match self.inbox.pop_within(patience) {
                Some(Delivery::Items(bytes)) => self.load(&bytes)?,
                Some(Delivery::End) => self.has_ended = true,
                Some(Delivery::Failure(error)) if count == 0 => return Err(error),
                // The items so far go out first. A failure is the last delivery, so it stays next.
                Some(failure @ Delivery::Failure(_)) => {
                    self.inbox.push(failure);
                    break;
                }
                Some(Delivery::Gap) => {
                    self.overflows += 1;
                    events.push(Event::Overflow);
                    break;
                }
                Some(Delivery::Warning(text)) => {
                    events.push(Event::Warning(text));
                    break;
                }
                None if count > 0 => break,
                None => {
                    self.judge_silence()?;
                    break;
                }
            }
        }
        let is_drained = count > 0 && self.taken == self.items.len() && !self.has_ended;
        if self.breaks && is_drained && !self.inbox.has_message_within(PATIENCE) {
            events.push(Event::Break);
        }
        Ok((count > 0 || !self.has_ended).then_some(count))
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(self.counter, self.items_read);
        counters.tally(Count::Overflows, self.overflows);
        if self.address.scheme == Scheme::Udp {
            counters.tally(Count::DatagramsDropped, self.dropped.load(Relaxed));
        }
    }
}
