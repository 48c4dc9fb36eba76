//! The rows of `fecflow decode`.

use fecflow_flowgraphs::Profile;

use crate::inputs::{self, Noise};
use crate::process::Folder;
use crate::table::{Table, Unit};
use crate::{Filters, Outcome};

/// The flags, the noise on the input, and the binary logarithm of the information bits.
pub(crate) const DECODERS: [(&str, Noise, u32); 15] = [
    ("--code recursive-r12 --sync", Noise::Soft(1.0), 25),
    ("--code recursive-r12 --sync", Noise::Soft(1.4), 25),
    ("--code recursive-r12 --sync", Noise::Soft(3.2), 26),
    ("--code recursive-r34 --sync", Noise::Soft(2.5), 26),
    ("--code csoc-r12-long --sync", Noise::Soft(2.2), 25),
    ("--code csoc-r12-long --sync", Noise::Soft(3.2), 26),
    (
        "--code csoc-r12-j8 --decoder app --sync",
        Noise::Soft(5.0),
        25,
    ),
    ("--code ccsds-k7 --sync", Noise::Soft(4.2), 26),
    ("--code turbo-k5 --sync", Noise::Soft(1.0), 24),
    (
        "--code turbo-k5 --decoder majority --sync",
        Noise::Hard(0.03),
        25,
    ),
    ("--code turbo-k5 --decoder majority", Noise::Hard(0.03), 25),
    ("--profile burst --sync", Noise::Hard(1e-4), 26),
    (
        "--code csoc-r23-j3 --sync --sync-method after-analyser",
        Noise::Hard(2e-3),
        26,
    ),
    ("--code csoc-r23-j3 --sync", Noise::Packed(1e-3), 27),
    ("--code csoc-r23-j3", Noise::Packed(1e-3), 30),
];

/// The bytes that a synchronizer misses. They end no miniblock or block of any code here.
const MISSED_BYTES: usize = 1001;

/// The profile that the `flags` of a row name.
pub(crate) fn profile(flags: &str) -> Outcome<Profile> {
    let value = |flag| flags.split(' ').skip_while(|word| *word != flag).nth(1);
    let mut profile = match value("--profile") {
        Some(name) => Profile::named(name)?,
        None => Profile::for_code(value("--code").unwrap_or_default()),
    };
    profile.code.decoder = value("--decoder")
        .map(String::from)
        .or(profile.code.decoder);
    if let Some(method) = value("--sync-method") {
        profile.sync.method = method.parse()?;
    }
    Ok(profile)
}

pub(crate) fn print_rows(table: &Table, folder: &Folder, filters: &Filters) -> Outcome {
    for (flags, noise, log_bits) in DECODERS {
        let command = format!("decode {flags}{}", noise.flag());
        if filters.keep(&command) {
            let (bits, missed) = (
                1 << log_bits,
                MISSED_BYTES * usize::from(flags.contains("--sync")),
            );
            inputs::write_coded(
                &folder.path("coded"),
                &profile(flags)?,
                noise,
                (bits, missed),
            )?;
            table.row(
                &command,
                ("coded", &noise.to_string()),
                bits as f64,
                Unit::Bits,
            )?;
        }
    }
    Ok(())
}
