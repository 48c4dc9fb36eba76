//! A driver's transmit stream: keyed for a burst, and off at all other times.

use std::sync::mpsc::channel;
use std::thread;
use std::time::{Duration, Instant};

use fecflow_blocks::{Complex32, Counters, Error, Result};
use seify::{Driver, DynTxStreamer};

use super::device::{Radio, TRANSFER, cannot, explain, lost};
use super::patience::{LOST_AFTER, Patience, TIMEOUT_US, timed_out};

/// The most signal that a driver is taken to hold.
const MOST_BUFFERED: Duration = Duration::from_secs(2);
/// The time allowed for a sample to get from the driver to the antenna.
const LATENCY: Duration = Duration::from_millis(100);

pub(super) struct Transmitter {
    /// `None` after a failure. Before the radio, so that it is dropped first.
    stream: Option<DynTxStreamer>,
    radio: Radio,
    rate: f64,
    /// The samples in one of the driver's buffers.
    block: usize,
    /// While keyed, when the samples written so far run out.
    busy_until: Option<Instant>,
    underflows: u64,
    timeouts: u64,
}

impl Transmitter {
    pub(super) fn new(radio: Radio, rate: f64) -> Result<Self> {
        let failed = |cause| cannot("transmit with", &radio.name, &cause);
        let stream = radio.device.tx_streamer(&[0]).map_err(failed)?;
        Ok(Self {
            block: stream.mtu().map_err(failed)?.clamp(1, 8 * TRANSFER),
            stream: Some(stream),
            radio,
            rate,
            busy_until: None,
            underflows: 0,
            timeouts: 0,
        })
    }

    /// Keys the transmitter if need be, and hands over all of `samples`.
    pub(super) fn send(&mut self, samples: &[Complex32]) -> Result<()> {
        // Few drivers report an underflow to a writer, but the clock shows it.
        let starved = |until: Instant| until + LATENCY < Instant::now();
        let at_least = self.underflows + u64::from(self.busy_until.is_some_and(starved));
        self.write_all(samples, false)?;
        self.underflows = self.underflows.max(at_least);
        Ok(())
    }

    /// Gets the last sample on the air, and then switches off.
    pub(super) fn end_burst(&mut self) -> Result<()> {
        if self.stream.is_none() {
            return Err(self.failed_before());
        }
        if self.busy_until.is_none() {
            return Ok(());
        }
        // The HackRF's own driver drains when it stops. A SoapySDR module may hold back a buffer
        // that is not full, whatever the flags say, and drop what it holds when it stops.
        let drains = self.radio.device.driver() == Driver::HackRf;
        let silence = vec![Complex32::ZERO; if drains { 256 } else { self.block }];
        self.write_all(&silence, true)?;
        if let Some(until) = self.busy_until.filter(|_| !drains) {
            thread::sleep((until + LATENCY).saturating_duration_since(Instant::now()));
        }
        self.switch_off()
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        counters.add("underflows", self.underflows);
        counters.add("timeouts", self.timeouts);
    }

    fn write_all(&mut self, samples: &[Complex32], ends_burst: bool) -> Result<()> {
        let result = self.try_write_all(samples, ends_burst);
        if result.is_err() {
            // The first error is the one to report.
            let _ = self.switch_off();
            self.stream = None;
        }
        result
    }

    fn try_write_all(&mut self, mut samples: &[Complex32], ends_burst: bool) -> Result<()> {
        let Some(stream) = &mut self.stream else {
            return Err(self.failed_before());
        };
        let name = &self.radio.name;
        if self.busy_until.is_none() && !samples.is_empty() {
            // Set first, because a failed start may have keyed it.
            self.busy_until = Some(Instant::now());
            stream.activate().map_err(|e| cannot("start", name, &e))?;
        }
        let mut patience = Patience::default();
        while !samples.is_empty() {
            let start = Instant::now();
            let result = stream.write(&[samples], None, ends_burst, TIMEOUT_US);
            self.timeouts += u64::from(timed_out(&result, start));
            match result {
                Ok(0) | Err(seify::Error::Timeout) => {}
                Err(seify::Error::Underrun) => self.underflows += 1,
                Err(cause) => return Err(lost(name, &explain(&cause))),
                Ok(count) => {
                    let count = count.min(samples.len());
                    samples = &samples[count..];
                    patience = Patience::default();
                    // A little long, so that a slow crystal does not outlast the estimate.
                    let length = Duration::from_secs_f64(1.001 * count as f64 / self.rate);
                    let now = Instant::now();
                    let until = self.busy_until.unwrap_or(now).max(now) + length;
                    self.busy_until = Some(until.min(now + MOST_BUFFERED));
                    continue;
                }
            }
            if patience.runs_out(start) {
                return Err(lost(name, &format!("it took nothing for {LOST_AFTER:?}")));
            }
        }
        Ok(())
    }

    /// On another thread, because the HackRF's driver waits for ever for a radio that hangs.
    fn switch_off(&mut self) -> Result<()> {
        let keyed = self.busy_until.take().is_some();
        let Some(mut stream) = self.stream.take_if(|_| keyed) else {
            return Ok(());
        };
        let (sender, answer) = channel();
        // If no thread starts, the stream is dropped here, which also stops it.
        let _ = thread::Builder::new().spawn(move || {
            let _ = sender.send(stream.deactivate().map(|()| stream));
        });
        let why = match answer.recv_timeout(LOST_AFTER) {
            Ok(Ok(stream)) => {
                self.stream = Some(stream);
                return Ok(());
            }
            Ok(Err(cause)) => explain(&cause),
            Err(_) => "it does not answer".into(),
        };
        Err(Error::Device(format!(
            "cannot stop {}: {why}; unplug it, since it may still transmit",
            self.radio.name
        )))
    }

    fn failed_before(&self) -> Error {
        Error::Device(format!("{} has failed: open it again", self.radio.name))
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        let _ = self.switch_off();
    }
}
