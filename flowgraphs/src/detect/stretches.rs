//! A candidate's symbols in and around its locks, which its trials read at their own pace.

use std::collections::VecDeque;

use fecflow_blocks::{Event, Output};

/// The symbols that are held: the longest frame, at the lowest rate of a built-in profile.
const HELD_SYMBOLS: u64 = 1 << 21;
/// The symbols that are kept before a lock and after it, in case the lock is late or brief.
pub(super) const MARGIN_SYMBOLS: usize = 2048;
/// Pieces are joined up to this many symbols, which a trial takes in one step.
const PIECE_SYMBOLS: usize = 8192;
/// A run of `PERIODIC_SYMBOLS` is periodic if it correlates this well at a lag of up to
/// `LONGEST_PERIOD`. For random symbols that is nine standard deviations.
const PERIODIC_CORRELATION: f32 = 0.4;
const PERIODIC_SYMBOLS: usize = 512;
const LONGEST_PERIOD: usize = 64;

struct Piece {
    /// The count of all held symbols before it.
    first: u64,
    symbols: Output<i8>,
    /// Whether noise has been left out after it.
    ends_stretch: bool,
}

impl Piece {
    fn after(&self) -> Cursor {
        Cursor {
            symbol: self.end(),
            is_past_end: self.ends_stretch,
        }
    }

    fn end(&self) -> u64 {
        self.first + self.symbols.items.len() as u64
    }
}

/// Where a trial has got to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cursor {
    symbol: u64,
    /// Whether it has also had the end of a stretch that falls there.
    is_past_end: bool,
}

/// What a trial takes in one step.
pub(super) struct Step<'a> {
    pub(super) symbols: &'a [i8],
    /// Whether the decoder must be flushed after them.
    pub(super) ends_stretch: bool,
    pub(super) next: Cursor,
}

#[derive(Default)]
pub(super) struct Stretches {
    pieces: VecDeque<Piece>,
    /// The latest output that is far from any lock.
    before_lock: VecDeque<Output<i8>>,
    /// The symbols that are still to be kept after the last lock.
    margin_left: usize,
}

impl Stretches {
    /// Takes the demodulator's next output, of which some may have been in lock.
    pub(super) fn push(&mut self, symbols: Output<i8>, has_lock: bool, is_end: bool) {
        if has_lock {
            while let Some(earlier) = self.before_lock.pop_front() {
                self.keep(earlier);
            }
            self.keep(symbols);
            self.margin_left = MARGIN_SYMBOLS;
        } else if self.margin_left > 0 {
            self.margin_left = self.margin_left.saturating_sub(symbols.items.len());
            self.keep(symbols);
        } else if !symbols.items.is_empty() {
            self.before_lock.push_back(symbols);
            let later = |held: &VecDeque<Output<i8>>| {
                held.iter().skip(1).map(|it| it.items.len()).sum::<usize>()
            };
            while later(&self.before_lock) >= MARGIN_SYMBOLS {
                self.before_lock.pop_front();
            }
        }
        if let Some(last) = self.pieces.back_mut() {
            last.ends_stretch |= is_end || self.margin_left == 0;
        }
    }

    fn keep(&mut self, mut symbols: Output<i8>) {
        match self.pieces.back_mut() {
            Some(last) if !last.ends_stretch && last.symbols.items.len() < PIECE_SYMBOLS => {
                last.symbols.append(&mut symbols);
            }
            _ if symbols.items.is_empty() => {}
            last => {
                let first = last.map_or(0, |it| it.end());
                self.pieces.push_back(Piece {
                    first,
                    symbols,
                    ends_stretch: false,
                });
                let is_old = |it: &mut Piece| it.end() + HELD_SYMBOLS < first;
                while self.pieces.pop_front_if(is_old).is_some() {}
            }
        }
    }

    /// The step from `cursor`, if there is anything new. Symbols that are gone are passed over.
    pub(super) fn step(&self, cursor: Cursor) -> Option<Step<'_>> {
        let index = self.pieces.partition_point(|it| it.after() <= cursor);
        let piece = self.pieces.get(index)?;
        Some(Step {
            symbols: &piece.symbols.items[cursor.symbol.saturating_sub(piece.first) as usize..],
            ends_stretch: piece.ends_stretch,
            next: piece.after(),
        })
    }

    /// The start of the latest stretch.
    pub(super) fn latest_stretch(&self) -> Cursor {
        let earlier = self.pieces.iter().rev().skip(1).find(|it| it.ends_stretch);
        earlier.map_or(Cursor::default(), Piece::after)
    }

    /// The start of the latest piece.
    pub(super) fn latest_piece(&self) -> Cursor {
        self.pieces
            .iter()
            .rev()
            .nth(1)
            .map_or(Cursor::default(), Piece::after)
    }

    /// Whether most of the first symbols repeat with a short period, or with their sign turned.
    pub(super) fn are_periodic(&self) -> bool {
        let items = self.pieces.iter().flat_map(|it| &it.symbols.items);
        let symbols = Vec::from_iter(items.take(8 * PIECE_SYMBOLS).map(|it| f32::from(*it)));
        let correlation = |part: &[f32], lag: usize| -> f32 {
            part.iter()
                .zip(part.iter().skip(lag))
                .map(|(a, b)| a * b)
                .sum()
        };
        let periodic = symbols.chunks(PERIODIC_SYMBOLS).map(|part| {
            let power = correlation(part, 0);
            let repeats = |lag| correlation(part, lag).abs() > PERIODIC_CORRELATION * power;
            power * f32::from((1..=LONGEST_PERIOD).any(repeats))
        });
        periodic.sum::<f32>() > correlation(&symbols, 0) / 2.0
    }

    /// All that is held, with a break where noise was left out.
    pub(super) fn into_outputs(self) -> impl Iterator<Item = Output<i8>> {
        let pieces = self.pieces.into_iter().map(|mut piece| {
            if piece.ends_stretch {
                piece.symbols.mark(Event::Break);
            }
            piece.symbols
        });
        pieces.chain(self.before_lock)
    }
}
