//! The choice of a profile, and the flags that change it.

use std::path::{Path, PathBuf};

use clap::Args;
use fecflow_flowgraphs::Profile;

use super::number;
use crate::outcome::Outcome;

#[derive(Args, Default)]
#[command(next_help_heading = "Profile")]
pub(crate) struct ProfileArgs {
    /// A name from `fecflow list`, or a TOML file; both ends need the same
    #[arg(long, value_name = "NAME|FILE.toml")]
    profile: Option<PathBuf>,
    /// The payload of a full frame
    #[arg(long, value_name = "N", value_parser = number::count::<usize>)]
    frame_bytes: Option<usize>,
    /// Code the bits differentially, before the inner code
    #[arg(long)]
    differential: bool,
    #[command(flatten)]
    sync: super::SyncArgs,
}

impl ProfileArgs {
    /// The profile and its name: the one asked for, the one `noted` in a signal, or the default.
    pub(crate) fn load(&self, noted: Option<&str>) -> Outcome<(Profile, String)> {
        // A signal may name a built-in profile, but must not make us open a file.
        let noted = noted.filter(|noted| Profile::names().any(|name| name == *noted));
        let fallback = PathBuf::from(noted.unwrap_or(Profile::DEFAULT_NAME));
        let path = self.profile.as_ref().unwrap_or(&fallback);
        let mut profile = Profile::load(path)?;
        profile.framing.frame_bytes = self.frame_bytes.or(profile.framing.frame_bytes);
        profile.framing.differential |= self.differential;
        self.sync.apply(&mut profile);
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Ok((profile, name.into_owned()))
    }

    /// The profile's file, which no output may overwrite.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.profile
            .iter()
            .filter_map(|path| profile_file(path))
            .collect()
    }
}

/// The file that a value of `--profile` names, unless it names a built-in profile.
pub(crate) fn profile_file(name_or_path: &Path) -> Option<PathBuf> {
    let is_built_in = Profile::names().any(|name| name_or_path.as_os_str() == name);
    (!is_built_in).then(|| name_or_path.to_owned())
}
