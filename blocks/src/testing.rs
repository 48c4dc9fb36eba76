//! What the tests of all kernels share.

use proptest::test_runner::{Config, RngSeed};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{Kernel, Output, simd};

pub(crate) fn rng(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// Property tests that try the same cases in every run, and write no file.
pub(crate) fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

pub(crate) fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    let mut rng = rng(seed);
    (0..count).map(|_| rng.random()).collect()
}

pub(crate) fn random_bits(count: usize, seed: u64) -> Vec<u8> {
    random_bytes(count, seed).iter().map(|x| x & 1).collect()
}

/// `bits`, each flipped with probability `p`.
pub(crate) fn with_errors(bits: &[u8], p: f64, seed: u64) -> Vec<u8> {
    let mut rng = rng(seed);
    let flip = |bit: &u8| bit ^ u8::from(rng.random_bool(p));
    bits.iter().map(flip).collect()
}

/// `bits` as ±1 in Gaussian noise.
pub(crate) fn with_noise(bits: &[u8], esn0_db: f64, seed: u64) -> Vec<f32> {
    let mut rng = rng(seed);
    let sigma = (0.5 / 10f64.powf(esn0_db / 10.0)).sqrt() as f32;
    let noisy =
        |bit: &u8| f32::from(*bit) * 2.0 - 1.0 + sigma * rng.sample::<f32, _>(StandardNormal);
    bits.iter().map(noisy).collect()
}

/// How many places differ between two streams of one length.
pub(crate) fn differences(a: &[u8], b: &[u8]) -> usize {
    assert_eq!(a.len(), b.len(), "the streams differ in length");
    a.iter().zip(b).filter(|(a, b)| a != b).count()
}

/// Runs `test` once for each SIMD level of this machine; kernels built inside use that level.
pub(crate) fn at_each_level(mut test: impl FnMut(&str)) {
    for (name, level) in simd::available() {
        simd::FORCED.set(Some(level));
        test(name);
    }
    simd::FORCED.set(None);
}

/// A whole stream's items and events.
pub(crate) fn whole_output<K: Kernel>(kernel: &mut K, input: &[K::In]) -> Output<K::Out> {
    let mut output = Output::default();
    kernel.process(input, &mut output);
    kernel.flush(&mut output);
    output
}

/// The property that every kernel is held to: however `input` is cut, the items, events and
/// counters are the same, and the stated delay holds.
pub(crate) fn check_chunking<K: Kernel>(make: impl Fn() -> K, input: &[K::In])
where
    K::Out: PartialEq,
{
    let mut reference = make();
    let expected = whole_output(&mut reference, input);
    assert!(!expected.items.is_empty(), "the input gives no output");
    for (seed, longest) in [1, 7, 300, 5_000, 100_000].into_iter().enumerate() {
        let (mut kernel, mut rng) = (make(), rng(seed as u64));
        let (mut seen, mut step) = (Output::default(), Output::default());
        let mut keep = |step: &mut Output<K::Out>| {
            let start = seen.items.len();
            let events = step.events.drain(..).map(|(at, event)| (start + at, event));
            seen.events.extend(events);
            seen.items.append(&mut step.items);
            seen.items.len()
        };
        let mut taken = 0;
        while taken < input.len() {
            let end = input.len().min(taken + rng.random_range(0..=longest));
            kernel.process(&input[taken..end], &mut step);
            taken = end;
            let given = keep(&mut step);
            if let Some((per, makes)) = kernel.ratio() {
                let due = taken.saturating_sub(kernel.delay()) / per * makes;
                assert!(given >= due, "{given} out after {taken} in: over the delay");
            }
        }
        kernel.flush(&mut step);
        keep(&mut step);
        let same = seen.items == expected.items;
        assert!(same, "items differ with chunks of up to {longest}");
        assert_eq!(seen.events, expected.events, "chunks of up to {longest}");
        assert_eq!(kernel.counters(), reference.counters());
    }
}

/// [`check_chunking`], and that `flush` and `reset` each leave the kernel as new. Channels, whose
/// noise runs on, are held to the former alone.
pub(crate) fn check_kernel<K: Kernel>(make: impl Fn() -> K, input: &[K::In])
where
    K::Out: PartialEq,
{
    check_chunking(&make, input);
    let mut kernel = make();
    let expected = kernel.run(input);
    assert!(kernel.run(input) == expected, "flush left state behind");
    kernel.process(&input[..input.len() * 2 / 3], &mut Output::default());
    kernel.reset();
    assert!(kernel.run(input) == expected, "reset left state behind");
}
