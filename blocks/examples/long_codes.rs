//! The search that chose the taps of the long self-orthogonal codes.
//!
//! Three checks that share bits in pairs form a cycle, along which an iterating decoder hears
//! its own guess again. Each such cycle is a sum of three tap differences that comes to zero.
//! Any three taps of a branch give some; the search moves one tap at a time to be rid of the rest.

use fecflow_blocks::Result;
use fecflow_blocks::csoc::Code;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The least gap between taps. From 64 on, the checks in a vector share no bit; from 128 on,
/// nor do two vectors in a row, so the processor can work on both at once.
const GAP: usize = 128;
const MOVES: usize = 200_000;

/// The name, the memory, and the taps of each branch, whose even total makes a check's weight odd.
const WANTED: [(&str, usize, &[usize]); 3] = [
    ("csoc-r12-long", 2047, &[12]),
    ("csoc-r34-long", 1535, &[7, 7, 8]),
    ("csoc-r78-long", 1023, &[6, 5, 5, 5, 5, 5, 5]),
];

/// The differences that occur twice, and then the avoidable ways to write one as a sum of two.
fn faults(branches: &[Vec<usize>], memory: usize) -> (usize, usize) {
    let (mut seen, mut differences) = (vec![false; 2 * memory + 1], Vec::new());
    let (mut repeats, mut unavoidable) = (0, 0);
    for taps in branches {
        for (index, high) in taps.iter().enumerate() {
            differences.extend(taps[..index].iter().map(|low| high - low));
            unavoidable += index * index.saturating_sub(1) / 2;
        }
    }
    for difference in &differences {
        repeats += usize::from(std::mem::replace(&mut seen[*difference], true));
    }
    let mut sums = 0usize;
    for (index, a) in differences.iter().enumerate() {
        sums += differences[index..].iter().filter(|b| seen[a + *b]).count();
    }
    (repeats, sums.saturating_sub(unavoidable))
}

fn search(memory: usize, sizes: &[usize]) -> Vec<Vec<usize>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let evenly = |size: &usize| (0..*size).map(|tap| tap * memory / (size - 1)).collect();
    let mut branches: Vec<Vec<usize>> = sizes.iter().map(evenly).collect();
    let mut best = (faults(&branches, memory), branches.clone());
    let mut current = best.0;
    for _ in 0..MOVES {
        let mut moved = branches.clone();
        let branch = rng.random_range(0..sizes.len());
        // Every branch keeps tap 0, and the first keeps the memory.
        let tap = rng.random_range(1..sizes[branch] - usize::from(branch == 0));
        let taps = &mut moved[branch];
        taps[tap] = rng.random_range(0..=memory);
        taps.sort();
        if taps.windows(2).any(|pair| pair[1] - pair[0] < GAP) {
            continue;
        }
        // Now and then a step uphill, to leave a local minimum.
        let slack = if rng.random_bool(0.01) { 6 } else { 0 };
        let found = faults(&moved, memory);
        if found <= (current.0, current.1 + slack) {
            (current, branches) = (found, moved);
            if current < best.0 {
                best = (current, branches.clone());
            }
        }
    }
    best.1
}

fn main() -> Result<()> {
    for (name, memory, sizes) in WANTED {
        let branches = search(memory, sizes);
        let (code, (_, sums)) = (Code::high_rate(&branches)?, faults(&branches, memory));
        println!("{name}: {sums} avoidable sums\n  {code:#}");
    }
    Ok(())
}
