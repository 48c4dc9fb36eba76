//! Times in UTC, as metadata and the names of files state them.

use std::time::{Duration, SystemTime};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

use crate::{Error, Result};

/// The years 1990 to 2199, in Unix seconds. Outside them, a header's time is that of an unset clock.
const PLAUSIBLE_SECONDS: std::ops::Range<f64> = 631_152_000.0..7_258_118_400.0;

/// Reads a date and a time as ISO 8601 has them. With no `Z` and no offset, they are in UTC.
///
/// ```
/// use fecflow_blocks::io::{format_utc, parse_utc};
///
/// let time = parse_utc("2026-06-01 14:00:00.5+02:00")?;
/// assert_eq!(format_utc(time).unwrap(), "2026-06-01T12:00:00.500000Z");
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
pub fn parse_utc(text: &str) -> Result<SystemTime> {
    let text = text.trim();
    let bare = text.strip_suffix("UTC").unwrap_or(text).trim_end();
    // A date alone would pass for its midnight.
    let has_time = bare.contains(['T', 't', ' ']);
    let stated = bare
        .parse::<Timestamp>()
        .ok()
        .and_then(|it| it.try_into().ok());
    let time = stated.or_else(|| of_civil(bare.parse().ok()?));
    time.filter(|it| has_time && *it >= SystemTime::UNIX_EPOCH)
        .ok_or_else(|| {
            Error::format(format!(
                "{text:?} is no date and time: write them like 2026-06-01T12:00:00Z"
            ))
        })
}

/// The time in RFC 3339, to the microsecond, unless it lies beyond the year 9999.
pub fn format_utc(time: SystemTime) -> Option<String> {
    Some(format!("{:.6}", Timestamp::try_from(time).ok()?))
}

fn of_civil(time: DateTime) -> Option<SystemTime> {
    Offset::UTC.to_timestamp(time).ok()?.try_into().ok()
}

/// The time in a header that counts Unix seconds, if its clock was set.
pub(super) fn of_unix(seconds: f64) -> Option<SystemTime> {
    let micros = Duration::from_micros((seconds * 1e6).round() as u64);
    (PLAUSIBLE_SECONDS.contains(&seconds)).then(|| SystemTime::UNIX_EPOCH + micros)
}

/// Likewise from the year, month, day, hour, minute, second and millisecond.
pub(super) fn of_fields([y, mo, d, h, mi, s, ms]: [u64; 7]) -> Option<SystemTime> {
    let text = format!("{y:04}-{mo:02}-{d:02}T{h:02}:{mi:02}:{s:02}.{ms:03}");
    let since = of_civil(text.parse().ok()?)?.duration_since(SystemTime::UNIX_EPOCH);
    of_unix(since.ok().filter(|_| ms < 1000)?.as_secs_f64())
}

/// The first date and time in a lower-case `name`, such as `20260101_120000` or
/// `2026-01-01t12-00-00`. Unless the name `is_in_utc`, `z` or `utc` must follow: many programs
/// write local time.
pub(super) fn in_name(name: &str, is_in_utc: bool) -> Option<SystemTime> {
    let is_digit = |c: char| c.is_ascii_digit();
    let starts = name.match_indices(is_digit).map(|(at, _)| at);
    let mut starts = starts.filter(|at| !name[..*at].ends_with(is_digit));
    starts.find_map(|at| {
        let mut rest = &name[at..];
        let mut take = |digits: usize| {
            let field = rest
                .strip_prefix(['-', '_', ':', '.', ' ', 't'])
                .unwrap_or(rest);
            let (number, after) = field.split_at_checked(digits)?;
            let number = number
                .parse()
                .ok()
                .filter(|_| number.chars().all(is_digit))?;
            // Milliseconds end their word, where a frequency or a rate goes on.
            let ends_word = after.is_empty() || after.starts_with(['z', '_', '-', ' ']);
            (digits != 3 || ends_word).then(|| {
                rest = after;
                number
            })
        };
        let mut fields = [0; 7];
        for (field, digits) in fields.iter_mut().zip([4, 2, 2, 2, 2, 2]) {
            *field = take(digits)?;
        }
        fields[6] = take(3).unwrap_or(0);
        let zone = rest.trim_start_matches(['_', '-', ' ']);
        let says_utc = rest.starts_with('z') || zone.starts_with("utc");
        of_fields(fields).filter(|_| says_utc || is_in_utc && !rest.starts_with(is_digit))
    })
}
