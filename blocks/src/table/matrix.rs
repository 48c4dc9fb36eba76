//! Linear algebra on codewords, each with symbol i in bit i.

/// What a one in some symbol adds to the syndrome and to the information read from a block.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct Column {
    pub(super) syndrome: u32,
    pub(super) information: u32,
}

/// The sum of each non-empty subset of `words`.
pub(super) fn sums(words: &[u64]) -> impl Iterator<Item = u64> {
    (1u64..1 << words.len()).scan(0, |sum, step| {
        *sum ^= words[step.trailing_zeros() as usize];
        Some(*sum)
    })
}

/// Brings the generator `rows` to systematic form. The symbols in `order`, or else all that are
/// not needed to read the information, get one bit of the syndrome each.
pub(super) fn columns(rows: &[u64], symbols: usize, order: Option<&[usize]>) -> Vec<Column> {
    let reserved: u64 = order.into_iter().flatten().map(|at| 1 << at).sum();
    let mut rows: Vec<(u64, u32)> = (0..).zip(rows).map(|(i, row)| (*row, 1 << i)).collect();
    let mut pivots = Vec::new();
    for index in 0..rows.len() {
        let (word, information) = rows[index];
        let pivot = (word & !reserved).trailing_zeros() as usize;
        for (other, row) in rows.iter_mut().enumerate() {
            if other != index && row.0 >> pivot & 1 == 1 {
                *row = (row.0 ^ word, row.1 ^ information);
            }
        }
        pivots.push(pivot);
    }
    let others: Vec<_> = (0..symbols).filter(|at| !pivots.contains(at)).collect();
    let mut columns = vec![Column::default(); symbols];
    for (bit, at) in order.unwrap_or(&others).iter().enumerate() {
        columns[*at].syndrome = 1 << bit;
        for (pivot, (word, information)) in pivots.iter().zip(&rows) {
            columns[*pivot].syndrome |= ((word >> at & 1) as u32) << bit;
            columns[*pivot].information = *information;
        }
    }
    columns
}

/// The check that best shows where a block starts: it holds at the fewest other phases, then has
/// odd weight, to show the polarity, and then is the lightest.
pub(super) fn phase_check(rows: &[u64], columns: &[Column]) -> u64 {
    let symbols = columns.len();
    let check_of = |bit: usize| {
        let terms = columns.iter().enumerate();
        terms
            .map(|(at, c)| u64::from(c.syndrome >> bit & 1) << at)
            .sum()
    };
    let basis: Vec<u64> = (0..symbols - rows.len()).map(check_of).collect();
    let holds = |check: u64| {
        rows.iter()
            .all(|row| (row & check).count_ones().is_multiple_of(2))
    };
    let (mut best, mut best_cost) = (0, (usize::MAX, true, 0));
    for check in sums(&basis) {
        let weight = check.count_ones();
        let cost = |phases| (phases, weight.is_multiple_of(2), weight);
        if cost(0) < best_cost {
            // Off phase, a check straddles two blocks, and holds only if it does in each.
            let fits = |shift: &usize| holds(check << shift) && holds(check >> (symbols - shift));
            let cost = cost((1..symbols).filter(fits).count());
            if cost < best_cost {
                (best, best_cost) = (check, cost);
            }
        }
    }
    best
}
