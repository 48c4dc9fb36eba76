//! One decoder and its deframers, tried on a candidate's symbols.

use fecflow_blocks::modem::Modulation;
use fecflow_blocks::{BoxKernel, Count, Counters, Event, Kernel, Output};

use super::Link;
use super::budget::Account;
use super::links::{DecoderGroup, KNOWN_PRIOR};
use super::risk::{Evidence, Exposure};
use super::stretches::{Cursor, Step, Stretches};
use crate::framing::Reception;
use crate::profile::FramingKind;

/// The work of building a decoder and a deframer, of a call, and of a flush.
const SETUP_WORK: f64 = 3e5;
const CALL_WORK: f64 = 5e3;
const FLUSH_WORK: f64 = 1e5;
/// The work of a decoder for each symbol, and of a deframer for each bit in each orientation.
const SYMBOL_WORK: f64 = 30.0;
const BIT_WORK: f64 = 10.0;
/// The weight of a trial whose code or markers have shown, if its prior is less.
const CONFIRMED_WEIGHT: f64 = 0.5;
/// Random bits imitate one marker too often for it to show a framing.
pub(super) const LEAST_MARKERS: u64 = 2;
/// A numbered frame counts by its header once it has lasted this many bits, since its end may lie
/// beyond the symbols that are held.
const LONG_FRAME_BITS: usize = 16_384;
/// A link with a sync word counts by that once it has lasted this many symbols, since its first frame
/// may need more symbols than are held.
const SYNC_WORD_SYMBOLS: u64 = 15_000;

/// A link's deframer, and what it has found.
pub(super) struct Attempt {
    pub(super) link: Link,
    pub(super) evidence: Evidence,
    /// The starts of frames that it has seen.
    pub(super) markers: u64,
    deframer: BoxKernel<i8, u8>,
    /// As of the last step.
    counters: Counters,
    /// The bits since the header of a numbered frame that has not ended.
    frame_bits: usize,
}

impl Attempt {
    /// With its decoder. `None` if the flags have made the link unsound.
    fn new(link: Link) -> Option<(Self, BoxKernel<i8, i8>)> {
        let reception = Reception::of(&link.profile, &link.waveform).ok()?;
        let attempt = Self {
            link,
            evidence: Evidence::default(),
            markers: 0,
            deframer: reception.deframer,
            counters: Counters::default(),
            frame_bits: 0,
        };
        Some((attempt, reception.decoder))
    }

    /// Deframes `bits`, and returns the places that it has tried.
    fn take(&mut self, bits: &Output<i8>, is_end: bool, tried: &mut Exposure) -> usize {
        let (mut payload, mut done) = (Output::default(), 0);
        for (index, _) in bits.events.iter().filter(|it| it.1 == Event::Break) {
            self.deframer
                .process(&bits.items[done..*index], &mut payload);
            self.deframer.end_segment(&mut payload);
            done = *index;
        }
        self.deframer.process(&bits.items[done..], &mut payload);
        if is_end {
            self.deframer.flush(&mut payload);
        }
        // With two bits to a symbol and no code, a deframer tries four orientations.
        let profile = &self.link.profile;
        let is_turned = profile.is_uncoded() && profile.modem.modulation != Modulation::Bpsk;
        let places = bits.items.len() * if is_turned { 4 } else { 1 };
        tried.add(&profile.framing, places);
        self.weigh(bits.items.len(), &payload, tried);
        places
    }

    /// Adds to the evidence what the deframer has made of the latest `bits`.
    fn weigh(&mut self, bits: usize, payload: &Output<u8>, tried: &Exposure) {
        let before = std::mem::replace(&mut self.counters, self.deframer.counters());
        let total = |count| self.counters.total(count);
        let added = |count| total(count).saturating_sub(before.total(count));
        let framing = self.link.profile.framing.with_found_layout(&self.counters);
        let frames = Vec::from_iter(payload.frames());
        let corrected = added(Count::CorrectedBytes).div_ceil(frames.len().max(1) as u64);
        for frame in frames {
            self.evidence.add(&framing, &frame, corrected, tried);
        }
        self.markers = total(Count::Markers);
        let ended = [
            Count::FramesOk,
            Count::FramesFailed,
            Count::FramesUnsupported,
            Count::RepairFrames,
        ];
        let is_in_frame = framing.kind == FramingKind::Fecflow
            && added(Count::Markers) == 0
            && self.markers > ended.map(total).iter().sum();
        self.frame_bits = if is_in_frame {
            self.frame_bits + bits
        } else {
            0
        };
        if added(Count::FramesUndecided) > 0 || self.frame_bits >= LONG_FRAME_BITS {
            self.evidence.add_unseen(&framing, tried);
            self.frame_bits = 0;
        }
    }

    /// Its link, with the CCSDS layout that the frames have shown.
    pub(super) fn found_link(&self) -> Link {
        self.link.with_found_layout(&self.counters)
    }
}

pub(super) struct Trial {
    pub(super) prior: f64,
    pub(super) attempts: Vec<Attempt>,
    pub(super) cursor: Cursor,
    /// Where it was when its present round began.
    pub(super) round_start: Cursor,
    account: Account,
    /// It is built in the first step, and stays `None` if no link is sound.
    decoder: Option<BoxKernel<i8, i8>>,
    /// The links that have no deframer yet, as the decoder's synchronizer has not locked.
    waiting: Vec<Link>,
    /// For a link that is given or has passed before, only its own places count, as in a receiver.
    own_places: Option<Exposure>,
    symbols: u64,
    /// The symbols that met the parity checks of its code.
    locked_symbols: u64,
    /// Whether any of its last step did.
    is_locked: bool,
}

impl Trial {
    pub(super) fn new(group: DecoderGroup) -> Self {
        Self {
            prior: group.prior,
            own_places: (group.prior >= KNOWN_PRIOR).then(Exposure::default),
            attempts: Vec::new(),
            cursor: Cursor::default(),
            round_start: Cursor::default(),
            account: Account::default(),
            decoder: None,
            waiting: group.links,
            symbols: 0,
            locked_symbols: 0,
            is_locked: false,
        }
    }

    /// Its code, if the parity checks of that have held on most of the symbols.
    pub(super) fn confirmed_code(&self) -> Option<&str> {
        let profile = &self.attempts.first()?.link.profile;
        let is_confirmed = 2 * self.locked_symbols > self.symbols && profile.markers.is_none();
        is_confirmed.then_some(&profile.code.name)
    }

    /// The price of its next step, if it has one, where its candidate has this weight.
    pub(super) fn price(&self, stretches: &Stretches, weight: f64) -> Option<f64> {
        let is_sound = self.decoder.is_some() || !self.waiting.is_empty();
        let work = decoding_work(&stretches.step(self.cursor).filter(|_| is_sound)?);
        let has_shown = self.is_locked
            || 2 * self.locked_symbols > self.symbols
            || self.attempts.iter().any(|it| it.markers >= LEAST_MARKERS);
        let prior = self
            .prior
            .max(if has_shown { CONFIRMED_WEIGHT } else { 0.0 });
        Some(self.account.price(work, prior * weight))
    }

    /// Clears its account, and leaves out all before `cursor`.
    pub(super) fn start_round(&mut self, cursor: Cursor) {
        if cursor > self.cursor {
            self.decoder.iter_mut().for_each(Kernel::reset);
            self.cursor = cursor;
        }
        (self.round_start, self.account) = (self.cursor, Account::default());
    }

    /// Takes its next step, and returns the work.
    pub(super) fn step(&mut self, stretches: &Stretches, tried: &mut Exposure) -> f64 {
        let (attempts, tried) = (
            self.attempts.len(),
            self.own_places.as_mut().unwrap_or(tried),
        );
        while self.decoder.is_none() && !self.waiting.is_empty() {
            if let Some((attempt, decoder)) = Attempt::new(self.waiting.remove(0)) {
                self.attempts.push(attempt);
                self.decoder = Some(decoder);
            }
        }
        let (Some(decoder), Some(step)) = (&mut self.decoder, stretches.step(self.cursor)) else {
            return SETUP_WORK;
        };
        let mut bits = Output::default();
        decoder.process(step.symbols, &mut bits);
        if step.ends_stretch {
            decoder.flush(&mut bits);
        }
        let counters = decoder.counters();
        self.cursor = step.next;
        self.symbols += step.symbols.len() as u64;
        let locked_symbols = counters.total(Count::BranchLockedSymbols);
        self.is_locked = locked_symbols > self.locked_symbols
            || counters.total(Count::BranchLocks) > counters.total(Count::BranchLosses);
        self.locked_symbols = locked_symbols;
        if counters.kept(Count::BranchLocks) != Some(0) {
            let woken = self.waiting.drain(..).filter_map(Attempt::new);
            self.attempts.extend(woken.map(|(attempt, _)| attempt));
        }
        for attempt in self
            .attempts
            .iter_mut()
            .filter(|it| it.link.profile.has_sync_word())
        {
            if locked_symbols >= SYNC_WORD_SYMBOLS {
                attempt
                    .evidence
                    .add_unseen(&attempt.link.profile.framing, tried);
            }
        }
        let take = |it: &mut Attempt| it.take(&bits, step.ends_stretch, tried);
        let places: usize = self.attempts.iter_mut().map(take).sum();
        let setup = SETUP_WORK * (self.attempts.len() - attempts) as f64;
        // The setup stays off its account, or the lock that wakes its deframers would price it out.
        setup
            + self
                .account
                .charge(decoding_work(&step) + BIT_WORK * places as f64)
    }
}

fn decoding_work(step: &Step) -> f64 {
    let flush = if step.ends_stretch { FLUSH_WORK } else { 0.0 };
    CALL_WORK + SYMBOL_WORK * step.symbols.len() as f64 + flush
}
