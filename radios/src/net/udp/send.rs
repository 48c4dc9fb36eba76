//! Cuts a stream into datagrams.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fecflow_blocks::io::SampleFormat;
use fecflow_blocks::{Complex32, Error, Event, Result};
use parking_lot::Mutex;
use socket2::SockRef;

use crate::net::address::Address;
use crate::net::datagram::{END_MARKS, HOLD};
use crate::net::transport::Transport;
use crate::worker::{TICK, Worker, is_not_ready};

/// What fits an Ethernet frame, and GNU Radio's default.
const PAYLOAD_BYTES: usize = 1472;
/// How long items wait for their datagram to fill, where it may go out short.
const FILLING_TIME: Duration = Duration::from_millis(200);
/// How long a hold lasts: several of the receiver's ticks.
const HOLD_TIME: Duration = Duration::from_millis(100);
/// macOS refuses a datagram that is larger than the send buffer, which has 9,216 bytes by default.
const LEAST_SEND_BUFFER: usize = 64 << 10;
/// ENOBUFS, which macOS gives for a full queue, where other systems wait.
const APPLE_QUEUE_FULL: i32 = 55;

#[derive(Debug)]
pub(in crate::net) struct Sender {
    packer: Arc<Mutex<Packer>>,
    _flusher: Option<Worker>,
}

#[derive(Debug)]
struct Packer {
    address: Address,
    socket: UdpSocket,
    target: SocketAddr,
    /// Room for the header, then the items so far.
    datagram: Vec<u8>,
    full_bytes: usize,
    /// The item that fills up a short datagram, if any does.
    padding: Option<Vec<u8>>,
    /// When the datagram got its first item.
    begun: Option<Instant>,
    number: u64,
}

fn socket_towards(target: SocketAddr) -> io::Result<UdpSocket> {
    let own: IpAddr = match (target.is_ipv4(), target.ip().is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    };
    let socket = UdpSocket::bind((own, 0))?;
    let options = SockRef::from(&socket);
    if options.send_buffer_size()? < LEAST_SEND_BUFFER {
        options.set_send_buffer_size(LEAST_SEND_BUFFER)?;
    }
    // Holds are looked for between datagrams.
    socket.set_nonblocking(target.ip().is_loopback())?;
    Ok(socket)
}

fn is_queue_full(error: &io::Error) -> bool {
    is_not_ready(error)
        || cfg!(target_vendor = "apple") && error.raw_os_error() == Some(APPLE_QUEUE_FULL)
}

impl Sender {
    pub(in crate::net) fn open(
        address: &Address,
        target: SocketAddr,
        item_bytes: usize,
        format: Option<SampleFormat>,
    ) -> Result<Self> {
        let options = &address.options;
        let header_bytes = options.header.bytes();
        let room = options.payload.unwrap_or(PAYLOAD_BYTES) - header_bytes;
        let mut zero = Vec::new();
        match format {
            Some(format) => _ = format.encode(&[Complex32::ZERO], &mut zero),
            None => zero.resize(item_bytes, 0),
        }
        // Silence after a signal does no harm, but zeros after data would be taken for data.
        let pads = options.pad.unwrap_or(format.is_some());
        let packer = Arc::new(Mutex::new(Packer {
            address: address.clone(),
            socket: socket_towards(target)
                .map_err(|cause| Error::io(format!("cannot send to {address}"), cause))?,
            target,
            datagram: vec![0; header_bytes],
            // Whole items, so that a lost datagram cannot shift the rest.
            full_bytes: header_bytes + room - room % item_bytes,
            padding: pads.then_some(zero),
            begun: None,
            number: 0,
        }));
        let watched = packer.clone();
        let flush_if_due = move || {
            let mut packer = watched.lock();
            if packer.begun.is_some_and(|at| at.elapsed() >= FILLING_TIME) {
                // After a failure the items stay, and the next write reports it.
                let _ = packer.flush();
            }
        };
        let _flusher = ((!pads).then(|| Worker::every(TICK, flush_if_due))).transpose()?;
        Ok(Self { packer, _flusher })
    }
}

impl Packer {
    fn transmit(&self, datagram: &[u8]) -> Result<()> {
        loop {
            match self.socket.send_to(datagram, self.target) {
                Ok(_) => return Ok(()),
                Err(e) if is_queue_full(&e) => sleep(Duration::from_millis(1)),
                Err(e) => return Err(Error::io(format!("cannot send to {}", self.address), e)),
            }
        }
    }

    fn flush(&mut self) -> Result<()> {
        if self.begun.is_none() {
            return Ok(());
        }
        if let Some(zero) = &self.padding {
            let missing = self.full_bytes - self.datagram.len();
            self.datagram.extend(zero.iter().cycle().take(missing));
        }
        let header = self.address.options.header;
        header.write(self.number + 1, &mut self.datagram);
        self.transmit(&self.datagram)?;
        self.datagram.truncate(header.bytes());
        (self.number, self.begun) = (self.number + 1, None);
        Ok(())
    }

    fn is_held(&self) -> bool {
        let (mut reply, mut is_held) = ([0; 32], false);
        while let Ok((length, _)) = self.socket.recv_from(&mut reply) {
            is_held |= &reply[..length] == HOLD;
        }
        is_held
    }

    fn wait_while_held(&mut self) -> Result<()> {
        let (start, timeout) = (Instant::now(), self.address.options.stall_timeout());
        while self.target.ip().is_loopback() && self.is_held() {
            if let Some(timeout) = timeout.filter(|time| start.elapsed() >= *time) {
                return Err(Error::Device(format!(
                    "the receiver at {} has been behind for {timeout:?}: leave timeout out if it \
                     is that slow",
                    self.address
                )));
            }
            sleep(HOLD_TIME);
        }
        Ok(())
    }
}

impl Transport for Sender {
    fn send(&mut self, mut bytes: &[u8]) -> Result<()> {
        let mut packer = self.packer.lock();
        packer.wait_while_held()?;
        while !bytes.is_empty() {
            let room = packer.full_bytes - packer.datagram.len();
            let (now, later) = bytes.split_at(room.min(bytes.len()));
            packer.datagram.extend_from_slice(now);
            packer.begun.get_or_insert_with(Instant::now);
            if now.len() == room {
                packer.flush()?;
            }
            bytes = later;
        }
        Ok(())
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        match event {
            Event::Break => self.packer.lock().flush(),
            _ => Ok(()),
        }
    }

    fn finish(&mut self) -> Result<()> {
        let mut packer = self.packer.lock();
        packer.flush()?;
        if packer.address.options.end != Some(false) {
            (0..END_MARKS).try_for_each(|_| packer.transmit(&[]))?;
        }
        Ok(())
    }

    fn local_port(&self) -> Option<u16> {
        Some(self.packer.lock().socket.local_addr().ok()?.port())
    }
}
