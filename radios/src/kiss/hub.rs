//! The places for clients, and what passes between them and the modem.

use std::net::{TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::{Count, Counters};
use parking_lot::Mutex;

use super::backlog::Backlog;
use super::client::Client;
use super::protocol::{Request, data_frame, set};

/// Each client costs two threads and up to two megabytes.
const MOST_CLIENTS: usize = 32;
/// How long a new connection waits for a probed client to prove to be gone.
const PROBE_TIME: Duration = Duration::from_millis(500);
/// At the end of a live stream, a client that has taken nothing for this long is given up.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(2);

pub(super) struct Hub {
    listener: TcpListener,
    queue: Option<TransmitQueue>,
    backlog: Arc<Backlog>,
    pub(super) state: Mutex<State>,
    ignored: Arc<AtomicU64>,
}

#[derive(Default)]
pub(super) struct State {
    pub(super) clients: Vec<Arc<Client>>,
    /// How long a client may take nothing before it misses frames.
    pub(super) stall_timeout: Duration,
    /// Whether a frame that no client gets is still not lost.
    pub(super) has_other_outputs: bool,
    /// A connection that has found no place yet, and when it came.
    newcomer: Option<(TcpStream, Instant)>,
    accepted: u64,
    dropped: u64,
}

impl Hub {
    /// The listener must not block.
    pub(super) fn new(
        listener: TcpListener,
        queue: Option<TransmitQueue>,
    ) -> std::io::Result<Self> {
        let backlog = Arc::<Backlog>::default();
        if let Some(queue) = queue.clone() {
            let (backlog, thread) = (backlog.clone(), std::thread::Builder::new());
            (thread.name("kiss backlog".into())).spawn(move || backlog.feed(&queue))?;
        }
        Ok(Self {
            listener,
            queue,
            backlog,
            state: Mutex::default(),
            ignored: Arc::default(),
        })
    }

    /// The present clients, with any that have only just connected.
    pub(super) fn clients(&self) -> Vec<Arc<Client>> {
        let state = &mut *self.state.lock();
        while let Some(index) = state.clients.iter().position(|client| client.is_gone()) {
            self.remove(index, state);
        }
        for _ in 0..MOST_CLIENTS {
            let accept = || Some((self.listener.accept().ok()?.0, Instant::now()));
            let is_new = state.newcomer.is_none();
            let Some((stream, since)) = state.newcomer.take().or_else(accept) else {
                break;
            };
            if self.make_room(state) {
                self.admit(stream, state);
            } else if (!is_new || self.probe(state)) && since.elapsed() < PROBE_TIME {
                state.newcomer = Some((stream, since));
                break;
            }
        }
        state.clients.clone()
    }

    /// When all places are taken, a client that has closed its side gives way.
    fn make_room(&self, state: &mut State) -> bool {
        if state.clients.len() == MOST_CLIENTS
            && let Some(index) = state.clients.iter().position(|client| client.is_silent())
        {
            self.remove(index, state);
        }
        state.clients.len() < MOST_CLIENTS
    }

    /// A client that is held back may have closed, behind all that it has yet to send. This probes
    /// each, and tells whether there is one.
    fn probe(&self, state: &State) -> bool {
        let is_held = |client: &&Arc<Client>| self.backlog.is_holding_back(client.number);
        let held: Vec<_> = state.clients.iter().filter(is_held).collect();
        held.iter().for_each(|client| client.probe());
        !held.is_empty()
    }

    /// A client that leaves wants no more, so its frames are lost only if they went nowhere else.
    fn remove(&self, index: usize, state: &mut State) {
        let client = state.clients.remove(index);
        if state.clients.is_empty() && !state.has_other_outputs {
            state.dropped += client.undelivered();
        }
        client.disconnect();
        self.backlog.leave(client.number);
    }

    fn admit(&self, stream: TcpStream, state: &mut State) {
        let number = state.accepted + 1;
        let Ok(client) = Client::new(stream, number) else {
            return;
        };
        let (queue, backlog) = (self.queue.clone(), self.backlog.clone());
        let ignored = self.ignored.clone();
        backlog.join(number);
        client.start(move |request| match (request, &queue) {
            (Request::Send(packet @ [_, ..]), Some(_)) => backlog.push(number, packet),
            (Request::Set(kind, to), Some(queue)) => queue.change_access(|it| set(it, kind, to)),
            _ => drop(ignored.fetch_add(1, Relaxed)),
        });
        state.accepted = number;
        state.clients.push(client);
    }

    pub(super) fn broadcast(&self, packet: &[u8]) {
        let (frame, clients) = (data_frame(packet), self.clients());
        let timeout = self.state.lock().stall_timeout;
        let misses = |client: &&Arc<Client>| !client.offer(&frame, timeout) && !client.is_gone();
        let missed = clients.iter().filter(misses).count() as u64;
        let mut state = self.state.lock();
        let is_unheard = !state.has_other_outputs && clients.iter().all(|client| client.is_gone());
        state.dropped += missed + u64::from(is_unheard);
    }

    /// Waits for the clients to take their frames, and counts those that they do not.
    pub(super) fn drain(&self) {
        let timeout = self.state.lock().stall_timeout.max(DRAIN_TIMEOUT);
        for client in self.clients() {
            client.drain(timeout);
            client.check_connection();
        }
        let undelivered: u64 = self
            .clients()
            .iter()
            .map(|client| client.undelivered())
            .sum();
        self.state.lock().dropped += undelivered;
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        let state = self.state.lock();
        counters.tally(Count::KissClients, state.accepted);
        counters.tally(Count::KissFramesDropped, state.dropped);
        counters.tally(Count::KissFramesIgnored, self.ignored.load(Relaxed));
        if self.queue.is_some() {
            counters.tally(Count::PacketsUnsent, self.backlog.unsent());
        }
    }
}

impl Drop for Hub {
    fn drop(&mut self) {
        for client in &self.state.lock().clients {
            client.disconnect();
            self.backlog.leave(client.number);
        }
        self.backlog.end();
    }
}
