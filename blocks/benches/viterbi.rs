//! The speed of the Viterbi decoder. An element is one decoded bit.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use fecflow_blocks::convolutional::ViterbiDecoder;
use fecflow_blocks::{Kernel, Output};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn viterbi(c: &mut Criterion) {
    let mut group = c.benchmark_group("viterbi");
    // The work does not depend on the symbols, so noise will do.
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let symbols: Vec<i8> = (0..3 << 18).map(|_| rng.random()).collect();
    for name in ["ccsds-k7", "conv:753,561", "rsc:23,35", "csoc-r23-j3"] {
        let mut decoder = match name.parse() {
            Ok(code) => ViterbiDecoder::new(&code),
            Err(_) => ViterbiDecoder::self_orthogonal(&name.parse().unwrap()).unwrap(),
        };
        let ((n, k), mut output) = (decoder.ratio().unwrap(), Output::default());
        group.throughput(Throughput::Elements((symbols.len() / n * k) as u64));
        for (shape, length) in [("stream", symbols.len()), ("blocks", 4096 * n)] {
            group.bench_function(format!("{name}, {shape}"), |b| {
                b.iter(|| {
                    for block in symbols.chunks(length) {
                        output.clear();
                        decoder.process(block, &mut output);
                        decoder.flush(&mut output);
                        black_box(&output);
                    }
                });
            });
        }
    }
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    viterbi(&mut criterion);
    criterion.final_summary();
}
