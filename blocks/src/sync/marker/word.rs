//! Synchronization by a short word that repeats, as in Meteor's interleaved mode.
//!
//! One word proves nothing, so the periods of a window are added up (epoch folding). The data then
//! cancel, and the word is left.

use super::layout::SyncWord;
use crate::modem::Modulation;
use crate::sync::orientation::Orientation;
use crate::sync::tracker::{CHUNK, LockTracker};
use crate::{Counters, Kernel, Output, Symbol};

/// The symbols of words in a window. Down to an Es/N0 of −2 dB, they tell the right reading from
/// one that matches all bits but one.
const FOLDED_SYMBOLS: usize = 512;
/// The normalized correlation z that the words must exceed: anywhere, and where they are due.
const SEARCH_DEVIATIONS: f32 = 8.0;
const DUE_DEVIATIONS: f32 = 4.0;
/// Each bit must have this share of the mean bit's correlation, or a part of the word would do.
const LEAST_BIT_SHARE: f32 = 0.4;
/// The least share of the folded energy that lies in the word. Data that repeat give it less.
const LEAST_ENERGY_SHARE: f32 = 0.2;
/// Beside constant data another reading fits as well, so it must be better by this factor.
const HYSTERESIS: f32 = 1.06;

/// Where the words of a window lie, and how well they fit.
#[derive(Clone, Copy, Debug)]
struct Reading {
    /// From where they were due.
    slip: i64,
    orientation: Orientation,
    sum: f32,
}

/// Soft symbols joined anywhere, to the upright blocks between the [`SyncWord`]s.
///
/// Blocks that a fade has taken are given as zeros, so that a deinterleaver keeps its count. It
/// follows a slip of under half a period, and a turn of the carrier, at the next window of 512
/// symbols of words. It marks and counts lock like [`BranchSync`](crate::sync::BranchSync).
///
/// ```
/// use fecflow_blocks::sync::{MarkerInserter, SyncWord, WordSync};
/// use fecflow_blocks::{Kernel, Symbol};
///
/// let word = SyncWord::new(0b0010_0111, 8, 72)?;
/// let bits: Vec<u8> = (0..7200u32).map(|k| (k.pow(2).wrapping_mul(2_654_435_761) >> 31) as u8).collect();
/// let sent = MarkerInserter::of_word(&word).run(&bits);
/// let received: Vec<i8> = sent.iter().map(|bit| bit.soft().inverted()).collect();
/// assert!(WordSync::new(&word).run(&received).iter().map(|it| it.bit()).eq(bits));
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct WordSync {
    tracker: LockTracker<i8>,
    /// The word as ±1, and the symbols from its start to the next.
    signs: Vec<f32>,
    spacing: usize,
    orientations: Vec<Orientation>,
    erasures: usize,
    /// Where the next word is due.
    next: i64,
    /// `None` between bursts.
    orientation: Option<Orientation>,
    /// The zeros given since the word was last seen.
    erased: usize,
}

impl WordSync {
    /// A synchronizer for this word.
    pub fn new(word: &SyncWord) -> Self {
        let signs = word
            .0
            .marker()
            .iter()
            .map(|bit| 2.0 * f32::from(*bit) - 1.0);
        Self {
            tracker: LockTracker::default(),
            signs: signs.collect(),
            spacing: word.0.spacing(),
            orientations: vec![Orientation::default()],
            erasures: 0,
            next: 0,
            orientation: None,
            erased: 0,
        }
    }

    /// Puts at least this many zeros, in whole blocks, before and after each burst. A shorter fade
    /// ends no burst. Give a deinterleaver's delay, so that all that was received comes out of it.
    #[must_use]
    pub fn erasures(mut self, symbols: usize) -> Self {
        self.erasures = symbols.next_multiple_of(self.period());
        self
    }

    /// With QPSK and OQPSK, it also undoes a quarter turn, a mirror and a wrong pairing of I with Q.
    #[must_use]
    pub fn modulation(mut self, modulation: Modulation) -> Self {
        self.orientations = Orientation::all(modulation);
        self
    }

    fn period(&self) -> usize {
        self.spacing - self.signs.len()
    }

    fn window_blocks(&self) -> usize {
        FOLDED_SYMBOLS.div_ceil(self.signs.len())
    }

    /// The reading of the next window, if it holds the words.
    fn read(&self) -> Option<Reading> {
        let (spacing, length) = (self.spacing, self.signs.len());
        let symbols = self.tracker.buffer.since(self.next);
        let window = &symbols[..symbols.len().min(self.window_blocks() * spacing)];
        let (mut sums, mut squares) = (vec![0.0; spacing], vec![0.0; spacing]);
        for block in window.chunks(spacing) {
            for ((sum, square), symbol) in sums.iter_mut().zip(&mut squares).zip(block) {
                *sum += f32::from(*symbol);
                *square += f32::from(*symbol) * f32::from(*symbol);
            }
        }
        let deviation = (squares.iter().sum::<f32>() * length as f32 / spacing as f32).sqrt();
        let least = (SEARCH_DEVIATIONS * deviation)
            .max((LEAST_ENERGY_SHARE * length as f32 * varying_energy(&sums)).sqrt());
        let (mut best, mut due) = (None::<Reading>, None);
        for orientation in &self.orientations {
            // From a period before the place that is due until two after it.
            let mut ring = sums.repeat(3);
            orientation.undo(&mut ring, self.next - spacing as i64);
            for slip in -(spacing as i64) / 2..spacing as i64 / 2 {
                let bits = &ring[(spacing as i64 + slip) as usize..];
                let bits = bits.iter().zip(&self.signs).map(|(sum, sign)| sum * sign);
                let sum: f32 = bits.clone().sum();
                let reading = Reading {
                    slip,
                    orientation: orientation.with_inversion(sum < 0.0),
                    sum: sum.abs(),
                };
                if slip == 0 && Some(reading.orientation) == self.orientation {
                    due = (reading.sum > DUE_DEVIATIONS * deviation).then_some(reading);
                }
                let is_whole = || {
                    bits.clone()
                        .all(|bit| bit / sum * length as f32 > LEAST_BIT_SHARE)
                };
                if reading.sum > best.map_or(least, |it| it.sum) && is_whole() {
                    best = Some(reading);
                }
            }
        }
        let is_better = |it: &Reading| due.is_none_or(|due| it.sum > HYSTERESIS * due.sum);
        best.filter(is_better).or(due)
    }

    /// Gives the next window, or what there is of it.
    fn step(&mut self, output: &mut Output<i8>) {
        let (spacing, reading) = (self.spacing as i64, self.read());
        let step = self.spacing as f64 / self.period() as f64;
        self.next += reading.map_or(0, |it| it.slip);
        let start = self.next;
        let held = (self.tracker.buffer.end() - start).max(0) as usize;
        let blocks = held.div_ceil(self.spacing).min(self.window_blocks());
        self.next += blocks as i64 * spacing;
        self.tracker.set_lock(reading.is_some(), output);
        if let Some(Reading { orientation, .. }) = reading {
            if self.orientation.replace(orientation).is_none() {
                self.tracker
                    .locate(start - (self.erasures as f64 * step) as i64, step, output);
                output.grow(self.erasures);
            }
            self.tracker.locate(start, step, output);
            for word in (start..self.next).step_by(self.spacing) {
                let places = word + self.signs.len() as i64..word + spacing;
                self.tracker.give(places, orientation, &mut output.items);
            }
            self.erased = 0;
        } else if self.orientation.is_some() {
            self.erased += output.grow(blocks * self.period()).len();
            if self.erased >= self.erasures {
                self.end_burst(output);
            }
        }
    }

    fn end_burst(&mut self, output: &mut Output<i8>) {
        if self.orientation.take().is_some() {
            output.grow(self.erasures.saturating_sub(self.erased));
            self.tracker.end_burst(output);
        }
    }
}

/// The energy of a folded period, less that of each rail's mean, which constant data give.
fn varying_energy(sums: &[f32]) -> f32 {
    let of_rail = |rail: usize| {
        let values = sums.iter().skip(rail).step_by(2);
        let mean = values.clone().sum::<f32>() / values.len() as f32;
        values.map(|sum| (sum - mean).powi(2)).sum::<f32>()
    };
    of_rail(0) + of_rail(1)
}

impl Kernel for WordSync {
    type In = i8;
    type Out = i8;

    fn process(&mut self, input: &[i8], output: &mut Output<i8>) {
        for chunk in input.chunks(CHUNK) {
            let symbols = chunk.iter().map(|symbol| symbol.soft());
            self.tracker.buffer.symbols.extend(symbols);
            while self.tracker.buffer.end() >= self.next + self.delay() as i64 {
                self.step(output);
            }
            self.tracker
                .buffer
                .forget_before(self.next - self.spacing as i64);
        }
    }

    fn flush(&mut self, output: &mut Output<i8>) {
        while self.next < self.tracker.buffer.end() {
            self.step(output);
        }
        self.end_burst(output);
        self.tracker.reset();
        self.next = 0;
    }

    fn reset(&mut self) {
        self.tracker.reset();
        (self.next, self.orientation) = (0, None);
    }

    /// A window, and room for a slip.
    fn delay(&self) -> usize {
        (self.window_blocks() + 1) * self.spacing
    }

    fn count(&self, counters: &mut Counters) {
        self.tracker.count(counters);
    }
}
