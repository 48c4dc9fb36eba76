//! Measures commands at each instruction set, and prints them as a Markdown table.

use fecflow_blocks::simd::level_name;

use crate::Outcome;
use crate::baseline::Baseline;
use crate::process::Folder;

/// What a row's speed counts. This decides the baseline.
#[derive(Clone, Copy)]
pub(crate) enum Unit {
    /// Decoded information bits.
    Bits,
    /// Samples, received or sent.
    Samples,
}

pub(crate) struct Table<'a> {
    folder: &'a Folder,
    baseline: &'a Baseline,
    /// Values of `FECFLOW_SIMD`.
    levels: Vec<&'static str>,
}

impl<'a> Table<'a> {
    /// Prints the header. Most processors have no more than AVX2, so it is measured beside AVX-512.
    pub(crate) fn start(folder: &'a Folder, baseline: &'a Baseline) -> Self {
        let levels = match level_name() {
            "avx512" => vec!["avx2", "avx512"],
            level => vec![level],
        };
        let title = |level: &&str| {
            format!(
                " {}, per CPU-second | Times GNU Radio |",
                level_title(level)
            )
        };
        let titles: String = levels.iter().map(title).collect();
        println!("| Command | Input |{titles} Memory |");
        println!("|{}", "---|".repeat(3 + 2 * levels.len()));
        Self {
            folder,
            baseline,
            levels,
        }
    }

    /// Prints the row of `command` on `file`, which `input` describes and which holds `count` units.
    pub(crate) fn row(
        &self,
        command: &str,
        (file, input): (&str, &str),
        count: f64,
        unit: Unit,
    ) -> Outcome {
        let (unit, baseline) = match unit {
            Unit::Bits => ("Mbit/s", self.baseline.viterbi),
            Unit::Samples => ("Msamples/s", self.baseline.receiver),
        };
        let (mut cells, mut mebibytes, mut is_incomplete) = (String::new(), 0f64, false);
        for level in &self.levels {
            let cost = self.folder.time(&format!("{command} {file}"), level)?;
            let speed = count / cost.cpu_seconds / 1e6;
            cells += &format!(" {speed:.0} {unit} | {} |", ratio(speed, baseline));
            mebibytes = mebibytes.max(cost.mebibytes);
            is_incomplete |= cost.is_incomplete;
        }
        let remark = if is_incomplete { "; exit status 3" } else { "" };
        println!("| `{command}` | {input}{remark} |{cells} {mebibytes:.0} MiB |");
        Ok(())
    }
}

/// A value of `FECFLOW_SIMD`, as the manual writes it.
pub(crate) fn level_title(level: &str) -> String {
    level.to_uppercase().replace("512", "-512")
}

fn ratio(speed: f64, baseline: Option<f64>) -> String {
    match baseline.map(|baseline| speed / baseline) {
        Some(ratio @ ..1.0) => format!("{ratio:.2}"),
        Some(ratio @ ..10.0) => format!("{ratio:.1}"),
        Some(ratio) => format!("{ratio:.0}"),
        None => "–".into(),
    }
}
