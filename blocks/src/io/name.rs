//! What the name of a file says about it.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::format::SampleFormat;
use super::info::{MAX_HZ, is_positive};
use super::time;
use super::unpack::Packing;

/// The extension in lower case; empty if there is none.
pub(super) fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

pub(super) fn is_wav(extension: &str) -> bool {
    matches!(extension, "wav" | "wave" | "rf64")
}

/// `path` without the extension that a compressor has added.
pub(super) fn unpacked(path: &Path) -> PathBuf {
    match Packing::EXTENSIONS.contains(&&*extension(path)) {
        true => path.with_extension(""),
        false => path.into(),
    }
}

/// `path` with another extension, in upper case if only that exists.
pub(super) fn sibling(path: &Path, extension: &str) -> PathBuf {
    let usual = path.with_extension(extension);
    let upper = path.with_extension(extension.to_ascii_uppercase());
    if !usual.exists() && upper.exists() {
        upper
    } else {
        usual
    }
}

/// The format of an extension such as `s16`, which does not say whether the samples are real.
pub(super) fn numbers_in(extension: &str, real: bool) -> Option<SampleFormat> {
    let kind = if real { 'r' } else { 'c' };
    let is_number_type = extension.starts_with(['s', 'i', 'u', 'f']) && extension != "file";
    format!("{kind}{extension}")
        .parse()
        .ok()
        .filter(|_| is_number_type)
}

/// What the name of a file tells.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Hints {
    pub(super) format: Option<SampleFormat>,
    pub(super) rate: Option<f64>,
    pub(super) frequency: Option<f64>,
}

/// Extensions that tell nothing about the samples.
const VAGUE_EXTENSIONS: &[&str] = &["", "raw", "bin", "dat", "iq"];

/// First words of names in which a number of hertz is the frequency, and not the rate.
const RECORDERS: &[&str] = &["sdrsharp", "hdsdr", "sdruno", "sdrconnect", "baseband"];

/// Kilo, mega and giga.
const PREFIXES: [char; 3] = ['k', 'm', 'g'];

/// Below this, `sps` means samples per symbol.
const LOWEST_RATE: f64 = 1000.0;

/// Below this, a number of thousands with a fraction, such as `9.6k`, is more likely a baud.
const LOWEST_FRACTIONAL_RATE: f64 = 100e3;

pub(super) fn hints(path: &Path) -> Hints {
    let path = &unpacked(path);
    let name = path.file_name().unwrap_or_default();
    let name = name.to_string_lossy().to_ascii_lowercase();
    let extension = extension(path);
    let stem = name.rsplit_once('.').map_or(&*name, |(stem, _)| stem);
    let mut hints = (gqrx(&name).or_else(|| sigdigger(&name)))
        .or_else(|| satdump(stem, &extension))
        .or_else(|| radio_hacker(stem))
        .or_else(|| rtl_433(stem))
        .unwrap_or_else(|| with_units(stem));
    let is_vague = VAGUE_EXTENSIONS.contains(&&*extension);
    let format = extension.parse().ok().or(hints.format);
    hints.format = format.or_else(|| format_word(stem).filter(|_| is_vague));
    hints
}

/// The time of the first sample, if the name has one that is known to be in UTC.
pub(super) fn start_time(path: &Path) -> Option<SystemTime> {
    let stem = unpacked(path)
        .file_stem()?
        .to_string_lossy()
        .to_ascii_lowercase();
    let is_in_utc = ["gqrx_", "satnogs_"]
        .iter()
        .any(|program| stem.contains(program));
    time::in_name(&stem, is_in_utc || satdump(&stem, "").is_some())
}

/// Reads `gqrx_DATE_TIME_FREQUENCY_RATE_fc`, whatever was added before or after it.
fn gqrx(name: &str) -> Option<Hints> {
    let mut fields = name.rsplit_once("gqrx_")?.1.split('_').skip(2);
    let mut number = || fields.next()?.parse::<u64>().ok();
    let (frequency, rate) = (number()?, number()?);
    fields.next()?.starts_with("fc").then_some(Hints {
        format: Some(SampleFormat::CF32),
        rate: (rate > 0).then_some(rate as f64),
        frequency: Some(frequency as f64),
    })
}

/// Reads `sigdigger_DATE_TIME_RATE_FREQUENCY_float32_iq`; older versions leave the date out.
fn sigdigger(name: &str) -> Option<Hints> {
    let (fields, _) = name
        .rsplit_once("sigdigger_")?
        .1
        .split_once("_float32_iq")?;
    let mut fields = fields.rsplit('_');
    let (frequency, rate) = (fields.next()?, fields.next()?);
    Some(Hints {
        format: Some(SampleFormat::CF32),
        rate: quantity(rate, "").filter(|rate| *rate >= 1.0),
        frequency: quantity(frequency, ""),
    })
}

/// Reads SatDump's `DATE_TIME_RATESPS_FREQUENCYHz`. Its `.s8`, `.s16` and `.f32` are complex.
fn satdump(stem: &str, extension: &str) -> Option<Hints> {
    let fields: Vec<_> = stem.split(['_', ' ']).collect();
    fields.array_windows().find_map(|[first, second]| {
        let whole = |field: &str, unit| field.strip_suffix(unit)?.parse::<u64>().ok();
        whole(first, "sps").and(whole(second, "hz"))?;
        Some(Hints {
            format: numbers_in(extension, false),
            rate: Some(rate(first, "sps")?),
            frequency: quantity(second, "hz"),
        })
    })
}

/// Reads rtl_433's `g001_433.92M_250k`, with any stem: `M` marks the frequency, and `k` the rate.
fn rtl_433(stem: &str) -> Option<Hints> {
    let frequency = sole_quantity(stem, |word| word.ends_with('m'), "")?;
    let in_thousands = sole_quantity(stem, |word| word.ends_with('k'), "").filter(|rate| {
        *rate >= LOWEST_FRACTIONAL_RATE || (*rate >= LOWEST_RATE && rate % 1000.0 == 0.0)
    });
    Some(Hints {
        format: None,
        rate: Some(with_units(stem).rate.or(in_thousands)?),
        frequency: Some(frequency),
    })
}

/// Reads Universal Radio Hacker's `…-433_92MHz-2_4MSps…`, in which `_` is the decimal point.
fn radio_hacker(stem: &str) -> Option<Hints> {
    let stem = stem.replace('_', ".");
    let fields: Vec<_> = stem.split('-').collect();
    fields.array_windows().find_map(|[first, second]| {
        Some(Hints {
            format: None,
            frequency: Some(quantity(first, "hz")?),
            rate: Some(rate(second, "sps")?),
        })
    })
}

/// Reads words such as `2.4Msps` and `435000000Hz`, where they leave no doubt.
fn with_units(stem: &str) -> Hints {
    let rate = sole_quantity(stem, |_| true, "sps").filter(|rate| *rate >= LOWEST_RATE);
    let program = stem.split(|c| !is_in_word(c)).next().unwrap_or_default();
    let is_tuning = rate.is_some() || RECORDERS.contains(&program);
    Hints {
        format: None,
        rate,
        frequency: sole_quantity(stem, |_| true, "hz").filter(|_| is_tuning),
    }
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '.' | ',')
}

/// The quantity on which all the words in `unit` that pass `is_wanted` agree.
fn sole_quantity(stem: &str, is_wanted: fn(&str) -> bool, unit: &str) -> Option<f64> {
    let mut values = Vec::new();
    let mut start = 0;
    for piece in stem.split_inclusive(|c| !is_in_word(c)) {
        let word = piece.trim_end_matches(|c| !is_in_word(c));
        // Beside a rate, `4sps` is samples per symbol.
        let value = quantity(word, unit).filter(|value| unit != "sps" || *value >= LOWEST_RATE);
        if let Some(value) = value.filter(|_| is_wanted(word)) {
            if may_be_fraction(&stem[..start], &word[..word.len() - unit.len()]) {
                return None;
            }
            values.push(value);
        }
        start += piece.len();
    }
    sole(values.into_iter())
}

/// Whether `number`, such as `4m`, may be the fraction of a number that ends `before`, such as
/// `pass_2_`: some programs write a decimal point as an underscore.
fn may_be_fraction(before: &str, number: &str) -> bool {
    let Some(digits) = number.strip_suffix(PREFIXES) else {
        return false;
    };
    let before = before.trim_end_matches(|c| !is_in_word(c));
    let rest = before.trim_end_matches(|c: char| c.is_ascii_digit());
    let whole_digits = before.len() - rest.len();
    let follows_number = (1..=4).contains(&whole_digits) && !rest.ends_with(is_in_word);
    // The number in `NOAA-19` belongs to a name.
    let name = rest.strip_suffix('-').filter(|_| whole_digits > 1);
    let follows_name = name.is_some_and(|name| name.ends_with(|c: char| c.is_ascii_alphabetic()));
    // Nobody ends a fraction with a zero, and those of thousands are like 44.1 and 31.25.
    let is_whole = digits.contains('.')
        || digits.ends_with('0')
        || (number.ends_with('k') && digits.len() > 1 && !digits.ends_with('5'));
    follows_number && !follows_name && !is_whole
}

/// The format in `pass_cu8` or `pass.cs16`. Words such as `rs16` and `c8` have other meanings.
fn format_word(stem: &str) -> Option<SampleFormat> {
    let words: Vec<_> = stem.split(|c: char| !c.is_ascii_alphanumeric()).collect();
    let is_clear = |word: &&&str| {
        ["cf", "cs", "ci", "cu", "fc", "sc"]
            .iter()
            .any(|start| word.starts_with(start))
    };
    let formats = words.iter().filter(is_clear);
    sole(formats.filter_map(|word| word.parse().ok())).filter(|_| !words.contains(&"be"))
}

/// The value on which all agree.
fn sole<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
    let first = values.next()?;
    values.all(|value| value == first).then_some(first)
}

fn rate(word: &str, unit: &str) -> Option<f64> {
    quantity(word, unit).filter(|rate| *rate >= LOWEST_RATE)
}

/// A positive number, any of [`PREFIXES`], and `unit`.
fn quantity(word: &str, unit: &str) -> Option<f64> {
    let number = word.strip_suffix(unit)?;
    let (digits, exponent) = match PREFIXES.iter().position(|&prefix| number.ends_with(prefix)) {
        Some(index) => (&number[..number.len() - 1], 3 * (index + 1)),
        None => (number, 0),
    };
    let value = format!("{digits}e{exponent}").parse().ok();
    value.filter(|value| is_positive(value) && *value <= MAX_HZ)
}
