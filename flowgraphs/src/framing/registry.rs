//! The one list of framings.

use std::ops::RangeInclusive;

use parking_lot::RwLock;

use super::ao40::Ao40;
use super::ax25::Ax25;
use super::ccsds::Ccsds;
use super::numbered::Numbered;
use super::packet::Packet;
use super::scheme::{Key, Scheme};
use crate::profile::Framing;
use crate::{Error, Profile, Result};

const BUILT_IN: &[&dyn Scheme] = &[
    &Numbered,
    &Packet,
    &Ax25 { scrambled: true },
    &Ax25 { scrambled: false },
    &Ccsds,
    &Ao40,
];

static REGISTERED: RwLock<Vec<&'static dyn Scheme>> = RwLock::new(Vec::new());

/// Adds a framing, which every profile in this process can then name. A name that is taken is an
/// error.
pub fn register(scheme: impl Scheme) -> Result<()> {
    let mut registered = REGISTERED.write();
    let name = scheme.name();
    let mut known = BUILT_IN.iter().chain(registered.iter());
    if known.any(|known| known.name() == name) {
        return Err(Error::parameter(format!(
            "there is already a framing {name:?}; give yours another name"
        )));
    }
    registered.push(Box::leak(Box::new(scheme)));
    Ok(())
}

/// The names of all framings, the built-in ones first.
pub fn names() -> Vec<&'static str> {
    all().iter().map(|scheme| scheme.name()).collect()
}

/// What [`Scheme::keeps_length`] says of a profile's framing.
pub fn keeps_length(profile: &Profile) -> Result<bool> {
    Ok(select(&profile.framing)?.keeps_length())
}

/// The lengths of the packets that a profile sends as one frame each, for a
/// [`PacketInput`](fecflow_blocks::runtime::PacketInput).
pub fn packet_lengths(profile: &Profile) -> Result<RangeInclusive<usize>> {
    select(&profile.framing)?.packet_lengths(profile)
}

fn all() -> Vec<&'static dyn Scheme> {
    [BUILT_IN, &REGISTERED.read()].concat()
}

/// The framing that a profile names, if it reads every key that the profile sets.
pub(super) fn select(framing: &Framing) -> Result<&'static dyn Scheme> {
    let Some(scheme) = all().into_iter().find(|it| it.name() == framing.name()) else {
        return Err(Error::parameter(format!(
            "there is no framing {:?}; give one of {}",
            framing.name(),
            names().join(", ")
        )));
    };
    let Some((key, option)) = Key::set_in(framing).find(|(key, _)| !scheme.keys().contains(key))
    else {
        return Ok(scheme);
    };
    let readers = all().into_iter().filter(|it| it.keys().contains(&key));
    let mut readers: Vec<_> = readers.map(|it| it.title()).collect();
    readers.dedup();
    let readers = match readers.as_slice() {
        [others @ .., last] if !others.is_empty() => format!("{} and {last}", others.join(", ")),
        _ => readers.concat(),
    };
    Err(Error::parameter(format!(
        "{option} is for {readers} frames alone, and these are {} frames; \
         leave it out, or use another profile",
        scheme.title()
    )))
}
