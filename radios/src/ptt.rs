//! Push-to-talk through Hamlib's `rigctld`.
//!
//! Its manual page gives the protocol: the line `T 1` keys the transmitter and `T 0` unkeys it, and
//! the answer is `RPRT 0`, or else `RPRT` and a negative error code.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::thread::sleep;
use std::time::{Duration, Instant};

use fecflow_blocks::{Complex32, Error, Event, Result, Sink};
use parking_lot::Mutex;

use crate::net::host::{host_and_port, look_up};
use crate::worker::Worker;

const DEFAULT_PORT: u16 = 4532;
const ANSWER_TIMEOUT: Duration = Duration::from_secs(2);
const LONGEST_ANSWER: u64 = 80;
/// How often the time is checked while the transmitter may be keyed.
const TICK: Duration = Duration::from_millis(5);
/// How long unkeying is tried at the end, which outlasts a busy rig.
const UNKEY_PATIENCE: Duration = Duration::from_secs(1);
/// How long the transmitter stays keyed if the samples stop within a burst.
const LONGEST_STALL: Duration = Duration::from_millis(500);
/// A transmitter that has been keyed for this long is unkeyed, and the stream ends with an error.
pub const LONGEST_TRANSMISSION: Duration = Duration::from_secs(60);

/// A sink of audio that keys a transceiver for each burst.
///
/// It keys before the first sample that is not zero, and unkeys when the samples up to an
/// [`Event::Break`] have had the time to play. So a burst needs a tail as long as the sound card's
/// delay. It also unkeys if the samples stall, after [`LONGEST_TRANSMISSION`], and when dropped.
///
/// ```no_run
/// use fecflow_blocks::io::{SignalInfo, SignalSink};
/// use fecflow_radios::ptt::Ptt;
///
/// let audio = SignalSink::create("-", Some("rs16".parse()?), &SignalInfo::default())?;
/// let keyed = Ptt::connect("rigctld://localhost:4532", 48e3, audio)?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub struct Ptt<S> {
    sink: S,
    rate: f64,
    rig: Arc<Mutex<Rig>>,
    /// A thread of its own unkeys, so that a sink which blocks cannot keep the transmitter keyed.
    _watch: Worker,
}

struct Rig {
    address: SocketAddr,
    connection: Option<BufReader<TcpStream>>,
    /// Set before the command to key is sent, and cleared only when that to unkey has worked.
    keyed_since: Option<Instant>,
    longest: Duration,
    plays_until: Instant,
    is_in_burst: bool,
    fault: Option<Error>,
}

impl Rig {
    fn exchange(&mut self, command: &str) -> io::Result<String> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => {
                let stream = TcpStream::connect_timeout(&self.address, ANSWER_TIMEOUT)?;
                stream.set_read_timeout(Some(ANSWER_TIMEOUT))?;
                BufReader::new(stream)
            }
        };
        connection.get_mut().write_all(command.as_bytes())?;
        let mut answer = String::new();
        let read = (&mut connection)
            .take(LONGEST_ANSWER)
            .read_line(&mut answer);
        if read.is_err() {
            // The command may yet be carried out, so this must follow it on the same connection.
            let _ = connection.get_mut().write_all(b"T 0\n");
        }
        if read? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.connection = Some(connection);
        Ok(answer)
    }

    fn set_keyed(&mut self, is_keyed: bool) -> Result<()> {
        let (command, verb) = if is_keyed {
            ("T 1\n", "key")
        } else {
            ("T 0\n", "unkey")
        };
        // A second try makes a new connection, as after a restart of rigctld.
        let cause = match self.exchange(command).or_else(|_| self.exchange(command)) {
            Ok(answer) if answer.trim() == "RPRT 0" => return Ok(()),
            Ok(answer) => format!(
                "it answers {:?}; check its rig and its --ptt-type",
                answer.trim()
            ),
            Err(cause) => format!("{cause}; check that it runs there, without --vfo"),
        };
        Err(Error::Device(format!(
            "cannot {verb} the transmitter through rigctld at {}: {cause}",
            self.address
        )))
    }

    fn unkey(&mut self) -> Result<()> {
        if self.keyed_since.is_some() {
            self.set_keyed(false)?;
            self.keyed_since = None;
        }
        Ok(())
    }

    fn unkey_if_due(&mut self) {
        let Some(since) = self.keyed_since else {
            return;
        };
        let is_too_long = since.elapsed() > self.longest;
        if is_too_long {
            self.fault = Some(Error::Device(format!(
                "a burst lasted over {:?}, so the transmitter was unkeyed: \
                 raise the baud, send shorter packets, or leave full duplex off",
                self.longest
            )));
        }
        let patience = if self.is_in_burst {
            LONGEST_STALL
        } else {
            Duration::ZERO
        };
        if (is_too_long || Instant::now() > self.plays_until + patience)
            && let Err(fault) = self.unkey()
        {
            self.fault = Some(fault);
        }
    }
}

impl<S> Ptt<S> {
    /// Connects to `rigctld://HOST:PORT`, by default port 4532 of loopback, and unkeys. `sink`
    /// plays `rate` samples per second.
    pub fn connect(place: &str, rate: f64, sink: S) -> Result<Self> {
        let bad = |why: &str| Error::parameter(format!("cannot key through {place:?}: {why}"));
        let rest =
            (place.strip_prefix("rigctld://")).ok_or_else(|| bad("write rigctld://HOST:PORT"))?;
        let (host, port) = host_and_port(rest).map_err(|why| bad(&why))?;
        if !(1.0..).contains(&rate) {
            return Err(bad("the rate must be at least 1 sample per second"));
        }
        let mut rig = Rig {
            address: look_up(&host, port.unwrap_or(DEFAULT_PORT))?,
            connection: None,
            keyed_since: None,
            longest: LONGEST_TRANSMISSION,
            plays_until: Instant::now(),
            is_in_burst: false,
            fault: None,
        };
        rig.set_keyed(false)?;
        let rig = Arc::new(Mutex::new(rig));
        let watched = rig.clone();
        let _watch = Worker::every(TICK, move || watched.lock().unkey_if_due())?;
        Ok(Self {
            sink,
            rate,
            rig,
            _watch,
        })
    }

    /// Unkeys at once. Further samples key it again.
    pub fn unkey(&mut self) -> Result<()> {
        let deadline = Instant::now() + UNKEY_PATIENCE;
        loop {
            let result = self.rig.lock().unkey();
            if result.is_ok() || Instant::now() > deadline {
                return result;
            }
            std::thread::sleep(TICK);
        }
    }
}

impl<S> Drop for Ptt<S> {
    fn drop(&mut self) {
        if let Err(fault) = self.unkey() {
            log::warn!("{fault}");
        }
    }
}

impl<S: Sink<Item = Complex32>> Sink for Ptt<S> {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        let mut rig = self.rig.lock();
        rig.fault.take().map_or(Ok(()), Err)?;
        if items.iter().any(|sample| *sample != Complex32::ZERO) {
            if rig.keyed_since.is_none() {
                rig.keyed_since = Some(Instant::now());
                rig.set_keyed(true)?;
            }
            let time = Duration::from_secs_f64(items.len() as f64 / self.rate);
            (rig.plays_until, rig.is_in_burst) = (rig.plays_until.max(Instant::now()) + time, true);
        }
        drop(rig);
        self.sink.write(items)
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.rig.lock().is_in_burst &= *event != Event::Break;
        self.sink.event(event)
    }

    fn finish(&mut self) -> Result<()> {
        let finished = self.sink.finish();
        let plays_until = self.rig.lock().plays_until;
        sleep(plays_until.saturating_duration_since(Instant::now()));
        self.unkey()?;
        self.rig.lock().fault.take().map_or(finished, Err)
    }

    fecflow_blocks::forward!(self.sink: count);
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Receiver, channel};

    use super::*;

    struct Nowhere;

    impl Sink for Nowhere {
        type Item = Complex32;

        fn write(&mut self, _: &[Complex32]) -> Result<()> {
            Ok(())
        }
    }

    /// With a stand-in for rigctld that hangs up after each command, and the commands that it got.
    fn connect() -> (Ptt<Nowhere>, Receiver<String>) {
        let (listener, (sender, commands)) = (crate::net::listen("0").unwrap(), channel());
        let place = format!("rigctld://{}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let command = BufReader::new(&stream).lines().next().unwrap().unwrap();
                stream.write_all(b"RPRT 0\n").unwrap();
                sender.send(command).unwrap();
            }
        });
        let ptt = Ptt::connect(&place, 1000.0, Nowhere).unwrap();
        assert_eq!(commands.recv().unwrap(), "T 0");
        (ptt, commands)
    }

    fn keys_and_unkeys(commands: &Receiver<String>) {
        let next = || commands.recv_timeout(Duration::from_secs(30)).unwrap();
        assert_eq!([next(), next()], ["T 1", "T 0"]);
    }

    #[test]
    fn it_unkeys_after_a_burst_has_played_after_a_stall_and_when_dropped() {
        let (mut ptt, commands) = connect();
        ptt.write(&[Complex32::ZERO; 100]).unwrap();
        assert!(ptt.rig.lock().keyed_since.is_none());
        let start = Instant::now();
        ptt.write(&[Complex32::ONE; 200]).unwrap();
        ptt.event(&Event::Break).unwrap();
        keys_and_unkeys(&commands);
        assert!(start.elapsed() >= Duration::from_millis(200));
        ptt.write(&[Complex32::ONE]).unwrap();
        keys_and_unkeys(&commands);
        ptt.write(&vec![Complex32::ONE; 50_000]).unwrap();
        drop(ptt);
        keys_and_unkeys(&commands);
    }

    #[test]
    fn a_burst_that_is_too_long_is_cut_off_with_an_error() {
        let (mut ptt, commands) = connect();
        ptt.rig.lock().longest = Duration::from_millis(20);
        ptt.write(&vec![Complex32::ONE; 50_000]).unwrap();
        keys_and_unkeys(&commands);
        let fault = ptt.write(&[Complex32::ONE]).unwrap_err();
        assert!(fault.to_string().contains("unkeyed"), "{fault}");
    }
}
