//! GNU Radio's speed on this machine, where it is installed.

use std::fmt;
use std::process::{Command, Stdio};

use serde::Deserialize;

use crate::Outcome;

/// A distribution's GNU Radio belongs to the system's Python, which need not be first on the path.
const PYTHONS: [&str; 2] = ["/usr/bin/python3", "python3"];
const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/speed/baseline.py");

/// Per CPU-second.
#[derive(Default, Deserialize)]
pub(crate) struct Baseline {
    #[serde(rename = "viterbi_mbit_s")]
    pub(crate) viterbi: Option<f64>,
    #[serde(rename = "receiver_msamples_s")]
    pub(crate) receiver: Option<f64>,
}

impl Baseline {
    /// Runs `script`, or else our own.
    pub(crate) fn measure(script: Option<&str>) -> Outcome<Self> {
        let has_gnuradio = |python: &&str| {
            let mut import = Command::new(python);
            import.args(["-c", "import gnuradio"]).stderr(Stdio::null());
            import.status().is_ok_and(|status| status.success())
        };
        let Some(python) = PYTHONS.into_iter().find(has_gnuradio) else {
            return Ok(Self::default());
        };
        let output = Command::new(python)
            .arg(script.unwrap_or(SCRIPT))
            .stderr(Stdio::inherit())
            .output()?;
        let printed = String::from_utf8_lossy(&output.stdout);
        serde_json::from_str(printed.lines().last().unwrap_or_default())
            .map_err(|error| format!("the baseline's script printed no figures: {error}").into())
    }
}

impl fmt::Display for Baseline {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.viterbi.zip(self.receiver) {
            Some((viterbi, receiver)) => write!(
                f,
                "GNU Radio, per CPU-second: Viterbi decoder {viterbi:.1} Mbit/s, \
                 receiver {receiver:.2} Msamples/s"
            ),
            None => write!(f, "GNU Radio is not installed, so there are no ratios"),
        }
    }
}
