//! The results of a sweep as a table, CSV or JSON.

use std::path::PathBuf;

use clap::Args;
use fecflow_blocks::Sink;
use fecflow_blocks::io::{RawSink, ensure_distinct};
use fecflow_flowgraphs::ber::Point;
use serde_json::{Value, json};

use super::curves::Curve;
use crate::outcome::Outcome;

const JSON_VERSION: u32 = 1;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct OutputArgs {
    /// Where the results go; a name ending in .json or .csv chooses that form
    #[arg(short, long, value_name = "FILE", default_value = "-")]
    output: PathBuf,
    /// Write JSON rather than a table
    #[arg(long)]
    json: bool,
    /// Write CSV rather than a table
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Table,
    Csv,
    Json,
}

/// Writes each point as soon as it is finished.
pub(super) struct Results {
    sink: RawSink<u8>,
    form: Form,
    seed: u64,
    /// The code and decoder of the last point.
    last_curve: Option<String>,
}

impl OutputArgs {
    pub(super) fn open(&self, inputs: &[PathBuf], seed: u64) -> Outcome<Results> {
        ensure_distinct(inputs, std::slice::from_ref(&self.output))?;
        let is = |kind| {
            self.output
                .extension()
                .is_some_and(|e| e.eq_ignore_ascii_case(kind))
        };
        let form = match () {
            () if self.json || (is("json") && !self.csv) => Form::Json,
            () if self.csv || is("csv") => Form::Csv,
            () => Form::Table,
        };
        Ok(Results {
            sink: RawSink::create(&self.output)?,
            form,
            seed,
            last_curve: None,
        })
    }
}

impl Results {
    pub(super) fn add(&mut self, curve: &Curve, point: &Point) -> Outcome {
        let codec = curve.simulation.codec();
        let title = format!(
            "{}, {}, rate {:.3}",
            curve.name,
            codec.decoder_name(),
            codec.rate()
        );
        let last = self.last_curve.replace(title.clone());
        let text = match self.form {
            Form::Table if last.as_ref() == Some(&title) => table_row(point),
            Form::Table => {
                let gap = if last.is_some() { "\n" } else { "" };
                format!("{gap}{title}\n{}{}", table_head(point), table_row(point))
            }
            Form::Csv => {
                let (keys, values): (Vec<_>, Vec<_>) = fields(curve, point).into_iter().unzip();
                let head = last.map_or(keys.join(",") + "\n", |_| String::new());
                let values: Vec<_> = values.iter().map(csv_field).collect();
                format!("{head}{}\n", values.join(","))
            }
            Form::Json => {
                let head = last.map_or(self.json_head(), |_| ",".into());
                let member = |(key, value)| format!("\"{key}\": {value}");
                let members: Vec<_> = fields(curve, point).into_iter().map(member).collect();
                format!("{head}\n  {{{}}}", members.join(", "))
            }
        };
        Ok(self.sink.write(text.as_bytes())?)
    }

    pub(super) fn finish(mut self) -> Outcome {
        if self.form == Form::Json {
            let head = self
                .last_curve
                .as_ref()
                .map_or(self.json_head(), |_| String::new());
            self.sink.write(format!("{head}\n]}}\n").as_bytes())?;
        }
        Ok(self.sink.finish()?)
    }

    fn json_head(&self) -> String {
        let seed = self.seed;
        format!(r#"{{"version": {JSON_VERSION}, "seed": {seed}, "confidence": 0.95, "points": ["#)
    }
}

fn fields(curve: &Curve, point: &Point) -> Vec<(&'static str, Value)> {
    let codec = curve.simulation.codec();
    let (level_key, level) = point.noise().level();
    let interval = point.interval();
    vec![
        (level_key, json!(level)),
        ("bits", json!(point.bits())),
        ("errors", json!(point.errors())),
        ("ber", json!(point.ber())),
        ("ci_low", json!(interval.start)),
        ("ci_high", json!(interval.end)),
        ("code", json!(curve.name)),
        ("decoder", json!(codec.decoder_name())),
        ("rate", json!(codec.rate())),
    ]
}

fn csv_field(value: &Value) -> String {
    let Some(text) = value.as_str() else {
        return value.to_string();
    };
    // A spreadsheet would run a file's name that starts like a formula.
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) {
        "'"
    } else {
        ""
    };
    match text.contains([',', '"', '\n', '\r']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

fn table_head(point: &Point) -> String {
    let level = match point.noise().level().0 {
        "ebn0_db" => "Eb/N0 dB",
        "burst_length" => "burst",
        key => key,
    };
    format!(
        "{level:>9} {:>14} {:>11} {:>10}   95% interval\n",
        "bits", "errors", "BER"
    )
}

fn table_row(point: &Point) -> String {
    let (level, interval) = (point.noise().level().1, point.interval());
    let (ber, interval) = match point.errors() {
        0 => (format!("< {:.1e}", interval.end), "an upper bound".into()),
        _ => (
            format!("{:.2e}", point.ber()),
            format!("{:.2e} to {:.2e}", interval.start, interval.end),
        ),
    };
    format!(
        "{level:>9} {:>14} {:>11} {ber:>10}   {interval}\n",
        point.bits(),
        point.errors()
    )
}
