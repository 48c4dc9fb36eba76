//! A network interface whose IP packets go through a modem.

mod queue;

use std::io::ErrorKind;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use fecflow_blocks::mac::{PacketSink, TransmitQueue};
use fecflow_blocks::{Count, Counters, Error, Event, Result, Sink};
use tun_rs::{DeviceBuilder, InterruptEvent, SyncDevice};

use self::queue::{FairQueue, flow_key};

/// How long a thread waits before it looks whether the interface is still wanted.
const PATIENCE: Duration = Duration::from_millis(100);
/// The MTU is the baud over this, so that a packet takes about a second on a weak signal. It is at
/// least what IPv4 or IPv6 expects, and at most that of Ethernet.
const BAUD_PER_MTU_BYTE: f64 = 16.0;
const LEAST_MTU: [f64; 2] = [576.0, 1280.0];
const MOST_MTU: f64 = 1500.0;
/// A flow may queue for this time or these symbols. TCP needs more than a whole burst in the queue,
/// since in half duplex its acknowledgements come all at once.
const TARGET_SECONDS: f64 = 4.0;
const TARGET_SYMBOLS: f64 = 24_000.0;

/// An interface's own address and the length of its network's prefix, such as `10.9.0.1/24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InterfaceAddress {
    address: IpAddr,
    prefix: u8,
}

impl FromStr for InterfaceAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parsed = text.split_once('/').and_then(|(address, prefix)| {
            let (address, prefix): (IpAddr, u8) = (address.parse().ok()?, prefix.parse().ok()?);
            let bits = if address.is_ipv4() { 32 } else { 128 };
            (1..=bits)
                .contains(&prefix)
                .then_some(Self { address, prefix })
        });
        parsed.ok_or_else(|| {
            Error::parameter("write an address and its prefix, such as 10.9.0.1/24 or fd00:9::1/64")
        })
    }
}

/// A TUN interface, which lasts until this is dropped.
///
/// What the system routes to it goes to a [`TransmitQueue`], through a queue that is fair among
/// flows. As a [`Sink`] behind a receiver, it gives the system each frame that is an IP packet. It
/// counts `ip_packets_dropped`.
///
/// ```no_run
/// use fecflow_blocks::mac::{ChannelAccess, TransmitQueue};
/// use fecflow_radios::tun::Tun;
///
/// let queue = TransmitQueue::new(ChannelAccess::default());
/// let interface = Tun::create("10.9.0.1/24".parse()?, 9600.0, &queue)?;
/// println!("{} has an MTU of {}", interface.name(), interface.mtu());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub struct Tun {
    shared: Arc<Shared>,
    name: String,
    mtu: u16,
    packets: PacketSink,
}

struct Shared {
    device: SyncDevice,
    state: Mutex<State>,
    filled: Condvar,
}

struct State {
    queue: FairQueue,
    /// Why the interface can no longer be read, until that has been told.
    fault: Option<std::io::Error>,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Tun {
    /// Makes the interface and brings it up, with an MTU and a queue that suit the `baud`.
    pub fn create(own: InterfaceAddress, baud: f64, queue: &TransmitQueue) -> Result<Self> {
        let least_mtu = LEAST_MTU[usize::from(own.address.is_ipv6())];
        let mtu = (baud / BAUD_PER_MTU_BYTE).max(least_mtu).min(MOST_MTU) as u16;
        let builder = match own.address {
            IpAddr::V4(address) => DeviceBuilder::new().ipv4(address, own.prefix, None),
            IpAddr::V6(address) => DeviceBuilder::new().ipv6(address, own.prefix),
        };
        let device = builder.mtu(mtu).build_sync().map_err(explain)?;
        let name = device.name().map_err(explain)?;
        let target = Duration::from_secs_f64(TARGET_SECONDS.max(TARGET_SYMBOLS / baud.max(1.0)));
        let shared = Arc::new(Shared {
            device,
            state: Mutex::new(State {
                queue: FairQueue::new(target),
                fault: None,
            }),
            filled: Condvar::new(),
        });
        let (read, fed, written) = (
            Arc::downgrade(&shared),
            Arc::downgrade(&shared),
            shared.clone(),
        );
        let (never, queue) = (InterruptEvent::new().map_err(explain)?, queue.clone());
        let thread = || std::thread::Builder::new().name("tun".into());
        (thread().spawn(move || read_packets(&read, &never))).map_err(explain)?;
        (thread().spawn(move || feed(&fed, &queue))).map_err(explain)?;
        let write = move |packet: &[u8]| {
            if flow_key(packet).is_none() || written.device.send(packet).is_err() {
                written.state().queue.dropped += 1;
            }
        };
        Ok(Self {
            shared,
            name,
            mtu,
            packets: PacketSink::new(write),
        })
    }

    /// As the system calls it, such as `tun0`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The bytes in the longest packet that the system sends through it.
    pub fn mtu(&self) -> u16 {
        self.mtu
    }
}

fn explain(cause: std::io::Error) -> Error {
    let remedy = match cause.kind() {
        ErrorKind::PermissionDenied => {
            "; run as root, or on Linux grant CAP_NET_ADMIN with \
             `sudo setcap cap_net_admin+ep \"$(which fecflow)\"`"
        }
        ErrorKind::NotFound => {
            "; the TUN driver is missing: on Linux run `sudo modprobe tun`, \
             and give a container /dev/net/tun"
        }
        _ => "",
    };
    Error::Device(format!("cannot make a network interface: {cause}{remedy}"))
}

fn read_packets(shared: &Weak<Shared>, never: &InterruptEvent) {
    // A packet over the limit, after the MTU has been raised by hand, is refused and counted later.
    let mut packet = [0; TransmitQueue::MAX_PACKET_BYTES + 1];
    while let Some(shared) = shared.upgrade() {
        match shared
            .device
            .recv_intr_timeout(&mut packet, never, Some(PATIENCE))
        {
            Ok(bytes) => {
                shared.state().queue.push(&packet[..bytes], Instant::now());
                shared.filled.notify_one();
            }
            Err(cause) if matches!(cause.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Err(cause) => {
                shared.state().fault = Some(cause);
                return;
            }
        }
    }
}

/// Hands over one packet at a time, so that the choice of the next is made as late as possible.
fn feed(shared: &Weak<Shared>, queue: &TransmitQueue) {
    while let Some(shared) = shared.upgrade() {
        if !queue.is_empty_within(PATIENCE) {
            continue;
        }
        let waited =
            (shared.filled).wait_timeout_while(shared.state(), PATIENCE, |it| it.queue.is_empty());
        let packet = (waited.unwrap_or_else(PoisonError::into_inner).0.queue).pop(Instant::now());
        if packet.is_some_and(|packet| queue.send(&packet).is_err()) {
            shared.state().queue.dropped += 1;
        }
    }
}

impl Sink for Tun {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        if let Some(cause) = self.shared.state().fault.take() {
            return Err(Error::io(
                format!("cannot read the interface {}", self.name),
                cause,
            ));
        }
        self.packets.write(items)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.packets.event(event)
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::IpPacketsDropped, self.shared.state().queue.dropped);
    }
}
