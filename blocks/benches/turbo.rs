//! The speed of the turbo encoder and decoders. An element is one information bit.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use fecflow_blocks::channel::BinarySymmetric;
use fecflow_blocks::turbo::{Code, Encoder, IterativeDecoder, MajorityDecoder};
use fecflow_blocks::{Kernel, Output, Symbol};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

const BITS: usize = 1 << 18;

fn bench<K: Kernel>(c: &mut Criterion, name: &str, mut kernel: K, input: &[K::In]) {
    let mut output = Output::default();
    let mut group = c.benchmark_group("turbo");
    group.throughput(Throughput::Elements(BITS as u64));
    group.bench_function(name, |b| {
        b.iter(|| {
            output.clear();
            kernel.process(input, &mut output);
            black_box(&output);
        });
    });
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let (code, mut rng) = (Code::default(), Xoshiro256PlusPlus::seed_from_u64(1));
    let bits: Vec<u8> = (0..BITS).map(|_| rng.random_range(0..2)).collect();
    bench(&mut criterion, "encoder", Encoder::new(&code), &bits);

    let coded = Encoder::new(&code).run(&bits);
    for ebn0_db in [1.0, 3.0] {
        let sigma = (1.5 / 10f32.powf(ebn0_db / 10.0)).sqrt();
        let mut noise = || sigma * rng.sample::<f32, _>(StandardNormal);
        let noisy = |bit: &u8| (f32::from(*bit) * 2.0 - 1.0 + noise()).soft();
        let symbols: Vec<_> = coded.iter().map(noisy).collect();
        let name = format!("iterative, {ebn0_db} dB");
        bench(
            &mut criterion,
            &name,
            IterativeDecoder::new(&code),
            &symbols,
        );
    }
    let hard = BinarySymmetric::new(0.03, 1).unwrap().run(&coded);
    bench(
        &mut criterion,
        "majority",
        MajorityDecoder::new(&code),
        &hard,
    );
    criterion.final_summary();
}
