//! What the name of a file says about it.

use std::path::Path;

use super::SampleFormat;
use super::info::{MAX_HZ, is_positive};

/// The extension in lower case; empty if there is none.
pub(super) fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_ascii_lowercase()
}

pub(super) fn is_wav(extension: &str) -> bool {
    matches!(extension, "wav" | "wave" | "rf64")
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

pub(super) fn hints(path: &Path) -> Hints {
    let name = path.file_name().unwrap_or_default();
    let name = name.to_string_lossy().to_ascii_lowercase();
    let extension = extension(path);
    let stem = name.rsplit_once('.').map_or(&*name, |(stem, _)| stem);
    let mut hints = (gqrx(&name).or_else(|| rtl_433(stem)))
        .or_else(|| radio_hacker(stem))
        .unwrap_or_else(|| with_units(stem));
    let is_vague = VAGUE_EXTENSIONS.contains(&&*extension);
    let format = extension.parse().ok().or(hints.format);
    hints.format = format.or_else(|| format_word(stem).filter(|_| is_vague));
    hints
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

/// Reads `g001_433.92M_250k`: the frequency, then the rate.
fn rtl_433(stem: &str) -> Option<Hints> {
    let mut fields = stem.strip_prefix('g')?.split('_');
    fields.next()?.parse::<u32>().ok()?;
    Some(Hints {
        format: None,
        frequency: Some(quantity(fields.next().filter(|f| f.ends_with('m'))?, "")?),
        rate: Some(rate(fields.next().filter(|f| f.ends_with('k'))?, "")?),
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
    let is_in_word = |c: char| c.is_ascii_alphanumeric() || c == '.' || c == ',';
    let words: Vec<_> = stem.split(|c| !is_in_word(c)).collect();
    // `2_4Msps` may be 2.4 or 4.
    let is_split = |[before, word]: &[&str; 2], unit: &str| {
        let has_prefix = word
            .strip_suffix(unit)
            .is_some_and(|n| n.ends_with(PREFIXES));
        has_prefix && before.len() <= 4 && before.parse::<u16>().is_ok()
    };
    let find = |read: fn(&str, &str) -> Option<f64>, unit| {
        let is_doubtful = words.array_windows().any(|pair| is_split(pair, unit));
        sole(words.iter().filter_map(|word| read(word, unit))).filter(|_| !is_doubtful)
    };
    let rate = find(rate, "sps");
    let is_tuning = rate.is_some() || RECORDERS.contains(&words[0]);
    Hints {
        format: None,
        rate,
        frequency: find(quantity, "hz").filter(|_| is_tuning),
    }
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
