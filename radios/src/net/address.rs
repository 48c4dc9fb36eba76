//! Where a stream is sent or received.

use std::fmt::{self, Display};
use std::net::SocketAddr;
use std::str::FromStr;

use fecflow_blocks::{Error, Result};

use super::host::{host_and_port, is_name_or, look_up};
use super::options::Options;
use super::scheme::{Role, Scheme};

/// A network address: `SCHEME://HOST:PORT?OPTION=VALUE&…`.
///
/// The schemes are `udp`, `zmq+sub` and `zmq+pull` for a source, and `udp`, `zmq+pub` and
/// `zmq+push` for a sink. With no host it is loopback; `*` listens on every interface. The manual's
/// page `docs/radios.md` lists the options.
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
