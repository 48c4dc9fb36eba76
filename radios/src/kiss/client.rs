//! One connection, with a thread for each direction, so that it can hold up nothing but itself.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use socket2::SockRef;

use super::opening::Opening;
use super::protocol::{FEND, Parser, Request};
use crate::net::host::keep_alive;

/// What may wait for a slow client, beyond the system's socket buffers.
const MOST_WAITING_BYTES: usize = 1 << 20;
/// With a small send buffer and short writes, a slow client's progress shows, and few frames are
/// where they cannot be counted.
const SOCKET_BYTES: usize = 32 << 10;
const WRITE_BYTES: usize = 16 << 10;
/// A closed end answers a write with a reset within this time.
const RESET_TIME: Duration = Duration::from_secs(1);

#[derive(Debug)]
pub(super) struct Client {
    /// Its place among all that have connected, from 1.
    pub(super) number: u64,
    stream: TcpStream,
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Debug)]
struct State {
    /// The bytes of KISS frames that the system has yet to take.
    waiting: VecDeque<u8>,
    /// When the system last took some, or when the first of them came.
    progressed: Instant,
    /// It has closed its sending side. It may still be listening, or it may have gone.
    is_silent: bool,
    /// The frames of the last write, if it was silent by then. They are lost if it has gone.
    unconfirmed: usize,
    is_gone: bool,
}

/// How many frames end in these bytes, which may start within a frame and reach to the end of one.
fn frames_in<'a>(bytes: impl IntoIterator<Item = &'a u8>) -> usize {
    let delimiters = bytes.into_iter().filter(|byte| **byte == FEND);
    delimiters.count().div_ceil(2)
}

impl Client {
    pub(super) fn new(stream: TcpStream, number: u64) -> io::Result<Arc<Self>> {
        // Some systems pass the listener's mode on.
        stream.set_nonblocking(false)?;
        stream.set_nodelay(true)?;
        let _ = SockRef::from(&stream).set_send_buffer_size(SOCKET_BYTES);
        keep_alive(&stream);
        Ok(Arc::new(Self {
            number,
            stream,
            state: Mutex::new(State {
                waiting: VecDeque::new(),
                progressed: Instant::now(),
                is_silent: false,
                unconfirmed: 0,
                is_gone: false,
            }),
            changed: Condvar::new(),
        }))
    }

    /// Starts its threads. `handle` may wait, which holds the client back through TCP.
    pub(super) fn start(self: &Arc<Self>, handle: impl FnMut(Request) + Send + 'static) {
        let (reader, writer) = (self.clone(), self.clone());
        let thread = || std::thread::Builder::new().name("kiss client".into());
        let started = thread()
            .spawn(move || reader.read_requests(handle))
            .and_then(|_| thread().spawn(move || writer.write_frames()));
        if started.is_err() {
            self.disconnect();
        }
    }

    /// Waits until at most `bytes` are queued, unless the client has gone, or has taken nothing
    /// for `timeout`.
    fn wait_for_backlog(&self, bytes: usize, timeout: Duration) -> MutexGuard<'_, State> {
        let mut state = self.state.lock();
        while state.waiting.len() > bytes
            && !state.is_gone
            && let Some(left) = timeout.checked_sub(state.progressed.elapsed())
        {
            self.changed.wait_for(&mut state, left);
        }
        state
    }

    /// Queues a frame, and tells whether there was room before the client stalled for `timeout`.
    pub(super) fn offer(&self, frame: &[u8], timeout: Duration) -> bool {
        let most = MOST_WAITING_BYTES.saturating_sub(frame.len());
        let mut state = self.wait_for_backlog(most, timeout);
        let fits = state.waiting.len() <= most;
        if fits {
            if state.waiting.is_empty() {
                state.progressed = Instant::now();
            }
            state.waiting.extend(frame);
            self.changed.notify_all();
        }
        fits
    }

    /// Waits for the system to take all that is queued, unless the client stalls for `timeout`.
    pub(super) fn drain(&self, timeout: Duration) {
        drop(self.wait_for_backlog(0, timeout));
    }

    /// The frames that were queued for it and have not reached it.
    pub(super) fn undelivered(&self) -> u64 {
        let state = self.state.lock();
        let unconfirmed = if state.is_gone { state.unconfirmed } else { 0 };
        (frames_in(&state.waiting) + unconfirmed) as u64
    }

    pub(super) fn is_silent(&self) -> bool {
        self.state.lock().is_silent
    }

    pub(super) fn is_gone(&self) -> bool {
        self.state.lock().is_gone
    }

    /// Notices a reset or a failed keepalive, which a thread that is not reading would miss.
    pub(super) fn check_connection(&self) {
        if !matches!(self.stream.take_error(), Ok(None)) {
            return self.disconnect();
        }
        let mut state = self.state.lock();
        if !state.is_gone && state.progressed.elapsed() >= RESET_TIME {
            state.unconfirmed = 0;
        }
    }

    /// Sends an empty frame. KISS ignores it, and an end that has been closed answers with a reset.
    pub(super) fn probe(&self) {
        // Any frame that is already on its way does as well.
        if self.state.lock().waiting.is_empty() {
            self.offer(&[FEND, FEND], Duration::ZERO);
        }
    }

    /// Ends both threads.
    pub(super) fn disconnect(&self) {
        self.state.lock().is_gone = true;
        self.changed.notify_all();
        // It fails only if the peer has already gone.
        let _ = self.stream.shutdown(Shutdown::Both);
    }

    fn read_requests(&self, mut handle: impl FnMut(Request)) {
        let (mut opening, mut parser) = (Opening::default(), Parser::default());
        let mut buffer = [0; 4096];
        loop {
            match (&self.stream).read(&mut buffer) {
                Ok(0) => break self.state.lock().is_silent = true,
                Ok(count) => {
                    let Ok(bytes) = opening.screen(&buffer[..count]) else {
                        handle(Request::Unusable);
                        break self.disconnect();
                    };
                    parser.parse(&bytes, &mut handle);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(_) => break self.disconnect(),
            }
        }
    }

    fn write_frames(&self) {
        while let Some((bytes, was_silent)) = self.next_bytes() {
            if (&self.stream).write_all(&bytes).is_err() {
                return self.disconnect();
            }
            let mut state = self.state.lock();
            state.waiting.drain(..bytes.len());
            state.progressed = Instant::now();
            state.unconfirmed = if was_silent { frames_in(&bytes) } else { 0 };
            self.changed.notify_all();
        }
    }

    /// What to write next, and whether the client is silent; `None` once it has gone.
    fn next_bytes(&self) -> Option<(Vec<u8>, bool)> {
        let is_idle = |state: &mut State| !state.is_gone && state.waiting.is_empty();
        let mut state = self.state.lock();
        self.changed.wait_while(&mut state, is_idle);
        let bytes = state.waiting.iter().take(WRITE_BYTES).copied().collect();
        (!state.is_gone).then_some((bytes, state.is_silent))
    }
}
