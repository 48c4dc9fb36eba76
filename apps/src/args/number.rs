//! Numbers as people type them: `2400000`, `2.4e6` or `2.4M`.

pub(crate) fn real(text: &str) -> Result<f64, String> {
    let text = text.trim();
    let (digits, exponent) = match text.char_indices().last() {
        Some((at, 'k' | 'K')) => (&text[..at], "e3"),
        Some((at, 'M')) => (&text[..at], "e6"),
        Some((at, 'G')) => (&text[..at], "e9"),
        _ => (text, ""),
    };
    // Parsing the exponent, rather than multiplying, makes 1.001k exactly 1001.
    let number = format!("{digits}{exponent}").parse::<f64>().ok();
    number
        .filter(|number| number.is_finite())
        .ok_or_else(|| "write a number such as 2400000, 2.4e6 or 2.4M".into())
}

pub(crate) fn positive(text: &str) -> Result<f64, String> {
    match real(text)? {
        number if number > 0.0 => Ok(number),
        _ => Err("it must be above zero".into()),
    }
}

pub(crate) fn count<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let whole = match text.trim().parse::<u64>() {
        Ok(whole) => whole,
        Err(_) => match real(text)? {
            number if (0.0..1e19).contains(&number) && number.fract() == 0.0 => number as u64,
            _ => return Err("it must be a whole number, from 0 to 1e19".into()),
        },
    };
    T::try_from(whole).map_err(|_| "it is too large".into())
}

pub(crate) fn at_least_one<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    match count::<u64>(text)? {
        0 => Err("it must be at least 1".into()),
        _ => count(text),
    }
}

/// Two counts with a colon between them.
pub(crate) fn count_pair(text: &str) -> Result<(usize, usize), String> {
    let (first, second) = text
        .split_once(':')
        .ok_or("write two numbers with a colon between them, such as 50:16000")?;
    Ok((count(first)?, count(second)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_spellings_agree() {
        for text in ["2400000", "2.4e6", "2.4M", "2400k", " 0.0024G"] {
            assert_eq!(real(text), Ok(2.4e6));
            assert_eq!(count::<u64>(text), Ok(2_400_000));
        }
        assert_eq!(real("-1.001k"), Ok(-1001.0));
    }

    #[test]
    fn nonsense_is_refused() {
        for text in ["", "k", "nan", "inf", "1e999", "2,4M", "2.4m", "4é"] {
            assert!(real(text).is_err(), "{text}");
        }
        assert!(positive("0").is_err());
        assert!(count::<u64>("1.5").is_err() && count::<u64>("-1").is_err());
        assert!(count::<u8>("256").is_err());
    }
}
