//! Finding radios.

use std::path::Path;

use fecflow_blocks::{Error, Result};
use seify::Args;
use seify::impls::{HackRf, RtlSdr};

use super::selector::Selector;

/// A radio that was found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DeviceListing {
    /// What opens it, as [`RadioSource::open`](crate::RadioSource::open) takes it.
    pub args: String,
    /// What it is.
    pub description: String,
}

/// The radios that match `args`, or all if it is empty. It opens none of them.
///
/// ```no_run
/// for radio in fecflow_radios::devices("")? {
///     println!("{}: {}", radio.args, radio.description);
/// }
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub fn devices(args: &str) -> Result<Vec<DeviceListing>> {
    list(&Selector::parse(args)?)
}

pub(super) fn list(selector: &Selector) -> Result<Vec<DeviceListing>> {
    match selector {
        Selector::RtlSdr(args) => Ok(rtl_sdrs(args)?.iter().map(rtl_sdr_listing).collect()),
        Selector::HackRf(args) => Ok(hackrfs(args)?.iter().map(hackrf_listing).collect()),
        #[cfg(feature = "soapy")]
        Selector::Soapy(args) => {
            let found = seify::impls::Soapy::probe(args).map_err(cannot_list)?;
            Ok(found.iter().map(soapy_listing).collect())
        }
        Selector::RtlTcp(_) => Err(Error::parameter(
            "an rtl_tcp server cannot be listed: receive from it to see whether it answers",
        )),
        Selector::Any(args) => {
            let mut found = list(&Selector::RtlSdr(args.clone()))?;
            found.extend(list(&Selector::HackRf(args.clone()))?);
            #[cfg(feature = "soapy")]
            found.extend(list(&Selector::Soapy(args.clone()))?);
            Ok(found)
        }
    }
}

pub(super) fn rtl_sdrs(wanted: &Args) -> Result<Vec<Args>> {
    on_usb(RtlSdr::probe, wanted, |found, serial| {
        value(found, "serial") == Some(serial)
    })
}

/// seify writes a HackRF's serial in decimal; all other tools take the end of it in hexadecimal.
pub(super) fn hackrfs(wanted: &Args) -> Result<Vec<Args>> {
    on_usb(HackRf::probe, wanted, |found, serial| {
        value(found, "serial") == Some(serial)
            || hex_serial(found).ends_with(&serial.to_lowercase())
    })
}

/// The radios of one USB driver that match `wanted`, each with its `index`.
fn on_usb(
    probe: fn(&Args) -> Result<Vec<Args>, seify::Error>,
    wanted: &Args,
    has_serial: fn(&Args, &str) -> bool,
) -> Result<Vec<Args>> {
    // Containers and small boards have no USB at all, which the drivers take for a fault.
    if cfg!(target_os = "linux") && !Path::new("/sys/bus/usb/devices").exists() {
        return Ok(Vec::new());
    }
    let mut found = probe(&Args::new()).map_err(cannot_list)?;
    for (index, radio) in found.iter_mut().enumerate() {
        radio.set("index", index.to_string());
    }
    found.retain(|radio| {
        wanted.iter().all(|(key, text)| match key.as_str() {
            "serial" => has_serial(radio, text),
            "index" => text.parse::<usize>().ok() == radio.get("index").ok(),
            _ => value(radio, key) == Some(text),
        })
    });
    Ok(found)
}

/// Most dongles have the same serial, so the index names them.
fn rtl_sdr_listing(found: &Args) -> DeviceListing {
    let text = |key| value(found, key).unwrap_or("unknown");
    DeviceListing {
        args: format!("driver=rtlsdr,index={}", text("index")),
        description: format!(
            "RTL-SDR {}, serial {}, receives only",
            text("product"),
            text("serial")
        ),
    }
}

fn hackrf_listing(found: &Args) -> DeviceListing {
    let name = value(found, "product").unwrap_or("HackRF");
    DeviceListing {
        args: format!("driver=hackrf,serial={}", hex_serial(found)),
        description: format!("{name}, receives or transmits"),
    }
}

#[cfg(feature = "soapy")]
fn soapy_listing(found: &Args) -> DeviceListing {
    let module = value(found, "soapy_driver").unwrap_or_default();
    let mut pairs: Vec<String> = found
        .iter()
        .filter(|(key, _)| !["driver", "soapy_driver", "label"].contains(&key.as_str()))
        .filter(|(_, text)| !text.contains(','))
        .map(|(key, text)| format!(",{key}={text}"))
        .collect();
    pairs.sort();
    let name = value(found, "label").unwrap_or(module);
    DeviceListing {
        args: format!("driver=soapy,soapy_driver={module}{}", pairs.concat()),
        description: format!("{name}, through SoapySDR"),
    }
}

fn hex_serial(found: &Args) -> String {
    format!("{:032x}", found.get::<u128>("serial").unwrap_or(0))
}

fn value<'a>(args: &'a Args, key: &str) -> Option<&'a str> {
    args.map().get(key).map(String::as_str)
}

fn cannot_list(cause: seify::Error) -> Error {
    Error::Device(format!(
        "cannot look for radios: {}",
        super::device::explain(&cause)
    ))
}
