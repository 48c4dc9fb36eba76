//! A driver's receive stream, as it comes.

use std::time::{Duration, Instant};

use fecflow_blocks::{Complex32, Counters, Event, Result, Source};
use seify::{Driver, DynRxStreamer};

use super::device::{Radio, TRANSFER, cannot, explain, lost};
use super::patience::{TIMEOUT_US, timed_out};

pub(super) struct Receiver {
    // Before the radio, so that it is dropped first.
    stream: DynRxStreamer,
    radio: Radio,
    /// How long a USB driver's buffers last. It loses samples after that, and does not say so.
    buffered: Duration,
    last_samples: Option<Instant>,
    timeouts: u64,
}

impl Receiver {
    pub(super) fn start(radio: Radio, rate: f64) -> Result<Self> {
        let failed = |cause| cannot("start", &radio.name, &cause);
        let mut stream = radio.device.rx_streamer(&[0]).map_err(failed)?;
        stream.activate().map_err(failed)?;
        let transfers = |count: usize| Duration::from_secs_f64((count * TRANSFER) as f64 / rate);
        let buffered = match radio.device.driver() {
            Driver::RtlSdr => transfers(8),
            Driver::HackRf => transfers(16),
            _ => Duration::MAX,
        };
        Ok(Self {
            stream,
            radio,
            buffered,
            last_samples: None,
            timeouts: 0,
        })
    }
}

impl Source for Receiver {
    type Item = Complex32;

    fn read(&mut self, buffer: &mut [Complex32], events: &mut Vec<Event>) -> Result<Option<usize>> {
        let (start, room) = (Instant::now(), buffer.len());
        let result = self.stream.read(&mut [buffer], TIMEOUT_US);
        self.timeouts += u64::from(timed_out(&result, start));
        match result {
            Ok(0) | Err(seify::Error::Timeout) => {}
            Ok(count) => {
                let last = self.last_samples.replace(Instant::now());
                if last.is_some_and(|last| last.elapsed() > self.buffered) {
                    events.push(Event::Overflow);
                }
                return Ok(Some(count.min(room)));
            }
            Err(cause) if costs_only_samples(&cause) => events.push(Event::Overflow),
            Err(cause) => return Err(lost(&self.radio.name, &explain(&cause))),
        }
        Ok(Some(0))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("timeouts", self.timeouts);
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        // A radio that is gone cannot be stopped, and need not be.
        let _ = self.stream.deactivate();
    }
}

fn costs_only_samples(cause: &seify::Error) -> bool {
    match cause {
        seify::Error::Overrun => true,
        #[cfg(feature = "soapy")]
        seify::Error::Driver(seify::DriverError::Soapy(cause)) => {
            const CORRUPT_PACKET: i32 = -3;
            cause.code as i32 == CORRUPT_PACKET
        }
        _ => false,
    }
}
