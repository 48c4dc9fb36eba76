//! The UTC of a sample.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use fecflow_blocks::{Complex32, Result, Sink};
use parking_lot::Mutex;

/// Samples that come this much later than the earlier ones predict follow a pause or a loss.
const PAUSE: Duration = Duration::from_millis(100);
/// In this long, a crystal that is 100 ppm off gains less than `PAUSE`.
const LONGEST_RUN_SECONDS: f64 = 600.0;
const MOST_RUNS: usize = 1024;
/// A stream that has gained this many seconds and this share on the clock is a replay.
const MOST_LEAD_SECONDS: f64 = 2.0;
const MOST_SPEED: f64 = 1.05;

/// Tells the UTC of each sample of an input.
#[derive(Clone, Debug, Default)]
pub enum Clock {
    /// No sample has a time.
    #[default]
    Unknown,
    /// The times of some samples, in order, and the sample rate.
    Stated(Vec<(u64, SystemTime)>, f64),
    /// The system's clock as the samples come. It needs its [`tap`](Self::tap).
    Arrival(Arc<Mutex<Arrivals>>),
}

impl PartialEq for Clock {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Unknown, Self::Unknown) => true,
            (Self::Stated(a, a_rate), Self::Stated(b, b_rate)) => (a, a_rate) == (b, b_rate),
            (Self::Arrival(a), Self::Arrival(b)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }
}

impl Clock {
    /// For a stream. Unless it `is_on_air`, it may be a recording that comes through a pipe.
    pub fn arrival(rate: f64, is_on_air: bool) -> Self {
        Self::Arrival(Arc::new(Mutex::new(Arrivals {
            rate,
            opened: (!is_on_air).then(Instant::now),
            samples: 0,
            runs: VecDeque::new(),
        })))
    }

    /// The sink for the samples, if it needs one.
    pub fn tap(&self) -> Option<impl Sink<Item = Complex32> + use<>> {
        match self {
            Self::Arrival(arrivals) => Some(ArrivalTap(arrivals.clone())),
            _ => None,
        }
    }

    /// The time of a sample, if it is known.
    pub fn time_of(&self, sample: u64) -> Option<SystemTime> {
        match self {
            Self::Unknown => None,
            Self::Stated(times, rate) => {
                let before = times.iter().rfind(|(stated, _)| *stated <= sample);
                let (stated, time) = before.or(times.first())?;
                shifted(*time, (sample as f64 - *stated as f64) / rate)
            }
            Self::Arrival(arrivals) => arrivals.lock().time_of(sample),
        }
    }
}

fn shifted(time: SystemTime, seconds: f64) -> Option<SystemTime> {
    let step = Duration::try_from_secs_f64(seconds.abs()).ok()?;
    match seconds < 0.0 {
        true => time.checked_sub(step),
        false => time.checked_add(step),
    }
}

/// When the samples of a stream came.
#[derive(Debug)]
pub struct Arrivals {
    rate: f64,
    /// `None` if the stream cannot be a replay.
    opened: Option<Instant>,
    samples: u64,
    /// The first sample of each run that came at the sample rate, and the time that the run implies
    /// for sample 0. Buffers only ever delay a sample, so the earliest such time is the best.
    runs: VecDeque<(u64, SystemTime)>,
}

impl Arrivals {
    fn add(&mut self, count: u64, now: SystemTime) {
        let first = self.samples;
        self.samples += count;
        let Some(origin) = shifted(now, -(self.samples as f64) / self.rate) else {
            return;
        };
        let longest = (LONGEST_RUN_SECONDS * self.rate) as u64;
        match self.runs.back_mut() {
            Some((start, best)) if origin < *best + PAUSE && first - *start < longest => {
                *best = origin.min(*best);
            }
            _ => {
                self.runs.drain(..usize::from(self.runs.len() == MOST_RUNS));
                self.runs.push_back((first, origin));
            }
        }
    }

    fn time_of(&self, sample: u64) -> Option<SystemTime> {
        let most =
            |opened: Instant| MOST_SPEED * opened.elapsed().as_secs_f64() + MOST_LEAD_SECONDS;
        let seconds = self.samples.max(sample) as f64 / self.rate;
        if self.opened.is_some_and(|opened| seconds > most(opened)) {
            return None;
        }
        // The receiver may be a moment ahead of the tap.
        if sample >= self.samples {
            return Some(SystemTime::now());
        }
        let (_, origin) = self.runs.iter().rfind(|(start, _)| *start <= sample)?;
        shifted(*origin, sample as f64 / self.rate)
    }
}

struct ArrivalTap(Arc<Mutex<Arrivals>>);

impl Sink for ArrivalTap {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        self.0.lock().add(items.len() as u64, SystemTime::now());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(seconds: f64) -> SystemTime {
        SystemTime::UNIX_EPOCH + Duration::from_secs_f64(1e9 + seconds)
    }

    fn error(clock: &Clock, sample: u64, seconds: f64) -> f64 {
        let difference = clock.time_of(sample).unwrap().duration_since(at(seconds));
        difference.unwrap_or_else(|it| it.duration()).as_secs_f64()
    }

    #[test]
    fn a_stream_keeps_time_through_delays_a_loss_and_a_wrong_crystal() {
        for crystal in [1.0 - 1e-4, 1.0 + 1e-4] {
            let clock = Clock::arrival(1000.0, true);
            let Clock::Arrival(arrivals) = &clock else {
                unreachable!()
            };
            // A day in blocks of a second, some of them late, with 30 s lost after an hour.
            let truth = |block: u64| block as f64 * crystal + if block > 3600 { 30.0 } else { 0.0 };
            for block in 1..=86_400 {
                let delay = 0.02 * (block % 4) as f64;
                arrivals.lock().add(1000, at(truth(block) + delay));
            }
            for block in [10, 3500, 3700, 86_000] {
                assert!(error(&clock, 1000 * block, truth(block)) < 0.1, "{block}");
            }
        }
    }

    #[test]
    fn a_replay_has_no_time() {
        let clock = Clock::arrival(1.0, false);
        clock
            .tap()
            .unwrap()
            .write(&[Complex32::ZERO; 9999])
            .unwrap();
        assert_eq!(clock.time_of(5), None);
    }
}
