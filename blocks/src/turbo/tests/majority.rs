use crate::Kernel;
use crate::convolutional::ViterbiDecoder;
use crate::interleave::{Deinterleaver, Interleaver};
use crate::testing::{check_kernel, differences, random_bits, with_errors};
use crate::turbo::{Code, Encoder, MajorityDecoder};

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
        viterbi.terminated().run(&symbols)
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
