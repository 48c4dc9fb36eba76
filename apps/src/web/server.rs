//! A read-only HTTP/1.1 server: one request to a connection, each on a thread of its own.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{IpAddr, SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use fecflow_blocks::{Error, Result};

/// Further connections are closed at once. A browser opens six at most.
const MOST_CONNECTIONS: usize = 64;
/// A connection is closed after this, however far it has got.
const CONNECTION_TIME: Duration = Duration::from_secs(10);
/// Room for the cookies that other servers on the same host have set.
const MOST_REQUEST_BYTES: usize = 32 << 10;
const MOST_HEADERS: usize = 100;
/// The pause after a failure to accept, as when the process has run out of files.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// The browser may load nothing but our own script, style and state.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
    connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub(super) struct Response {
    pub(super) media_type: &'static str,
    pub(super) body: String,
}

/// A status, and the reason to show.
type Refusal = (&'static str, &'static str);

const BAD_REQUEST: Refusal = ("400 Bad Request", "This is not a request for a page.");
const UNKNOWN_HOST: Refusal = (
    "403 Forbidden",
    "This host name is not known: use the address, or give --web NAME:PORT.",
);
const NOT_FOUND: Refusal = ("404 Not Found", "There is no such page.");
const NOT_READ_ONLY: Refusal = ("405 Method Not Allowed", "This page is read-only.");

pub(super) struct Server {
    listener: TcpListener,
    place: SocketAddr,
    /// A name that it answers to, beside `localhost`.
    name: Option<String>,
}

impl Server {
    pub(super) fn new(listener: TcpListener, name: Option<String>) -> Result<Self> {
        Ok(Self {
            place: listener.local_addr().map_err(cannot_serve)?,
            listener,
            name,
        })
    }

    pub(super) fn url(&self) -> String {
        match self.place.ip().is_unspecified() {
            true => format!("http://localhost:{}/", self.place.port()),
            false => format!("http://{}/", self.place),
        }
    }

    /// Serves what `pages` gives for a path and a query, until the process ends.
    pub(super) fn start(
        self,
        pages: impl Fn(&str, &str) -> Option<Response> + Send + Sync + 'static,
    ) -> Result<()> {
        let shared = Arc::new((self, pages));
        let accept = move || loop {
            let Ok((stream, _)) = shared.0.listener.accept() else {
                thread::sleep(ACCEPT_PAUSE);
                continue;
            };
            // Each connection's thread holds one reference.
            if Arc::strong_count(&shared) <= MOST_CONNECTIONS {
                let shared = shared.clone();
                // A browser that is not served asks again.
                let _ = thread::Builder::new().spawn(move || shared.0.serve(stream, &shared.1));
            }
        };
        let thread = thread::Builder::new().name("web".into()).spawn(accept);
        thread.map(drop).map_err(cannot_serve)
    }

    fn serve(
        &self,
        stream: TcpStream,
        pages: impl Fn(&str, &str) -> Option<Response>,
    ) -> io::Result<()> {
        let deadline = Instant::now() + CONNECTION_TIME;
        let mut connection = Connection { stream, deadline };
        let head = connection.read_head()?;
        let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        let answer = self.target(&mut request, &head).and_then(|target| {
            let (path, query) = target.split_once('?').unwrap_or((target, ""));
            pages(path, query).ok_or(NOT_FOUND)
        });
        let (status, media_type, body) = match answer {
            Ok(page) => ("200 OK", page.media_type, page.body),
            Err((status, reason)) => (status, "text/plain", format!("{reason}\n")),
        };
        let length = body.len();
        let body = if request.method == Some("HEAD") {
            ""
        } else {
            &body
        };
        connection.send(&format!(
            "HTTP/1.1 {status}\r\n\
             Content-Type: {media_type}; charset=utf-8\r\n\
             Content-Length: {length}\r\n\
             Content-Security-Policy: {POLICY}\r\n\
             X-Content-Type-Options: nosniff\r\n\
             Cache-Control: no-store\r\n\
             Allow: GET, HEAD\r\n\
             Connection: close\r\n\r\n{body}"
        ))
    }

    /// What an acceptable request asks for.
    fn target<'a>(
        &self,
        request: &mut httparse::Request<'_, 'a>,
        head: &'a [u8],
    ) -> Result<&'a str, Refusal> {
        if !request.parse(head).is_ok_and(|status| status.is_complete()) {
            return Err(BAD_REQUEST);
        }
        let headers = request.headers.iter();
        let mut hosts = headers.filter(|header| header.name.eq_ignore_ascii_case("host"));
        let (Some(host), None) = (hosts.next(), hosts.next()) else {
            return Err(BAD_REQUEST);
        };
        if !self.answers_to(&String::from_utf8_lossy(host.value)) {
            return Err(UNKNOWN_HOST);
        }
        match request.method {
            Some("GET" | "HEAD") => request.path.ok_or(BAD_REQUEST),
            _ => Err(NOT_READ_ONLY),
        }
    }

    /// Another site can point its own name at this address, and then read the page as its own (DNS
    /// rebinding). So only addresses and known names are answered. The port may differ, as it does
    /// through a tunnel.
    fn answers_to(&self, host: &str) -> bool {
        let host = match host.rsplit_once(':') {
            Some((host, port)) if port.parse::<u16>().is_ok() => host,
            _ => host,
        };
        let bracketed = host
            .strip_prefix('[')
            .and_then(|rest| rest.strip_suffix(']'));
        let is_called = |name: &str| !name.is_empty() && name.eq_ignore_ascii_case(host);
        match bracketed.unwrap_or(host).parse::<IpAddr>() {
            Ok(address) => address.is_loopback() || !self.place.ip().is_loopback(),
            Err(_) => is_called("localhost") || self.name.as_deref().is_some_and(is_called),
        }
    }
}

fn cannot_serve(cause: io::Error) -> Error {
    Error::io("cannot serve the live page", cause)
}

struct Connection {
    stream: TcpStream,
    deadline: Instant,
}

impl Connection {
    /// Once it is zero, a socket refuses it as a time-out, which ends the connection.
    fn time_left(&self) -> Option<Duration> {
        Some(self.deadline.saturating_duration_since(Instant::now()))
    }

    /// Reads until the request's head is complete, cannot be parsed, or is too long.
    fn read_head(&mut self) -> io::Result<Vec<u8>> {
        let is_partial = |head: &[u8]| {
            let mut headers = [httparse::EMPTY_HEADER; MOST_HEADERS];
            let parsed = httparse::Request::new(&mut headers).parse(head);
            parsed.is_ok_and(|status| status.is_partial())
        };
        let (mut head, mut piece) = (Vec::new(), [0; 4096]);
        while is_partial(&head) && head.len() < MOST_REQUEST_BYTES {
            self.stream.set_read_timeout(self.time_left())?;
            match self.stream.read(&mut piece)? {
                0 => return Err(ErrorKind::UnexpectedEof.into()),
                count => head.extend(&piece[..count]),
            }
        }
        Ok(head)
    }

    fn send(&mut self, text: &str) -> io::Result<()> {
        let mut rest = text.as_bytes();
        while !rest.is_empty() {
            self.stream.set_write_timeout(self.time_left())?;
            rest = &rest[self.stream.write(rest)?..];
        }
        Ok(())
    }
}
