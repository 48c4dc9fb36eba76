//! `fecflow design sync`.

use clap::Args;
use fecflow_blocks::sync::{Design, Measurement, Method};
use fecflow_flowgraphs::{Codec, Profile};
use serde::Serialize;

use crate::args::{CodeArgs, SyncArgs, number};
use crate::outcome::{Outcome, print, tell};

/// Find a synchronizer's window l and threshold η, and predict or measure its times
///
/// It shows every method that suits the code, or the one of --sync-method.
#[derive(Args)]
#[command(
    after_help = "Example:\n  fecflow design sync --code csoc-r23-j3 --error-rate 0.01 --false-lock 1e-4 --miss 1e-4 --measure"
)]
pub(crate) struct DesignSync {
    /// The channel's error rate; by default, one that suits the code
    #[arg(short = 'p', long, visible_alias = "bsc", value_name = "P", value_parser = number::real)]
    error_rate: Option<f64>,
    /// The accepted probability that a window passes at a wrong branch [default: 1e-9]
    #[arg(long, value_name = "P", value_parser = number::real)]
    false_lock: Option<f64>,
    /// The accepted probability that a window fails at the right branch [default: 1e-9]
    #[arg(long, value_name = "P", value_parser = number::real)]
    miss: Option<f64>,
    /// Take this l, in miniblocks
    #[arg(long, value_name = "L", value_parser = number::count::<usize>, conflicts_with = "miss")]
    window: Option<usize>,
    /// Take this η
    #[arg(long, value_name = "ETA", value_parser = number::count::<usize>, conflicts_with = "false_lock")]
    threshold: Option<usize>,
    /// The alarms in a row that drop the lock of two stages or an M-sequence [default: 3]
    #[arg(long, value_name = "MU", value_parser = number::count::<usize>)]
    alarms: Option<usize>,
    #[command(flatten)]
    sync: SyncArgs,
    /// Also run each method on a binary symmetric channel
    #[arg(long)]
    measure: bool,
    /// The symbols of noise, and of signal, in which to count false locks and losses
    #[arg(long, value_name = "N", default_value = "1e7", value_parser = number::count::<u64>, requires = "measure")]
    symbols: u64,
    /// The same seed gives the same measurements
    #[arg(long, value_name = "N", default_value_t = 1, requires = "measure")]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    code: CodeArgs,
}

#[derive(Serialize)]
struct Finding {
    #[serde(flatten)]
    design: Design,
    #[serde(skip_serializing_if = "Option::is_none")]
    measured: Option<Measurement>,
}

impl DesignSync {
    pub(crate) fn run(self) -> Outcome {
        let mut profile = self.code.load()?;
        self.sync.apply(&mut profile);
        let spec = &mut profile.sync;
        spec.error_rate = self.error_rate.or(spec.error_rate);
        spec.false_lock = self.false_lock.or(spec.false_lock);
        spec.miss = self.miss.or(spec.miss);
        spec.window = self.window.or(spec.window);
        spec.threshold = self.threshold.or(spec.threshold);
        spec.alarms = self.alarms.or(spec.alarms);

        let chosen = profile.sync.method;
        let mut findings = vec![self.examine(&profile)?];
        let others = Method::ALL.iter().filter(|method| **method != chosen);
        for &method in others.filter(|_| self.sync.sync_method.is_none()) {
            profile.sync.method = method;
            match Codec::new(&profile).and_then(|codec| codec.sync_design()) {
                Ok(_) => findings.push(self.examine(&profile)?),
                Err(reason) => tell(format!("{method} is left out: {reason}")),
            }
        }
        if self.json {
            let json = serde_json::json!({ "code": profile.code.name, "methods": findings });
            return print(format!("{json:#}\n"));
        }
        let sections: Vec<_> = findings.iter().map(describe).collect();
        print(format!(
            "{}\nTimes are means, in symbols.\n",
            sections.join("\n")
        ))
    }

    fn examine(&self, profile: &Profile) -> Outcome<Finding> {
        let codec = Codec::new(profile)?;
        let design = codec.sync_design()?;
        let measured = self
            .measure
            .then(|| codec.measure_sync(self.symbols, self.seed));
        Ok(Finding {
            design,
            measured: measured.transpose()?,
        })
    }
}

fn figure(value: f64) -> String {
    match value {
        0.0 | 10.0..1e6 => format!("{value:.0}"),
        0.1..10.0 => format!("{value:.1}"),
        1e300.. => "> 1e300".into(),
        _ => format!("{value:.1e}"),
    }
}

fn describe(Finding { design, measured }: &Finding) -> String {
    let Design {
        method,
        window,
        threshold,
        alarms,
        ..
    } = design;
    let parameters = match design.sequential_limits {
        Some((lock, loss)) => format!(
            "limits {lock:.1} to lock and {loss:.1} to lose, to match l = {window}, η = {threshold}"
        ),
        None => format!("l = {window}, η = {threshold}, μ = {alarms}"),
    };
    let mut text = format!(
        "{method}: {parameters}\n  at p = {:.2e}: q = {:.4}, P(false lock) = {:.1e}, P(miss) = {:.1e}\n",
        design.error_rate, design.failure_in_phase, design.false_lock, design.miss
    );
    let mut row = |name: &str, predicted: &str, measured: &str| {
        text += format!("  {name:<34}{predicted:>10}{measured:>10}").trim_end();
        text.push('\n');
    };
    let seen = |pick: fn(&Measurement) -> Option<f64>| {
        let shown = |measured| pick(measured).map_or("never".into(), figure);
        measured.as_ref().map_or(String::new(), shown)
    };
    row(
        "",
        "predicted",
        measured.as_ref().map_or("", |_| "measured"),
    );
    for (name, predicted, measured) in [
        (
            "time to confirm",
            design.time_to_confirm,
            seen(|m| m.time_to_confirm),
        ),
        (
            "time to lock",
            design.time_to_lock,
            seen(|m| m.time_to_lock),
        ),
        (
            "time to recover",
            design.time_to_recover,
            seen(|m| m.time_to_recover),
        ),
        ("time held", design.time_held, String::new()),
        (
            "time between false locks",
            design.time_to_false_lock,
            String::new(),
        ),
        (
            "reliability factor",
            design.reliability_factor,
            String::new(),
        ),
    ] {
        row(name, &figure(predicted), &measured);
    }
    if let Some(measured) = measured {
        let (symbols, trials) = (measured.symbols as f64, measured.trials);
        for (name, interval, count) in [
            (
                "false locks",
                design.time_to_false_lock,
                measured.false_locks,
            ),
            ("losses", design.time_held, measured.losses),
        ] {
            let name = format!("{name} in {symbols:e} symbols");
            row(&name, &figure(symbols / interval), &count.to_string());
        }
        for (name, count, trials) in [
            (
                "false locks on zeros",
                measured.false_locks_on_zeros,
                trials,
            ),
            ("true locks on zeros", measured.true_locks_on_zeros, trials),
            ("trials without lock", measured.trials_failed, 3 * trials),
        ] {
            row(&format!("{name}, of {trials}"), "", &count.to_string());
        }
    }
    text
}
