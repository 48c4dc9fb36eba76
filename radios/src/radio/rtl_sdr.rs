//! The RTL-SDR, through `rtlsdr-nusb`.

use fecflow_blocks::io::SampleFormat;
use fecflow_blocks::{Complex32, Result};
use parking_lot::Mutex;
use rtlsdr_nusb::{Device, GainConfig, MaybeFuture, TunerKind};

use super::driver::{Driver, RxStream, TIMEOUT, TRANSFER, TxStream};
use super::fault::{Fault, cannot};
use super::limits::{Direction, Filtering, Limits};
use super::range::Range;
use super::settings::{Granted, Settings};

pub(super) const NAME: &str = "the RTL-SDR";
/// What to add when no dongle is found.
pub(super) const OTHER_DONGLES: &str = "the built-in driver knows only the USB ids 0bda:2832 and \
    0bda:2838, so reach other dongles through rtl_tcp or driver=soapy,soapy_driver=rtlsdr";
/// The driver takes every tuner's crystal for 28.8 MHz, and cannot be told otherwise.
const UNKNOWN_CRYSTAL: &str = "it has an R828D tuner and is not a Blog V4, so its crystal is \
    likely 16 MHz, which the built-in driver cannot tune with; reach it through rtl_tcp or \
    driver=soapy,soapy_driver=rtlsdr";
/// How many USB transfers the driver keeps in flight.
const TRANSFERS: usize = 8;
pub(super) const HIGHEST_HZ: f64 = 1766e6;
/// Below this, only a Blog V4 receives, with its up-converter.
pub(super) const LOWEST_TUNER_HZ: f64 = 28.8e6;
/// The driver divides a byte by 127.5, and the format `cu8` by 128.
const TO_CU8_SCALE: f32 = 127.5 / 128.0;

/// The limits of the best dongle: which one it is shows once it is open.
pub(super) fn limits() -> Limits {
    let gains = Range::new(0.0, 52.5, 0.0);
    Limits {
        name: NAME.into(),
        direction: Direction::Receive,
        frequencies: Range::new(1.0, HIGHEST_HZ, 1.0),
        rates: Range::new(900_001.0, 3.2e6, 1.0),
        filters: Range::default(),
        filtering: Filtering::Digital,
        stages: vec![("TUNER".into(), gains.clone())],
        gains,
        has_agc: true,
        antennas: vec!["RX".into()],
        format: SampleFormat::CU8,
    }
}

/// The gain of the only stage, or `None` for the AGC.
pub(super) fn tuner_gain(settings: &Settings) -> Option<f64> {
    let stage = settings.stage_gains.last();
    stage.map(|(_, gain)| *gain).or(settings.gain)
}

pub(super) struct RtlSdr(Mutex<Device>);

impl RtlSdr {
    pub(super) fn open(index: usize) -> Result<Self> {
        let device = Device::builder().index(index).open().wait();
        let device = device.map_err(|cause| cannot("open", NAME, cause))?;
        if device.info().tuner == TunerKind::R828D && !device.info().rtl_sdr_blog_v4 {
            return Err(cannot("use", NAME, UNKNOWN_CRYSTAL));
        }
        Ok(Self(Mutex::new(device)))
    }
}

fn set(what: &str, request: impl MaybeFuture<Output = rtlsdr_nusb::Result<()>>) -> Result<()> {
    (request.wait()).map_err(|cause| cannot(&format!("set the {what} of"), NAME, cause))
}

impl Driver for RtlSdr {
    fn name(&self) -> &str {
        NAME
    }

    fn limits(&self, direction: Direction) -> Option<Limits> {
        let mut limits = limits();
        if !self.0.lock().info().rtl_sdr_blog_v4 {
            limits.frequencies = Range::new(LOWEST_TUNER_HZ, HIGHEST_HZ, 1.0);
        }
        (direction == Direction::Receive).then_some(limits)
    }

    fn is_full_duplex(&self) -> bool {
        false
    }

    fn tune(&self, direction: Direction, settings: &Settings) -> Result<Granted> {
        let &Settings { centre, rate, .. } = settings;
        set("sample rate", self.0.lock().set_sample_rate_hz(rate as u32))?;
        let centre = self.set_centre(direction, centre)?;
        let rate = self.0.lock().actual_sample_rate_hz().into();
        Ok(Granted { centre, rate })
    }

    fn set_centre(&self, _: Direction, centre: f64) -> Result<f64> {
        let mut device = self.0.lock();
        set("frequency", device.set_frequency_hz(centre as u64))?;
        Ok(device.actual_frequency_hz() as f64)
    }

    /// Each change makes the driver set the whole dongle up again, so it is told only of changes.
    fn set_levels(&self, _: Direction, settings: &Settings) -> Result<()> {
        let mut device = self.0.lock();
        let gain =
            tuner_gain(settings).map_or(GainConfig::Auto, |db| GainConfig::Manual(db as f32));
        if device.config().gain() != gain {
            set("gain", device.set_gain(gain))?;
        }
        if device.config().bias_tee() != settings.bias_tee {
            set("bias tee", device.set_bias_tee(settings.bias_tee))?;
        }
        Ok(())
    }

    fn rx_stream(&self) -> Result<Box<dyn RxStream>, Fault> {
        Ok(Box::new(self.0.lock().rx_stream().map_err(Fault::failed)?))
    }

    fn tx_stream(&self) -> Result<Box<dyn TxStream>, Fault> {
        Err(Fault::failed("it only receives"))
    }
}

impl RxStream for rtlsdr_nusb::RxStream {
    fn start(&mut self) -> Result<(), Fault> {
        Self::start(self).wait().map_err(Fault::failed)
    }

    fn read(&mut self, buffer: &mut [Complex32]) -> Result<usize, Fault> {
        let count = Self::read(self, buffer, Some(TIMEOUT)).wait();
        let count = count.map_err(Fault::failed)?;
        (buffer[..count].iter_mut()).for_each(|sample| *sample *= TO_CU8_SCALE);
        Ok(count)
    }

    fn stop(&mut self) -> Result<(), Fault> {
        Self::stop(self).wait().map(drop).map_err(Fault::failed)
    }

    fn silent_capacity(&self) -> Option<usize> {
        Some(TRANSFERS * TRANSFER)
    }
}
