//! Sync words, in streams that are made without the inserter.

use super::{MarkerInserter, SyncWord, WordSync};
use crate::modem::Modulation;
use crate::testing::{check_chunking, random_bits};
use crate::{Count, Kernel, Symbol};

const WORD: [u8; 8] = [0, 0, 1, 0, 0, 1, 1, 1];
/// The data in a window of the synchronizer.
const WINDOW: usize = 64 * 72;

fn word() -> SyncWord {
    SyncWord::new(0x27, 8, 72).unwrap()
}

fn sync() -> WordSync {
    WordSync::new(&word()).modulation(Modulation::Oqpsk)
}

fn soft(bits: &[u8]) -> Vec<i8> {
    bits.iter().map(|bit| bit.soft()).collect()
}

fn marked(bits: &[u8]) -> Vec<i8> {
    let blocks = bits.chunks(72).map(|block| [&WORD, block].concat());
    soft(&blocks.flatten().collect::<Vec<_>>())
}

#[test]
fn the_inserter_puts_the_word_before_each_block_and_changes_nothing() {
    let bits = random_bits(720, 1);
    assert_eq!(
        soft(&MarkerInserter::of_word(&word()).run(&bits)),
        marked(&bits)
    );
}

#[test]
fn every_pairing_swap_and_inversion_of_the_rails_is_undone() {
    let bits = random_bits(3 * WINDOW, 2);
    for case in 0..24 {
        let mut stream = [vec![0; 12 + case], marked(&bits), vec![0; 2]].concat();
        if case / 8 > 0 {
            let pairs = stream[(case + case / 8) % 2..].as_chunks_mut().0;
            pairs.iter_mut().for_each(|[i, q]| std::mem::swap(i, q));
        }
        for (place, symbol) in stream.iter_mut().enumerate() {
            *symbol *= 1 - 2 * (case >> (1 + place % 2) & 1) as i8;
        }
        assert!(sync().run(&stream).starts_with(&soft(&bits)), "{case}");
    }
}

#[test]
fn a_fade_a_slip_and_a_turn_keep_the_count_of_blocks() {
    let bits = random_bits(12 * WINDOW, 3);
    let mut stream = marked(&bits);
    stream[30_000..]
        .iter_mut()
        .step_by(2)
        .for_each(|x| *x = -*x);
    stream.splice(15_000..35_000, soft(&random_bits(19_977, 4)));
    let mut sync = sync().erasures(5 * WINDOW);
    check_chunking(|| sync.clone(), &stream);
    let (got, sent) = (sync.run(&stream), soft(&bits));
    assert_eq!(got.len(), 22 * WINDOW);
    let windows = Vec::from_iter(got.chunks(WINDOW));
    assert_eq!(windows[5..7].concat(), sent[..2 * WINDOW]);
    assert_eq!(windows[12..17].concat(), sent[7 * WINDOW..]);
    for zeros in [0..5, 8..11, 17..22] {
        assert!(windows[zeros].concat().iter().all(|it| *it == 0));
    }
}

#[test]
fn it_holds_while_an_interleaver_fills_with_data_and_with_zeros_again() {
    let mut bits = random_bits(72 * WINDOW, 5);
    for (place, bit) in bits.iter_mut().enumerate() {
        *bit *= u8::from((place % 36..place % 36 + 20).contains(&(place / WINDOW)));
    }
    assert!(sync().run(&marked(&bits)) == soft(&bits));
}

#[test]
fn other_streams_give_nothing() {
    let periodic = [1, 2, 8, 16, 40, 80].map(|period| {
        let pattern = [&WORD[..], &random_bits(72, 6)].concat();
        pattern[..period].repeat(20_000 / period)
    });
    for bits in periodic.into_iter().chain([random_bits(500_000, 7)]) {
        let mut sync = sync().erasures(1000);
        assert!(sync.run(&soft(&bits)).is_empty());
        assert_eq!(sync.counters().total(Count::BranchLocks), 0);
    }
}

#[test]
fn unsound_layouts_are_refused() {
    for (word, length, period) in [
        (0x127, 8, 72),
        (1, 4, 72),
        (1, 128, 512),
        (0x27, 8, 71),
        (0x27, 8, 4096),
    ] {
        assert!(SyncWord::new(word, length, period).is_err());
    }
}
