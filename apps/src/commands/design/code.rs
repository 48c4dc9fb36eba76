//! `fecflow design code`.

use clap::Args;
use fecflow_blocks::csoc::Code;
use serde_json::json;

use crate::outcome::{Outcome, print};
use crate::summary::row;

/// Find a short self-orthogonal code, and print it as --code takes it
#[derive(Args)]
#[command(after_help = "Example:\n  fecflow design code --rate 3/4 --checks 4")]
pub(crate) struct DesignCode {
    /// k/(k+1) or 1/n
    #[arg(long, value_name = "K/N", value_parser = fraction)]
    rate: (usize, usize),
    /// The checks on each information bit; J/2 errors are corrected
    #[arg(
        short = 'j',
        short_alias = 'J',
        long,
        visible_alias = "j",
        value_name = "J"
    )]
    checks: usize,
    /// Print the code and its properties as JSON
    #[arg(long)]
    json: bool,
}

/// A fraction, in its lowest terms.
fn fraction(text: &str) -> Result<(usize, usize), &'static str> {
    let term = |digits: &str| digits.trim().parse::<u16>().ok().map(usize::from);
    let terms = text.split_once('/').and_then(|(k, n)| term(k).zip(term(n)));
    let (k, n) = terms.ok_or("give a fraction, such as 3/4 or 1/3")?;
    let common = (1..=k).rfind(|d| k.is_multiple_of(*d) && n.is_multiple_of(*d));
    Ok(common.map_or((k, n), |d| (k / d, n / d)))
}

impl DesignCode {
    pub(crate) fn run(self) -> Outcome {
        let (k, n) = self.rate;
        let code = Code::search(k, n, self.checks)?;
        let (checks, memory) = (code.checks(), code.memory());
        let (errors, span) = (checks / 2, (memory + 1) * n);
        if self.json {
            let keys = json!({
                "code": format!("{code:#}"),
                "information_bits": k,
                "symbols": n,
                "checks": checks,
                "memory": memory,
                "corrected_errors": errors,
                "constraint_symbols": span,
            });
            return print(format!("{keys:#}\n"));
        }
        row(
            "code",
            format!("rate {k}/{n}, J = {checks}, memory {memory}"),
        );
        row("corrects", format!("{errors} in any {span} symbols"));
        print(format!("{code:#}\n"))
    }
}
