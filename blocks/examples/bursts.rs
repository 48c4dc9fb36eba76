//! Prints the figures of docs/claims.md: what interleavers hold, how the schemes compare, what
//! narrow burst parities detect, and what the diffuse code corrects.

use fecflow_blocks::burst::{BurstMonitor, Interval, Thresholds};
use fecflow_blocks::interleave::{Convolutional, Direction, Votes};
use fecflow_blocks::{Kernel, Result, csoc, diffuse};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn main() -> Result<()> {
    published_interleavers()?;
    schemes()?;
    verdicts()?;
    diffuse_patterns()
}

/// The shortest code of rate k/(k+1) with J = 2.
fn two_checks(k: usize) -> Result<csoc::Code> {
    csoc::Code::high_rate(&(1..=k).map(|tap| [0, tap]).collect::<Vec<_>>())
}

fn published_interleavers() -> Result<()> {
    println!("| rate | I | τ | claimed | rising | falling | smallest that holds the claim |");
    for (k, branches, step, claimed) in [
        (4, 25, 2, 50),
        (2, 9, 1, 9),
        (2, 12, 2, 12),
        (2, 21, 2, 42),
        (3, 8, 2, 8),
        (3, 16, 1, 16),
        (4, 9, 8, 9),
        (7, 25, 1, 25),
    ] {
        let votes = Votes::from(&two_checks(k)?);
        let holds = |direction| -> Result<usize> {
            let order = Convolutional::new(branches, step, direction)?;
            Ok(votes.tolerance(Some(order)).burst)
        };
        println!(
            "| {k}/{} | {branches} | {step} | {claimed} | {} | {} | {:?} |",
            k + 1,
            holds(Direction::Rising)?,
            holds(Direction::Falling)?,
            votes.smallest_interleaver(claimed)?
        );
    }
    Ok(())
}

/// Memory is that of both ends: the interleavers, both encoders' registers and the syndrome's.
fn schemes() -> Result<()> {
    println!("\n| scheme | rate | burst | guard space | memory | burst per cell |");
    let row = |name: String, rate: f64, burst: usize, guard: usize, memory: usize| {
        let per_cell = burst as f64 / memory as f64;
        println!("| {name} | {rate:.2} | {burst} | {guard} | {memory} | {per_cell:.3} |");
    };
    for k in [4, 2, 1] {
        let code = two_checks(k)?;
        let (votes, registers) = (Votes::from(&code), (2 * k + 1) * code.memory());
        for (channels, burst) in [(1, 50), (2, 25)] {
            let order = votes.smallest_interleaver(burst)?;
            let holds = votes.tolerance(Some(order));
            row(
                format!(
                    "{channels} × {code}, I = {}, τ = {}",
                    order.branches(),
                    order.step()
                ),
                code.rate(),
                channels * holds.burst,
                channels * holds.guard_space,
                channels * (registers + order.delay()),
            );
        }
    }
    for (channels, spread) in [(1, 25), (2, 13)] {
        let code = diffuse::Code::new(spread)?;
        let holds = Votes::from(&code).tolerance(None);
        let (burst, guard) = (channels * holds.burst, channels * holds.guard_space);
        let name = format!("{channels} × diffuse:{spread}");
        row(name, 0.5, burst, guard, channels * 3 * code.memory());
    }
    Ok(())
}

/// Bursts at random places, half wrong inside, on a stream of zeros.
fn verdicts() -> Result<()> {
    const BURSTS: usize = 10_000;
    println!("\n| W | η₁, η₂ | burst | correctable | uncertain | uncorrectable | of {BURSTS} |");
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for (columns, low, high) in [(25, 18, 25), (50, 18, 25), (200, 37, 79)] {
        for length in [50, 200] {
            let interval = Interval::new(25, columns)?;
            let mut monitor = BurstMonitor::<u8>::new(interval, Thresholds::new(low, high)?);
            for _ in 0..BURSTS {
                let mut received = vec![0; 3 * interval.symbols()];
                let burst = &mut received[rng.random_range(0..interval.symbols())..][..length];
                burst.fill_with(|| rng.random_range(0..2));
                (burst[0], burst[length - 1]) = (1, 1);
                monitor.run(&received);
            }
            let names = [
                "bursts_correctable",
                "bursts_uncertain",
                "bursts_uncorrectable",
            ];
            let [a, b, c] = names.map(|name| monitor.counters().count(name).unwrap_or(0));
            println!("| {columns} | {low}, {high} | {length} | {a} | {b} | {c} |");
        }
    }
    Ok(())
}

fn diffuse_patterns() -> Result<()> {
    println!("\n| β | pairs corrected | bursts of up to 2β corrected | longest burst, by votes |");
    for spread in 2..=10 {
        let code = diffuse::Code::new(spread)?;
        let (mut decoder, span) = (diffuse::ThresholdDecoder::new(&code), 2 * code.memory() + 2);
        let mut score = |patterns: &mut dyn Iterator<Item = u128>| {
            let (mut corrected, mut tried) = (0, 0);
            for (pattern, start) in patterns.flat_map(|p| [(p, span), (p, span + 1)]) {
                let mut received = vec![0; 4 * span];
                (0..span).for_each(|at| received[start + at] = (pattern >> at) as u8 & 1);
                corrected += usize::from(!decoder.run(&received).contains(&1));
                tried += 1;
            }
            format!("{corrected} of {tried}")
        };
        let pairs = score(&mut (1..span).map(|second| 1 | 1 << second));
        let bursts = score(&mut (1..1 << (2 * spread)).step_by(2));
        let longest = Votes::from(&code).tolerance(None).burst;
        println!("| {spread} | {pairs} | {bursts} | {longest} |");
    }
    Ok(())
}
