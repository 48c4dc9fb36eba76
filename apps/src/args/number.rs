//! Numbers as people type them: `2400000`, `2.4e6` or `2.4M`.

/// No flag has a use for more, and a `u64` holds it.
const LARGEST: f64 = 1e19;

pub(crate) fn real(text: &str) -> Result<f64, String> {
    match fecflow_blocks::units::parse_scaled(text.trim()) {
        Some(number) if number.abs() <= LARGEST => Ok(number),
        Some(number) if number.is_finite() => Err(format!("it must lie within ±{LARGEST:e}")),
        _ => Err("write a number with no unit, such as 0.5, 2.4e6 or 2.4M".into()),
    }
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
            number if number >= 0.0 && number.fract() == 0.0 => number as u64,
            _ => return Err("it must be a whole number, from 0 up".into()),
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
pub(super) mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// Seeded strings of the pieces that numbers and lists are made of.
    pub(in crate::args) fn scraps() -> impl Iterator<Item = String> {
        let pieces: Vec<_> =
            "0|1|2|7|25|999|1|3|.|.|-|e|e-|k|M|G|:|:|,| |inf|nan|é|18446744073709551615"
                .split('|')
                .collect();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        (0..20_000).map(move |index| {
            let piece = |_| pieces[rng.random_range(0..pieces.len())];
            (0..index % 8).map(piece).collect()
        })
    }

    #[test]
    fn any_text_is_refused_or_means_one_number() {
        let mut accepted = 0;
        for text in scraps() {
            let Ok(number) = real(&text) else { continue };
            accepted += 1;
            assert_eq!(real(&format!("{number:e}")), Ok(number), "{text}");
            assert_eq!(positive(&text).is_ok(), number > 0.0, "{text}");
            let whole = (number >= 0.0 && number.fract() == 0.0).then_some(number);
            assert_eq!(count::<u64>(&text).ok().map(|n| n as f64), whole, "{text}");
        }
        assert!(accepted > 1000);
    }

    #[test]
    fn a_prefix_is_exact() {
        for whole in (0..10_000_000u64).step_by(997) {
            let kilo = format!("{}.{:03}k", whole / 1000, whole % 1000);
            let mega = format!("{}.{:06}M", whole / 1_000_000, whole % 1_000_000);
            assert_eq!((count(&kilo), count(&mega)), (Ok(whole), Ok(whole)));
        }
    }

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
        for text in [
            "", "k", "nan", "inf", "1e999", "1e300", "2,4M", "2.4m", "4é",
        ] {
            assert!(real(text).is_err(), "{text}");
        }
        assert!(positive("0").is_err());
        assert!(count::<u64>("1.5").is_err() && count::<u64>("-1").is_err());
        assert!(count::<u8>("256").is_err());
    }
}
