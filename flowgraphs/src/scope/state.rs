//! The latest of what a receiver has told.

use std::collections::VecDeque;
use std::sync::Arc;

use fecflow_blocks::burst::Verdict;
use fecflow_blocks::{Complex32, Event, FrameInfo, Stage};

use super::{Header, Level};

/// Enough symbols to show the shape of the noise around each point.
const SYMBOLS: usize = 1000;
const FRAMES: usize = 20;
/// Of each frame: a few lines of text, and all of most packets.
const KEPT_BYTES: usize = 256;

/// A reception at one moment. The locks, the measurements and the symbols are those of one signal.
/// The waterfall, the level and the symbols need a
/// [`waterfall_tap`](super::Timeline::waterfall_tap), and the frames a
/// [`frame_tap`](super::Timeline::frame_tap).
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct State {
    /// Whether the demodulator has the carrier and the symbol clock.
    pub has_carrier_lock: bool,
    /// Whether the code's synchronizer, if there is one, is in lock.
    pub has_code_lock: bool,
    /// Whether a frame has passed its check since those two gained lock.
    pub has_frame_lock: bool,
    /// Whether the lock is taken to be on this signal. A search's receiver also locks on its
    /// neighbours, so once it has had frames, only a lock that gives one counts.
    pub is_heard: bool,
    /// Es/N0 in dB, while it is heard.
    pub esn0_db: Option<f32>,
    /// The carrier's frequency in cycles per sample, likewise.
    pub carrier: Option<f64>,
    /// The latest frame's measurements, or until there is one, the latest in lock.
    pub last_lock: Option<LastLock>,
    /// The number of the signal, where a search gives several.
    pub signal: Option<usize>,
    /// The burst monitor's latest verdict.
    pub burst: Option<Verdict>,
    /// The latest 1000 symbols, ±1 when clean. Once there has been a lock, they are those in lock.
    pub symbols: VecDeque<Complex32>,
    /// Whether they are.
    pub has_locked_symbols: bool,
    /// How many samples have come.
    pub samples: u64,
    /// The latest 300 rows of the waterfall, oldest first. Each holds the power in each of its
    /// columns, in dB above that of a tone of amplitude 1.
    pub rows: VecDeque<Arc<[i16]>>,
    /// How many rows there have been, so that a display can tell which are new.
    pub row_count: u64,
    /// The time from one row to the next, for a signal that comes in real time.
    pub row_seconds: f64,
    /// The frequencies of the first and the last column.
    pub band: [f64; 2],
    /// The input's level, once there is a row.
    pub level: Option<Level>,
    /// 20 recent frames, in the order in which they came. A fast signal's do not crowd out a slow one's.
    pub frames: VecDeque<Frame>,
    /// Whether there has been a frame.
    pub(super) has_frames: bool,
    /// The sample at which the latest lock began, and its symbols while it has yet to give a frame.
    lock_start: u64,
    unproven_symbols: VecDeque<Complex32>,
}

/// A signal as it was last heard.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LastLock {
    /// The sample up to which it was measured.
    pub sample: u64,
    /// Es/N0 in dB.
    pub esn0_db: f32,
    /// The carrier's frequency in cycles per sample.
    pub carrier: f64,
}

/// A frame that passed its check.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Frame {
    /// Its place among all frames, from 1.
    pub number: u64,
    /// The length of its payload.
    pub bytes: usize,
    /// The first 256 bytes of its payload.
    pub start: Vec<u8>,
    /// Its place, signal, carrier and Es/N0.
    pub info: FrameInfo,
    /// Who sent it, if a [`Detection`](crate::detect::Detection) has told its framing.
    pub header: Option<Header>,
}

pub(crate) fn keep_latest<T: Clone>(kept: &mut VecDeque<T>, new: &[T], most: usize) {
    let newest = &new[new.len().saturating_sub(most)..];
    kept.drain(..(kept.len() + newest.len()).saturating_sub(most));
    kept.extend(newest.iter().cloned());
}

impl State {
    pub(super) fn add_frame(&mut self, frame: &fecflow_blocks::Frame, header: Option<Header>) {
        let frame = Frame {
            number: self.frames.back().map_or(1, |last| last.number + 1),
            bytes: frame.len(),
            start: frame.iter().take(KEPT_BYTES).copied().collect(),
            info: frame.info.clone(),
            header,
        };
        self.frames.push_back(frame);
        if self.frames.len() > FRAMES {
            let signals = Vec::from_iter(self.frames.iter().map(|it| it.info.signal));
            let count = |index: &usize| signals.iter().filter(|it| **it == signals[*index]).count();
            // Of equal ones, `max_by_key` takes the last, which here is the oldest.
            let crowded = (0..signals.len()).rev().max_by_key(count);
            self.frames.remove(crowded.unwrap_or(0));
        }
    }

    /// This state, with the samples, the waterfall and the frames of `input`.
    pub(super) fn within(&self, input: &Self) -> Self {
        Self {
            samples: input.samples,
            rows: input.rows.clone(),
            row_count: input.row_count,
            row_seconds: input.row_seconds,
            band: input.band,
            level: input.level,
            frames: input.frames.clone(),
            ..self.clone()
        }
    }

    pub(super) fn note(&mut self, event: &Event, place: u64, keeps_symbols: bool) {
        let had_lock = self.has_carrier_lock;
        match *event {
            Event::Estimate {
                sample,
                locked,
                esn0_db,
                carrier,
                ..
            } => {
                let lock = locked.then_some(LastLock {
                    sample,
                    esn0_db,
                    carrier,
                });
                if !self.has_frames {
                    self.last_lock = lock.or(self.last_lock);
                }
                (self.esn0_db, self.carrier) = locked.then_some((esn0_db, carrier)).unzip();
                self.has_carrier_lock = locked;
            }
            Event::Lock(Stage::Carrier) => self.has_carrier_lock = true,
            Event::Loss(Stage::Carrier) => self.has_carrier_lock = false,
            Event::Lock(Stage::Branch) => self.has_code_lock = true,
            Event::Loss(Stage::Branch) => {
                (self.has_code_lock, self.has_frame_lock) = (false, false)
            }
            Event::Frame { ref info, .. } => self.note_frame(info),
            Event::Burst { verdict, .. } => self.burst = Some(verdict),
            Event::Symbols(ref symbols) if keeps_symbols => {
                if symbols.locked && !std::mem::replace(&mut self.has_locked_symbols, true) {
                    self.symbols.clear();
                }
                if symbols.locked == self.has_locked_symbols {
                    let kept = match self.needs_frame() && !self.is_heard {
                        true => &mut self.unproven_symbols,
                        false => &mut self.symbols,
                    };
                    keep_latest(kept, &symbols.points, SYMBOLS);
                }
            }
            _ => {}
        }
        if self.has_carrier_lock && !had_lock {
            (self.lock_start, self.is_heard) = (place, !self.needs_frame());
            self.unproven_symbols.clear();
        }
        self.has_frame_lock &= self.has_carrier_lock;
        self.is_heard &= self.has_carrier_lock;
        if !self.is_heard {
            (self.esn0_db, self.carrier) = (None, None);
        }
    }

    /// Whether a new lock may be on another signal.
    fn needs_frame(&self) -> bool {
        self.has_frames && self.signal.is_some()
    }

    fn note_frame(&mut self, info: &FrameInfo) {
        let lock = |(esn0_db, carrier)| LastLock {
            sample: info.span.end,
            esn0_db,
            carrier,
        };
        self.last_lock = (info.esn0_db.zip(info.carrier).map(lock)).or(self.last_lock);
        // A decoder's delay may bring a frame during a later lock.
        let is_of_lock = info.span.end >= self.lock_start;
        (self.has_frames, self.has_frame_lock) = (true, is_of_lock);
        self.is_heard = is_of_lock || !self.needs_frame();
        if is_of_lock {
            let symbols = Vec::from_iter(self.unproven_symbols.drain(..));
            keep_latest(&mut self.symbols, &symbols, SYMBOLS);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_in_lock_until_a_stage_before_them_is_lost() {
        let mut now = State::default();
        let mut after = |event| {
            now.note(&event, 0, false);
            [now.has_carrier_lock, now.has_code_lock, now.has_frame_lock]
        };
        assert_eq!(after(Event::Lock(Stage::Carrier)), [true, false, false]);
        assert_eq!(after(Event::Lock(Stage::Branch)), [true, true, false]);
        assert_eq!(after(Event::frame(1)), [true, true, true]);
        assert_eq!(after(Event::Loss(Stage::Branch)), [true, false, false]);
        assert_eq!(after(Event::frame(1)), [true, false, true]);
        assert_eq!(after(Event::Loss(Stage::Carrier)), [false, false, false]);
    }
}
