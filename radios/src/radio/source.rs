//! A radio as a source.

use fecflow_blocks::io::SignalInfo;
use fecflow_blocks::{Complex32, Counters, Event, Result, Source};
use seify::Direction;

use super::Tuning;
use super::device::Radio;
use super::limits::Limits;
use super::mixer::{DcRemover, Mixer};
use super::pump::{Piece, Pump};
use super::receiver::Receiver;
use super::selector::Selector;
use super::tuning::Tuned;
use crate::net::RtlTcp;

/// The samples of a radio, with the wanted frequency at 0 Hz and no DC spike.
///
/// A thread of its own reads the radio into a queue of about 4 s. Where samples are lost, it gives
/// [`Event::Overflow`]. Its stream never ends: a radio that fails, or sends nothing for 5 s, is an
/// [`Error::Device`](fecflow_blocks::Error::Device). It counts `samples_read`, `overflows` and
/// `timeouts`.
///
/// ```no_run
/// use fecflow_blocks::{Complex32, Source};
/// use fecflow_radios::{RadioSource, Tuning};
///
/// let mut radio = RadioSource::open("rtlsdr", &Tuning::new(435.3e6, 2.4e6))?;
/// let mut samples = vec![Complex32::ZERO; 65_536];
/// let count = radio.read(&mut samples, &mut Vec::new())?;
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub struct RadioSource {
    pump: Pump,
    info: SignalInfo,
    dc: DcRemover,
    mixer: Mixer,
    samples: Vec<Complex32>,
    /// How many of `samples` have been read.
    taken: usize,
    samples_read: u64,
    overflows: u64,
}

impl RadioSource {
    /// Opens and tunes the radio that `args` names, and starts to receive.
    ///
    /// `args` is a driver, and perhaps which of its radios: `rtlsdr`, `driver=hackrf,serial=…`,
    /// `driver=soapy,soapy_driver=…` or `rtl_tcp=HOST:PORT`. If empty, it means the only radio.
    pub fn open(args: &str, tuning: &Tuning) -> Result<Self> {
        tuning.check()?;
        let radio = match Selector::parse(args)? {
            Selector::RtlTcp(address) => return Self::rtl_tcp(&address, tuning),
            selector => Radio::open(selector, Direction::Rx, tuning)?,
        };
        let (tuned, name) = (radio.tune(tuning)?, radio.name.clone());
        Self::new(Receiver::start(radio, tuned.rate)?, name, tuned)
    }

    fn rtl_tcp(address: &str, tuning: &Tuning) -> Result<Self> {
        let limits = Limits::rtl_tcp();
        limits.check(tuning)?;
        let rate = tuning.rate.round();
        let centre = tuning.centre(rate, &limits)?;
        let tuned = tuning.tuned(centre, rate)?;
        let server = RtlTcp::connect(address, centre as u32, rate as u32, tuning.gain)?;
        Self::new(server, format!("the rtl_tcp server at {address}"), tuned)
    }

    fn new(radio: impl Source<Item = Complex32>, name: String, tuned: Tuned) -> Result<Self> {
        Ok(Self {
            pump: Pump::start(radio, name, tuned.rate)?,
            dc: DcRemover::new(tuned.rate),
            mixer: Mixer::new(-tuned.position),
            info: tuned.info,
            samples: Vec::new(),
            taken: 0,
            samples_read: 0,
            overflows: 0,
        })
    }

    /// The frequency at 0 Hz, and the true sample rate: the radio's own, with its crystal's error.
    pub fn info(&self) -> &SignalInfo {
        &self.info
    }
}

impl Source for RadioSource {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        if self.taken == self.samples.len() {
            match self.pump.next()? {
                Some(Piece::Samples(samples)) => (self.samples, self.taken) = (samples, 0),
                Some(Piece::Overflow) => {
                    self.overflows += 1;
                    events.push(Event::Overflow);
                }
                None => {}
            }
        }
        let count = buffer.len().min(self.samples.len() - self.taken);
        let output = &mut buffer[..count];
        output.copy_from_slice(&self.samples[self.taken..][..count]);
        self.dc.process(output);
        self.mixer.process(output);
        self.taken += count;
        self.samples_read += count as u64;
        Ok(Some(count))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("samples_read", self.samples_read);
        counters.add("overflows", self.overflows);
        counters.add("timeouts", self.pump.timeouts());
    }
}
