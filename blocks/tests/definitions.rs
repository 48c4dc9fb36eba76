//! Any text is a code that works and prints as itself, or is refused with a reason.

use std::fmt::{Debug, Display};
use std::str::FromStr;

use fecflow_blocks::sync::Checks;
use fecflow_blocks::{Error, Kernel, convolutional, csoc, diffuse, table, turbo};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const BITS: [u8; 7] = [1, 0, 1, 1, 0, 0, 1];

/// Text of the form `pattern`, in which each `N` is a number, and now and then a faulty one.
fn definition(pattern: &str) -> impl Strategy<Value = String> + use<> {
    let good = "[1-7][0-7]?|".repeat(20);
    let faulty = "0|[0-9]{8,25}|-1|1e3| 3 |\\PC?";
    let pattern = pattern.replace('N', &format!("({good}{faulty})"));
    prop::string::string_regex(&pattern).unwrap()
}

fn parse<C>(text: &str) -> Option<C>
where
    C: FromStr<Err = Error> + Display + Debug + PartialEq,
{
    let code: C = refusal_is_explained(text.parse())?;
    assert_eq!(code.to_string().parse::<C>().unwrap(), code);
    Some(code)
}

fn refusal_is_explained<C>(result: Result<C, Error>) -> Option<C> {
    let check = |error: &Error| assert!(error.to_string().len() > 20, "{error}");
    result.inspect_err(check).ok()
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn self_orthogonal(text in definition("csoc:N(,N){0,3}([/+]N(,N){0,2}){0,2}")) {
        if let Some(code) = parse::<csoc::Code>(&text) {
            let _ = Checks::from(&code);
            let mut coded = csoc::Encoder::new(&code).run(&BITS);
            coded[0] ^= u8::from(code.checks() >= 2);
            prop_assert!(csoc::ThresholdDecoder::new(&code).run(&coded).starts_with(&BITS));
        }
    }

    #[test]
    fn generators(text in definition("(conv|rsc):N(,~?N){0,3}")) {
        if let Some(code) = parse::<convolutional::Code>(&text) {
            let _ = Checks::from(&code);
            let coded = convolutional::Encoder::new(&code).run(&BITS);
            let soft: Vec<i8> = coded.iter().map(|&bit| 64 * bit as i8 - 32).collect();
            prop_assert_eq!(convolutional::ViterbiDecoder::new(&code).run(&soft), BITS);
        }
    }

    #[test]
    fn terminated(text in definition("block:N(,N){0,2}/(N|[1-4])")) {
        if let Some(code) = parse::<table::Code>(&text) {
            let _ = Checks::from(&code);
            let coded = table::Encoder::new(&code).run(&BITS);
            let syndromes = code.syndromes().zip(coded).map(|(column, bit)| column * u32::from(bit));
            prop_assert_eq!(syndromes.fold(0, |sum, column| sum ^ column), 0);
        }
    }

    #[test]
    fn diffuse_spread(text in definition("diffuse:N")) {
        if let Some(code) = refusal_is_explained(text.parse::<diffuse::Code>()) {
            let coded = diffuse::Encoder::new(&code).run(&BITS);
            prop_assert_eq!(diffuse::ThresholdDecoder::new(&code).run(&coded), BITS);
        }
    }

    #[test]
    fn turbo_length(text in definition("turbo-k5:N")) {
        if let Some(code) = parse::<turbo::Code>(&text) {
            prop_assert_eq!(turbo::Encoder::new(&code).run(&BITS).len(), code.symbols());
        }
    }
}
