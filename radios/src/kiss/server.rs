//! Accepts clients, and joins them to a receiver and a transmitter.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::{Duration, Instant};

use fecflow_blocks::mac::{PacketSink, TransmitQueue};
use fecflow_blocks::{Counters, Error, Result, Sink};

use super::hub::Hub;
use crate::worker::Worker;

/// How often new connections are looked for. A thread that waited for one could not be ended.
const ACCEPT_INTERVAL: Duration = Duration::from_millis(20);

/// Serves KISS over TCP to up to 32 clients.
///
/// As a [`Sink`] behind a deframer, it gives every frame to every client. One that is a megabyte
/// behind misses whole frames, unless the server [waits](Self::waits_for_clients). The clients'
/// packets and settings go to a [`TransmitQueue`], and a client that sends faster than the link is
/// held back through TCP. A web browser is cut off, so that no web page can transmit.
///
/// | Counter | Counts |
/// |---|---|
/// | `kiss_clients` | connections accepted |
/// | `kiss_frames_dropped` | received frames that a slow client missed, or that went nowhere |
/// | `kiss_frames_ignored` | clients' frames that were malformed, unknown, or had no transmitter; browsers |
/// | `packets_unsent` | clients' packets that have not reached the queue |
///
/// ```
/// use fecflow_blocks::mac::{ChannelAccess, TransmitQueue};
/// use fecflow_radios::{kiss::KissServer, net};
///
/// let queue = TransmitQueue::new(ChannelAccess::default());
/// let server = KissServer::new(net::listen("0")?, Some(queue))?;
/// println!("KISS on {}", server.local_address());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub struct KissServer {
    hub: Arc<Hub>,
    address: SocketAddr,
    frames: PacketSink,
    /// Admits new clients, and finds those that have vanished.
    _watch: Worker,
}

impl KissServer {
    /// Starts to serve, until it is dropped. With no `queue`, clients can only listen.
    pub fn new(listener: TcpListener, queue: Option<TransmitQueue>) -> Result<Self> {
        let failed = |cause| Error::io("cannot serve KISS", cause);
        listener.set_nonblocking(true).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        let hub = Arc::new(Hub::new(listener, queue).map_err(failed)?);
        let (watched, fed) = (hub.clone(), hub.clone());
        let watch = move || {
            watched
                .clients()
                .iter()
                .for_each(|it| it.check_connection())
        };
        Ok(Self {
            _watch: Worker::every(ACCEPT_INTERVAL, watch)?,
            hub,
            address,
            frames: PacketSink::new(move |packet: &[u8]| fed.broadcast(packet)),
        })
    }

    /// Makes the stream wait for a slow client, as a recording can. A client that has taken nothing
    /// for `timeout` misses frames until it reads again.
    #[must_use]
    pub fn waits_for_clients(self, timeout: Duration) -> Self {
        self.hub.state.lock().stall_timeout = timeout;
        self
    }

    /// Says whether the frames also go elsewhere. If not, as by default, a frame that comes while
    /// no client is connected counts as dropped.
    #[must_use]
    pub fn beside_other_outputs(self, has_other_outputs: bool) -> Self {
        self.hub.state.lock().has_other_outputs = has_other_outputs;
        self
    }

    /// Where it listens.
    pub fn local_address(&self) -> SocketAddr {
        self.address
    }

    /// Waits at most this long for a client, and tells whether there is one.
    pub fn has_client_within(&self, wait: Duration) -> bool {
        let start = Instant::now();
        while self.hub.clients().is_empty() {
            if start.elapsed() >= wait {
                return false;
            }
            std::thread::sleep(ACCEPT_INTERVAL);
        }
        true
    }
}

impl Sink for KissServer {
    type Item = u8;

    fecflow_blocks::forward!(self.frames: write, event);

    fn finish(&mut self) -> Result<()> {
        self.hub.drain();
        Ok(())
    }

    fn count(&self, counters: &mut Counters) {
        self.hub.count(counters);
    }
}
