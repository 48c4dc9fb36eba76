//! The threads that drain an input's UDP sockets.

use std::io::ErrorKind;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use fecflow_blocks::{Error, Result};
use parking_lot::Mutex;

use super::listener::{Arrival, Listener};
use crate::net::address::Address;
use crate::net::datagram::{HOLD, Header, STOP_MARKS};
use crate::net::inbox::{Assembler, Delivery};
use crate::worker::{Stop, TICK, Worker};

/// Datagrams are dropped beyond this backlog.
const QUEUE_BYTES: usize = 32 << 20;
/// A sender on this host is asked to pause beyond this backlog.
const HOLD_BYTES: usize = 4 << 20;
/// A number this far behind is a late or repeated datagram; one further back is a new stream.
const LATE_DATAGRAMS: u64 = 64;
/// How long a sender that has stopped gets to go on, unless `idle` says otherwise.
const RESUME_TIME: Duration = Duration::from_secs(5);

/// Starts to receive, and tells the port.
pub(in crate::net) fn receive(
    address: &Address,
    place: SocketAddr,
    assembler: Assembler,
) -> Result<(Worker, Option<u16>)> {
    let listener = Listener::bind(place).map_err(|cause| address.cannot_listen(cause))?;
    let port = listener.port;
    // A sender that is given `localhost` may take it for either loopback address.
    let is_for_localhost = [Ipv4Addr::LOCALHOST, Ipv4Addr::UNSPECIFIED].map(Into::into);
    let twin = (is_for_localhost.contains(&place.ip()))
        .then(|| Listener::bind((Ipv6Addr::LOCALHOST, port).into()));
    if matches!(&twin, Some(Err(e)) if e.kind() == ErrorKind::AddrInUse && place.port() != 0) {
        assembler.inbox.push(Delivery::Warning(format!(
            "another program listens on [::1]:{port}, and may get what is sent to localhost: send \
             to 127.0.0.1"
        )));
    }
    let sequencer = Arc::new(Mutex::new(Sequencer::new(address, assembler)));
    let shared = sequencer.clone();
    // A host may have no IPv6.
    let twin = (twin.and_then(Result::ok))
        .map(|twin| Worker::spawn(move |stop| drain(twin, &shared, stop)))
        .transpose()?;
    let worker = Worker::spawn(move |stop| {
        drain(listener, &sequencer, stop);
        drop(twin);
    })?;
    Ok((worker, Some(port)))
}

fn drain(mut listener: Listener, sequencer: &Mutex<Sequencer>, stop: &Stop) {
    let mut buffer = vec![0; 1 << 16];
    let (mut local_sender, mut held) = (None, Instant::now());
    while !stop.is_set() {
        let arrival = listener.next(&mut buffer);
        let mut sequencer = sequencer.lock();
        if sequencer.is_over {
            break;
        }
        if let Ok(Some((_, sender))) = arrival.as_ref().map(|arrival| arrival.datagram) {
            local_sender = sender.ip().to_canonical().is_loopback().then_some(sender);
        }
        let arrival =
            arrival.map_err(|e| Error::io(format!("cannot read {}", sequencer.address), e));
        if let Err(error) = arrival.and_then(|arrival| sequencer.handle(arrival)) {
            sequencer.assembler.inbox.push(Delivery::Failure(error));
            sequencer.is_over = true;
        }
        if let Some(sender) = local_sender
            && held.elapsed() >= TICK
            && sequencer.assembler.inbox.backlog() > HOLD_BYTES
        {
            let _ = listener.socket.send_to(HOLD, sender);
            held = Instant::now();
        }
    }
}

/// Follows the datagrams' numbers and end marks, and passes their items on.
struct Sequencer {
    address: Address,
    assembler: Assembler,
    /// The number of the last datagram that was passed on.
    last: Option<u64>,
    last_length: usize,
    marks: Option<Marks>,
    is_over: bool,
}

/// The empty datagrams that have come from one socket since the last items.
struct Marks {
    sender: SocketAddr,
    count: usize,
    latest: Instant,
}

impl Sequencer {
    fn new(address: &Address, assembler: Assembler) -> Self {
        Self {
            address: address.clone(),
            assembler,
            last: None,
            last_length: 0,
            marks: None,
            is_over: false,
        }
    }

    fn handle(&mut self, arrival: Arrival) -> Result<()> {
        self.skip(arrival.dropped_before);
        match arrival.datagram {
            Some(([], sender)) => {
                let earlier = self.marks.take().filter(|marks| marks.sender == sender);
                self.marks = Some(Marks {
                    sender,
                    count: 1 + earlier.map_or(0, |marks| marks.count),
                    latest: Instant::now(),
                });
            }
            Some((datagram, _)) => {
                (self.marks, self.last_length) = (None, datagram.len());
                self.take(datagram)?;
            }
            None => {}
        }
        if self.has_sender_ended() {
            self.assembler.end();
            self.is_over = true;
        }
        Ok(())
    }

    /// A stop looks the same whether or not the sender will go on, so only time can tell.
    fn has_sender_ended(&self) -> bool {
        let options = &self.address.options;
        let resume_time = options.idle.unwrap_or(RESUME_TIME);
        let is_end =
            |marks: &Marks| marks.count > STOP_MARKS || marks.latest.elapsed() >= resume_time;
        options.end != Some(false) && self.marks.as_ref().is_some_and(is_end)
    }

    fn take(&mut self, datagram: &[u8]) -> Result<()> {
        let Some((number, items)) = self.address.options.header.split(datagram) else {
            return Err(Error::format(format!(
                "a datagram at {} does not start with that header: set header to none, seq or \
                 seq+size, as the sender has it",
                self.address
            )));
        };
        if let Some(number) = number {
            let last = match self.last {
                Some(last) if number > last => last,
                Some(last) if number == last => return Ok(()),
                Some(last) if number > 1 && last - number <= LATE_DATAGRAMS => return Ok(()),
                _ => {
                    self.assembler.restart();
                    0
                }
            };
            let missing = number.saturating_sub(last + 1);
            if missing > 0 {
                // Only a sender whose datagrams have one size can be realigned.
                self.assembler.lose(missing * items.len() as u64);
            }
            self.last = Some(number);
        }
        if self.assembler.inbox.backlog() < QUEUE_BYTES {
            self.assembler.push(items);
        } else {
            self.assembler.lose(items.len() as u64);
            self.count_dropped(1);
        }
        Ok(())
    }

    /// Notes that the socket dropped datagrams here.
    fn skip(&mut self, datagrams: u32) {
        if datagrams == 0 {
            return;
        }
        // Where datagrams have numbers, the next one realigns the items.
        if self.address.options.header == Header::None {
            (self.assembler).lose(u64::from(datagrams) * self.last_length as u64);
        }
        self.count_dropped(datagrams);
    }

    fn count_dropped(&mut self, datagrams: u32) {
        self.assembler.dropped.fetch_add(datagrams.into(), Relaxed);
        self.assembler.mark_gap();
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use std::net::UdpSocket;

    use fecflow_blocks::io::queue::Queue;
    use socket2::SockRef;

    use super::*;

    #[test]
    fn what_the_socket_drops_is_counted_and_is_one_gap_in_its_place() {
        // With `is_followed`, the count comes with the next datagram, and else from the system.
        for (header, is_followed) in [
            ("none", true),
            ("none", false),
            ("seq", true),
            ("seq", false),
        ] {
            let mut listener = Listener::bind((Ipv4Addr::LOCALHOST, 0).into()).unwrap();
            SockRef::from(&listener.socket)
                .set_recv_buffer_size(8192)
                .unwrap();
            let address: Address = format!("udp://:0?header={header}").parse().unwrap();
            let (filled, inbox) = Queue::pair();
            let mut sequencer = Sequencer::new(&address, Assembler::new(filled, 1));
            let (sender, port) = (UdpSocket::bind("127.0.0.1:0").unwrap(), listener.port);
            let send = |number: u8| {
                let mut datagram = vec![number; address.options.header.bytes() + 1];
                address.options.header.write(number.into(), &mut datagram);
                sender.send_to(&datagram, ("127.0.0.1", port)).unwrap();
            };
            (1..=200).for_each(send);
            let (mut buffer, mut heard, mut has_sent_more) = ([0; 64], Vec::new(), false);
            while heard.last() != Some(&Some(201)) {
                sequencer
                    .handle(listener.next(&mut buffer).unwrap())
                    .unwrap();
                while let Some(delivery) = inbox.pop_within(Duration::ZERO) {
                    match delivery {
                        Delivery::Items(items) => heard.extend(items.into_iter().map(Some)),
                        _ => heard.push(None),
                    }
                }
                let is_time = if is_followed {
                    heard.len() >= 8
                } else {
                    heard.contains(&None)
                };
                if is_time && !std::mem::replace(&mut has_sent_more, true) {
                    send(201);
                }
            }
            let kept = 200 - sequencer.assembler.dropped.load(Relaxed) as u8;
            let expected: Vec<_> = (1..=kept).map(Some).chain([None, Some(201)]).collect();
            assert_eq!(heard, expected, "{header} {is_followed}");
        }
    }
}
