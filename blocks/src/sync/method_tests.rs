//! What holds for every method, and what sets each apart.

use super::analyser::Analyser;
use super::tests::{LOCK, code, codes, kinds, signal, turned};
use super::*;
use crate::csoc::{Code, Encoder};
use crate::testing::*;
use crate::{Kernel, Symbol};

const SEQUENCES: [Method; 2] = [Method::MSequenceParity, Method::MSequenceAll];

fn sync<T: Symbol>(checks: impl Into<Checks>, method: Method) -> BranchSync<T> {
    BranchSync::builder(checks).method(method).build().unwrap()
}

fn on_air(checks: impl Into<Checks>, method: Method, coded: &[u8]) -> Vec<u8> {
    match method.needs_sequence() {
        true => MSequence::new(checks, method).unwrap().run(coded),
        false => coded.to_vec(),
    }
}

fn loose(code: &Code, method: Method) -> BranchSyncBuilder<u8> {
    let options = BranchSync::builder(code).method(method).error_rate(0.01);
    options.false_lock(1e-3).miss(1e-3)
}

#[test]
fn every_method_finds_every_phase_and_polarity() {
    let codes = [
        "csoc-r12-j8",
        "csoc-r23-j3",
        "csoc-r78-j4",
        "csoc-r13-j4",
        "csoc-r14-j6",
    ];
    for (code, &method) in codes
        .map(code)
        .iter()
        .flat_map(|c| Method::ALL.iter().map(move |m| (c, m)))
    {
        let (n, mut sync) = (code.symbols(), sync(code, method));
        for miniblocks in [150, 9000] {
            let coded = with_errors(&signal(code, miniblocks, 1), 3e-3, 2);
            let sent = on_air(code, method, &coded);
            for (skip, invert) in (20..20 + n).flat_map(|skip| [(skip, false), (skip, true)]) {
                let output = whole_output(&mut sync, &turned(&sent[skip..], invert));
                let right = output.items == coded[skip.next_multiple_of(n)..];
                assert!(right, "{code} {method} {miniblocks} {skip} {invert}");
                assert_eq!(kinds(&output), [LOCK], "{code} {method}");
            }
        }
    }
}

#[test]
fn every_method_recovers_within_2000_symbols() {
    let code = code("csoc-r23-j3");
    for &method in Method::ALL {
        let mut sync = sync(&code, method);
        for seed in 0..60 {
            let coded = with_errors(&signal(&code, 9000, seed as u64), 1e-2, 100 + seed as u64);
            let (sent, at) = (on_air(&code, method, &coded), 9000 + 53 * seed);
            // From two symbols repeated to three dropped, with and without a polarity jump.
            let after = turned(&sent[at + seed % 6 - 2..], seed % 12 < 6);
            let output = sync.run(&[&sent[..at], &after].concat());
            assert!(output.starts_with(&coded[..at - 300]), "{method} {seed}");
            assert!(output.ends_with(&coded[at + 300..]), "{method} {seed}");
        }
    }
}

#[test]
fn the_sequence_is_maximal_and_as_specified() {
    let code = code("csoc-r23-j3");
    let mut chips = vec![1; 6];
    (0..200).for_each(|t| chips.push(chips[t] ^ chips[t + 1]));
    let states: std::collections::HashSet<_> = chips.windows(6).collect();
    assert_eq!(states.len(), 63);
    let parity: Vec<u8> = (0..200).flat_map(|t| [0, 0, chips[t]]).collect();
    let all: Vec<u8> = chips.windows(3).take(200).flatten().copied().collect();
    assert_eq!(
        SEQUENCES.map(|method| on_air(&code, method, &[0; 600])),
        [parity, all]
    );
}

#[test]
fn constant_payloads_lock_truly_under_the_sequence() {
    for (code, method) in codes().flat_map(|code| SEQUENCES.map(|method| (code.clone(), method))) {
        let (n, mut sync) = (code.symbols(), sync(&code, method));
        for bit in [0, 1] {
            let bits = vec![bit; (3000 + 2 * code.memory()) * code.information_bits()];
            let coded = with_errors(&Encoder::new(&code).run(&bits), 1e-2, 3);
            let sent = on_air(&code, method, &coded);
            for skip in (0..n).map(|branch| (code.memory() + 17 * branch) * n + branch) {
                let output = whole_output(&mut sync, &turned(&sent[skip..], skip % 2 == 1));
                let right = output.items == coded[skip.next_multiple_of(n)..];
                assert!(
                    right && kinds(&output) == [LOCK],
                    "{code} {method} {bit} {skip}"
                );
            }
        }
    }
}

#[test]
fn a_slip_among_zeros_is_found_under_the_sequence() {
    let code = code("csoc-r23-j3");
    for method in SEQUENCES {
        let sent = on_air(&code, method, &[0; 30_000]);
        for dropped in 1..=6 {
            let output =
                sync(&code, method).run(&[&sent[..9000], &sent[9000 + dropped..]].concat());
            assert!(output.ends_with(&[0; 20_700]), "{method} {dropped}");
        }
    }
}

#[test]
fn feedback_leaves_only_the_parity_errors() {
    for code in ["csoc-r23-j3", "csoc-r13-j8"].map(code) {
        let analyser = Analyser::new(&Checks::from(&code)).unwrap();
        let residue = analyser.residue(4e-3);
        assert!((3e-3..6e-3).contains(&residue), "{code} {residue}");
    }
}

#[test]
fn the_analyser_equals_a_register_that_is_clocked_bit_by_bit() {
    for (code, p) in codes().flat_map(|code| [0.03, 0.5].map(|p| (code.clone(), p))) {
        let (checks, length) = (Checks::from(&code), 64 * (20 + code.memory() / 64));
        let (n, m, count) = (checks.symbols(), checks.memory(), checks.list.len());
        let taken = Vec::from_iter((0..count).map(|c| with_errors(&vec![0; length], p, c as u64)));
        // Miniblock t is at index t + m.
        let mut register = Vec::from_iter(taken.iter().map(|it| [&vec![0; m], &it[..]].concat()));
        let taps_of = |branch: usize| {
            let all = checks.sums().enumerate();
            let all = all.flat_map(|(c, (offsets, _))| offsets.iter().map(move |at| (c, *at)));
            Vec::from_iter(
                all.filter(|it| it.1 % n == branch)
                    .map(|it| (it.0, m - it.1 / n)),
            )
        };
        let branches = Vec::from_iter((0..n).map(taps_of).filter(|taps| taps.len() > 1));
        for (t, taps) in (0..length).flat_map(|t| branches.iter().map(move |taps| (t, taps))) {
            if 2 * taps
                .iter()
                .filter(|(c, at)| register[*c][t + at] == 1)
                .count()
                > taps.len()
            {
                taps.iter().for_each(|(c, at)| register[*c][t + at] ^= 1);
            }
        }
        let word = |bits: &[u8]| (0..64).fold(0, |word, t| word | u64::from(bits[t]) << t);
        let mut analyser = Analyser::new(&checks).unwrap();
        for t in (0..length).step_by(64) {
            let mut words = Vec::from_iter(taken.iter().map(|it| [word(&it[t..]), 0]));
            analyser.push(&mut words);
            let expected = register.iter().map(|it| word(&it[t..]));
            assert!(words.iter().map(|it| it[1]).eq(expected), "{code} {p} {t}");
        }
    }
}

#[test]
fn no_long_window_is_passed_over() {
    use statrs::distribution::{Binomial, DiscreteCDF};
    for (q, wrong) in [
        (0.25, 0.5),
        (0.33, 0.5),
        (0.37, 0.5),
        (0.02, 0.11),
        (0.0, 0.01),
    ] {
        let fit = |l: usize| {
            let eta = design::most_failures(l, wrong, 1e-4)?;
            (Binomial::new(q, l as u64).unwrap().sf(eta as u64) <= 1e-5).then_some((l, eta))
        };
        let design = Design {
            failure_in_phase: q,
            failure_out_of_phase: wrong,
            ..Design::default()
        };
        assert_eq!(design.shortest_window(1e-4, 1e-5), (1..).find_map(fit));
    }
}

#[test]
fn the_window_is_the_shortest_that_keeps_to_the_probabilities() {
    let at_most = |l: usize, q: f64, eta: usize| {
        let term = |k: usize| {
            let ways: f64 = (0..k).map(|i| (l - i) as f64 / (i + 1) as f64).product();
            ways * q.powi(k as i32) * (1.0 - q).powi((l - k) as i32)
        };
        (0..=eta).map(term).sum::<f64>()
    };
    let q = (1.0 - 0.98f64.powi(7)) / 2.0;
    let fits = |&(l, eta): &_| at_most(l, 0.5, eta) <= 1e-3 && 1.0 - at_most(l, q, eta) <= 1e-3;
    let shortest = (1..)
        .flat_map(|l| (0..l).rev().map(move |eta| (l, eta)))
        .find(fits);
    let design = loose(&code("csoc-r23-j3"), Method::OneThreshold)
        .design()
        .unwrap();
    assert_eq!(Some((design.window, design.threshold)), shortest);
}

#[test]
fn measurements_agree_with_the_formulas() {
    let code = code("csoc-r23-j3");
    let run = |method| {
        let options = loose(&code, method);
        let measured = options
            .measure(Encoder::new(&code).boxed(), 4_000_000, 1)
            .unwrap();
        let design = options.design().unwrap();
        let ratio = measured.time_to_lock.unwrap() / design.time_to_lock;
        assert!((0.8..1.25).contains(&ratio), "{design:?} {measured:?}");
        (design, measured)
    };
    let (design, window) = run(Method::OneThreshold);
    let expected = 4e6 / design.time_to_false_lock;
    assert!((window.false_locks as f64 - expected).abs() < 4.0 * expected.sqrt());
    assert!(window.false_locks_on_zeros > window.trials / 2);
    assert!(run(Method::TwoStage).1.losses * 100 < window.losses);
    let (_, sequential) = run(Method::Sequential);
    assert!(sequential.time_to_lock.unwrap() < window.time_to_lock.unwrap() / 2.0);
    assert!(sequential.false_locks <= window.false_locks && sequential.losses <= window.losses);
}

#[test]
fn a_heavy_even_check_locks_with_a_tenth_of_the_symbols_wrong() {
    // K = 7, generators 171 and 133.
    let taps = [[0, 1, 2, 3, 6], [0, 2, 3, 5, 6]];
    let encode = |x: &[u8]| taps.map(|taps| taps.iter().fold(0, |sum, tap| sum ^ x[6 - tap]));
    let coded: Vec<u8> = random_bits(400_000, 4)
        .windows(7)
        .flat_map(encode)
        .collect();
    let offsets = (0..2).flat_map(|branch| taps[1 - branch].map(|tap| 2 * (6 - tap) + branch));
    let checks = Checks::new(2, [(offsets.collect(), false)]).unwrap();
    let received = with_errors(&coded, 0.1, 5);
    let options = BranchSync::builder(checks).error_rate(0.1);
    let output = whole_output(&mut options.clone().build().unwrap(), &received[1..]);
    assert!(output.items == received[2..] && kinds(&output) == [LOCK]);
    let refusal = options.method(Method::AfterAnalyser).build().unwrap_err();
    assert!(refusal.to_string().contains("self-orthogonal"));
}

#[test]
fn contradictory_options_are_refused() {
    let options = || BranchSync::<u8>::builder(&code("csoc-r23-j3"));
    for (options, cause) in [
        (options().false_lock(0.0), "false-lock"),
        (options().miss(f64::NAN), "miss"),
        (options().alarms(0), "alarms"),
        (options().window(usize::MAX), "window"),
        (options().window(5), "lengthen"),
        (options().threshold(5), "needs a window"),
        (options().window(10).threshold(5), "below half"),
        (options().window(100).error_rate(0.49), "noise"),
    ] {
        assert!(
            options.build().unwrap_err().to_string().contains(cause),
            "{cause}"
        );
    }
}

#[test]
fn chunking_matters_to_no_method() {
    let code = code("csoc-r23-j3");
    for &method in Method::ALL {
        let sent = on_air(&code, method, &signal(&code, 5000, 6));
        let bits = [
            &sent,
            &sent[1..],
            &random_bits(9001, 7),
            &turned(&sent, true),
        ]
        .concat();
        let soft = with_noise(&bits, 5.0, 8);
        check_kernel(|| sync(&code, method), &soft);
        // A window shorter than a step gives several verdicts in one.
        check_kernel(
            || loose(&code, method).window(9).threshold(1).build().unwrap(),
            &bits,
        );
        if method.needs_sequence() {
            check_kernel(|| MSequence::new(&code, method).unwrap(), &soft);
        }
    }
}
