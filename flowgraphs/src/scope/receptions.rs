//! Sorts notices by their signals.

use std::collections::BTreeMap;

use fecflow_blocks::{Event, Notice};

use super::lanes::Lanes;
use super::{HeaderReader, State};

/// As many as a search remembers. Each takes about 100 kB.
const MOST_RECEPTIONS: usize = 64;

/// What one receiver has told.
#[derive(Default)]
pub(super) struct Reception {
    pub(super) state: State,
    pub(super) lanes: Lanes,
    headers: HeaderReader,
}

impl Reception {
    fn last_heard(&self) -> Option<u64> {
        self.state.last_lock.map(|it| it.sample)
    }
}

#[derive(Default)]
pub(super) struct Receptions {
    /// Of the source, and of a plain receiver or else a search's candidates.
    unnumbered: Reception,
    numbered: BTreeMap<usize, Reception>,
    main: Option<usize>,
}

impl Receptions {
    pub(super) fn note(&mut self, notice: &Notice, keeps_symbols: bool) {
        if notice.event == Event::Overflow {
            (self.numbered.values_mut()).for_each(|it| it.lanes.note(notice));
        }
        let reception = match notice.signal {
            // A signal that is only listed has no receiver.
            Some(_) if matches!(notice.event, Event::Custom(_)) => return,
            Some(number) => self.enter(number, matches!(notice.event, Event::Frame { .. })),
            None => &mut self.unnumbered,
        };
        reception
            .state
            .note(&notice.event, notice.place, keeps_symbols);
        reception.lanes.note(notice);
    }

    fn enter(&mut self, number: usize, has_frame: bool) -> &mut Reception {
        if self.main.is_none() || has_frame && !self.of_main().state.has_frames {
            self.main = Some(number);
        }
        if self.numbered.len() == MOST_RECEPTIONS && !self.numbered.contains_key(&number) {
            let others = self
                .numbered
                .iter()
                .filter(|(it, _)| Some(**it) != self.main);
            let oldest = others.min_by_key(|(_, it)| it.last_heard());
            let oldest = oldest.map(|(number, _)| *number);
            self.numbered.retain(|it, _| Some(*it) != oldest);
        }
        let reception = self.numbered.entry(number).or_insert_with(|| Reception {
            lanes: self.unnumbered.lanes.of_source(),
            ..Reception::default()
        });
        reception.state.signal = Some(number);
        reception
    }

    /// The signal that stands for the whole reception: the first with a frame, or else the first.
    pub(super) fn main(&self) -> Option<usize> {
        self.main
    }

    pub(super) fn of_main(&self) -> &Reception {
        let main = self.main.and_then(|number| self.numbered.get(&number));
        main.unwrap_or(&self.unnumbered)
    }

    /// A plain receiver's signal has the number 0.
    pub(super) fn get(&self, number: usize) -> Option<&Reception> {
        let is_plain = number == 0 && self.numbered.is_empty();
        (self.numbered.get(&number)).or(is_plain.then_some(&self.unnumbered))
    }

    pub(super) fn header_reader(&mut self, number: usize) -> &mut HeaderReader {
        let reception = self.numbered.get_mut(&number);
        &mut reception.unwrap_or(&mut self.unnumbered).headers
    }

    /// The first that is heard, so that a display does not flicker, or else the one that was so last.
    pub(super) fn latest(&self) -> &Reception {
        let all = self.numbered.values();
        let locked = all.clone().find(|it| it.state.is_heard);
        (locked.or(all.max_by_key(|it| it.last_heard()))).unwrap_or(&self.unnumbered)
    }
}
