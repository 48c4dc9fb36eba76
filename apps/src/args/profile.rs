//! The choice of a profile, and the flags that change it.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use fecflow_blocks::Error;
use fecflow_blocks::framing::{CcsdsMarker, RsBasis};
use fecflow_blocks::io::SignalInfo;
use fecflow_blocks::modem::Modulation;
use fecflow_flowgraphs::Profile;
use fecflow_flowgraphs::detect::{Detection, Hints, Search, SearchBuilder};
use fecflow_flowgraphs::profile::{Code, Framing, Modem};

use super::number;
use crate::outcome::{Outcome, tell, usage};

/// What `--profile` takes for one that is to be found from the signal.
const AUTO: &str = "auto";

/// The profile that the flags and a signal's metadata give.
pub(crate) struct Choice {
    /// With the flags applied. If it is open, this is the default one.
    pub(crate) profile: Profile,
    pub(crate) name: String,
    /// Before the flags, and what `--profile` takes for it; `None` if it is open.
    given: Option<(Profile, Option<String>)>,
}

impl Choice {
    pub(crate) fn is_open(&self) -> bool {
        self.given.is_none()
    }

    fn added_to(&self, mut hints: Hints) -> Hints {
        if let Some((profile, name)) = self.given.clone() {
            (hints.profile, hints.profile_name) = (Some(profile), name);
        }
        hints
    }
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Profile")]
pub(crate) struct ProfileArgs {
    /// A name from `fecflow list`, or a TOML file; both ends need the same. For rx, auto finds it
    /// from the signal, as it does if neither this nor the metadata name one
    #[arg(long, value_name = "NAME|FILE.toml")]
    profile: Option<PathBuf>,
    #[command(flatten)]
    keying: KeyingArgs,
    /// An inner code from `fecflow list` in place of the profile's, or none
    #[arg(long)]
    code: Option<String>,
    /// The payload of a full frame
    #[arg(long, value_name = "N", value_parser = number::count::<usize>)]
    frame_bytes: Option<usize>,
    /// Code the bits differentially, before the inner code
    #[arg(long)]
    differential: bool,
    /// Reed–Solomon parity bytes per codeword; for ccsds, 32 or 16
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u8).range(1..))]
    rs_parity: Option<u8>,
    /// For ccsds: the basis of the Reed–Solomon code; dual by default
    #[arg(long, value_name = "BASIS", value_parser = basis())]
    rs_basis: Option<RsBasis>,
    /// For ccsds: the codewords interleaved in a frame, 1 to 8; 1 by default
    #[arg(long, value_name = "N")]
    rs_depth: Option<usize>,
    /// For ccsds: the frames are not scrambled
    #[arg(long)]
    no_scrambler: bool,
    /// For ccsds: the marker before each frame, 2 to 8 bytes; 1ACFFC1D by default
    #[arg(long, value_name = "HEX")]
    marker: Option<CcsdsMarker>,
    /// For ccsds: the frames have no Reed–Solomon code, and are passed on unverified
    #[arg(long, conflicts_with_all = ["rs_parity", "rs_basis", "rs_depth"])]
    unchecked: bool,
    /// For AX.25: repair failed frames from soft symbols; up to 1 in 700 that stay damaged may pass
    #[arg(long)]
    rescue: bool,
    #[command(flatten)]
    sync: super::SyncArgs,
}

impl ProfileArgs {
    /// The profile and its name: the one asked for, the one `noted` in a signal, or the default.
    pub(crate) fn load(&self, noted: Option<&str>) -> Outcome<(Profile, String)> {
        if self.is_auto() {
            return usage("only rx finds a profile by itself: give one from `fecflow list`");
        }
        let mut choice = self.choose(noted)?;
        if choice.given.is_none() {
            self.warn_if_unused(&choice.profile);
        }
        let designed = choice.given.map(|(profile, _)| profile.modem);
        carry_design_over(&designed.unwrap_or_default(), &mut choice.profile);
        Ok((choice.profile, choice.name))
    }

    fn warn_if_unused(&self, profile: &Profile) {
        // An unsound profile is refused where it is used.
        if let Ok(kind) = fecflow_flowgraphs::Receiver::sync_kind(profile) {
            self.sync.warn_if_unused(profile, kind);
        }
    }

    /// Like [`load`](Self::load), for a receiver that can search.
    pub(crate) fn choose(&self, noted: Option<&str>) -> Outcome<Choice> {
        let given = match (&self.profile, noted) {
            _ if self.is_auto() => None,
            (Some(path), _) => Some((Profile::load(path)?, Some(path.to_string_lossy().into()))),
            (None, Some(note)) => self.noted(note)?,
            (None, None) => None,
        };
        let (mut profile, name) = match &given {
            Some((profile, Some(path))) => {
                let name = Path::new::<String>(path).file_name().unwrap_or_default();
                (profile.clone(), name.to_string_lossy().into())
            }
            Some((profile, None)) => (profile.clone(), "as noted in the signal".into()),
            None => (
                Profile::named(Profile::DEFAULT_NAME)?,
                Profile::DEFAULT_NAME.into(),
            ),
        };
        self.apply(&mut profile);
        if given.is_some() {
            self.warn_if_unused(&profile);
        }
        Ok(Choice {
            profile,
            name,
            given,
        })
    }

    /// The search for what `choice` and `hints` leave open, if they leave anything.
    pub(crate) fn search(&self, choice: &Choice, hints: Hints) -> Option<SearchBuilder> {
        let is_needed = choice.added_to(hints.clone()).leave_anything_open();
        is_needed.then(|| self.search_of(choice, hints))
    }

    /// The same, even if they leave nothing open.
    pub(crate) fn search_of(&self, choice: &Choice, hints: Hints) -> SearchBuilder {
        let flags = self.clone();
        Search::builder(choice.added_to(hints)).amend(move |profile| flags.apply(profile))
    }

    /// The link of a receiver that needs no search, as a search would describe it.
    pub(crate) fn given_link(&self, choice: &Choice, hints: Hints) -> Option<Detection> {
        self.search_of(choice, hints).given_link()
    }

    /// Likewise for soft symbols.
    pub(crate) fn given_link_of_symbols(&self, choice: &Choice) -> Option<Detection> {
        self.search_of(choice, Hints::default())
            .given_link_of_symbols()
    }

    /// Whether any flag rules links out of a search.
    pub(crate) fn narrows_search(&self) -> bool {
        let plain = Profile::for_code("");
        let mut amended = plain.clone();
        self.apply(&mut amended);
        amended != plain || self.keying.modulation.is_some()
    }

    fn is_auto(&self) -> bool {
        self.profile
            .as_ref()
            .is_some_and(|it| it.as_os_str() == AUTO)
    }

    /// A signal may name a built-in profile or spell one out, but must not make us open a file.
    fn noted(&self, note: &str) -> Outcome<Option<(Profile, Option<String>)>> {
        if Profile::names().any(|name| name == note) {
            return Ok(Some((Profile::named(note)?, Some(note.into()))));
        }
        if !note.contains('\n') {
            tell(format!(
                "warning: the signal names the profile {note:?}, which this fecflow \
                 does not have, so that is ignored: give --profile, or upgrade fecflow"
            ));
            return Ok(None);
        }
        let mut spelt = Profile::from_toml(note).map_err(|error| {
            Error::format(format!(
                "give --profile: the signal's own is unusable: {error}"
            ))
        })?;
        // Only the user may choose to risk wrong frames.
        spelt.framing.rescue = false;
        if spelt.framing.unchecked && !self.unchecked {
            return usage(
                "the signal's frames have no check; give --unchecked to take them unverified",
            );
        }
        Ok(Some((spelt, None)))
    }

    fn apply(&self, profile: &mut Profile) {
        if let Some(name) = self
            .code
            .as_ref()
            .filter(|name| **name != profile.code.name)
        {
            profile.code = Code::named(name);
        }
        profile.modem.modulation = self.keying.modulation.unwrap_or(profile.modem.modulation);
        profile.modem.manchester |= self.keying.manchester;
        self.change_framing(&mut profile.framing);
        self.sync.apply(profile);
    }

    fn change_framing(&self, framing: &mut Framing) {
        framing.frame_bytes = self.frame_bytes.or(framing.frame_bytes);
        framing.differential |= self.differential;
        framing.reed_solomon = self.rs_parity.map_or(framing.reed_solomon, usize::from);
        framing.rs_basis = self.rs_basis.or(framing.rs_basis);
        framing.rs_depth = self.rs_depth.or(framing.rs_depth);
        framing.scrambler = self.no_scrambler.then_some(false).or(framing.scrambler);
        framing.marker = self.marker.or(framing.marker);
        framing.unchecked |= self.unchecked;
        framing.rescue |= self.rescue;
    }

    /// The profile's file, which no output may overwrite.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.profile
            .iter()
            .filter(|_| !self.is_auto())
            .filter_map(|path| profile_file(path))
            .collect()
    }
}

/// Moves the Es/N0 that a profile is made for from the keying that it was `designed` with to its own.
fn carry_design_over(designed: &Modem, profile: &mut Profile) {
    let Modem {
        modulation,
        manchester,
        ..
    } = profile.modem;
    if (modulation, manchester) == (designed.modulation, designed.manchester) {
        return;
    }
    let bits = modulation.bits_per_symbol() as f64 / designed.modulation.bits_per_symbol() as f64;
    // The demodulator's limits, with a margin of 1 dB.
    let least_db = match (modulation, manchester) {
        (Modulation::Bpsk, false) => -3.0,
        (Modulation::Bpsk, true) => 1.0,
        (_, false) => 3.0,
        (_, true) => 6.0,
    };
    // Each doubling of the bits in a symbol takes 3 dB.
    profile.design_esn0_db = (profile.design_esn0_db + 3.0 * bits.log2()).max(least_db);
}

/// How the bits are put on the carrier.
#[derive(Args, Clone, Default)]
struct KeyingArgs {
    /// The baud counts symbols, and QPSK has two bits in each; bpsk unless the profile says otherwise
    #[arg(long, value_parser = modulation())]
    modulation: Option<Modulation>,
    /// Each symbol is two opposite chips; the baud counts symbols
    #[arg(long)]
    manchester: bool,
}

fn modulation() -> impl TypedValueParser<Value = Modulation> {
    PossibleValuesParser::new(Modulation::ALL.iter().map(|known| known.name()))
        .try_map(|name| name.parse::<Modulation>())
}

/// The profile of a command that needs only its waveform.
#[derive(Args)]
pub(crate) struct ModemArgs {
    /// Take the modulation and the roll-off, and the samples per symbol if nothing tells them, from this profile
    #[arg(long, value_name = "NAME|FILE.toml")]
    profile: Option<PathBuf>,
    #[command(flatten)]
    keying: KeyingArgs,
}

impl ModemArgs {
    pub(crate) fn into_profile(self) -> ProfileArgs {
        ProfileArgs {
            profile: self.profile,
            keying: self.keying,
            ..ProfileArgs::default()
        }
    }
}

/// What to note in a signal so that `rx` needs no flags: a built-in profile's name, or else all of
/// the profile, if it fits.
pub(crate) fn profile_note(profile: &Profile) -> Option<String> {
    let is_built_in = |name: &&str| Profile::named(name).is_ok_and(|known| known == *profile);
    let note = Profile::names()
        .find(is_built_in)
        .map_or_else(|| profile.to_toml(), Into::into);
    Some(note).filter(|note| note.len() <= SignalInfo::MAX_PROFILE_BYTES)
}

fn basis() -> impl TypedValueParser<Value = RsBasis> {
    PossibleValuesParser::new(["dual", "conventional"]).try_map(|name| name.parse::<RsBasis>())
}

/// The file that a value of `--profile` names, unless it names a built-in profile.
pub(crate) fn profile_file(name_or_path: &Path) -> Option<PathBuf> {
    let is_built_in = Profile::names().any(|name| name_or_path.as_os_str() == name);
    (!is_built_in).then(|| name_or_path.to_owned())
}
