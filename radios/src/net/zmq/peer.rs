//! The thread that reads from one peer of a PUB or PUSH socket.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender};

use parking_lot::Mutex;
use socket2::SockRef;

use super::connection::StoppableReader;
use super::wire::{self, COMMAND, Frame};
use crate::net::address::Address;
use crate::net::scheme::Scheme;
use crate::worker::Stop;

/// With a small send buffer, a write to a slow peer makes progress before its time-out.
const SOCKET_BYTES: usize = 256 << 10;
/// ZMTP 3.1 subscribes with this command, and ZMTP 3.0 with a message that starts with 1.
const SUBSCRIBE: &[u8] = b"\x09SUBSCRIBE";

/// A peer that is ready for messages.
#[derive(Debug)]
pub(super) struct Peer {
    pub(super) socket: Arc<Socket>,
    pub(super) is_fecflow: bool,
    /// Gives how the peer closed the connection.
    pub(super) closed: Receiver<ErrorKind>,
}

/// A connection that two threads write to: one sends messages, and the other answers heartbeats.
#[derive(Debug)]
pub(super) struct Socket {
    stream: TcpStream,
    writing: Mutex<()>,
}

impl Socket {
    /// Writes whole frames, with nothing from the other thread between them.
    pub(super) fn send(&self, frames: &[u8]) -> io::Result<()> {
        let _turn = self.writing.lock();
        let result = (&self.stream).write_all(frames);
        // No frame may follow half of one.
        result.inspect_err(|_| self.shut_down(Shutdown::Write))
    }

    pub(super) fn send_command(&self, parts: &[&[u8]]) -> io::Result<()> {
        let mut frame = Vec::new();
        wire::put_frame(&mut frame, COMMAND, parts);
        self.send(&frame)
    }

    /// Closes our side, between two frames.
    pub(super) fn end(&self) {
        let _turn = self.writing.lock();
        self.shut_down(Shutdown::Write);
    }

    pub(super) fn shut_down(&self, how: Shutdown) {
        // It fails only if the connection is already closed.
        let _ = self.stream.shutdown(how);
    }
}

/// Greets a peer, hands it over once it wants messages, and answers its heartbeats until it leaves.
pub(super) fn serve_peer(
    stream: TcpStream,
    address: &Address,
    arrivals: &SyncSender<Peer>,
    stop: &Stop,
) -> io::Result<()> {
    stream.set_write_timeout(address.options.stall_timeout())?;
    let _ = SockRef::from(&stream).set_send_buffer_size(SOCKET_BYTES);
    let is_fecflow = wire::handshake(&stream, address.scheme, stop)?;
    let writing = Mutex::default();
    let socket = Arc::new(Socket { stream, writing });
    let reader = &mut StoppableReader {
        stream: &socket.stream,
        stop,
        deadline: None,
    };
    if address.scheme == Scheme::Pub {
        let key = address.options.key.as_bytes();
        while !key.starts_with(&next_subscription(reader, &socket)?) {}
    }
    let (report, closed) = mpsc::channel();
    let peer = Peer {
        socket: socket.clone(),
        is_fecflow,
        closed,
    };
    if arrivals.try_send(peer).is_ok() {
        let end = loop {
            if let Err(end) = next_subscription(reader, &socket) {
                break end;
            }
        };
        let _ = report.send(end.kind());
    }
    Ok(())
}

/// Reads up to the next subscription, and gives its prefix. It answers each PING on the way.
fn next_subscription(reader: &mut impl Read, socket: &Socket) -> io::Result<Vec<u8>> {
    loop {
        let frame = Frame::read(reader)?;
        let body = frame.small_body(reader)?;
        let start = if frame.is_command { SUBSCRIBE } else { &[1] };
        if let Some(prefix) = body.strip_prefix(start) {
            return Ok(prefix.to_vec());
        }
        if let Some(context) = wire::ping_context(&body).filter(|_| frame.is_command) {
            // At the end of the stream our side is shut, while the peer still reads.
            let _ = socket.send_command(&[wire::PONG, context]);
        }
    }
}
