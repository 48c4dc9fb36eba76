//! Feeds a kernel in short turns, and keeps what it tells. Nothing here needs the interpreter.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::time::{Duration, Instant};

use fecflow_blocks::{BoxKernel, Error, Event, Item, Kernel, Notice, Output, Result};
use fecflow_flowgraphs::Report;
use fecflow_flowgraphs::scope::Timeline;

/// Ctrl-C is seen after each turn. To take the interpreter's lock from a busy thread costs 5 ms.
pub(crate) const TURN: Duration = Duration::from_millis(100);
/// The items that a kernel takes or gives at once. Every decoder has its full speed from here on.
pub(crate) const PIECE_ITEMS: usize = 1 << 18;
/// Input items that stand for the tail of a code or a pulse, where room is made for the output.
const TAIL_ITEMS: usize = 64;
/// So that a long stream's warnings take bounded memory.
const MOST_WARNINGS: usize = 100;

pub(crate) struct Runner<I, O> {
    pub(crate) kernel: BoxKernel<I, O>,
    pub(crate) timeline: Timeline,
    output: Output<O>,
    /// About how many items it gives for each that it takes.
    expansion: f64,
    check: fn(&[I]) -> Result<()>,
    known_warnings: HashSet<String>,
    new_warnings: Vec<String>,
    busy: Duration,
}

impl<I: Item, O: Item> Runner<I, O> {
    pub(crate) fn new(kernel: BoxKernel<I, O>) -> Self {
        let (taken, given) = kernel.ratio().unwrap_or((1, 0));
        Self {
            kernel,
            timeline: Timeline::default(),
            output: Output::default(),
            expansion: given as f64 / taken as f64,
            check: |_| Ok(()),
            known_warnings: HashSet::new(),
            new_warnings: Vec::new(),
            busy: Duration::ZERO,
        }
    }

    /// For a kernel that has no exact ratio.
    pub(crate) fn expanding(self, expansion: f64) -> Self {
        Self { expansion, ..self }
    }

    /// Makes room for the output of so many `items`. A vector that failed to grow by itself would
    /// abort the process.
    pub(crate) fn reserve(&mut self, items: usize) -> Result<()> {
        let held = match self.expansion > 1.0 {
            true => self.kernel.delay() + TAIL_ITEMS,
            false => 0,
        };
        let room = ((items + held) as f64 * self.expansion) as usize;
        self.output.items.try_reserve(room).map_err(|_| {
            let action = format!("cannot hold {room} items of output; process shorter arrays");
            Error::io(action, ErrorKind::OutOfMemory.into())
        })
    }

    /// Processes the start of `input` for about a [`TURN`], and returns the rest.
    pub(crate) fn take_turn<'a>(&mut self, mut input: &'a [I]) -> Result<&'a [I]> {
        let start = Instant::now();
        let most = ((PIECE_ITEMS as f64 / self.expansion.max(1.0)) as usize).max(1);
        while !input.is_empty() && start.elapsed() < TURN {
            let piece;
            (piece, input) = input.split_at(input.len().min(most));
            (self.check)(piece)?;
            self.call(|kernel, output| kernel.process(piece, output));
        }
        Ok(input)
    }

    pub(crate) fn call(&mut self, step: impl FnOnce(&mut BoxKernel<I, O>, &mut Output<O>)) {
        let start = Instant::now();
        step(&mut self.kernel, &mut self.output);
        let notices = std::mem::take(&mut self.output.notices);
        notices.iter().for_each(|notice| self.hear(notice));
        for (_, event) in std::mem::take(&mut self.output.events) {
            self.hear(&Notice::new(event, 0));
        }
        self.busy += start.elapsed();
    }

    pub(crate) fn hear(&mut self, notice: &Notice) {
        self.timeline.note(notice);
        if let Event::Warning(text) = &notice.event
            && self.known_warnings.len() < MOST_WARNINGS
            && self.known_warnings.insert(text.clone())
        {
            self.new_warnings.push(text.clone());
        }
    }

    /// The items and the warnings that have come since the last call.
    pub(crate) fn take(&mut self) -> (Vec<O>, Vec<String>) {
        let mut items = std::mem::take(&mut self.output).items;
        items.shrink_to_fit();
        (items, std::mem::take(&mut self.new_warnings))
    }

    pub(crate) fn report(&self) -> Report {
        let mut report = self.timeline.report();
        (report.counters, report.seconds) = (self.kernel.counters(), self.busy.as_secs_f64());
        report
    }
}

impl<O: Item> Runner<u8, O> {
    /// Refuses any input but 0 and 1. A pass of its own over a large array would cost a fast
    /// decoder a third of its speed, so each piece is checked on its way into the cache.
    pub(crate) fn of_bits(self) -> Self {
        let check = |bits: &[u8]| match bits.iter().fold(0, |all, bit| all | bit) {
            0 | 1 => Ok(()),
            _ => Err(Error::parameter(format!(
                "bits must be 0 or 1, and one is {}: unpack bytes first, as numpy.unpackbits does, \
                 and give soft symbols as floats or int8",
                bits.iter().max().unwrap_or(&0)
            ))),
        };
        Self { check, ..self }
    }
}
