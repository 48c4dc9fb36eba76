//! `fecflow list`.

use std::path::PathBuf;

use clap::Args;
use fecflow_flowgraphs::{Codec, Profile};

use crate::outcome::{Outcome, print};

/// Show the codes, their decoders, and the profiles
#[derive(Args)]
#[command(after_help = "Example:\n  fecflow list --profile threshold > mine.toml")]
pub(crate) struct List {
    /// Print this profile as TOML instead, as a start for your own
    #[arg(long, value_name = "NAME|FILE.toml")]
    profile: Option<PathBuf>,
}

impl List {
    pub(crate) fn run(self) -> Outcome {
        if let Some(profile) = self.profile {
            return print(Profile::load(profile)?.to_toml());
        }
        let mut text = format!("{:<62}Decoders, the default first\n", "Codes");
        for code in Codec::list() {
            let (name, summary) = (code.name, code.summary);
            text += &format!("  {name:<18}{summary:<42}{}\n", code.decoders.join(", "));
        }
        text += "\nProfiles, the default first\n";
        for name in Profile::names() {
            text += &format!("  {name:<18}{}\n", Profile::named(name)?.description);
        }
        print(text)
    }
}
