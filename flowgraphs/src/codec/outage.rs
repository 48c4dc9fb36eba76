//! Tells a loss of lock that spoils bits from one that does not.
//!
//! Constant data fit every phase, so a synchronizer drops its lock on them, and passes them on
//! rightly all the same. A slip, noise and silence are another matter.

use fecflow_blocks::{BoxKernel, Count, Counters, Event, Kernel, Output, Stage, Symbol};

/// The number of symbols out of lock that are judged together.
const WINDOW: usize = 256;
/// The fewest that can show constant data, when lock returns within a window.
const SHORTEST_WINDOW: usize = 32;
/// In constant data, under one symbol in this many differs from the one a period earlier, even at
/// the error rates that a code copes with. In noise, one in two does.
const CHANGES_ONE_IN: usize = 3;
/// Less than one symbol in this many is heard in silence. Puncturing leaves over half.
const HEARD_ONE_IN: usize = 4;

/// A synchronizer that counts in `doubtful_blocks` each stretch that it passes on in doubt.
pub(super) struct OutageGauge<T> {
    sync: BoxKernel<T, T>,
    /// The symbols after which the encoding of constant data repeats.
    period: usize,
    outage: Option<Outage<T>>,
    /// The last window that was given in lock.
    locked: Vec<T>,
    doubtful: u64,
}

#[derive(Default)]
struct Outage<T> {
    window: Vec<T>,
    follows_lock: bool,
    has_constant_data: bool,
    /// The symbols in windows that were not constant.
    changing: usize,
}

fn is_constant<T: Symbol>(symbols: &[T], period: usize) -> bool {
    if symbols.len() < SHORTEST_WINDOW + period {
        return false;
    }
    let is_heard = |symbol: &T| *symbol != symbol.inverted();
    let pairs = symbols.iter().zip(&symbols[period..]);
    let heard = pairs.filter(|(a, b)| is_heard(a) && is_heard(b));
    let changes = heard.clone().filter(|(a, b)| a.bit() != b.bit()).count();
    changes * CHANGES_ONE_IN < heard.count()
        && symbols.iter().filter(|it| is_heard(it)).count() * HEARD_ONE_IN >= symbols.len()
}

impl<T: Symbol> OutageGauge<T> {
    pub(super) fn new(sync: BoxKernel<T, T>, period: usize) -> Self {
        Self {
            sync,
            period,
            outage: Some(Outage::default()),
            locked: Vec::new(),
            doubtful: 0,
        }
    }

    /// Judges what `step` makes the synchronizer append.
    fn watch(
        &mut self,
        output: &mut Output<T>,
        step: impl FnOnce(&mut BoxKernel<T, T>, &mut Output<T>),
    ) {
        let (mut done, events) = (output.items.len(), output.events.len());
        step(&mut self.sync, output);
        for (at, event) in &output.events[events..] {
            self.take(&output.items[done..*at]);
            done = *at;
            match event {
                Event::Lock(Stage::Branch) => self.end_outage(),
                Event::Loss(Stage::Branch) => {
                    // The lock may last almost to the end of the constant data that take it.
                    let locked = std::mem::take(&mut self.locked);
                    self.outage = Some(Outage {
                        follows_lock: true,
                        has_constant_data: is_constant(&locked, self.period),
                        ..Outage::default()
                    });
                }
                _ => {}
            }
        }
        self.take(&output.items[done..]);
    }

    fn take(&mut self, symbols: &[T]) {
        let Some(outage) = &mut self.outage else {
            let kept = WINDOW + self.period;
            self.locked
                .extend(&symbols[symbols.len().saturating_sub(kept)..]);
            self.locked.drain(..self.locked.len().saturating_sub(kept));
            return;
        };
        for symbol in symbols {
            outage.window.push(*symbol);
            if outage.window.len() == WINDOW + self.period {
                match is_constant(&outage.window, self.period) {
                    true => outage.has_constant_data = true,
                    false => outage.changing = outage.changing.saturating_add(WINDOW),
                }
                outage.window.drain(..WINDOW);
            }
        }
    }

    fn end_outage(&mut self) {
        self.locked.clear();
        if let Some(outage) = self.outage.take() {
            let is_explained = !outage.follows_lock
                || outage.has_constant_data
                || is_constant(&outage.window, self.period);
            // A lock may start late, by as much as the synchronizer needs to decide.
            self.doubtful += u64::from(!is_explained || outage.changing > self.sync.delay());
        }
    }
}

impl<T: Symbol> Kernel for OutageGauge<T> {
    type In = T;
    type Out = T;

    fn process(&mut self, input: &[T], output: &mut Output<T>) {
        self.watch(output, |sync, output| sync.process(input, output));
    }

    fn flush(&mut self, output: &mut Output<T>) {
        self.watch(output, |sync, output| sync.flush(output));
        self.end_outage();
        self.outage = Some(Outage::default());
    }

    fn reset(&mut self) {
        self.sync.reset();
        self.outage = Some(Outage::default());
    }

    fn count(&self, counters: &mut Counters) {
        self.sync.count(counters);
        counters.tally(Count::DoubtfulBlocks, self.doubtful);
    }

    fecflow_blocks::forward!(self.sync: delay, ratio);
}
