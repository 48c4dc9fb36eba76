//! Metadata as programs save it, made into JSON.

use std::borrow::Cow;

/// What Python writes for numbers that JSON lacks.
const NON_NUMBERS: [&str; 3] = ["NaN", "Infinity", "-Infinity"];

pub(super) fn json_text(bytes: &[u8]) -> String {
    with_nulls(decode(bytes).trim_matches(['\u{feff}', '\0', '\x1a']))
}

/// Replaces [`NON_NUMBERS`] outside strings by `null`.
fn with_nulls(mut text: &str) -> String {
    let mut json = String::with_capacity(text.len());
    let (mut in_string, mut escaped) = (false, false);
    while let Some(next) = text.chars().next() {
        if !in_string
            && let Some(rest) = NON_NUMBERS.iter().find_map(|word| text.strip_prefix(word))
        {
            json.push_str("null");
            text = rest;
            continue;
        }
        in_string ^= next == '"' && !escaped;
        escaped = next == '\\' && !escaped;
        json.push(next);
        text = &text[next.len_utf8()..];
    }
    json
}

/// UTF-8, or UTF-16 as Windows tools save it. A legacy code page only garbles descriptions.
fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let unit = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => u16::from_be_bytes,
        _ => return String::from_utf8_lossy(bytes),
    };
    let units: Vec<u16> = bytes.as_chunks().0.iter().map(|pair| unit(*pair)).collect();
    String::from_utf16_lossy(&units).into()
}
