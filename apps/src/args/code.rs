//! The choice of a code and its decoder.

use std::path::PathBuf;

use clap::Args;
use fecflow_flowgraphs::Profile;

use crate::outcome::Outcome;

#[derive(Args)]
#[command(next_help_heading = "Code")]
pub(crate) struct CodeArgs {
    /// A name from `fecflow list`, or a definition such as csoc:0,1,7/0,3,8 or block:5,7/3
    #[arg(long, required_unless_present = "profile", conflicts_with = "profile")]
    code: Option<String>,
    /// Use the code, interleaver and burst parity of this profile
    #[arg(long, value_name = "NAME|FILE.toml")]
    pub(crate) profile: Option<PathBuf>,
    /// One of the code's decoders in `fecflow list`; by default its first
    #[arg(long)]
    decoder: Option<String>,
    /// The most errors that the table decoder corrects in a block; it tags the rest as detected
    #[arg(long, value_name = "ERRORS")]
    depth: Option<usize>,
}

impl CodeArgs {
    pub(crate) fn load(&self) -> Outcome<Profile> {
        let mut profile = match &self.profile {
            Some(path) => Profile::load(path)?,
            None => Profile::for_code(self.code.as_deref().unwrap_or_default()),
        };
        profile.code.decoder = self.decoder.clone().or(profile.code.decoder);
        profile.code.depth = self.depth.or(profile.code.depth);
        Ok(profile)
    }
}
