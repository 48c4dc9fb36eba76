//! The synchronizer of an interleaved stream.

mod builder;
mod rivals;

pub use builder::InterleaverSyncBuilder;

use super::layout::{MAX_PERIOD, scramble};
use super::search::{Alignment, Search, Tally};
use crate::burst::BurstMonitor;
use crate::{Counters, Event, Kernel, Output, Stage, Symbol};

/// The steps in a hop, which is decided and given at once, and the hops looked at to decide it.
const HOP: usize = 16;
const WINDOW: usize = 4;
/// A lock that is nearly right fails few checks, so it is challenged every so many hops.
const AUDIT_HOPS: usize = 16;
/// A slip of up to this many symbols is located closely, and undone.
const SMALL_SLIP: usize = 32;
/// A demodulator gives about this many symbols after the last, as the pulses die away.
const STRAY_SYMBOLS: usize = 12;

#[derive(Clone, Copy, Debug, Default)]
struct State {
    alignment: Alignment,
    locked: bool,
    /// Whether the alignment has ever been in lock.
    proven: bool,
    taken: u64,
    given: u64,
    hops: usize,
    /// The checks that failed in the last hop given.
    usual_failures: usize,
}

/// Interleaved symbols joined anywhere to upright ones that start at a period of the interleaver
/// and at a miniblock, ready for a [`Deinterleaver`](super::Deinterleaver).
///
/// It needs no marker: it tries the code's checks where each phase and polarity would put them.
/// It looks four periods ahead, or 2,048 checks if that is more, and applies a new alignment from
/// where the old one stopped fitting. A polarity jump or a slip of up to 32 symbols is undone
/// within a few symbols of its place. For any other change of phase, it drops or inserts up to half a
/// common period of interleaver and code. Without lock, symbols pass at the last alignment;
/// constant data fits every phase, and changes nothing. What fills no miniblock or block at the
/// end of a stream is dropped.
///
/// It marks and counts lock like [`BranchSync`](crate::sync::BranchSync), which it replaces.
///
/// ```
/// use fecflow_blocks::csoc::{Code, Encoder};
/// use fecflow_blocks::interleave::{Convolutional, Direction, Interleaver, InterleaverSync};
/// use fecflow_blocks::{Kernel, bits::Unpack};
///
/// let code: Code = "csoc-r23-j3".parse()?;
/// let order = Convolutional::new(9, 1, Direction::Rising)?;
/// let mut sender = Unpack::new().then(Encoder::new(&code)).then(Interleaver::new(order));
/// let sent = sender.run(b"joined while the commutator was turning, and upside down");
/// let received: Vec<u8> = sent[7..].iter().map(|bit| bit ^ 1).collect();
/// let mut sync = InterleaverSync::<u8>::builder(&code).order(order).build()?;
/// assert_eq!(sync.run(&received), sent[9..]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Debug)]
pub struct InterleaverSync<T> {
    search: Search,
    monitor: Option<BurstMonitor<T>>,
    held: Vec<T>,
    /// The hard decisions of `held`. Where there is none, as in silence, they imitate noise.
    bits: Vec<u8>,
    /// Step by step, how the alignment fits, and how the best other one does.
    tallies: Vec<Tally>,
    rival: Vec<Tally>,
    upright: Vec<T>,
    state: State,
    locks: u64,
    losses: u64,
    locked_symbols: u64,
}

impl<T: Symbol> InterleaverSync<T> {
    /// The most symbols after which miniblock, interleaver and burst parity may repeat together.
    pub const MAX_PERIOD: usize = MAX_PERIOD;

    fn look_ahead(&self) -> usize {
        WINDOW * HOP * self.search.step + self.search.layout.reach
    }

    /// Decides on the first hop held, and gives it.
    fn hop(&mut self, output: &mut Output<T>) {
        let (step, known) = (self.search.step, self.held.len());
        let steps = known.div_ceil(step).min(WINDOW * HOP);
        for index in self.tallies.len()..steps {
            let tally = self
                .search
                .tally(&self.bits[..known], index * step, self.state.alignment);
            self.tallies.push(tally);
        }
        let fits_until = peak(self.tallies.iter().map(|tally| tally.gain)).0;
        let mut failures = self
            .tallies
            .chunks(HOP)
            .map(|hop| hop.iter().map(|t| t.failed).sum());
        let first: usize = failures.next().unwrap_or(0);
        let lasting: usize = failures.min().unwrap_or(first);
        let usual = std::mem::replace(&mut self.state.usual_failures, first);
        self.state.hops += 1;
        let in_doubt = !self.state.locked
            || fits_until <= 2 * HOP
            || lasting > usual + usual / 2 + 4
            || (lasting > 0 && self.state.hops.is_multiple_of(AUDIT_HOPS));

        if in_doubt && let Some((at, start, alignment)) = self.challenge(fits_until, steps) {
            if !self.undo_slip(at, alignment, output) {
                self.give(at * step, output);
                self.set_lock(false, output);
                let phase = (alignment.phase + at * step) % self.search.layout.period;
                self.realign(Alignment { phase, ..alignment }, output);
            }
            self.set_lock(true, output);
            // The signal after this one may start within the hop.
            let done = HOP.min(start.max(at) + 1);
            self.give(
                (self.held.len() + done * step).saturating_sub(known),
                output,
            );
            self.tallies.clear();
            return;
        }
        let (mut split, mut locked) = (0, self.state.locked);
        let gains = self.tallies.iter().map(|tally| tally.gain);
        if locked && fits_until <= HOP && steps - fits_until >= 2 * HOP {
            (split, locked) = (fits_until, false);
        } else if !locked && let Some(start) = self.start_of_signal(gains, HOP) {
            (split, locked) = (start, true);
        }
        self.give(split * step, output);
        if locked && !self.state.locked && self.state.proven {
            // The signal is back in its old phase, so what took the lock was a very long burst.
            self.monitor.iter_mut().for_each(|m| m.note_outage(output));
        }
        self.set_lock(locked, output);
        self.give((HOP - split) * step, output);
        self.tallies.drain(..HOP.min(steps));
    }

    /// If `new` follows from a small slip or a polarity jump near the step `at`, gives all before
    /// that and mends the rest. What strikes a demodulator within a burst seldom costs more.
    fn undo_slip(&mut self, at: usize, new: Alignment, output: &mut Output<T>) -> bool {
        let (old, layout, step) = (self.state.alignment, &self.search.layout, self.search.step);
        let (period, known) = (layout.period, self.held.len());
        let ahead = (new.phase + period - old.phase) % period;
        let size = ahead.min(period - ahead);
        let start = (at * step)
            .saturating_sub(2 * step + layout.reach)
            .max(size);
        let end = ((at + 2) * step + layout.reach).min(known.saturating_sub(size));
        if !self.state.locked || size > SMALL_SLIP || start >= end {
            return false;
        }
        let lost = if size == ahead {
            size as isize
        } else {
            -(size as isize)
        };
        let jumped = new.inverted != old.inverted;
        let place = self
            .search
            .locate_slip(&self.bits[..known], old, start..end, lost, jumped);
        fn mend<T: Copy>(items: &mut Vec<T>, place: usize, lost: isize) {
            let (length, from) = (items.len(), place.saturating_add_signed(-lost));
            items.extend_from_within(from..);
            items.drain(place..length);
        }
        mend(&mut self.held, place, lost);
        mend(&mut self.bits, place, lost);
        // Among the parities the code cannot locate a slip, so that interval is not judged.
        let blind = layout.interval.and_then(|interval| {
            let at = (old.phase + place + SMALL_SLIP) % interval.symbols();
            let into = (at + interval.columns()) % interval.symbols();
            (into < interval.columns() + 2 * SMALL_SLIP).then_some(at)
        });
        // Just past the parities, the interval in doubt is the one that they ended.
        let unlocked = blind.map_or(0, |at| match at < 2 * SMALL_SLIP {
            true => at.saturating_sub(SMALL_SLIP) + 1,
            false => 1,
        });
        let unlocked = unlocked.min(place);
        self.give(place - unlocked, output);
        self.set_lock(false, output);
        self.give(unlocked, output);
        self.state.alignment.inverted = new.inverted;
        true
    }

    /// Takes up an alignment, and keeps the output in step with the deinterleaver.
    fn realign(&mut self, alignment: Alignment, output: &mut Output<T>) {
        let layout = &self.search.layout;
        let (due, period) = (
            layout.data_phase(self.state.alignment.phase),
            layout.data_period,
        );
        let mut missing = (layout.data_phase(alignment.phase) + period - due) % period;
        let mut surplus = 0;
        if missing > period / 2 {
            missing = 0;
            while layout.data_phase(alignment.phase + surplus) != due {
                surplus += 1;
            }
        }
        self.state.alignment = alignment;
        self.forget(surplus.min(self.held.len()));
        if let Some(monitor) = &mut self.monitor {
            monitor.rejoin(self.state.alignment.phase, output);
        }
        output.grow(missing);
    }

    fn set_lock(&mut self, locked: bool, output: &mut Output<T>) {
        match (std::mem::replace(&mut self.state.locked, locked), locked) {
            (false, true) => {
                output.mark(Event::Lock(Stage::Branch));
                self.state.proven = true;
                self.locks += 1;
            }
            (true, false) => {
                output.mark(Event::Loss(Stage::Branch));
                self.losses += 1;
            }
            _ => {}
        }
    }

    fn give(&mut self, count: usize, output: &mut Output<T>) {
        let count = count.min(self.held.len());
        let mut symbols = &self.held[..count];
        if self.state.alignment.inverted {
            self.upright.clear();
            self.upright.extend(symbols.iter().map(|x| x.inverted()));
            symbols = &self.upright;
        }
        match &mut self.monitor {
            Some(monitor) => monitor.take(symbols, self.state.locked, output),
            None => output.items.extend_from_slice(symbols),
        }
        self.locked_symbols += if self.state.locked { count as u64 } else { 0 };
        self.forget(count);
    }

    fn forget(&mut self, count: usize) {
        self.held.drain(..count);
        self.bits.drain(..count);
        let phase = &mut self.state.alignment.phase;
        *phase = (*phase + count) % self.search.layout.period;
    }
}

/// How many of the first `values` have the highest sum, the most in a tie, and that sum.
fn peak(values: impl Iterator<Item = f32>) -> (usize, f32) {
    let (mut sum, mut best) = (0.0, (0, 0.0));
    for (index, value) in values.enumerate() {
        sum += value;
        if sum >= best.1 {
            best = (index + 1, sum);
        }
    }
    best
}

fn noise(index: u64) -> u8 {
    (scramble(index) >> 31) as u8
}

impl<T: Symbol> Kernel for InterleaverSync<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, mut input: &[T], output: &mut Output<T>) {
        while !input.is_empty() {
            let part;
            (part, input) = input.split_at(input.len().min(self.look_ahead() - self.held.len()));
            self.held.extend_from_slice(part);
            let decide = |(x, index): (&T, u64)| match x.soft() {
                0 => noise(index),
                _ => x.bit(),
            };
            self.bits
                .extend(part.iter().zip(self.state.taken..).map(decide));
            self.state.taken += part.len() as u64;
            if self.held.len() == self.look_ahead() {
                let before = output.items.len();
                self.hop(output);
                self.state.given += (output.items.len() - before) as u64;
            }
        }
    }

    fn flush(&mut self, output: &mut Output<T>) {
        let before = output.items.len();
        // A stream that was cut off lacks its last parities. The code tells that from a burst.
        let (mut failures, known) = (0, self.held.len());
        while !self.held.is_empty() {
            let padding = self.look_ahead() - self.bits.len();
            self.bits
                .extend((self.state.taken..).take(padding).map(noise));
            self.state.taken += padding as u64;
            if let Some(interval) = self
                .search
                .layout
                .interval
                .filter(|_| self.held.len() == known)
            {
                let data = &self.bits[..known.saturating_sub(interval.columns())];
                let from = known.saturating_sub(interval.symbols() + self.search.layout.reach);
                let steps = (from..known).step_by(self.search.step);
                let tally = |start| self.search.tally(data, start, self.state.alignment).failed;
                failures = steps.map(tally).sum();
            }
            self.hop(output);
        }
        if let Some(monitor) = &mut self.monitor {
            monitor.finish(STRAY_SYMBOLS, 2 * failures, output);
        }
        let last = (output.items.len() - before) as u64;
        let spare = self.search.layout.spare(self.state.given + last).min(last);
        let end = output.items.len() - spare as usize;
        output.items.truncate(end);
        let late = output
            .events
            .iter_mut()
            .rev()
            .take_while(|(at, _)| *at > end);
        late.for_each(|(at, _)| *at = end);
        self.reset();
    }

    fn reset(&mut self) {
        self.monitor.iter_mut().for_each(Kernel::reset);
        self.held.clear();
        self.bits.clear();
        self.tallies.clear();
        self.state = State::default();
    }

    fn delay(&self) -> usize {
        let monitor = self.monitor.as_ref().map_or(0, Kernel::delay);
        self.look_ahead() + monitor + self.search.layout.data_period
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        self.monitor.as_ref().map_or(Some((1, 1)), Kernel::ratio)
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("branch_locks", self.locks);
        counters.add("branch_losses", self.losses);
        counters.add("branch_locked_symbols", self.locked_symbols);
        self.monitor.iter().for_each(|m| m.count(counters));
    }
}
