//! The HackRF, through `hackrf-nusb`.

use std::fmt::Display;

use fecflow_blocks::io::SampleFormat;
use fecflow_blocks::{Complex32, Result};
use hackrf_nusb::{Device, DeviceDescriptor, MaybeFuture};
use parking_lot::Mutex;

use super::driver::{Driver, RxStream, TIMEOUT, TRANSFER, TxQueue, TxStream};
use super::fault::{Fault, cannot};
use super::limits::{Direction, Filtering, Limits};
use super::range::Range;
use super::settings::{Granted, Settings};

const NAME: &str = "the HackRF";
/// Its manual, under "Sampling Rate and Baseband Filters", advises against rates below 8 MS/s.
pub(super) const FILTERING: Filtering = Filtering::Analogue { advised_rate: 8e6 };
/// How many USB transfers the driver keeps in flight. Each write becomes one, however short.
const TRANSFERS: usize = 16;

/// The highest gain of each stage, in dB. The RF amplifier is either on or off.
const AMP: u8 = 14;
const RX_LNA: u8 = 40;
const RX_VGA: u8 = 62;
const TX_VGA: u8 = 47;
const RX_LNA_STEP: u8 = 8;

pub(super) fn limits(direction: Direction) -> Limits {
    let up_to = |top: u8, step: u8| Range::new(0.0, top.into(), step.into());
    let (gains, mut stages) = match direction {
        Direction::Receive => (
            up_to(AMP + RX_LNA + RX_VGA, 2),
            vec![
                ("LNA".into(), up_to(RX_LNA, RX_LNA_STEP)),
                ("VGA".into(), up_to(RX_VGA, 2)),
            ],
        ),
        Direction::Transmit => (
            up_to(AMP + TX_VGA, 1),
            vec![("VGA".into(), up_to(TX_VGA, 1))],
        ),
    };
    stages.push(("AMP".into(), up_to(AMP, AMP)));
    Limits {
        name: NAME.into(),
        direction,
        frequencies: Range::new(1e6, 6e9, 1.0),
        rates: Range::new(2e6, 20e6, 1.0),
        // The driver makes the filter as wide as the rate, and offers no other.
        filters: Range::default(),
        filtering: FILTERING,
        gains,
        stages,
        has_agc: false,
        antennas: vec!["ANT".into()],
        format: SampleFormat::CS8,
    }
}

/// The gain of each stage in dB. A transmitter has no LNA.
#[derive(Debug, PartialEq)]
pub(super) struct Gains {
    pub(super) amp: u8,
    pub(super) lna: u8,
    pub(super) vga: u8,
}

impl Gains {
    /// The RF amplifier comes last, since it is the first to overload. A receiver puts two thirds of
    /// the rest in the LNA, which keeps the noise figure low.
    pub(super) fn new(direction: Direction, settings: &Settings) -> Self {
        let total = settings.gain.unwrap_or(0.0) as u8;
        let most_without_amp = match direction {
            Direction::Receive => (RX_LNA + RX_VGA) / 2,
            Direction::Transmit => TX_VGA,
        };
        let amp = if total > most_without_amp { AMP } else { 0 };
        let rest = total - amp;
        let lna = match direction {
            Direction::Receive => ((rest - rest / 3) / RX_LNA_STEP * RX_LNA_STEP).min(RX_LNA),
            Direction::Transmit => 0,
        };
        let given = |stage: &str| {
            let found = settings.stage_gains.iter().rfind(|(name, _)| name == stage);
            found.map(|(_, gain)| *gain as u8)
        };
        Self {
            amp: given("AMP").unwrap_or(amp),
            lna: given("LNA").unwrap_or(lna),
            vga: given("VGA").unwrap_or(rest - lna),
        }
    }
}

pub(super) struct HackRf(Mutex<Device>);

impl HackRf {
    /// If it has no serial, the first that is plugged in.
    pub(super) fn open(found: &DeviceDescriptor) -> Result<Self> {
        #[cfg(target_os = "linux")]
        super::kernel_driver::detach(found, NAME)?;
        let device = match found.serial {
            Some(serial) => Device::open_serial(serial).wait(),
            None => Device::open().wait(),
        };
        let device = device.map_err(|cause| cannot("open", NAME, cause))?;
        Ok(Self(Mutex::new(device)))
    }
}

fn set(what: &str, request: impl MaybeFuture<Output = hackrf_nusb::Result<()>>) -> Result<()> {
    (request.wait()).map_err(|cause| cannot(&format!("set the {what} of"), NAME, cause))
}

/// The driver clears the endpoint's halt at each start, a request that old firmware stalls.
pub(super) fn failed_start(cause: impl Display) -> Fault {
    let mut text = cause.to_string();
    if text.contains("clear halt") {
        text += "; firmware before 2022.09.1 refuses that, so see its version with hackrf_info \
            and update it with hackrf_spiflash, or use driver=soapy,soapy_driver=hackrf";
    }
    Fault::Failed(text)
}

impl Driver for HackRf {
    fn name(&self) -> &str {
        NAME
    }

    fn limits(&self, direction: Direction) -> Option<Limits> {
        Some(limits(direction))
    }

    fn is_full_duplex(&self) -> bool {
        false
    }

    fn tune(&self, direction: Direction, settings: &Settings) -> Result<Granted> {
        let &Settings { centre, rate, .. } = settings;
        set("sample rate", self.0.lock().set_sample_rate_hz(rate as u32))?;
        let centre = self.set_centre(direction, centre)?;
        Ok(Granted { centre, rate })
    }

    fn set_centre(&self, _: Direction, centre: f64) -> Result<f64> {
        set("frequency", self.0.lock().set_frequency_hz(centre as u64))?;
        Ok(centre)
    }

    fn set_levels(&self, direction: Direction, settings: &Settings) -> Result<()> {
        let (mut device, gains) = (self.0.lock(), Gains::new(direction, settings));
        if direction == Direction::Receive {
            set("gain", device.set_lna_gain_db(gains.lna))?;
            set("gain", device.set_vga_gain_db(gains.vga))?;
        } else {
            set("gain", device.set_tx_vga_gain_db(gains.vga))?;
        }
        set("amplifier", device.set_amp_enable(gains.amp > 0))?;
        set("bias tee", device.set_bias_tee(settings.bias_tee))
    }

    fn rx_stream(&self) -> Result<Box<dyn RxStream>, Fault> {
        Ok(Box::new(self.0.lock().rx_stream().map_err(Fault::failed)?))
    }

    fn tx_stream(&self) -> Result<Box<dyn TxStream>, Fault> {
        Ok(Box::new(self.0.lock().tx_stream().map_err(Fault::failed)?))
    }
}

impl RxStream for hackrf_nusb::RxStream {
    fn start(&mut self) -> Result<(), Fault> {
        Self::start(self).wait().map_err(failed_start)
    }

    fn read(&mut self, buffer: &mut [Complex32]) -> Result<usize, Fault> {
        (Self::read(self, buffer, Some(TIMEOUT)).wait()).map_err(Fault::failed)
    }

    fn stop(&mut self) -> Result<(), Fault> {
        Self::stop(self).wait().map(drop).map_err(Fault::failed)
    }

    fn silent_capacity(&self) -> Option<usize> {
        Some(TRANSFERS * TRANSFER)
    }
}

impl TxStream for hackrf_nusb::TxStream {
    fn start(&mut self) -> Result<(), Fault> {
        Self::start(self).wait().map_err(failed_start)
    }

    fn write(&mut self, samples: &[Complex32], ends_burst: bool) -> Result<usize, Fault> {
        (Self::write(self, samples, Some(TIMEOUT), ends_burst).wait()).map_err(Fault::failed)
    }

    fn stop(&mut self) -> Result<(), Fault> {
        Self::stop(self).wait().map(drop).map_err(Fault::failed)
    }

    fn queue(&self) -> TxQueue {
        TxQueue {
            buffer: TRANSFER,
            buffers: Some(TRANSFERS),
            drains: true,
        }
    }
}
