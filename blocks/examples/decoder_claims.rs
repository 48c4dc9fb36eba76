//! Puts every short error pattern through the threshold, guarded and table decoders.

use std::ops::RangeInclusive;

use fecflow_blocks::csoc::{self, GuardedDecoder, ThresholdDecoder};
use fecflow_blocks::table::{self, TableDecoder};
use fecflow_blocks::{Kernel, Output, Result};

/// The places of errors, from the start of a miniblock.
type Pattern = Vec<usize>;

fn main() -> Result<()> {
    threshold_decoders()?;
    table_decoder()
}

/// The codes are linear, so errors on a stream of zeros stand for errors on any stream.
fn decode(decoder: &mut impl Kernel<In = u8, Out = u8>, received: &[u8]) -> (usize, bool) {
    let mut output = Output::default();
    decoder.process(received, &mut output);
    decoder.flush(&mut output);
    let errors = output.items.iter().filter(|bit| **bit == 1).count();
    (errors, !output.events.is_empty())
}

fn bursts(lengths: RangeInclusive<usize>) -> Vec<Pattern> {
    let shapes = (1usize << (lengths.start() - 1)..1 << lengths.end()).filter(|x| x & 1 == 1);
    let placed = shapes.flat_map(|shape| (0..3).map(move |phase| shape << phase));
    placed
        .map(|word| (0..16).filter(|at| word >> at & 1 == 1).collect())
        .collect()
}

/// How many patterns are corrected, made worse, and tagged.
fn tally(decoder: &mut impl Kernel<In = u8, Out = u8>, patterns: &[Pattern]) -> String {
    let (mut corrected, mut worse, mut tagged) = (0, 0, 0);
    for pattern in patterns {
        let mut received = [0; 300];
        pattern.iter().for_each(|at| received[90 + at] = 1);
        let (errors, is_tagged) = decode(decoder, &received);
        corrected += usize::from(errors == 0);
        worse += usize::from(errors > pattern.iter().filter(|at| *at % 3 < 2).count());
        tagged += usize::from(is_tagged);
    }
    format!("{corrected:>10}{worse:>7}{tagged:>7}")
}

fn threshold_decoders() -> Result<()> {
    let code: csoc::Code = "csoc-r23-j3".parse()?;
    let (mut plain, mut guarded) = (ThresholdDecoder::new(&code), GuardedDecoder::new(&code)?);
    let doubles = (0..3).flat_map(|first| (1..27).map(move |apart| vec![first, first + apart]));
    println!("{code:<24}{:>24}{:>24}", "threshold", "guarded");
    println!("{:>24}{}", "patterns", " corrected  worse tagged".repeat(2));
    for (name, patterns) in [
        ("bursts of 1-4", bursts(1..=4)),
        ("doubles", doubles.collect()),
        ("bursts of 5", bursts(5..=5)),
        ("bursts of 5-8", bursts(5..=8)),
        ("bursts of 6-8", bursts(6..=8)),
    ] {
        let (plain, guarded) = (tally(&mut plain, &patterns), tally(&mut guarded, &patterns));
        println!("{name:<16}{:>8}{plain}{guarded}", patterns.len());
    }
    println!("\nguarded decoder    burst  recovery  delay (symbols)");
    for name in csoc::Code::names() {
        if let Ok(decoder) = GuardedDecoder::new(&name.parse()?) {
            let (burst, recovery) = (decoder.burst_length(), decoder.recovery_length());
            println!("{name:<16}{burst:>8}{recovery:>10}{:>7}", decoder.delay());
        }
    }
    Ok(())
}

fn table_decoder() -> Result<()> {
    let code: table::Code = "block-10-3".parse()?;
    println!(
        "\n{code}: syndromes {:?}",
        code.syndromes().collect::<Vec<_>>()
    );
    println!("depth  entries  corrected/detected/miscorrected, of 1, 2, 3 and 4 errors");
    for depth in 0..=3 {
        let mut decoder = TableDecoder::new(&code).depth(depth);
        print!("{depth:>5}{:>9}", decoder.entries());
        for weight in 1..=4 {
            let (mut corrected, mut detected, mut wrong) = (0, 0, 0);
            for word in (0..1024u32).filter(|word| word.count_ones() == weight) {
                let received: Vec<_> = (0..10).map(|at| (word >> at & 1) as u8).collect();
                match decode(&mut decoder, &received) {
                    (_, true) => detected += 1,
                    (0, false) => corrected += 1,
                    (_, false) => wrong += 1,
                }
            }
            print!("{:>12}", format!("{corrected}/{detected}/{wrong}"));
        }
        println!();
    }
    Ok(())
}
