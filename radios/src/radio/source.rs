//! A radio as a source.

use std::sync::Arc;

use fecflow_blocks::dsp::Mixer;
use fecflow_blocks::io::queue::Message;
use fecflow_blocks::io::{SampleFormat, SignalInfo};
use fecflow_blocks::{Command, Complex32, Count, Counters, Event, Result, Source};

use super::dc_remover::DcRemover;
use super::device::Radio;
use super::dial::Dial;
use super::limits::Direction::Receive;
use super::pump::{Capture, Pump};
use super::receiver::PausableStream;
use super::rtl_tcp::{self, RtlTcp};
use super::selector::Selector;
use super::settings::{Granted, Settings, Tuned};
use super::tuning::Tuning;

/// A component this large is at the converter's limit: 127/128 is, and 126.5/128 is not.
const FULL_SCALE: f32 = 0.99;
/// Once this many samples have been at the limit, the user is told. A click of static has fewer.
const OVERLOAD_WARNING_SAMPLES: u64 = 10_000;

/// As [`Dial::control`].
type RadioControl = Box<dyn Fn(&Command) -> Result<Option<Tuned>> + Send>;

/// The samples of a radio, with the wanted frequency at 0 Hz and no DC spike.
///
/// A thread of its own reads the radio into a queue of about 4 s. Where samples are lost, it gives
/// [`Event::Overflow`]. Its stream never ends: a radio that fails, or sends nothing for 5 s, is an
/// [`Error::Device`](fecflow_blocks::Error::Device). It counts `samples_read`,
/// `overloaded_samples`, `overflows` and `timeouts`.
///
/// It takes [`Command::Frequency`], [`Command::Gain`] and [`Command::AutomaticGain`], and marks each
/// retuning with an [`Event::Retuned`]. A step as small as a Doppler shift keeps the phase.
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
    control: RadioControl,
    /// The frequency at 0 Hz in the next sample. `info` is ahead of it by the queue.
    frequency: f64,
    info: SignalInfo,
    format: SampleFormat,
    dc: DcRemover,
    mixer: Mixer,
    capture: Capture,
    /// How many samples of `capture` have been read.
    taken: usize,
    samples_read: u64,
    overloaded_samples: u64,
    overflows: u64,
}

impl RadioSource {
    /// Opens and tunes the radio that `args` names, and starts to receive.
    ///
    /// `args` is a driver, and perhaps which of its radios: `rtlsdr`, `driver=hackrf,serial=…`,
    /// `driver=soapy,soapy_driver=…` or `rtl_tcp=HOST:PORT`. If empty, it means the only radio.
    pub fn open(args: &str, tuning: &Tuning) -> Result<Self> {
        let radio = match Selector::parse(args)? {
            Selector::RtlTcp(address) => return Self::rtl_tcp(&address, tuning),
            selector => Radio::open(selector, &[(Receive, tuning)])?,
        };
        Self::from_receiver(PausableStream::start(radio.channel(Receive, tuning)?)?)
    }

    pub(super) fn from_receiver(receiver: Arc<PausableStream>) -> Result<Self> {
        let (tuned, format) = (receiver.channel.tuned(), receiver.channel.format);
        let pump = Pump::start(receiver.clone(), receiver.channel.name(), tuned.rate)?;
        let control = move |command: &Command| receiver.channel.control(command);
        Ok(Self::new(pump, Box::new(control), tuned, format))
    }

    fn rtl_tcp(address: &str, tuning: &Tuning) -> Result<Self> {
        tuning.check()?;
        let limits = rtl_tcp::limits();
        let settings = Settings::choose(tuning, &limits)?;
        // The server answers no command, so it is taken to have done as it was told.
        let Settings { centre, rate, .. } = settings;
        let format = limits.format;
        let dial = Dial::new(tuning, limits, settings, Granted { centre, rate })?;
        let tuned = dial.tuned.clone();
        let client = RtlTcp::connect(address, dial, tuning.reconnect)?;
        let (server, name) = (client.server.clone(), client.name().to_owned());
        let pump = Pump::start(client, &name, tuned.rate)?;
        let control = move |command: &Command| server.control(command);
        Ok(Self::new(pump, Box::new(control), tuned, format))
    }

    fn new(pump: Pump, control: RadioControl, tuned: Tuned, format: SampleFormat) -> Self {
        Self {
            pump,
            control,
            frequency: tuned.frequency,
            info: tuned.info,
            format,
            dc: DcRemover::new(tuned.rate),
            mixer: Mixer::new(-tuned.position),
            capture: Capture::Silence(0),
            taken: 0,
            samples_read: 0,
            overloaded_samples: 0,
            overflows: 0,
        }
    }

    /// The type of the radio's own samples. A recording in it takes the least room.
    pub fn format(&self) -> SampleFormat {
        self.format
    }

    /// The frequency at 0 Hz, and the true sample rate: the radio's own, with its crystal's error.
    pub fn info(&self) -> &SignalInfo {
        &self.info
    }

    fn note(&mut self, capture: &Capture, events: &mut Vec<Event>) {
        match capture {
            Capture::Samples(samples) => {
                let is_full = |x: &&Complex32| x.re.abs().max(x.im.abs()) >= FULL_SCALE;
                let before = self.overloaded_samples;
                self.overloaded_samples += samples.iter().filter(is_full).count() as u64;
                if (before..self.overloaded_samples).contains(&OVERLOAD_WARNING_SAMPLES) {
                    let text = "the radio's input clips: give a lower --gain";
                    events.push(Event::Warning(text.into()));
                }
            }
            Capture::Silence(_) => {}
            Capture::Overflow => {
                self.overflows += 1;
                events.push(Event::Overflow);
            }
            Capture::Warning(text) => events.push(Event::Warning(text.clone())),
            Capture::Retuned(tuned) => {
                let (frequency, step) = (tuned.frequency, tuned.frequency - self.frequency);
                self.frequency = frequency;
                self.mixer.retune(-tuned.position);
                events.push(Event::Retuned { frequency, step });
            }
        }
    }
}

impl Source for RadioSource {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        if self.taken == self.capture.weight()
            && let Some(capture) = self.pump.next()?
        {
            self.note(&capture, events);
            (self.capture, self.taken) = (capture, 0);
        }
        let count = buffer.len().min(self.capture.weight() - self.taken);
        let output = &mut buffer[..count];
        if let Capture::Samples(samples) = &self.capture {
            output.copy_from_slice(&samples[self.taken..][..count]);
            self.dc.process(output);
            self.mixer.mix(output);
        } else {
            output.fill(Complex32::ZERO);
        }
        self.taken += count;
        self.samples_read += count as u64;
        Ok(Some(count))
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        let Some(tuned) = (self.control)(command)? else {
            return Ok(false);
        };
        if tuned.info.frequency != self.info.frequency {
            self.info = tuned.info.clone();
            self.pump.mark_retuning(tuned);
        }
        Ok(true)
    }

    fn count(&self, counters: &mut Counters) {
        counters.tally(Count::SamplesRead, self.samples_read);
        counters.tally(Count::OverloadedSamples, self.overloaded_samples);
        counters.tally(Count::Overflows, self.overflows);
        counters.tally(Count::Timeouts, self.pump.timeouts());
    }
}
