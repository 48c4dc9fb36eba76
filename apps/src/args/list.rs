//! Lists of numbers: `3,3.5,4` or `0:6:0.5`.

use super::number;
use crate::outcome::tell;

const MOST_VALUES: usize = 10_000;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct List(pub(crate) Vec<f64>);

pub(crate) fn list(text: &str) -> Result<List, String> {
    let mut values = Vec::new();
    for part in text.split(',') {
        let fields: Result<Vec<_>, _> = part.split(':').map(number::real).collect();
        let (first, last, step) = match fields?[..] {
            [value] => (value, value, 1.0),
            [first, last] => (first, last, 1.0),
            [first, last, step] => (first, last, step),
            _ => return Err("write a list such as 3,3.5,4, or FIRST:LAST:STEP".into()),
        };
        let steps = ((last - first) / step + 1e-9).floor();
        if !(0.0..(MOST_VALUES - values.len()) as f64).contains(&steps) {
            return Err(format!(
                "FIRST:LAST:STEP must step from FIRST to LAST, in at most {MOST_VALUES} values"
            ));
        }
        if steps == 0.0 && first != last {
            tell(format!(
                "warning: {part} is the one value {first}, as the order is FIRST:LAST:STEP"
            ));
        }
        // Rounding to 12 digits makes the third step of 0.1 the same as a typed 0.3.
        let digits = (11.0 - first.abs().max(last.abs()).log10()).clamp(0.0, 330.0) as usize;
        let tidy = |value: f64| format!("{value:.digits$}").parse().unwrap_or(value) + 0.0;
        values.extend((0..=steps as usize).map(|index| tidy(first + index as f64 * step)));
    }
    Ok(List(values))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_is_refused_or_a_bounded_list_that_starts_at_its_first_number() {
        let mut ranges = 0;
        for text in number::tests::scraps() {
            let Ok(List(values)) = list(&text) else {
                continue;
            };
            assert!((1..=MOST_VALUES).contains(&values.len()), "{text}");
            assert!(values.iter().all(|value| value.is_finite()), "{text}");
            let first = number::real(text.split([',', ':']).next().unwrap()).unwrap();
            let largest = values.iter().fold(0.0, |most, x| x.abs().max(most));
            assert!((values[0] - first).abs() <= 1e-9 * largest, "{text}");
            ranges += usize::from(text.contains(':'));
        }
        assert!(ranges > 50);
    }

    #[test]
    fn ranges_hold_both_ends_exactly() {
        let values = |text| list(text).map(|list| list.0);
        assert_eq!(values("3,3.5,1e-3"), Ok(vec![3.0, 3.5, 1e-3]));
        assert_eq!(values("0:0.3:0.1,7"), Ok(vec![0.0, 0.1, 0.2, 0.3, 7.0]));
        assert_eq!(values("0.3:-0.1:-0.1"), Ok(vec![0.3, 0.2, 0.1, 0.0, -0.1]));
        assert_eq!(values("-1:1"), Ok(vec![-1.0, 0.0, 1.0]));
        for text in ["", "1,", "3:1:1", "0:1:0", "1:1:0", "0:1:1e-9", "1:2:3:4"] {
            assert!(list(text).is_err(), "{text}");
        }
    }
}
