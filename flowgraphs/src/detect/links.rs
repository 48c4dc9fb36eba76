//! The links that are worth trying, given the hints.

use std::sync::{Arc, LazyLock};

use fecflow_blocks::io::Channel;
use fecflow_blocks::modem::Modulation;

use super::link::{Units, differences, is_reachable};
use super::ranking::is_same_baud;
use super::{Hints, Link};
use crate::framing::Reception;
use crate::profile::{Code, Framing, FramingKind};
use crate::{Codec, Profile, Result};

/// The built-in profile that stands for all CCSDS links, whose layouts are found from their frames.
const CCSDS: &str = "ccsds";
/// The codes that satellites put under CCSDS frames, in all conventions and punctured rates, have
/// names that start with these.
const CCSDS_CODES: [&str; 3] = ["ccsds-k7", "nasa-dsn-k7", "none"];
/// A link is named after a satellite's profile if its baud is this close to the satellite's.
const SAME_BAUD: f64 = 0.005;

/// A modulation, and whether it is Manchester-coded.
pub(super) type Keying = (Modulation, bool);

pub(super) fn keying_of(profile: &Profile) -> Keying {
    (profile.modem.modulation, profile.modem.manchester)
}

/// A change to every profile, as the command's flags make it.
pub(super) type Amendment = Arc<dyn Fn(&mut Profile) + Send + Sync>;

/// The prior of the link that the hints and the defaults give. It keeps up with any signal.
pub(super) const GIVEN_PRIOR: f64 = 64.0;
/// The prior of a link that another signal has, or had.
pub(super) const KNOWN_PRIOR: f64 = 1.0;
/// The prior of a framing that takes the symbols as they come.
const DIRECT_PRIOR: f64 = 1.0 / 8.0;
/// The prior of a code that a built-in profile or a standard has.
const USUAL_PRIOR: f64 = 1.0 / 16.0;
/// The prior of a code that only `--code` gives.
const UNUSUAL_PRIOR: f64 = 1.0 / 64.0;

/// Links that share a decoder, the likeliest first, with the prior of that one.
pub(super) struct DecoderGroup {
    pub(super) links: Vec<Link>,
    pub(super) prior: f64,
}

pub(super) struct Links {
    pub(super) hints: Hints,
    /// The link that a receiver would take with no search.
    pub(super) default: Link,
    /// The links whose frames have passed, which are likely to come again.
    pub(super) known: Vec<Link>,
    amend: Amendment,
}

impl Links {
    pub(super) fn new(hints: Hints, amend: Amendment) -> Result<Self> {
        let (name, base) = match &hints.profile {
            Some(profile) => (hints.profile_name.clone(), profile.clone()),
            None => (
                Some(Profile::DEFAULT_NAME.into()),
                Profile::named(Profile::DEFAULT_NAME)?,
            ),
        };
        let ratio = hints.known_ratio().unwrap_or(base.modem.samples_per_symbol);
        let mut default = Link {
            name,
            profile: base.clone(),
            base,
            waveform: hints.waveform(ratio, Channel::Iq),
            channel: Channel::Iq,
            units: hints.units(),
        };
        amend(&mut default.profile);
        let mut links = Self {
            hints,
            default,
            known: Vec::new(),
            amend,
        };
        // A flag such as `--rs-depth` rules the default profile out, and leaves others.
        if let Err(error) = Reception::new(&links.default.profile, None) {
            let mut others = links
                .groups(&links.default)
                .into_iter()
                .flat_map(|it| it.links);
            let sound = others.find(|it| Reception::new(&it.profile, None).is_ok());
            links.default = sound.ok_or(error)?;
        }
        Ok(links)
    }

    /// The default link at `ratio` samples per symbol, on a channel and with a keying, unless the
    /// hints or the flags rule that out.
    pub(super) fn keyed(&self, ratio: f64, channel: Channel, keying: Keying) -> Option<Link> {
        let (mut link, known) = (self.default.clone(), self.hints.known_ratio());
        (link.waveform, link.channel) = (
            self.hints.waveform(known.unwrap_or(ratio), channel),
            channel,
        );
        if self.hints.profile.is_none() {
            (link.profile.modem.modulation, link.profile.modem.manchester) = keying;
            (self.amend)(&mut link.profile);
        }
        let has_chips = keying.1 && self.hints.are_symbols;
        let has_baud = known.is_none_or(|known| is_same_baud(ratio, known));
        (keying_of(&link.profile) == keying && has_baud && !has_chips).then_some(link)
    }

    /// The links to try on the symbols of a demodulator for `keyed`, the likelier first.
    pub(super) fn groups(&self, keyed: &Link) -> Vec<DecoderGroup> {
        if self.hints.profile.is_some() {
            let (links, prior) = (vec![keyed.clone()], GIVEN_PRIOR);
            return vec![DecoderGroup { links, prior }];
        }
        let mut groups: Vec<DecoderGroup> = Vec::new();
        for (name, base, code, is_usual) in pairings() {
            // Its word alone has such a link accepted, so no variant of it can be told apart.
            if base.has_sync_word() && keying_of(base) != keying_of(&keyed.profile) {
                continue;
            }
            for differential in [false, true] {
                let mut profile = base.clone();
                profile.code = code.clone();
                profile.framing.differential |= differential;
                (profile.modem.modulation, profile.modem.manchester) = keying_of(&keyed.profile);
                (self.amend)(&mut profile);
                self.open_layout(&mut profile);
                let prior = match is_usual {
                    _ if profile == self.default.profile => GIVEN_PRIOR,
                    _ if profile.is_uncoded() || !takes_bits(base) => DIRECT_PRIOR,
                    true => USUAL_PRIOR,
                    false => UNUSUAL_PRIOR,
                };
                let link = Link {
                    name: Some(name.into()),
                    profile,
                    base: base.clone(),
                    ..*keyed
                };
                let framing = &link.profile.framing;
                let fits =
                    |it: &&mut DecoderGroup| share_decoder(&it.links[0].profile, &link.profile);
                match groups.iter_mut().find(fits) {
                    Some(group) if group.links.iter().any(|it| it.profile.framing == *framing) => {}
                    Some(group) => group.links.push(link),
                    None => groups.push(DecoderGroup {
                        links: vec![link],
                        prior,
                    }),
                }
            }
        }
        for group in &mut groups {
            let is_known = |link: &Link| self.known.iter().any(|it| it.is_same_as(link));
            if group.links.iter().any(is_known) {
                group.prior = group.prior.max(KNOWN_PRIOR);
            }
        }
        groups
    }

    /// Leaves the options of CCSDS frames open that no flag sets.
    fn open_layout(&self, profile: &mut Profile) {
        if profile.framing.kind == FramingKind::Ccsds && !profile.has_sync_word() {
            let mut given = profile.clone();
            given.framing = Framing::named(CCSDS);
            (self.amend)(&mut given);
            profile.framing.open_layout(&given.framing);
        }
    }
}

/// `link` under the name of the built-in profile that takes the fewest flags for it: that of a
/// satellite with its baud, or else the general one.
pub(super) fn named(mut link: Link) -> Link {
    if link.profile.has_sync_word() {
        return link;
    }
    let is_ccsds = link.profile.framing.kind == FramingKind::Ccsds;
    if let Some((name, base)) = built_in().find(|(name, _)| is_ccsds && *name == CCSDS) {
        (link.name, link.base) = (Some(name.into()), base.clone());
    }
    for (name, base) in built_in().filter(|_| link.units == Units::Hertz) {
        let has_baud = |baud: f64| (link.waveform.baud / baud - 1.0).abs() < SAME_BAUD;
        if base.modem.baud.is_some_and(has_baud)
            && base.framing.name() == link.profile.framing.name()
            && !base.has_sync_word()
            && is_reachable(base, &link.profile)
            && differences(base, &link.profile).len() < link.changes()
        {
            link.profile.modem.rolloff = base.modem.rolloff;
            (link.name, link.base) = (Some(name.into()), base.clone());
        }
    }
    link
}

fn built_in() -> impl Iterator<Item = (&'static str, &'static Profile)> + Clone {
    static PROFILES: LazyLock<Vec<(&str, Profile)>> = LazyLock::new(|| {
        let named = |name| Some((name, Profile::named(name).ok()?));
        Profile::names().filter_map(named).collect()
    });
    PROFILES.iter().map(|(name, profile)| (*name, profile))
}

/// Each built-in profile with each code that it may have, and whether that pair is a usual one.
/// Those come first.
fn pairings() -> Vec<(&'static str, &'static Profile, Code, bool)> {
    let codes = Codec::list();
    let mut pairings = Vec::new();
    for (name, base) in built_in() {
        let is_ccsds = base.framing.kind == FramingKind::Ccsds;
        // `ssb` has the code and the framing of `packet`.
        let is_ssb = base.modem.audio_carrier.is_some();
        if is_ssb || is_ccsds && name != CCSDS && !base.has_sync_word() {
            continue;
        }
        pairings.push((name, base, base.code.clone(), true));
        // An interleaver is designed for its code.
        let others = codes
            .iter()
            .filter(|_| takes_bits(base) && base.interleaver.is_none());
        for code in others.filter(|code| code.name != base.code.name) {
            let is_standard = CCSDS_CODES.iter().any(|start| code.name.starts_with(start));
            pairings.push((name, base, Code::named(&code.name), is_ccsds && is_standard));
        }
    }
    pairings.sort_by_key(|(.., is_usual)| !is_usual);
    pairings
}

/// Whether its framing takes the bits of an inner code, and has no code of its own inside.
fn takes_bits(profile: &Profile) -> bool {
    profile.framing.kind != FramingKind::Other
}

/// Whether the deframers of two profiles can take their input from one decoder.
pub(super) fn share_decoder(a: &Profile, b: &Profile) -> bool {
    (
        &a.code.name,
        &a.interleaver,
        &a.burst_parity,
        &a.sync,
        &a.markers,
    ) == (
        &b.code.name,
        &b.interleaver,
        &b.burst_parity,
        &b.sync,
        &b.markers,
    ) && (a.framing.name() == b.framing.name() || takes_bits(a) && takes_bits(b) && !a.is_uncoded())
}
