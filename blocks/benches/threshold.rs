//! The speed of the self-orthogonal codes' kernels. An element is one information bit, or for the
//! synchronizer one channel symbol.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use fecflow_blocks::bits::Pack;
use fecflow_blocks::csoc::{
    AppDecoder, Code, Encoder, IterativeDecoder, PackedEncoder, PackedThresholdDecoder,
    ThresholdDecoder,
};
use fecflow_blocks::sync::BranchSync;
use fecflow_blocks::{Kernel, Output, Symbol};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// Long enough that the branch predictor cannot learn where the errors are.
const BITS: usize = 1 << 25;
const CHUNK: usize = 1 << 16;

fn random_bits(count: usize, ones: f64, seed: u64) -> Vec<u8> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| rng.random_bool(ones).into()).collect()
}

fn received(code: &Code, bits: &[u8], p: f64) -> Vec<u8> {
    let coded = Encoder::new(code).run(bits);
    let errors = random_bits(coded.len(), p, 2);
    coded.iter().zip(errors).map(|(a, b)| a ^ b).collect()
}

fn soft(code: &Code, bits: &[u8], ebn0_db: f64) -> Vec<i8> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let sigma = (0.5 / code.rate() / 10f64.powf(ebn0_db / 10.0)).sqrt();
    let noisy = |bit: u8| {
        let noise: f64 = rng.sample(StandardNormal);
        (32.0 * (2.0 * f64::from(bit) - 1.0 + sigma * noise)).round() as i8
    };
    Encoder::new(code)
        .run(bits)
        .into_iter()
        .map(noisy)
        .collect()
}

fn soft_decoders(c: &mut Criterion, bits: &[u8]) -> fecflow_blocks::Result<()> {
    for (name, ebn0_db) in [
        ("csoc-r12-long", 2.5),
        ("csoc-r12-long", 3.2),
        ("csoc-r34-long", 4.0),
        ("csoc-r78-long", 5.0),
        ("csoc-r12-j8", 5.0),
    ] {
        let (code, case): (Code, _) = (name.parse()?, format!("{name} {ebn0_db} dB"));
        let (input, count) = (soft(&code, bits, ebn0_db), bits.len());
        let decoder = IterativeDecoder::new(&code)?;
        measure(c, &format!("iterative {case}"), decoder, &input, count);
        let decoder = AppDecoder::new(&code)?;
        measure(c, &format!("app {case}"), decoder, &input, count);
    }
    let code = "csoc-r12-long".parse()?;
    let (decoder, burst) = (
        IterativeDecoder::new(&code)?,
        soft(&code, &bits[..256], 3.2),
    );
    measure(c, "iterative burst", decoder, &burst, 256);
    Ok(())
}

fn measure<K: Kernel>(c: &mut Criterion, name: &str, mut kernel: K, input: &[K::In], count: usize) {
    let mut output = Output::default();
    let mut group = c.benchmark_group(name);
    group.throughput(Throughput::Elements(count as u64));
    group.bench_function(fecflow_blocks::simd::level_name(), |b| {
        b.iter(|| {
            for chunk in input.chunks(CHUNK) {
                output.clear();
                kernel.process(chunk, &mut output);
                black_box(&output);
            }
            kernel.flush(&mut output);
        });
    });
}

fn synchronize<T: Symbol>(c: &mut Criterion, name: &str, code: &Code, input: &[T]) {
    let sync = BranchSync::builder(code).build().expect("default options");
    measure(c, &format!("sync {name}"), sync, input, input.len());
}

fn main() -> fecflow_blocks::Result<()> {
    let c = &mut Criterion::default().configure_from_args();
    let bits = random_bits(BITS, 0.5, 1);
    for (name, p) in [
        ("csoc-r23-j3", 1e-3),
        ("csoc-r12-j8", 1e-3),
        ("csoc-r12-j8", 3e-2),
        ("csoc-r78-j4", 1e-3),
    ] {
        let code: Code = name.parse()?;
        let unpacked = received(&code, &bits, p);
        let packed = Pack::new().run(&unpacked);
        let decoder = PackedThresholdDecoder::new(&code);
        measure(c, &format!("packed {name} {p}"), decoder, &packed, BITS);
        let decoder = ThresholdDecoder::new(&code);
        measure(c, &format!("bits {name} {p}"), decoder, &unpacked, BITS);
        synchronize(c, &format!("{name} {p}"), &code, &unpacked);
    }

    let code: Code = "csoc-r23-j3".parse()?;
    let bytes = Pack::new().run(&bits);
    measure(c, "encode packed", PackedEncoder::new(&code), &bytes, BITS);
    measure(c, "encode bits", Encoder::new(&code), &bits, BITS);
    synchronize(c, "noise", &code, &bits);
    let coded = received(&code, &bits[..BITS / 8], 1e-3);
    let soft: Vec<f32> = coded.iter().map(|&bit| f32::from(bit) - 0.5).collect();
    synchronize(c, "f32", &code, &soft);
    soft_decoders(c, &bits[..BITS / 8])?;
    c.final_summary();
    Ok(())
}
