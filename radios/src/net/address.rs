//! Where a stream is sent or received.

use std::fmt::{self, Display};
use std::net::{Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::str::FromStr;

use fecflow_blocks::{Error, Result};

use super::options::Options;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    Udp,
    Pub,
    Sub,
    Push,
    Pull,
}

impl Scheme {
    const ALL: [Self; 5] = [Self::Udp, Self::Pub, Self::Sub, Self::Push, Self::Pull];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Udp => "udp",
            Self::Pub => "zmq+pub",
            Self::Sub => "zmq+sub",
            Self::Push => "zmq+push",
            Self::Pull => "zmq+pull",
        }
    }

    /// The scheme at the other end.
    pub(super) fn peer(self) -> Self {
        match self {
            Self::Udp => Self::Udp,
            Self::Pub => Self::Sub,
            Self::Sub => Self::Pub,
            Self::Push => Self::Pull,
            Self::Pull => Self::Push,
        }
    }

    fn named(name: &str) -> Result<Self, &'static str> {
        let name = name.to_ascii_lowercase();
        let known = Self::ALL.into_iter().find(|scheme| scheme.name() == name);
        known.ok_or(match name.as_str() {
            "tcp" | "zmq" => {
                "name the ZeroMQ socket: zmq+sub:// or zmq+pull:// to receive, zmq+pub:// or \
                 zmq+push:// to send"
            }
            "rtl_tcp" | "rtltcp" | "rtl-tcp" => {
                "an rtl_tcp server is a radio: give --device rtl_tcp=HOST:PORT"
            }
            _ => {
                "the scheme is unknown: use udp://, zmq+sub:// or zmq+pull:// to receive, and \
                 udp://, zmq+pub:// or zmq+push:// to send"
            }
        })
    }
}

/// Which way a stream goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Source,
    Sink,
}

/// A network address: `SCHEME://HOST:PORT?OPTION=VALUE&…`.
///
/// The schemes are `udp`, `zmq+sub` and `zmq+pull` for a source, and `udp`, `zmq+pub` and
/// `zmq+push` for a sink. With no host it is loopback; `*` listens on every interface. The manual's
/// page on networks lists the options.
///
/// ```
/// use fecflow_radios::net::Address;
///
/// let address: Address = "udp://:2000?header=seq".parse()?;
/// assert_eq!(address.to_string(), "udp://127.0.0.1:2000?header=seq");
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub(super) scheme: Scheme,
    host: String,
    port: u16,
    pub(super) options: Options,
}

impl Address {
    /// Whether `text` has the form `scheme://…`, and so is not meant as a file's name.
    pub fn is_meant(text: &str) -> bool {
        text.split_once("://").is_some_and(|(scheme, _)| {
            scheme.starts_with(|c: char| c.is_ascii_alphabetic())
                && scheme.chars().all(is_name_or(&['+']))
        })
    }

    fn parse(text: &str) -> Result<Self, String> {
        let (scheme, rest) = text
            .split_once("://")
            .ok_or("write it as in udp://127.0.0.1:2000 or zmq+sub://127.0.0.1:5555")?;
        let scheme = Scheme::named(scheme)?;
        let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
        let place = place.strip_suffix('/').unwrap_or(place);
        let (host, port) = host_and_port(place)?;
        Ok(Self {
            scheme,
            host,
            port: port.ok_or("the port is missing: write HOST:PORT, or :PORT for loopback")?,
            options: Options::parse(query, scheme)?,
        })
    }

    /// Whether this end listens. As in GNU Radio, a UDP source and a ZeroMQ sink do.
    pub(super) fn binds(&self, role: Role) -> bool {
        let usual = (self.scheme == Scheme::Udp) == (role == Role::Source);
        self.options.bind.unwrap_or(usual)
    }

    /// Checks that the address suits `role`, and looks its host up.
    pub(super) fn resolve(&self, role: Role) -> Result<SocketAddr> {
        let refuse = |why: String| Err(Error::parameter(format!("cannot use {self}: {why}")));
        let (own, other) = (self.scheme.name(), self.scheme.peer().name());
        match (role, self.scheme) {
            (Role::Source, Scheme::Pub | Scheme::Push) => {
                return refuse(format!(
                    "{own}:// sends; to receive from it, use {other}://"
                ));
            }
            (Role::Sink, Scheme::Sub | Scheme::Pull) => {
                return refuse(format!("{own}:// receives; to send to it, use {other}://"));
            }
            _ => {}
        }
        if let Err(why) = self.options.check(role) {
            return refuse(why);
        }
        let place = look_up(&self.host, self.port)?;
        if !self.binds(role) && (place.port() == 0 || place.ip().is_unspecified()) {
            return refuse(
                "this end does not listen, so it needs its peer's host and port, not * or 0".into(),
            );
        }
        Ok(place)
    }

    pub(super) fn cannot_listen(&self, cause: std::io::Error) -> Error {
        Error::io(format!("cannot listen on {self}"), cause)
    }
}

fn is_name_or(others: &[char]) -> impl Fn(char) -> bool {
    move |c| c.is_ascii_alphanumeric() || ['-', '.', '_'].contains(&c) || others.contains(&c)
}

/// Splits `HOST:PORT`, `[IPV6]:PORT`, `:PORT`, `PORT` or `HOST`.
pub(super) fn host_and_port(text: &str) -> Result<(String, Option<u16>), String> {
    const BRACKETS: &str = "an IPv6 host is written in brackets, as in [::1]:2000";
    let (host, port) = if let Some(rest) = text.strip_prefix('[') {
        let (host, rest) = rest.split_once(']').ok_or(BRACKETS)?;
        let (number, zone) = host.split_once('%').unwrap_or((host, ""));
        if number.parse::<Ipv6Addr>().is_err() || !zone.chars().all(is_name_or(&[])) {
            return Err(format!("{host:?} is not an IPv6 address"));
        }
        match rest {
            "" => (host, None),
            rest => (host, Some(rest.strip_prefix(':').ok_or(BRACKETS)?)),
        }
    } else {
        let (host, port) = match text.split_once(':') {
            Some((_, port)) if port.contains(':') => return Err(BRACKETS.into()),
            Some((host, port)) => (host, Some(port)),
            None if text.is_empty() => ("", None),
            None if text.bytes().all(|byte| byte.is_ascii_digit()) => ("", Some(text)),
            None => (text, None),
        };
        match host {
            "" => ("127.0.0.1", port),
            "*" => ("0.0.0.0", port),
            host if host.chars().all(is_name_or(&[])) => (host, port),
            host => return Err(format!("{host:?} is not a host's name or address")),
        }
    };
    let number = |port: &str| {
        port.parse()
            .map_err(|_| format!("the port {port:?} is not a number from 0 to 65535"))
    };
    Ok((host.to_owned(), port.map(number).transpose()?))
}

/// Prefers IPv4, where GNU Radio and rtl_tcp listen unless told otherwise.
pub(super) fn look_up(host: &str, port: u16) -> Result<SocketAddr> {
    let unknown = |cause| Error::io(format!("cannot find the host {host:?}"), cause);
    let places = (host, port).to_socket_addrs().map_err(unknown)?;
    places
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or_else(|| unknown(std::io::ErrorKind::NotFound.into()))
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text).map_err(|why| Error::parameter(format!("bad address {text:?}: {why}")))
    }
}

impl Display for Address {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, host, port) = (self.scheme.name(), &self.host, self.port);
        if host.contains(':') {
            write!(formatter, "{scheme}://[{host}]:{port}{}", self.options)
        } else {
            write!(formatter, "{scheme}://{host}:{port}{}", self.options)
        }
    }
}
