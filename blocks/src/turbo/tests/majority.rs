use crate::convolutional::ViterbiDecoder;
use crate::interleave::{Deinterleaver, Interleaver};
use crate::testing::{at_each_level, check_kernel, differences, random_bits, with_errors};
use crate::turbo::paths::Path;
use crate::turbo::trellis::{MEMORY, STATES, arrivals};
use crate::turbo::{Code, Encoder, MajorityDecoder};
use crate::{Kernel, Symbol};

#[test]
fn it_is_the_vote_of_the_three_defined_paths() {
    let (code, bits) = (Code::new(2000).unwrap(), random_bits(2000, 1));
    let received = with_errors(&Encoder::new(&code).run(&bits), 0.1, 2);
    let branch = |first| -> Vec<u8> { received[first..6000].iter().step_by(3).copied().collect() };
    let decode = |information: &[u8], side: usize| {
        let pairs = information.iter().zip(branch(1 + side));
        let mut symbols: Vec<_> = pairs.flat_map(|(i, p)| [*i, p]).collect();
        symbols.extend(&received[6000 + 8 * side..][..8]);
        let viterbi = ViterbiDecoder::<u8>::new(&"rsc:23,35".parse().unwrap());
        viterbi.traceback(1024).terminated().run(&symbols)
    };
    let second = |information: &[u8]| {
        let interleaved = Interleaver::new(code.permutation().clone()).run(information);
        Deinterleaver::new(code.permutation().clone()).run(&decode(&interleaved, 1))
    };
    let a = decode(&branch(0), 0);
    let (b, c) = (second(&branch(0)), second(&a));
    let ones: Vec<_> = (0..2000).map(|at| a[at] + b[at] + c[at]).collect();

    let mut decoder = MajorityDecoder::new(&code);
    let voted = decoder.run(&received);
    assert!(voted.iter().copied().eq(ones.iter().map(|ones| ones / 2)));
    let split = ones.iter().filter(|ones| matches!(ones, 1 | 2)).count();
    assert!(split > 50);
    let count = |name| decoder.counters().count(name).unwrap() as usize;
    assert_eq!(count("path_disagreements"), split);
    assert_eq!(count("corrected_bits"), differences(&voted, &branch(0)));
    assert_eq!(MajorityDecoder::two_stage(&code).run(&received), c);
}

/// One pass of the Viterbi algorithm over pairs of symbols, with no windows.
fn nearest_input(pairs: &[[i8; 2]]) -> Vec<u8> {
    let mut metrics: [u32; STATES] = std::array::from_fn(|state| 100 * u32::from(state != 0));
    let mut winners = Vec::new();
    for [information, parity] in pairs {
        let cost = |sent: usize, got: i8| u32::from(got != 0 && usize::from(got.bit()) != sent);
        let best = (0..STATES).map(|state| {
            let ways = arrivals(state).map(|it| {
                (
                    metrics[it.from] + cost(it.bit, *information) + cost(it.parity, *parity),
                    it,
                )
            });
            ways[usize::from(ways[1].0 < ways[0].0)]
        });
        let best: Vec<_> = best.collect();
        metrics = std::array::from_fn(|state| best[state].0);
        winners.push(best);
    }
    let (mut bits, mut state) = (vec![0; pairs.len()], 0);
    for (bit, winners) in bits.iter_mut().zip(&winners).rev() {
        (*bit, state) = (winners[state].1.bit as u8, winners[state].1.from);
    }
    bits[..pairs.len() - MEMORY].to_vec()
}

#[test]
fn a_path_finds_the_nearest_codeword_at_each_level_whatever_it_receives() {
    for bits in [8, 9, 10, 11, 60, 124, 125, 509, 1021, 4096] {
        let count = 2 * (bits + MEMORY);
        let soft = |bits: Vec<u8>| Vec::from_iter(bits.iter().map(|bit| bit.soft()));
        let noise = soft(random_bits(count, 8));
        let heard = with_errors(&vec![1; count], 0.3, 9);
        let erased = noise.iter().zip(heard).map(|(it, heard)| it * heard as i8);
        // With constant and periodic symbols, a window may never forget how it started.
        let periodic = |period: &[i8]| period.iter().copied().cycle().take(count).collect();
        for symbols in [
            soft(with_errors(&vec![0; count], 0.05, 10)),
            erased.collect(),
            noise.clone(),
            periodic(&[32]),
            periodic(&[0]),
            periodic(&[32, -32, -32]),
        ] {
            let pairs = symbols.as_chunks().0;
            let branch =
                |side: usize| Vec::from_iter(pairs[..bits].iter().map(|it: &[i8; 2]| it[side]));
            let parity = [&branch(1), &symbols[2 * bits..]].concat();
            let expected = nearest_input(pairs);
            at_each_level(|level| {
                let mut path = Path::new(bits);
                path.decode(&noise[..bits], &parity);
                assert!(
                    path.decode(&branch(0), &parity) == expected,
                    "{bits} at {level}"
                );
            });
        }
    }
}

#[test]
fn errors_are_under_a_tenth_of_the_published_rates() {
    let (code, bits) = (Code::default(), random_bits(1 << 19, 3));
    let coded = Encoder::new(&code).run(&bits);
    for (p, published) in [(5e-2, 2e-2), (3e-2, 1e-3), (1e-2, 3e-4)] {
        let decoded = MajorityDecoder::new(&code).run(&with_errors(&coded, p, 4));
        let rate = differences(&decoded, &bits) as f64 / bits.len() as f64;
        assert!(rate < published / 10.0, "{rate} at {p}");
    }
}

#[test]
fn any_two_errors_are_corrected_even_at_the_ends() {
    let (code, bits) = (Code::new(20).unwrap(), random_bits(20, 5));
    let (coded, mut decoder) = (Encoder::new(&code).run(&bits), MajorityDecoder::new(&code));
    for second in 0..coded.len() {
        for first in 0..second {
            let mut received = coded.clone();
            received[first] ^= 1;
            received[second] ^= 1;
            assert_eq!(decoder.run(&received), bits, "at {first} and {second}");
        }
    }
}

#[test]
fn a_cut_block_counts_as_erased_and_the_kernel_contract_holds() {
    let (code, bits) = (Code::new(300).unwrap(), random_bits(1200, 6));
    let coded = Encoder::new(&code).run(&bits);
    let cut = &coded[..coded.len() - 16];
    assert_eq!(MajorityDecoder::new(&code).run(cut), bits);
    assert!(MajorityDecoder::new(&code).run(&[]).is_empty());
    let noisy = with_errors(cut, 0.08, 7);
    check_kernel(|| MajorityDecoder::new(&code), &noisy);
    check_kernel(|| MajorityDecoder::two_stage(&code), &noisy);
}
