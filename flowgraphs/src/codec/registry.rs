//! The one list of code families.

use parking_lot::RwLock;

use super::family::{CodeListing, Family, InnerCode};
use super::{block, convolutional, csoc, diffuse, recursive, turbo, uncoded};
use crate::{Error, Result, profile};

/// In the order of `fecflow list`.
const BUILT_IN: &[Family] = &[
    csoc::FAMILY,
    recursive::FAMILY,
    diffuse::FAMILY,
    convolutional::FAMILY,
    block::FAMILY,
    turbo::FAMILY,
    uncoded::FAMILY,
];

/// What ends the prefix of a code's name.
const SEPARATORS: [char; 2] = ['-', ':'];

static REGISTERED: RwLock<Vec<Family>> = RwLock::new(Vec::new());

/// Adds a family of codes for the rest of the process. Profiles, transmitters, receivers and
/// simulations then take its names like those of the built-in codes.
///
/// It fails if a prefix is taken. `examples/own_code.rs` is a whole example.
pub fn register(family: Family) -> Result<()> {
    let mut registered = REGISTERED.write();
    for prefix in family.prefixes {
        let mut known = BUILT_IN.iter().chain(registered.iter());
        if known.any(|other| other.prefixes.contains(prefix)) {
            return Err(Error::parameter(format!(
                "codes named {prefix:?} are registered already; choose another prefix"
            )));
        }
        if prefix.is_empty() || prefix.contains(SEPARATORS) {
            return Err(Error::parameter(format!(
                "{prefix:?} cannot start the name of a code; give one word, with no - or :"
            )));
        }
    }
    registered.push(family);
    Ok(())
}

/// A copy, so that a family may use other codes without meeting the lock.
fn families() -> Vec<Family> {
    [BUILT_IN, &REGISTERED.read()].concat()
}

pub(super) fn list() -> Vec<CodeListing> {
    families().iter().flat_map(|it| (it.list)()).collect()
}

pub(super) fn select(code: &profile::Code) -> Result<Box<dyn InnerCode>> {
    let prefix = code.name.split(SEPARATORS).next().unwrap_or_default();
    let owns_name = |family: &Family| family.prefixes.contains(&prefix);
    if code.depth.is_some() && !owns_name(&block::FAMILY) {
        return Err(Error::parameter(format!(
            "a depth of correction is for the table decoder, which {} lacks; leave it out",
            code.name
        )));
    }
    let family = families().into_iter().find(owns_name).ok_or_else(|| {
        Error::parameter(format!(
            "there is no code {:?}; `fecflow list` shows the codes",
            code.name
        ))
    })?;
    let is_listed = |name: &str| list().iter().any(|it| it.name == name);
    if code.name.contains(',') && code.name.split(',').all(is_listed) {
        return Err(Error::parameter(format!(
            "{:?} is several codes; give one, or for ber repeat --code",
            code.name
        )));
    }
    let selected = (family.select)(code)?;
    let has_limit = selected.decoder_name() == "iterative" && !owns_name(&recursive::FAMILY);
    if code.iterations.is_some() && !has_limit {
        return Err(Error::parameter(format!(
            "the {} decoder of {} has no number of iterations to set; leave it out",
            selected.decoder_name(),
            code.name
        )));
    }
    Ok(selected)
}
