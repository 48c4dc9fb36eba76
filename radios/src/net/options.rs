//! What follows the `?` of an address.

use std::fmt::{self, Display};
use std::time::Duration;

use fecflow_blocks::units::parse_scaled;

use super::datagram::Header;
use super::scheme::{Role, Scheme};

const SOURCE_OPTIONS: [&str; 1] = ["idle"];
const SINK_OPTIONS: [&str; 4] = ["pace", "payload", "pad", "wait"];
/// How long a sink waits for its peer to come.
const SINK_TIMEOUT: Duration = Duration::from_secs(30);

/// The options of an address; `None` is an option that was not given.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Options {
    given: Vec<String>,
    pub(super) idle: Option<Duration>,
    pub(super) timeout: Option<Duration>,
    pub(super) pace: Option<f64>,
    pub(super) header: Header,
    pub(super) payload: Option<usize>,
    pub(super) pad: Option<bool>,
    pub(super) end: Option<bool>,
    pub(super) bind: Option<bool>,
    pub(super) tags: Option<bool>,
    pub(super) topic: Option<bool>,
    pub(super) wait: Option<bool>,
    pub(super) key: String,
}

fn known(scheme: Scheme) -> &'static [&'static str] {
    match scheme {
        Scheme::Udp => &["header", "payload", "pad", "end", "pace", "idle", "timeout"],
        Scheme::Pub => &[
            "bind", "connect", "tags", "key", "wait", "end", "pace", "timeout",
        ],
        Scheme::Push => &["bind", "connect", "tags", "end", "pace", "timeout"],
        Scheme::Sub => &["bind", "connect", "tags", "key", "topic", "idle", "timeout"],
        Scheme::Pull => &["bind", "connect", "tags", "idle", "timeout"],
    }
}

impl Options {
    pub(super) fn parse(query: &str, scheme: Scheme) -> Result<Self, String> {
        let mut options = Self::default();
        // A comma needs no quotes in a shell.
        for option in query.split(['&', ',']).filter(|option| !option.is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            if !known(scheme).contains(&name) {
                return Err(format!(
                    "{}:// has no option {name:?}: it has {}",
                    scheme.name(),
                    known(scheme).join(", ")
                ));
            }
            if options.has(name) {
                return Err(format!("{name} is given twice"));
            }
            options
                .set(name, value)
                .map_err(|wanted| format!("{name} must be {wanted}, not {value:?}"))?;
            options.given.push(option.to_owned());
        }
        if options.has("bind") && options.has("connect") {
            return Err("give bind or connect, not both".into());
        }
        Ok(options)
    }

    fn has(&self, name: &str) -> bool {
        let mut names = self.given.iter().map(|option| option.split('=').next());
        names.any(|given| given == Some(name))
    }

    fn set(&mut self, name: &str, value: &str) -> Result<(), &'static str> {
        match name {
            "idle" => self.idle = Some(seconds(value)?),
            "timeout" => self.timeout = Some(seconds(value)?),
            "pace" => {
                let pace = parse_scaled(value).filter(|pace| pace.is_finite() && *pace >= 1.0);
                self.pace = Some(pace.ok_or("1 or more items per second, such as 48k")?);
            }
            "header" => self.header = Header::named(value).ok_or("none, seq or seq+size")?,
            "payload" => {
                let bytes = value.parse().ok().filter(|n| (32..=65_507).contains(n));
                self.payload = Some(bytes.ok_or("from 32 to 65507 bytes")?);
            }
            "key" if (1..=255).contains(&value.len()) => self.key = value.to_owned(),
            "key" => return Err("a text of 1 to 255 bytes"),
            "pad" => self.pad = Some(switch(value)?),
            "end" => self.end = Some(switch(value)?),
            "tags" => self.tags = Some(switch(value)?),
            "topic" => self.topic = Some(switch(value)?),
            "wait" => self.wait = Some(switch(value)?),
            _ => self.bind = Some(switch(value)? == (name == "bind")),
        }
        Ok(())
    }

    /// Refuses the options that only the other end has.
    pub(super) fn check(&self, role: Role) -> Result<(), String> {
        let (foreign, owner) = match role {
            Role::Source => (&SINK_OPTIONS[..], "sending"),
            Role::Sink => (&SOURCE_OPTIONS[..], "receiving"),
        };
        match foreign.iter().find(|name| self.has(name)) {
            Some(name) => Err(format!("{name} is an option of the {owner} end only")),
            None => Ok(()),
        }
    }

    pub(super) fn sink_timeout(&self) -> Duration {
        self.timeout.unwrap_or(SINK_TIMEOUT)
    }

    /// How long a receiver that is there may take nothing; by default for ever, as behind a pipe.
    ///
    /// No limit could tell a slow receiver from a stuck one. Once its queue of 1000 messages is
    /// full, libzmq reads nothing until 500 of them have been used, which takes 170 s at 96 kB/s.
    /// Only a sink that does not wait for receivers has a limit unasked.
    pub(super) fn stall_timeout(&self) -> Option<Duration> {
        let is_hurried = self.wait == Some(false);
        self.timeout.or(is_hurried.then_some(SINK_TIMEOUT))
    }
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = parse_scaled(text).filter(|seconds| (0.001..=1e6).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("from 0.001 to 1000000 seconds")
}

fn switch(text: &str) -> Result<bool, &'static str> {
    match text.to_ascii_lowercase().as_str() {
        "" | "yes" | "true" | "1" => Ok(true),
        "no" | "false" | "0" => Ok(false),
        _ => Err("yes or no"),
    }
}

impl Display for Options {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.given.is_empty() {
            return Ok(());
        }
        write!(formatter, "?{}", self.given.join("&"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slow_receiver_is_given_up_only_when_the_address_says_so() {
        let limit = |query| Options::parse(query, Scheme::Pub).unwrap().stall_timeout();
        assert_eq!(limit(""), None);
        assert_eq!(limit("timeout=2"), Some(Duration::from_secs(2)));
        assert_eq!(limit("wait=no"), Some(SINK_TIMEOUT));
    }
}
