//! A network interface whose IP packets go through a modem.

use std::io::ErrorKind;
use std::net::IpAddr;
use std::str::FromStr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use fecflow_blocks::mac::{PacketSink, TransmitQueue};
use fecflow_blocks::{Count, Counters, Error, Result, Sink};
use parking_lot::Mutex;
use tun_rs::{DeviceBuilder, InterruptEvent, SyncDevice};

use crate::worker::{Stop, Worker};

/// How long the reading thread waits before it looks whether the interface is still wanted.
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
const TCP: u8 = 6;
const UDP: u8 = 17;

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
/// What the system routes to it is [offered](TransmitQueue::offer) to a [`TransmitQueue`], each
/// connection as a flow. As a [`Sink`] behind a receiver, it gives the system each frame that is an
/// IP packet. It counts `ip_packets_dropped`.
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
    _reader: Worker,
}

struct Shared {
    device: SyncDevice,
    queue: TransmitQueue,
    /// The packets that the queue or the system refused.
    refused: AtomicU64,
    /// Why the interface can no longer be read, until that has been told.
    fault: Mutex<Option<std::io::Error>>,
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
            queue: queue.clone(),
            refused: AtomicU64::new(0),
            fault: Mutex::new(None),
        });
        let (read, written) = (shared.clone(), shared.clone());
        let never = InterruptEvent::new().map_err(explain)?;
        let _reader = Worker::spawn(move |stop| read_packets(&read, target, &never, stop))?;
        let write = move |packet: &[u8]| {
            if flow_key(packet).is_none() || written.device.send(packet).is_err() {
                written.refused.fetch_add(1, Relaxed);
            }
        };
        Ok(Self {
            shared,
            name,
            mtu,
            packets: PacketSink::new(write),
            _reader,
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

/// The protocol, the addresses and any ports. `None` if it is no IP packet.
fn flow_key(packet: &[u8]) -> Option<Vec<u8>> {
    let (protocol, addresses, header_bytes) = match packet.first()? >> 4 {
        4 => (
            *packet.get(9)?,
            packet.get(12..20)?,
            4 * usize::from(packet[0] & 0xF),
        ),
        6 => (*packet.get(6)?, packet.get(8..40)?, 40),
        _ => return None,
    };
    // The fragments of an IPv4 packet stay together, and only the first has ports.
    let is_fragment = packet[0] >> 4 == 4 && (packet[6] & 0x3F, packet[7]) != (0, 0);
    let has_ports = [TCP, UDP].contains(&protocol) && !is_fragment;
    let ports = packet
        .get(header_bytes..header_bytes + 4)
        .filter(|_| has_ports);
    Some([&[protocol], addresses, ports.unwrap_or_default()].concat())
}

fn read_packets(shared: &Shared, target: Duration, never: &InterruptEvent, stop: &Stop) {
    // A packet over the limit, after the MTU has been raised by hand, is refused and counted.
    let mut packet = [0; TransmitQueue::MAX_PACKET_BYTES + 1];
    while !stop.is_set() {
        match shared
            .device
            .recv_intr_timeout(&mut packet, never, Some(PATIENCE))
        {
            Ok(bytes) => {
                let flow = flow_key(&packet[..bytes]).unwrap_or_default();
                if shared.queue.offer(&flow, target, &packet[..bytes]).is_err() {
                    shared.refused.fetch_add(1, Relaxed);
                }
            }
            Err(cause) if matches!(cause.kind(), ErrorKind::TimedOut | ErrorKind::Interrupted) => {}
            Err(cause) => {
                *shared.fault.lock() = Some(cause);
                return;
            }
        }
    }
}

impl Sink for Tun {
    type Item = u8;

    fn write(&mut self, items: &[u8]) -> Result<()> {
        if let Some(cause) = self.shared.fault.lock().take() {
            return Err(Error::io(
                format!("cannot read the interface {}", self.name),
                cause,
            ));
        }
        self.packets.write(items)
    }

    fecflow_blocks::forward!(self.packets: event);

    fn count(&self, counters: &mut Counters) {
        let dropped = self.shared.queue.dropped() + self.shared.refused.load(Relaxed);
        counters.tally(Count::IpPacketsDropped, dropped);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flow_is_a_connection_and_a_packet_cut_short_has_none() {
        let key = |changed: usize| {
            let mut packet = [0; 40];
            (packet[0], packet[9]) = (0x45, TCP);
            packet[changed] ^= 1;
            flow_key(&packet).unwrap()
        };
        // The identification and the sequence number; the addresses and the ports.
        assert!([5, 27].map(key).iter().all(|it| *it == key(39)));
        assert!([15, 19, 21, 23].map(key).iter().all(|it| *it != key(39)));
        assert_eq!(flow_key(b"\x60 cut short"), None);
    }
}
