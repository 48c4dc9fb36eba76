//! Writing SigMF metadata.

use serde_json::json;

use crate::io::info::MAX_HZ;
use crate::io::{SampleFormat, SignalInfo, format_utc};
use crate::{Error, Result};

const SIGMF_VERSION: &str = "1.2.0";
const EXTENSION_VERSION: &str = "1.0.0";

/// The text of the metadata file.
pub(in crate::io) fn describe(format: SampleFormat, info: &SignalInfo) -> Result<String> {
    if info
        .rate
        .is_some_and(|rate| !(1.0..=MAX_HZ).contains(&rate))
        || info.frequency.is_some_and(|hz| hz.abs() > MAX_HZ)
    {
        return Err(Error::parameter(format!(
            "SigMF holds sample rates from 1 to {MAX_HZ:e}, and frequencies up to {MAX_HZ:e} Hz"
        )));
    }
    let mut global = json!({
        "core:datatype": format.datatype(),
        "core:version": SIGMF_VERSION,
        "core:recorder": concat!("fecflow ", env!("CARGO_PKG_VERSION")),
    });
    if let Some(rate) = info.rate {
        global["core:sample_rate"] = json!(rate);
    }
    let own = [
        ("fecflow:baud", json!(info.baud)),
        ("fecflow:samples_per_symbol", json!(info.samples_per_symbol)),
        ("fecflow:profile", json!(info.profile)),
    ];
    for (key, value) in own.into_iter().filter(|(_, value)| !value.is_null()) {
        global[key] = value;
        global["core:extensions"] =
            json!([{ "name": "fecflow", "version": EXTENSION_VERSION, "optional": true }]);
    }
    let untimed_start = info.start_time().is_none().then_some((0, None));
    let timed = info
        .times
        .iter()
        .map(|(sample, time)| (*sample, format_utc(*time)));
    let captures = untimed_start
        .into_iter()
        .chain(timed)
        .map(|(sample, time)| {
            let mut capture = json!({ "core:sample_start": sample });
            if let Some(frequency) = info.frequency {
                capture["core:frequency"] = json!(frequency);
            }
            if let Some(time) = time {
                capture["core:datetime"] = json!(time);
            }
            capture
        });
    let captures = Vec::from_iter(captures);
    let metadata = json!({ "global": global, "captures": captures, "annotations": [] });
    Ok(format!("{metadata:#}\n"))
}
