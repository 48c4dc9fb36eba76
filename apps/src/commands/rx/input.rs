//! Opens one input, and builds its receiver.

use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use fecflow_blocks::io::{SampleFormat, SignalInfo, format_utc};
use fecflow_blocks::{Complex32, Count, Result};
use fecflow_flowgraphs::detect::{Hints, SearchBuilder};
use fecflow_flowgraphs::graphs::{self, Sinks};
use fecflow_flowgraphs::{Given, Receiver, Report};
use futuresdr::runtime::Flowgraph;

use super::Rx;
use crate::args::{Choice, Place, Signal, Soft, Timing};
use crate::frames::{Clock, Origin};
use crate::outcome::{Outcome, tell, usage};
use crate::progress::Goal;
use crate::session::verdict;
use crate::summary;

/// A file's own start may differ from `--start-time` by this much without a warning.
const SAME_TIME: Duration = Duration::from_secs(1);

/// Joins the input and its receiver to the taps and the sinks.
pub(super) type Wiring = Box<dyn FnOnce(Sinks<Complex32>, Sinks<u8>) -> Result<Flowgraph>>;

/// What is known of an open input.
pub(super) struct Input {
    pub(super) origin: Origin,
    pub(super) choice: Choice,
    /// It has a timing unless the input is soft symbols.
    pub(super) goal: Goal,
    pub(super) files: Vec<PathBuf>,
    /// The type of the samples, where the flags or the radio tell it.
    pub(super) format: Option<SampleFormat>,
    /// The times that a recording of it is to state.
    pub(super) times: Vec<(u64, SystemTime)>,
}

impl Rx {
    /// With no `place`, it opens the radio.
    pub(super) fn open(&self, place: Option<&Place>) -> Outcome<(Input, Wiring)> {
        match place.zip(self.soft) {
            Some((place, soft)) => self.open_symbols(place, soft),
            None => self.open_samples(place),
        }
    }

    fn open_samples(&self, place: Option<&Place>) -> Outcome<(Input, Wiring)> {
        let signal = place.map(|it| it.open_signal(self.signal.format, self.channel));
        let signal = signal.transpose()?;
        let noted = signal.as_ref().and_then(|s| s.info.profile.as_deref());
        let choice = self.profile.choose(noted)?;
        let request = self.radio.request_any_baud(&self.signal, &choice.profile)?;
        let (mut timing, signal, format) = match (signal, request) {
            (Some(signal), _) => (
                self.signal.timing(&signal.info, &choice.profile)?,
                signal,
                self.signal.format,
            ),
            (None, Some(mut request)) => {
                if self.wants_whole_band() {
                    request.take_whole_band();
                }
                let radio = request.open_source()?;
                (radio.timing, radio.signal, Some(radio.format))
            }
            (None, None) => return usage("give a SIGNAL, or --device"),
        };
        let signal = self.duration.limit_signal(signal, &timing)?;
        timing.waveform.live = signal.is_live;
        let centre = match place.zip(self.radio.frequency) {
            Some((place, wanted)) => {
                Some(self.tune(place, &signal, &choice, wanted, &mut timing)?)
            }
            None => self.radio.frequency.or(signal.info.frequency),
        };
        let hints = self.hints(&signal, &timing);
        let (rate, is_live) = (hints.rate, signal.is_live);
        let search = self.profile.search(&choice, hints.clone());
        let search = search.map(SearchBuilder::build).transpose()?;
        let mut times = self.times(place, signal.info.times, rate)?;
        let clock = match rate {
            Some(rate) if !times.is_empty() => Clock::Stated(times.clone(), rate),
            Some(rate) if is_live && self.shows_times() => Clock::arrival(rate, place.is_none()),
            _ => Clock::Unknown,
        };
        if place.is_none() && times.is_empty() {
            times.push((0, SystemTime::now()));
        }
        let source = signal.source;
        let (link, wiring): (_, Wiring) = match search {
            Some(search) => (
                None,
                Box::new(|taps, sinks| graphs::search(source, taps, search, sinks)),
            ),
            None => {
                let receiver = Receiver::new(&choice.profile, &timing.waveform)?;
                let wiring = |taps, sinks| graphs::receive(source, taps, receiver, sinks);
                (self.profile.given_link(&choice, hints), Box::new(wiring))
            }
        };
        let input = Input {
            origin: Origin {
                file: name_of(place),
                rate,
                centre,
                clock,
                is_live,
                link,
            },
            choice,
            goal: Goal::samples(signal.info.samples, is_live, timing),
            files: signal.files,
            format,
            times,
        };
        Ok((input, wiring))
    }

    fn open_symbols(&self, place: &Place, soft: Soft) -> Outcome<(Input, Wiring)> {
        let choice = self.profile.choose(None)?;
        let profile = choice.profile.clone();
        let timing = self.signal.timing(&SignalInfo::default(), &profile)?;
        let per_second = timing.waveform.baud * profile.modem.modulation.bits_per_symbol() as f64;
        let per_second = timing.in_hertz.then_some(per_second);
        let mut symbols = place.open_soft(soft)?;
        let is_live = symbols.count.is_none();
        let source = (self.duration).limit(symbols.source, per_second, &mut symbols.count)?;

        let mut hints = Hints::default();
        hints.live = is_live;
        let search = self.profile.search(&choice, hints);
        let search = search.filter(|_| choice.is_open());
        let search = search.map(SearchBuilder::build_for_symbols).transpose()?;
        // The modulation that a search finds may have other bits in a symbol.
        let rate = per_second.filter(|_| search.is_none());
        let times = self.times(Some(place), Vec::new(), rate)?;
        let origin = Origin {
            file: name_of(Some(place)),
            rate,
            centre: None,
            clock: rate.map_or(Clock::Unknown, |rate| Clock::Stated(times, rate)),
            is_live,
            link: (search
                .is_none()
                .then(|| self.profile.given_link_of_symbols(&choice)))
            .flatten(),
        };
        let wiring: Wiring = Box::new(move |_, sinks| match search {
            Some(search) => graphs::decode(source, search, sinks),
            None => graphs::receive_symbols(source, is_live, &profile, sinks),
        });
        let input = Input {
            origin,
            choice,
            goal: Goal::items(symbols.count),
            files: place.files(),
            format: None,
            times: Vec::new(),
        };
        Ok((input, wiring))
    }

    pub(super) fn hints(&self, signal: &Signal, timing: &Timing) -> Hints {
        let mut hints = self.signal.hints(&signal.info, timing);
        // A file that notes a profile is one of ours, and those hold I and Q.
        hints.stereo = signal.is_stereo && signal.info.profile.is_none();
        hints
    }

    /// `--start-time`, or else the times that the input has `stated`.
    fn times(
        &self,
        place: Option<&Place>,
        stated: Vec<(u64, SystemTime)>,
        rate: Option<f64>,
    ) -> Outcome<Vec<(u64, SystemTime)>> {
        let Some(start) = self.start_time else {
            if let (true, None, Some(name)) = (self.shows_times(), rate, name_of(place)) {
                tell(format!(
                    "warning: the rate of {name:?} is unknown, so its frames have no time"
                ));
            }
            return Ok(stated);
        };
        if rate.is_none() {
            return usage(match self.soft {
                Some(_) => "--start-time needs the speed of the symbols: give --profile and --baud",
                None => "--start-time needs the sample rate: give --rate",
            });
        }
        if let Some(&(0, own)) = stated.first()
            && own.duration_since(start).unwrap_or_else(|it| it.duration()) > SAME_TIME
        {
            let own = format_utc(own).unwrap_or_default();
            tell(format!(
                "warning: --start-time replaces the input's own start, {own}"
            ));
        }
        Ok(vec![(0, start)])
    }

    /// Prints the summary of an input, and tells whether all of it arrived.
    pub(super) fn conclude(&self, input: &Input, report: &Report) -> Outcome {
        let timing = input.goal.timing.map(|timing| {
            let found = report.detection.as_ref();
            found.map_or(timing, |it| timing.after(it))
        });
        // These rows would describe only one of them.
        let has_several = report.signals.iter().filter(|it| it.frames > 0).count() > 1;
        if !has_several {
            summary::profile(report, &input.choice.name);
            // A search that found no baud would show a mere default.
            let is_known = |it: &Timing| !it.assumed || report.counters.total(Count::FramesOk) > 0;
            timing.filter(is_known).iter().for_each(summary::waveform);
        }
        summary::signals(report);
        summary::results(report, timing.as_ref().filter(|_| !has_several));
        let Some(timing) = timing else {
            summary::speed(report, Count::ItemsRead, "soft symbols");
            return verdict(report);
        };
        summary::speed(report, Count::Samples, "samples");
        verdict(report)
            .map_err(|it| it.advising(report.guesses(&self.given(&timing, &input.choice))))
    }

    /// What the flags have told the receiver.
    fn given(&self, timing: &Timing, choice: &Choice) -> Given {
        let mut given = Given::default();
        (given.baud, given.assumed_baud) = (self.signal.gives_baud(), timing.assumed);
        (given.profile, given.options) = (!choice.is_open(), self.profile.narrows_search());
        (given.carrier, given.search) = (timing.waveform.carrier.is_some(), timing.waveform.search);
        given.radio = self.inputs.is_empty();
        given
    }
}

fn name_of(place: Option<&Place>) -> Option<String> {
    let path = place.and_then(Place::file);
    path.map(|it: &Path| it.to_string_lossy().into_owned())
}
