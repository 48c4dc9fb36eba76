//! The demodulator's speed. An element is one input sample.

use std::hint::black_box;

use criterion::{Criterion, Throughput};
use fecflow_blocks::channel::Channel;
use fecflow_blocks::modem::{Demodulator, Modulator};
use fecflow_blocks::{Kernel, Output};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const SAMPLES: f64 = 16e6;
const CHUNK: usize = 1 << 13;

fn main() -> fecflow_blocks::Result<()> {
    let mut criterion = Criterion::default().sample_size(20).configure_from_args();
    for (name, ratio, esn0_db) in [
        ("2 sps", 2.0, 7.0),
        ("4 sps", 4.0, 7.0),
        ("4 sps weak", 4.0, -2.0),
        ("4 sps noise", 4.0, -60.0),
        ("5 sps", 5.0, 7.0),
        ("40 sps", 40.0, 7.0),
    ] {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let bits: Vec<u8> = (0..(SAMPLES / ratio) as usize)
            .map(|_| rng.random_range(0..2))
            .collect();
        let modulator = Modulator::builder(ratio).build()?;
        let channel = Channel::builder()
            .noise(esn0_db, modulator.mean_power() * ratio)
            .carrier_offset(0.2 / ratio)
            .clock_offset_ppm(200.0)
            .build()?;
        let signal = modulator.then(channel).run(&bits);

        let mut demodulator = Demodulator::builder(ratio * 1e6, 1e6).build()?;
        let mut output = Output::default();
        let mut group = criterion.benchmark_group(format!("demod {name}"));
        group.throughput(Throughput::Elements(signal.len() as u64));
        group.bench_function(fecflow_blocks::simd::level_name(), |b| {
            b.iter(|| {
                for chunk in signal.chunks(CHUNK) {
                    output.clear();
                    demodulator.process(chunk, &mut output);
                    black_box(&output);
                }
                demodulator.flush(&mut output);
            });
        });
    }
    criterion.final_summary();
    Ok(())
}
