//! The kernel that holds the history, runs the trials, and starts a receiver for each signal.

use std::collections::VecDeque;
use std::sync::Arc;

use fecflow_blocks::dsp::History;
use fecflow_blocks::modem::LevelControl;
use fecflow_blocks::survey::Survey;
use fecflow_blocks::{BoxKernel, Command, Complex32, Count, Counters, Event, Kernel, Output};

use super::links::{Amendment, Links};
use super::roster::Roster;
use super::scheduler::{Found, Scheduler};
use super::signal::{Input, Signal, side_by_side};
use super::symbols::AsSamples;
use super::track::Area;
use super::{Detection, Hints, Outcome};
use crate::{Error, Profile, Result};

/// In a file, the search runs after each block of this many samples. The likeliest link can then
/// reach its first frame before much is spent on others.
const BLOCK_SAMPLES: u64 = 1 << 19;
/// The same where the link is given. These stay in the cache.
const GIVEN_BLOCK_SAMPLES: u64 = 1 << 17;
/// The blocks that the history holds at a known baud, beside the survey's longest window.
const HELD_BLOCKS: u64 = 3;

/// The options of a [`Search`].
#[derive(Clone)]
#[must_use]
pub struct SearchBuilder {
    hints: Hints,
    amend: Amendment,
    most_signals: usize,
}

impl SearchBuilder {
    /// Applies `change` to every profile before it is tried, as the command does with its flags.
    /// A profile that it makes unsound is not tried.
    pub fn amend(mut self, change: impl Fn(&mut Profile) + Send + Sync + 'static) -> Self {
        self.amend = Arc::new(change);
        self
    }

    /// Sets the most signals that are received at once; the default is [`Search::MOST_SIGNALS`], or 1
    /// if the hints give a carrier.
    pub fn signals(mut self, most: usize) -> Self {
        self.most_signals = most.max(1);
        self
    }

    /// The search, unless the hints and the amendment leave no sound link.
    pub fn build(self) -> Result<Search> {
        self.build_at(0)
    }

    /// The link of a receiver that needs no search, as a search would describe it.
    pub fn given_link(self) -> Option<Detection> {
        first_link(self.build().ok()?)
    }

    /// Likewise for soft symbols.
    pub fn given_link_of_symbols(self) -> Option<Detection> {
        first_link(self.build_for_symbols().ok()?)
    }

    /// A search that joins its stream at `sample`.
    fn build_at(self, sample: u64) -> Result<Search> {
        let hints = self.hints.clone();
        let scheduler = Scheduler::new(Links::new(hints.clone(), self.amend.clone())?, sample)?;
        let block = if hints.give_link() {
            GIVEN_BLOCK_SAMPLES
        } else {
            BLOCK_SAMPLES
        };
        let held = (HELD_BLOCKS * block + 2 * scheduler.ranking.longest_window())
            .min(Survey::HOLD_SAMPLES as u64);
        Ok(Search {
            input: Input {
                history: History::starting_at(sample, held as usize),
                steps: VecDeque::new(),
                may_be_real: hints.real || hints.channels().len() > 1,
            },
            held,
            block,
            taken: sample,
            roster: Roster::new(self.most_signals),
            scheduler: Some(scheduler),
            options: self,
        })
    }

    /// Like [`build`](Self::build), for another demodulator's soft symbols at any scale. Of the
    /// hints, only the profile and `live` count.
    pub fn build_for_symbols(mut self) -> Result<BoxKernel<f32, u8>> {
        self.hints = Hints {
            are_symbols: true,
            live: self.hints.live,
            profile: self.hints.profile,
            profile_name: self.hints.profile_name,
            ..Hints::default()
        };
        let samples = LevelControl::default().then(AsSamples);
        Ok(samples.then(self.signals(1).build()?).boxed())
    }
}

/// A search tells of a link that it was given before it has any sample.
fn first_link(mut search: impl Kernel<Out = u8>) -> Option<Detection> {
    let mut output = Output::default();
    search.flush(&mut output);
    (output.events.iter()).find_map(|(_, event)| event.downcast().cloned())
}

/// Samples to the frames of every signal in them, with all that the [`Hints`] leave open found from
/// the signals.
///
/// Each link that passes gets a [`Receiver`](crate::Receiver), which takes the samples that are still
/// held and then the rest of the stream, until its signal has gone. A link that the hints give has one
/// from the start. Each frame comes once, with the number of its signal.
///
/// Before a signal's first frame comes its [`Detection`], as an [`Event::Custom`], and another if its
/// flags change. Listeners also get one for each signal that gives no frame. If the stream ends with
/// no link, one tells how far the search got.
///
/// Commands reach its receivers. [`Command::Carrier`] narrows it to the one signal there, and a
/// reset starts it again.
///
/// ```
/// use fecflow_blocks::{Kernel, Output};
/// use fecflow_flowgraphs::detect::{Detection, Hints, Search};
/// use fecflow_flowgraphs::{Profile, Transmitter, Waveform};
///
/// let sender = Transmitter::new(&Profile::named("threshold")?, &Waveform::new(7.3, 1.0))?;
/// let signal = sender.into_kernel().run(b"who is there?");
///
/// let (mut search, mut output) = (Search::builder(Hints::default()).build()?, Output::default());
/// search.process(&signal, &mut output);
/// search.flush(&mut output);
/// assert_eq!(output.items, b"who is there?");
/// let found = output.events.iter().find_map(|(_, event)| event.downcast::<Detection>());
/// assert_eq!(found.unwrap().link.flags(), "--profile threshold --sps 7.3");
/// # Ok::<(), fecflow_flowgraphs::Error>(())
/// ```
pub struct Search {
    options: SearchBuilder,
    input: Input,
    /// The samples that the history holds when it is full, and those in a block.
    held: u64,
    block: u64,
    /// The sample up to which the receivers and the survey have taken the history.
    taken: u64,
    /// `None` once the search has ended.
    scheduler: Option<Scheduler>,
    roster: Roster,
}

impl Search {
    /// The most signals that are received at once, unless [`SearchBuilder::signals`] sets another number.
    pub const MOST_SIGNALS: usize = 16;

    /// Starts on a search for all that `hints` leave open.
    pub fn builder(hints: Hints) -> SearchBuilder {
        SearchBuilder {
            most_signals: hints.carrier.map_or(Self::MOST_SIGNALS, |_| 1),
            hints,
            amend: Arc::new(|_| {}),
        }
    }

    /// Gives the new samples to the receivers and the survey, side by side.
    fn take_samples(&mut self, is_prompt: bool, output: &mut Output<u8>) {
        if let Some(links) = self.scheduler.as_ref().map(|it| &it.links)
            && links.hints.give_link()
        {
            // This link has had a demodulator before.
            let _ = self
                .roster
                .stand_by(&links.default, &self.input, self.taken);
            if self.roster.is_empty() {
                let detection =
                    Detection::new(Outcome::Frames, links.default.clone(), &links.hints);
                self.receive(
                    Found {
                        detection,
                        candidate: None,
                    },
                    output,
                );
            }
        }
        let (input, now) = (&self.input, self.input.history.span().end);
        let samples = now - std::mem::replace(&mut self.taken, now);
        let decoded = now.saturating_sub(samples + self.block);
        let attended =
            (self.roster.attended_until(decoded)).filter(|_| self.options.hints.give_link());
        let mut advance = || self.roster.advance(input, samples, is_prompt);
        let mut scan = || match (&mut self.scheduler, attended) {
            (Some(scheduler), Some(sample)) => scheduler.ranking.skip_to(sample),
            (Some(scheduler), None) => scheduler.ranking.scan(&input.history, false),
            (None, _) => {}
        };
        match samples < self.block || attended.is_some() {
            true => {
                advance();
                scan();
            }
            false => side_by_side(advance, scan),
        }
        self.roster.retire_idle(&self.input, output);
        self.roster.deliver(&self.input, output);
    }

    /// Tries the signals that no receiver has. `lag` is the samples whose symbols wait to be decoded.
    fn search(&mut self, lag: u64, is_end: bool, output: &mut Output<u8>) {
        let Some(mut scheduler) = self.scheduler.take() else {
            return;
        };
        let (now, is_given) = (self.taken, self.options.hints.give_link());
        let (decoded, latest) = (
            now.saturating_sub(lag),
            now.saturating_sub(self.held - self.held / 4),
        );
        let claim = |roster: &Roster, area: &Area| {
            roster.claim(area, decoded, is_given).due_by(area, latest)
        };
        loop {
            scheduler.follow_survey(&self.input.history, &self.roster, latest, |area| {
                claim(&self.roster, area)
            });
            (scheduler.candidates).drop_received(&self.roster, |area| claim(&self.roster, area));
            let Some(found) = scheduler.run(&self.input.history, is_end) else {
                let (history, decoded) =
                    (&self.input.history, if is_end { u64::MAX } else { decoded });
                match scheduler.ranking.has_put_off
                    || scheduler.follow_leftover(history, &mut self.roster, decoded)
                {
                    true => continue,
                    false => break,
                }
            };
            let (area, signals) = (found.detection.area(), self.roster.len());
            self.receive(found, output);
            if self.roster.len() > signals {
                scheduler.reopen(&area);
            }
            if self.options.hints.are_symbols {
                return;
            }
            if is_end {
                self.retire_all(output);
            }
        }
        if output.is_traced() && self.roster.is_empty() {
            output.notices.extend(scheduler.take_notices());
        }
        for detection in scheduler.take_undecoded(!self.roster.is_empty()) {
            self.roster.list(detection, output);
        }
        self.scheduler = Some(scheduler);
    }

    fn receive(&mut self, found: Found, output: &mut Output<u8>) {
        if let Err(error) =
            self.roster
                .receive(found.detection, found.candidate, &self.input, output)
        {
            output.mark(Event::Warning(format!(
                "cannot receive what was found: {error}"
            )));
        }
    }

    fn retire_all(&mut self, output: &mut Output<u8>) {
        self.roster.for_each(Signal::retire);
        self.roster.deliver(&self.input, output);
    }

    /// A command's carrier or step, which is in Hz, if the search can follow it.
    fn checked(&self, hz: f64, is_step: bool) -> Result<f64> {
        let rate = self.options.hints.rate.ok_or_else(|| {
            Error::parameter("the search does not know its sample rate: give it in the hints")
        })?;
        match hz.is_finite() && (is_step || hz.abs() <= rate / 2.0) {
            true => Ok(hz),
            false => Err(Error::parameter(format!(
                "{hz} Hz lies outside the sampled band: keep within ±{} Hz",
                rate / 2.0
            ))),
        }
    }

    fn note_step(&mut self, hz: f64) {
        let (held, steps) = (self.input.history.span(), &mut self.input.steps);
        steps.retain(|step| step.0 >= held.start);
        let earlier = steps.pop_back_if(|step| step.0 == held.end);
        steps.push_back((held.end, hz + earlier.map_or(0.0, |step| step.1)));
    }

    fn move_search(&mut self, hz: f64) -> Result<()> {
        let mut options = self.options.clone().signals(1);
        options.hints.carrier = Some(hz);
        if self.scheduler.is_some() {
            self.scheduler = options
                .clone()
                .build_at(self.input.history.span().start)?
                .scheduler;
        }
        self.options = options;
        self.roster.advance(&self.input, self.block, true);
        self.roster.move_to(hz);
        Ok(())
    }
}

impl Kernel for Search {
    type In = Complex32;
    type Out = u8;

    fn process(&mut self, mut input: &[Complex32], output: &mut Output<u8>) {
        while !input.is_empty() {
            let room = self.block - self.input.history.span().end % self.block;
            let (piece, rest) = input.split_at(input.len().min(room as usize));
            self.input.history.push(piece);
            input = rest;
            let is_live = self.options.hints.live;
            if is_live || piece.len() as u64 == room {
                self.take_samples(is_live, output);
                self.search(if is_live { 0 } else { self.block }, false, output);
            }
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.take_samples(true, output);
        self.retire_all(output);
        self.scheduler
            .iter_mut()
            .for_each(|it| it.ranking.scan(&self.input.history, true));
        // The second pass takes the bands that had to wait for a candidate.
        (0..2).for_each(|_| self.search(0, true, output));
        if let Some(scheduler) = self.scheduler.take() {
            let nothing = Found {
                detection: Detection::new(
                    Outcome::Nothing,
                    scheduler.links.default.clone(),
                    &self.options.hints,
                ),
                candidate: None,
            };
            let mut undecoded = scheduler
                .finish(&self.input.history, !self.roster.is_empty())
                .into_iter();
            if self.roster.is_empty() {
                // A receiver for the likeliest tells more of why there was no frame.
                self.receive(undecoded.next().unwrap_or(nothing), output);
            }
            for found in undecoded {
                self.roster.list(found.detection, output);
            }
        }
        self.roster.for_each(Signal::finish);
        self.roster.deliver(&self.input, output);
        self.reset();
        self.roster = self.roster.successor();
    }

    fn reset(&mut self) {
        // These options have made a search before.
        if let Ok(mut fresh) = self.options.clone().build_at(self.input.history.span().end) {
            self.roster.for_each(Signal::reset);
            fresh.roster = std::mem::take(&mut self.roster);
            *self = fresh;
        }
    }

    fn control(&mut self, command: &Command) -> Result<bool> {
        match *command {
            Command::CarrierStep(hz) => self.note_step(self.checked(hz, true)?),
            Command::Carrier(hz) => self.move_search(self.checked(hz, false)?)?,
            _ => return self.roster.control(command),
        }
        Ok(true)
    }

    /// The search goes on across a break.
    fn end_segment(&mut self, output: &mut Output<u8>) {
        self.take_samples(true, output);
        self.roster.for_each(Signal::end_segment);
        self.roster.deliver(&self.input, output);
        output.mark(Event::Break);
    }

    fn count(&self, counters: &mut Counters) {
        let mut own = self.roster.counters();
        own.tally(Count::FramesOk, 0);
        if !self.options.hints.are_symbols {
            own.tally(Count::CarrierLocks, 0);
            own.set(Count::Samples, self.input.history.span().end);
        }
        counters.merge(&own);
    }
}
