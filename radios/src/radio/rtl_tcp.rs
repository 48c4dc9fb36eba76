//! A client of `rtl_tcp`, which serves an RTL-SDR over the network.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use fecflow_blocks::io::SampleFormat;
use fecflow_blocks::{Command, Complex32, Error, Result};
use parking_lot::Mutex;

use super::dial::{Dial, Hardware};
use super::limits::Limits;
use super::patience::LOST_AFTER;
use super::pump::{Reading, SampleStream};
use super::range::{Range, Unit};
use super::rtl_sdr;
use super::settings::{Settings, Tuned};
use crate::net::host::{host_and_port, look_up};
use crate::worker::is_not_ready;

const DEFAULT_PORT: u16 = 1234;
/// The longest that a read waits.
const READ_WAIT: Duration = Duration::from_millis(100);
/// A silence that counts as a time-out. The server sends 256 KiB at a time, which takes 0.6 s at
/// the lowest rate.
const TIMEOUT: Duration = Duration::from_secs(1);
/// The pause between attempts to reconnect.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// How long each step of such an attempt may take. It is short, since Ctrl-C waits for it.
const RETRY_WAIT: Duration = Duration::from_secs(1);
const READ_BYTES: usize = 256 << 10;

/// A command is one of these bytes, and a big-endian 32-bit value.
const SET_FREQUENCY: u8 = 0x01;
const SET_RATE: u8 = 0x02;
const SET_MANUAL_GAIN: u8 = 0x03;
/// In tenths of a decibel.
const SET_GAIN: u8 = 0x04;
const SET_BIAS_TEE: u8 = 0x0e;

/// The server's own driver has a band of low rates, and knows more tuners than ours.
pub(super) fn limits() -> Limits {
    let mut limits = rtl_sdr::limits();
    limits.name = "the rtl_tcp radio".into();
    limits.rates = Range([Range::new(225_001.0, 300e3, 1.0).0, limits.rates.0].concat());
    limits.frequencies = Range::new(1.0, 2200e6, 1.0);
    limits.gains = Range::new(-10.0, 52.5, 0.0);
    limits.stages[0].1 = limits.gains.clone();
    limits
}

/// The name and the reach of the tuner with this number in librtlsdr, by Osmocom's figures.
fn tuner(number: u32) -> Option<(&'static str, Range)> {
    let (name, spans): (_, &[_]) = match number {
        1 => ("E4000", &[(52e6, 2200e6)]),
        2 => ("FC0012", &[(22e6, 948.6e6)]),
        3 => ("FC0013", &[(22e6, 1100e6)]),
        4 => ("FC2580", &[(146e6, 308e6), (438e6, 924e6)]),
        5 => ("R820T", &[(24e6, rtl_sdr::HIGHEST_HZ)]),
        6 => ("R828D", &[(24e6, rtl_sdr::HIGHEST_HZ)]),
        _ => return None,
    };
    let spans = (spans.iter()).flat_map(|&(low, high)| Range::new(low, high, 1.0).0);
    Some((name, Range(spans.collect())))
}

pub(super) struct RtlTcp {
    pub(super) server: Arc<Server>,
    reconnect: Option<Duration>,
    state: State,
}

pub(super) struct Server {
    place: SocketAddr,
    name: String,
    /// A command and a new connection exclude each other, so that the server misses no change.
    setup: Mutex<(Dial, Remote)>,
}

/// The radio at the server's end.
struct Remote {
    name: String,
    /// The type of its tuner, from the greeting.
    tuner_number: u32,
    /// Gone while the connection is lost. The next one then gets all the settings.
    stream: Weak<TcpStream>,
}

enum State {
    Connected(Connection),
    Lost { since: Instant, last_try: Instant },
}

struct Connection {
    stream: Arc<TcpStream>,
    bytes: Vec<u8>,
    /// 1 if `bytes` starts with an I whose Q has not come.
    kept: usize,
    samples: Vec<Complex32>,
    /// The time spent waiting since the last byte.
    silence: Duration,
}

impl RtlTcp {
    /// Connects to `HOST:PORT` and tunes. After a loss, it tries again for as long as `reconnect`.
    pub(super) fn connect(address: &str, dial: Dial, reconnect: Option<Duration>) -> Result<Self> {
        let (host, port) = host_and_port(address)
            .map_err(|why| Error::parameter(format!("bad rtl_tcp address {address:?}: {why}")))?;
        let place = look_up(&host, port.unwrap_or(DEFAULT_PORT))?;
        let name = format!("the rtl_tcp server at {place}");
        let remote = Remote {
            name: name.clone(),
            tuner_number: 0,
            stream: Weak::new(),
        };
        let setup = Mutex::new((dial, remote));
        let server = Arc::new(Server { place, name, setup });
        Ok(Self {
            state: State::Connected(server.connect(LOST_AFTER)?),
            server,
            reconnect,
        })
    }

    pub(super) fn name(&self) -> &str {
        &self.server.name
    }

    fn try_again(&mut self, since: Instant) -> Result<Reading> {
        let allowed = self.reconnect.unwrap_or_default();
        match self.server.connect(RETRY_WAIT) {
            Ok(connection) => {
                self.state = State::Connected(connection);
                Ok(Reading::Warning(format!("{} is back", self.name())))
            }
            Err(error) if since.elapsed() >= allowed => Err(Error::Device(format!(
                "gave up reconnecting after {allowed:?}: {error}"
            ))),
            Err(_) => {
                let last_try = Instant::now();
                self.state = State::Lost { since, last_try };
                Ok(Reading::Muted)
            }
        }
    }
}

impl SampleStream for RtlTcp {
    fn read(&mut self, buffer: &mut [Complex32]) -> Result<Reading> {
        let result = match &mut self.state {
            State::Connected(connection) => connection.read(buffer, &self.server.name),
            State::Lost { last_try, .. } if last_try.elapsed() < RETRY_PAUSE => Ok(Reading::Muted),
            &mut State::Lost { since, .. } => return self.try_again(since),
        };
        match result {
            Err(error) if self.reconnect.is_some() => {
                let (since, last_try) = (Instant::now(), Instant::now());
                self.state = State::Lost { since, last_try };
                Ok(Reading::Interrupted(format!("{error}; reconnecting")))
            }
            result => result,
        }
    }
}

impl Drop for RtlTcp {
    /// The server leaves the power on when its client goes.
    fn drop(&mut self) {
        let (dial, remote) = &*self.server.setup.lock();
        if dial.settings.bias_tee {
            let _ = remote.send(&[(SET_BIAS_TEE, 0)]);
        }
    }
}

fn wire(commands: &[(u8, u32)]) -> Vec<u8> {
    let bytes = |&(command, value): &(u8, u32)| [command].into_iter().chain(value.to_be_bytes());
    commands.iter().flat_map(bytes).collect()
}

impl Server {
    /// Each step may take as long as `wait`.
    fn connect(&self, wait: Duration) -> Result<Connection> {
        let name = &self.name;
        let mut stream = TcpStream::connect_timeout(&self.place, wait).map_err(|cause| {
            Error::Device(format!(
                "cannot reach {name}: {cause}; check that it runs, and listens on that address \
                 (its -a and -p)"
            ))
        })?;
        let lost = |cause| lost(name, &cause);
        stream.set_nodelay(true).map_err(lost)?;
        stream.set_read_timeout(Some(wait)).map_err(lost)?;
        stream.set_write_timeout(Some(wait)).map_err(lost)?;
        let tuner_number = read_greeting(&mut stream, name, wait)?;
        stream.set_read_timeout(Some(READ_WAIT)).map_err(lost)?;
        let stream = Arc::new(stream);
        let (Dial { settings, .. }, remote) = &mut *self.setup.lock();
        (remote.tuner_number, remote.stream) = (tuner_number, Arc::downgrade(&stream));
        remote.check_reach(settings.centre)?;
        remote.send(&all_commands(settings))?;
        Ok(Connection {
            stream,
            bytes: vec![0; READ_BYTES],
            kept: 0,
            samples: Vec::new(),
            silence: Duration::ZERO,
        })
    }

    /// As [`Dial::control`].
    pub(super) fn control(&self, command: &Command) -> Result<Option<Tuned>> {
        let (dial, remote) = &mut *self.setup.lock();
        dial.control(command, remote)
    }
}

/// The server answers no command, so it is taken to have done as it was told.
impl Hardware for Remote {
    fn set_centre(&mut self, &Settings { centre, .. }: &Settings) -> Result<f64> {
        self.check_reach(centre)?;
        self.send(&[(SET_FREQUENCY, centre as u32)])?;
        Ok(centre)
    }

    fn set_levels(&mut self, settings: &Settings) -> Result<()> {
        self.send(&gain_commands(settings))
    }
}

impl Remote {
    fn send(&self, commands: &[(u8, u32)]) -> Result<()> {
        let send = |stream: Arc<TcpStream>| (&*stream).write_all(&wire(commands));
        let sent = self.stream.upgrade().map_or(Ok(()), send);
        sent.map_err(|cause| lost(&self.name, &cause))
    }

    /// A server does not tell of a failed tune, and sends what it hears elsewhere. Short waves
    /// pass, since it may receive them without its tuner.
    fn check_reach(&self, centre: f64) -> Result<()> {
        match tuner(self.tuner_number) {
            Some((tuner, reach))
                if centre >= rtl_sdr::LOWEST_TUNER_HZ && !reach.covers(centre, 0.0) =>
            {
                Err(Error::parameter(format!(
                    "{} cannot tune to {}, since its {tuner} covers {}: give another frequency \
                     or tuning offset",
                    self.name,
                    Unit::Hertz.show(centre),
                    reach.show(Unit::Hertz)
                )))
            }
            _ => Ok(()),
        }
    }
}

fn all_commands(settings: &Settings) -> Vec<(u8, u32)> {
    let mut commands = vec![
        (SET_RATE, settings.rate as u32),
        (SET_FREQUENCY, settings.centre as u32),
    ];
    commands.extend(gain_commands(settings));
    commands.extend(settings.bias_tee.then_some((SET_BIAS_TEE, 1)));
    commands
}

fn gain_commands(settings: &Settings) -> Vec<(u8, u32)> {
    let gain = rtl_sdr::tuner_gain(settings);
    let mut commands = vec![(SET_MANUAL_GAIN, gain.is_some().into())];
    commands.extend(gain.map(|db| (SET_GAIN, ((db * 10.0).round() as i32).cast_unsigned())));
    commands
}

fn lost(name: &str, cause: &io::Error) -> Error {
    Error::Device(match cause.kind() {
        ErrorKind::UnexpectedEof => format!("{name} closed the connection"),
        _ => format!("the connection to {name} is lost: {cause}"),
    })
}

/// The greeting is `RTL0`, the tuner's type and its number of gains. This returns the type.
fn read_greeting(stream: &mut TcpStream, name: &str, wait: Duration) -> Result<u32> {
    let mut greeting = [[0; 4]; 3];
    match stream.read_exact(greeting.as_flattened_mut()) {
        Ok(()) if &greeting[0] == b"RTL0" => Ok(u32::from_be_bytes(greeting[1])),
        Ok(()) => Err(Error::Device(format!(
            "{name} does not greet with RTL0, so it is something else: check the port"
        ))),
        Err(cause) if is_not_ready(&cause) => Err(Error::Device(format!(
            "{name} sent no greeting in {wait:?}: it serves one client at a time, so close any other"
        ))),
        Err(cause) => Err(lost(name, &cause)),
    }
}

impl Connection {
    fn read(&mut self, buffer: &mut [Complex32], name: &str) -> Result<Reading> {
        let (most, start) = (READ_BYTES.min(2 * buffer.len()), Instant::now());
        let length = match (&*self.stream).read(&mut self.bytes[self.kept..most]) {
            Ok(0) => return Err(lost(name, &ErrorKind::UnexpectedEof.into())),
            Ok(count) => self.kept + count,
            Err(cause) if is_not_ready(&cause) => return self.note_silence(start.elapsed(), name),
            Err(cause) => return Err(lost(name, &cause)),
        };
        self.silence = Duration::ZERO;
        self.samples.clear();
        SampleFormat::CU8.decode(&self.bytes[..length], &mut self.samples);
        buffer[..self.samples.len()].copy_from_slice(&self.samples);
        (self.kept, self.bytes[0]) = (length % 2, self.bytes[length - 1]);
        Ok(Reading::Samples(self.samples.len()))
    }

    fn note_silence(&mut self, waited: Duration, name: &str) -> Result<Reading> {
        let had_timed_out = self.silence >= TIMEOUT;
        // A wait that took longer was this process being suspended.
        self.silence += waited.min(2 * READ_WAIT);
        if self.silence >= LOST_AFTER {
            return Err(Error::Device(format!(
                "{name} has sent nothing for {LOST_AFTER:?}: check its radio and the network"
            )));
        }
        Ok(match self.silence >= TIMEOUT && !had_timed_out {
            true => Reading::Timeout,
            false => Reading::Samples(0),
        })
    }
}
