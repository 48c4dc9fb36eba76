//! Opening a radio, and setting it up for one direction or for both.

use std::sync::Arc;

use fecflow_blocks::io::SampleFormat;
use fecflow_blocks::{Command, Error, Result};
use parking_lot::Mutex;

use super::dial::{Dial, Hardware};
use super::driver::Driver;
use super::fault::{Fault, cannot};
use super::hackrf::{self, HackRf};
use super::limits::Direction;
use super::listing::{hackrfs, list, rtl_sdrs};
use super::rtl_sdr::{self, RtlSdr};
use super::selector::{Args, Selector};
use super::settings::{Settings, Tuned};
use super::tuning::Tuning;

/// An open radio, which its channels share.
pub(super) struct Radio {
    pub(super) driver: Box<dyn Driver>,
    /// The direction that it was last set up for. A half-duplex radio has one tuner for both.
    tuned_for: Mutex<Option<Direction>>,
}

/// One direction of a radio, set up.
pub(super) struct Channel {
    pub(super) radio: Arc<Radio>,
    /// The true sample rate.
    pub(super) rate: f64,
    pub(super) format: SampleFormat,
    direction: Direction,
    dial: Mutex<Dial>,
}

impl Radio {
    pub(super) fn new(driver: impl Driver + 'static) -> Arc<Self> {
        Arc::new(Self {
            driver: Box::new(driver),
            tuned_for: Mutex::default(),
        })
    }

    /// Opens a radio for these `uses`, and refuses what it can before it touches the hardware.
    pub(super) fn open(selector: Selector, uses: &[(Direction, &Tuning)]) -> Result<Arc<Self>> {
        for &(direction, tuning) in uses {
            refuse_early(&selector, direction, tuning)?;
        }
        Ok(match selector {
            Selector::Any(_) => return Self::open(only_radio(&selector)?, uses),
            // Only a transmitter gets here: a source has its own client.
            Selector::RtlTcp(_) => return Err(wrong_direction("rtl_tcp", Direction::Transmit)),
            Selector::RtlSdr(args) => {
                let hint = format!("; {}", rtl_sdr::OTHER_DONGLES);
                let found = first(rtl_sdrs(&args)?, "RTL-SDR", &args, &hint)?;
                Self::new(RtlSdr::open(found.index)?)
            }
            Selector::HackRf(args) => {
                let (index, found) = first(hackrfs(&args)?, "HackRF", &args, "")?;
                if found.serial.is_none() && index > 0 {
                    return Err(cannot(
                        "open",
                        "this HackRF",
                        "it has no serial; unplug the others",
                    ));
                }
                Self::new(HackRf::open(&found)?)
            }
            #[cfg(feature = "soapy")]
            Selector::Soapy(args) => Self::new(super::soapy::Soapy::open(&args)?),
        })
    }

    pub(super) fn channel(
        self: &Arc<Self>,
        direction: Direction,
        tuning: &Tuning,
    ) -> Result<Channel> {
        let driver = &self.driver;
        let limits = driver.limits(direction);
        let limits = limits.ok_or_else(|| wrong_direction(driver.name(), direction))?;
        let settings = Settings::choose(tuning, &limits)?;
        if let Some(caution) = settings.caution(&limits) {
            log::warn!("{caution}");
        }
        *self.tuned_for.lock() = Some(direction);
        let (format, granted) = (limits.format, driver.tune(direction, &settings)?);
        let dial = Dial::new(tuning, limits, settings, granted)?;
        driver.set_levels(direction, &dial.settings)?;
        Ok(Channel {
            radio: self.clone(),
            rate: dial.tuned.rate,
            format,
            direction,
            dial: Mutex::new(dial),
        })
    }
}

impl Channel {
    pub(super) fn name(&self) -> &str {
        self.radio.driver.name()
    }

    /// Starts a stream by calling `start`, with this channel's settings in force.
    pub(super) fn start(&self, start: impl FnOnce() -> Result<(), Fault>) -> Result<()> {
        let (driver, direction) = (&self.radio.driver, self.direction);
        let (mut tuned_for, dial) = (self.radio.tuned_for.lock(), self.dial.lock());
        if tuned_for.replace(direction) != Some(direction) && !driver.is_full_duplex() {
            driver.tune(direction, &dial.settings)?;
        }
        start().map_err(|cause| cannot("start", self.name(), cause))?;
        // A HackRF's firmware switches its amplifier off whenever a stream stops.
        driver.set_levels(direction, &dial.settings)
    }

    pub(super) fn tuned(&self) -> Tuned {
        self.dial.lock().tuned.clone()
    }

    /// As [`Dial::control`].
    pub(super) fn control(&self, command: &Command) -> Result<Option<Tuned>> {
        let (driver, direction) = (&*self.radio.driver, self.direction);
        let tuned_for = self.radio.tuned_for.lock();
        let has_tuner = *tuned_for == Some(direction) || driver.is_full_duplex();
        let driver = has_tuner.then_some(driver);
        self.dial
            .lock()
            .control(command, &mut Side { driver, direction })
    }
}

/// One direction of a driver.
struct Side<'a> {
    /// `None` while a half-duplex radio serves the other. The next turn then applies the settings.
    driver: Option<&'a dyn Driver>,
    direction: Direction,
}

impl Hardware for Side<'_> {
    fn set_centre(&mut self, &Settings { centre, .. }: &Settings) -> Result<f64> {
        (self.driver).map_or(Ok(centre), |it| it.set_centre(self.direction, centre))
    }

    fn set_levels(&mut self, settings: &Settings) -> Result<()> {
        (self.driver).map_or(Ok(()), |it| it.set_levels(self.direction, settings))
    }
}

fn refuse_early(selector: &Selector, direction: Direction, tuning: &Tuning) -> Result<()> {
    tuning.check()?;
    if tuning.reconnect.is_some() && !matches!(selector, Selector::RtlTcp(_)) {
        return Err(Error::parameter(
            "only an rtl_tcp server can be connected to again: leave out --reconnect",
        ));
    }
    match (selector, direction) {
        (Selector::RtlSdr(_), Direction::Transmit) => {
            Err(wrong_direction(rtl_sdr::NAME, direction))
        }
        (Selector::RtlSdr(_), _) => Settings::choose(tuning, &rtl_sdr::limits()).map(drop),
        (Selector::HackRf(_), _) => Settings::choose(tuning, &hackrf::limits(direction)).map(drop),
        _ => Ok(()),
    }
}

/// With no driver named, a guess between two radios could key the wrong one.
fn only_radio(selector: &Selector) -> Result<Selector> {
    match list(selector)?.as_slice() {
        [] => Err(Error::Device(
            "no radio found: plug one in, and see what `fecflow devices` lists".into(),
        )),
        [radio] => Selector::parse(&radio.args),
        radios => {
            let names: Vec<_> = radios.iter().map(|r| format!("{:?}", r.args)).collect();
            Err(Error::parameter(format!(
                "several radios match: choose {}",
                names.join(" or ")
            )))
        }
    }
}

fn first<T>(found: Vec<T>, kind: &str, wanted: &Args, hint: &str) -> Result<T> {
    found.into_iter().next().ok_or_else(|| {
        let pairs: Vec<_> = wanted.iter().map(|(k, v)| format!("{k}={v}")).collect();
        let with = if pairs.is_empty() { "" } else { " with " };
        Error::Device(format!(
            "no {kind} found{with}{}: plug it in, and see what `fecflow devices` lists{hint}",
            pairs.join(", ")
        ))
    })
}

fn wrong_direction(name: &str, direction: Direction) -> Error {
    Error::parameter(match direction {
        Direction::Transmit => {
            format!("{name} cannot transmit: use a radio that can, such as a HackRF")
        }
        Direction::Receive => format!("{name} cannot receive: use another radio"),
    })
}
