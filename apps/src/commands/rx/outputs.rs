//! All outputs of frames.

use std::path::PathBuf;

use fecflow_flowgraphs::Report;
use fecflow_flowgraphs::graphs::Sinks;

use super::Rx;
use crate::args::{Choice, Kiss, Selections};
use crate::frames::kiss_file;
use crate::outcome::Outcome;

/// What `-o` and `--cadu` have kept, and whether another output takes every frame.
pub(super) struct Kept {
    selections: Selections,
    has_all: bool,
    is_batch: bool,
}

impl Rx {
    /// Whether an output takes the frames of all signals.
    pub(super) fn takes_all_signals(&self) -> bool {
        self.payload.has_frames() || self.kiss.is_some() || self.timed_files().next().is_some()
    }

    /// A radio's whole band is searched where no output and no flag asks for one signal.
    pub(super) fn wants_whole_band(&self) -> bool {
        !self.payload.takes_one_signal() && !self.record.wants_searched_band()
    }

    pub(super) fn shows_times(&self) -> bool {
        self.timed_files().next().is_some() || self.web.is_on()
    }

    fn timed_files(&self) -> impl Iterator<Item = PathBuf> {
        self.log.log.iter().chain(&self.kiss_file).cloned()
    }

    pub(super) fn output_files(&self) -> Vec<PathBuf> {
        self.payload
            .files()
            .into_iter()
            .chain(self.timed_files())
            .collect()
    }

    /// The sinks for one input or, with no `choice`, for a batch.
    pub(super) fn sinks(
        &self,
        choice: Option<&Choice>,
        kiss: Option<Kiss>,
        is_live: bool,
    ) -> Outcome<(Sinks<u8>, Kept)> {
        let (mut sinks, selections) = self.payload.sinks_for(choice)?;
        sinks.extend(self.log.sink()?);
        if let Some(path) = &self.kiss_file {
            sinks.push(kiss_file(self.payload.open(path)?));
        }
        let has_others = !sinks.is_empty();
        sinks.extend(kiss.map(|kiss| kiss.into_sink(is_live, has_others)));
        let kept = Kept {
            selections,
            has_all: self.takes_all_signals(),
            is_batch: choice.is_none(),
        };
        Ok((sinks, kept))
    }
}

impl Kept {
    /// Enters what became of the input that has just ended, and returns which signals each output left out.
    pub(super) fn enter(&self, report: &mut Report) -> Vec<String> {
        let take = |it: &Option<_>| it.as_ref().map(crate::frames::Selection::take);
        let (payload, cadu) = (take(&self.selections.payload), take(&self.selections.cadu));
        let outputs = [("-o", &payload), ("--cadu", &cadu)];
        let outputs = outputs
            .into_iter()
            .filter_map(|(flag, it)| Some((flag, it.as_ref()?)));
        for signal in report.signals.iter_mut().filter(|_| !self.has_all) {
            let left_out = outputs
                .clone()
                .map(|(_, it)| it.left_out.get(&signal.signal).copied());
            signal.frames_unwritten = left_out.min().flatten().unwrap_or(0);
        }
        let notes = outputs.filter_map(|(flag, it)| {
            let numbers = it.left_out.keys().map(usize::to_string);
            let numbers = numbers.reduce(|all, next| format!("{all}, {next}"))?;
            Some(format!("{flag} does not hold signal {numbers}"))
        });
        let notes = notes.collect();
        // Each receiver counts bytes from the start of its own payload.
        if let Some(payload) = payload.filter(|_| self.is_batch || report.signals.len() > 1) {
            report.lost_ranges = payload.lost_ranges;
        }
        notes
    }
}
