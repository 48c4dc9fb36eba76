//! Acquisition by hypothesis testing.
//!
//! One [`ReceiveChain`] always runs. Each [`Hypothesis`] of the carrier search starts a candidate
//! chain before the search window, which catches up from the history. If its fit metric exceeds the
//! current chain's by the hysteresis, it replaces that chain from the time at which its symbols
//! become better. So a burst is received from its first symbol, and only the symbols decide between
//! aliases.

use std::ops::Range;

use super::bands::{Band, Bands};
use super::carrier_search::{CarrierSearch, Hypothesis, SHORTEST_WINDOW, SearchWindow};
use super::chain::{ReceiveChain, Segment};
use super::gaps::Gaps;
use super::hysteresis::Hysteresis;
use super::schedule::{Schedule, ScheduledSearch, WINDOW_SIZES, WindowSize};
use super::setup::{LookAhead, Region, Setup};
use super::spectrum_scan::SpectrumScan;
use super::symbol_buffer::{SplicePoint, SymbolBuffer};
use super::tone_watch::ToneWatch;
use crate::dsp::fold;
use crate::modem::Modulation;
use crate::modem::equalizer::adaptive::TrainedTaps;

/// Below this number of samples per pulse, or twice it for real input, a signal fills the spectrum
/// and leaves no noise floor to compare it with.
const CROWDED_RATIO: f64 = 2.3;

/// One search covers all frequencies within this distance, in cycles per pulse.
const SAME_FREQUENCY: f64 = 0.15;

/// A frequency within `SAME_SIGNAL` cycles per pulse of a carrier is on that signal's skirt, if the
/// signal's share of the power exceeds `CLEAR_SHARE`, which no alias reaches.
const SAME_SIGNAL: f64 = 0.9;
const CLEAR_SHARE: f32 = 0.7;

/// Pulses that a new chain needs to fill its filters.
const FILTER_RUN_UP: f64 = 8.0;

/// A chain that has caught up with the input, and is better than the current one.
struct CandidateChain {
    chain: ReceiveChain,
    /// Its output. The first `ready` segments are final, and the others preview what it still
    /// holds.
    segments: Vec<Segment>,
    ready: usize,
    splice: SplicePoint,
    /// When the signal changed, if it has beaten a converged chain.
    change: Option<f64>,
}

#[derive(Debug)]
pub(super) struct Acquisition {
    setup: Setup,
    pub(super) region: Region,
    pub(super) bands: Bands,
    pub(super) buffer: SymbolBuffer,
    pub(super) schedule: Schedule,
    gaps: Gaps,
    pub(super) search: CarrierSearch,
    tone_watch: ToneWatch,
    chain: ReceiveChain,
    fresh: Vec<Segment>,
}

impl Acquisition {
    pub(super) fn new(setup: Setup, region: Region) -> Self {
        let bands = Bands::new(setup, &region);
        let band = &bands.all[0];
        let search = CarrierSearch::new(setup, band.samples_per_pulse);
        let hypothesis = Hypothesis {
            band: band.id,
            centre: region.middle() - band.centre,
            is_idle: true,
            ..Hypothesis::default()
        };
        Self {
            setup,
            region,
            buffer: SymbolBuffer::new(setup.modulation),
            schedule: Schedule::default(),
            gaps: Gaps::default(),
            tone_watch: ToneWatch::default(),
            chain: ReceiveChain::new(setup, &search.tuner, hypothesis, TrainedTaps::default()),
            search,
            bands,
            fresh: Vec::new(),
        }
    }

    fn band(&self) -> &Band {
        self.bands.get(self.chain.hypothesis.band)
    }

    fn start_of(&self, chain: &ReceiveChain) -> f64 {
        let Hypothesis { band, start, .. } = chain.hypothesis;
        self.bands.get(band).time_of(start)
    }

    /// Processes the new samples of the bands, and fills the symbol buffer.
    pub(super) fn step(&mut self, is_last: bool) {
        let (now, in_use) = (self.bands.now(), self.chain.hypothesis.band);
        self.chain.advance(self.bands.get(in_use), &mut self.fresh);
        for segment in self.fresh.drain(..) {
            self.schedule.note(&segment);
            if segment.is_locked() {
                self.region.last_lock = Some(segment.carrier);
            }
            self.buffer.push(segment);
        }
        if !self.chain.hypothesis.is_idle
            && let Some(band) = self.bands.all.iter_mut().find(|it| it.id == in_use)
        {
            (self.tone_watch).look(&self.setup, band, &mut self.search, &mut self.chain);
        }
        if self.chain.has_lost_signal() && !is_last {
            self.free_run();
        }
        if self.schedule.is_locked() && self.is_leaving() {
            self.bands
                .cover(self.band().centre + self.chain.centre(), in_use);
            self.schedule.renew(now);
        } else if self.schedule.is_open(now) && !is_last {
            self.bands.scan(&self.region, in_use);
        }
        // What the chain still holds may be the start of another signal.
        if is_last {
            self.pending()
                .iter()
                .for_each(|segment| self.schedule.note(segment));
        }
        // In a file the searches can wait, and a lock that recovers needs none.
        let LookAhead {
            is_live,
            carrier_lag,
            ..
        } = self.setup.look_ahead;
        let waits =
            !is_live && !is_last && self.schedule.may_recover(now, 2.0 * carrier_lag as f64);
        while !waits && let Some(due) = self.schedule.next_window(now, is_last) {
            self.search_after_gaps(due.times.end, is_last);
            self.search_bands(&self.gaps.confine(due), is_last);
        }
        self.search_after_gaps(now, is_last);
        // Not before the searches, or the taps would learn a new burst's timing as an echo.
        if let Some(trained) = self.chain.train() {
            self.replay(trained);
        }
        if is_last {
            self.pending()
                .into_iter()
                .for_each(|segment| self.buffer.push(segment));
        }
    }

    /// Searches each burst that the chain has run into by the time `until`.
    fn search_after_gaps(&mut self, until: f64, ended: bool) {
        let (now, mut searched) = (self.bands.now(), f64::NEG_INFINITY);
        while let Some(due) = self.gaps.next_window(self.buffer.segments(), until, now) {
            // A switch has the new chain's gaps checked, and this one may be among them again.
            if due.times.start > searched {
                searched = due.times.start + SHORTEST_WINDOW;
                self.search_bands(&due, ended);
            }
        }
    }

    fn is_leaving(&self) -> bool {
        self.chain.centre().abs() > self.band().reach
    }

    /// The segments that the chain would give if the stream ended here.
    fn pending(&self) -> Vec<Segment> {
        let mut segments = Vec::new();
        self.chain.preview(self.band(), &mut segments);
        segments
    }

    /// Replaces the chain by a free-running one, since tracking loops find patterns in any noise.
    fn free_run(&mut self) {
        let (band, until) = (
            self.band(),
            self.buffer
                .segments()
                .back()
                .map_or(0.0, |last| last.span().end),
        );
        let hypothesis = Hypothesis {
            band: band.id,
            start: band.index_at(until - FILTER_RUN_UP),
            centre: self.chain.centre(),
            is_idle: true,
            ..Hypothesis::default()
        };
        self.buffer.splice(Vec::new(), until, &[]);
        self.chain = ReceiveChain::new(
            self.setup,
            &self.search.tuner,
            hypothesis,
            TrainedTaps::default(),
        );
    }

    /// Demodulates the signal again with the trained taps, if its start is still buffered.
    fn replay(&mut self, trained: TrainedTaps) {
        let (hypothesis, band) = (&self.chain.hypothesis, self.band());
        let waiting = self
            .buffer
            .waiting()
            .next()
            .map_or(f64::INFINITY, |first| first.time);
        if hypothesis.start >= band.history.span().start
            && waiting < band.time_of(hypothesis.start) + super::HOLD / 2.0
        {
            let pending = self.pending();
            if let Some(candidate) =
                self.test_hypothesis(hypothesis.clone(), Some(trained), &pending)
            {
                self.switch_to(candidate, pending);
            }
        }
    }

    /// Tests the hypotheses of a window in every band, and switches to the best candidate.
    fn search_bands(&mut self, due: &ScheduledSearch, ended: bool) {
        let hypotheses: Vec<Hypothesis> = (0..self.bands.all.len())
            .flat_map(|band| self.hypotheses(band, due, ended))
            .collect();
        if hypotheses.is_empty() {
            return;
        }
        let pending = self.pending();
        let candidates = hypotheses
            .into_iter()
            .filter_map(|hypothesis| self.test_hypothesis(hypothesis, None, &pending));
        // Hypotheses come in order of likelihood, so the first wins a tie.
        let rank = |it: &CandidateChain| (it.splice.is_in_gap, it.splice.gain);
        let best = candidates.reduce(|best, it| if rank(&it) > rank(&best) { it } else { best });
        if let Some(candidate) = best.and_then(|best| self.with_same_rails(best, &pending)) {
            self.switch_to(candidate, pending);
        }
    }

    /// A candidate that has run through the join of two OQPSK signals may come out with the other
    /// rail for I. That would slip a bit in mid-signal, so it runs again with its rails swapped.
    fn with_same_rails(
        &self,
        candidate: CandidateChain,
        pending: &[Segment],
    ) -> Option<CandidateChain> {
        let slips = |it: &CandidateChain| {
            self.buffer
                .would_swap_rails(pending, &it.segments, it.splice.time)
        };
        if !slips(&candidate) {
            return Some(candidate);
        }
        let mut hypothesis = candidate.chain.hypothesis;
        hypothesis.swap_rails();
        self.test_hypothesis(hypothesis, None, pending)
            .filter(|it| !slips(it))
    }

    /// The frequencies in a band's window at which to search for a carrier.
    fn scan(
        &mut self,
        band: usize,
        samples: Range<u64>,
        size: WindowSize,
        ended: bool,
    ) -> SpectrumScan {
        let (region, is_locked) = (self.region, self.schedule.is_locked());
        let Band {
            centre,
            reach,
            samples_per_pulse,
            history,
            spectrogram,
            ..
        } = &mut self.bands.all[band];
        let (rate, spectrum) = (
            *samples_per_pulse,
            spectrogram.mean(history, samples, ended),
        );
        let is_crowded = rate < CROWDED_RATIO * if region.is_real { 2.0 } else { 1.0 };
        let allowed =
            |frequency: f64| frequency.abs() <= *reach && region.contains(*centre + frequency);
        let mut scan = SpectrumScan::of(
            spectrum,
            rate,
            &self.setup,
            is_crowded && size.pulses > WINDOW_SIZES[0].pulses,
            allowed,
        );
        if is_locked {
            let current = region
                .last_lock
                .map(|carrier| fold(carrier - *centre, region.rate));
            let current = current.filter(|current| current.abs() <= *reach);
            scan.centres.truncate(usize::from(
                self.schedule.is_open(history.span().end as f64 / rate),
            ));
            let is_apart = |current: &f64| {
                scan.centres
                    .iter()
                    .all(|frequency| fold(frequency - current, rate).abs() > SAME_FREQUENCY)
            };
            scan.centres.extend(current.filter(is_apart));
        }
        scan
    }

    /// The hypotheses for all carriers in a band's window.
    fn hypotheses(&mut self, index: usize, due: &ScheduledSearch, ended: bool) -> Vec<Hypothesis> {
        let ScheduledSearch { size, times, onset } = due.clone();
        let band = &self.bands.all[index];
        let (samples, rate) = (
            band.index_at(times.start)..band.index_at(times.end),
            band.samples_per_pulse,
        );
        if band.time_of(samples.end.saturating_sub(samples.start)) < SHORTEST_WINDOW {
            return Vec::new();
        }
        let earliest = band.index_at(onset);
        let scan = self.scan(index, samples.clone(), size, ended);
        let band = &self.bands.all[index];
        let window = SearchWindow {
            band,
            samples,
            most_chirps: size.most_chirps,
            earliest,
        };
        let mut hypotheses: Vec<Hypothesis> = Vec::new();
        for &frequency in &scan.centres {
            let is_here = |hypothesis: &Hypothesis| {
                hypothesis.carrier.share > CLEAR_SHARE
                    && fold(hypothesis.centre - frequency, rate).abs() < SAME_SIGNAL
            };
            if hypotheses.iter().any(is_here) {
                continue;
            }
            let allowed = |centre: f64| self.region.contains(band.centre + centre);
            let tones = self
                .search
                .lasting_tones(&window, scan.tones_near(frequency));
            let known = (self.region.last_lock).map(|it| fold(it - band.centre, self.region.rate));
            hypotheses
                .extend((self.search).hypotheses_among(&window, frequency, &tones, known, allowed));
        }
        if self.setup.modulation == Modulation::Oqpsk
            && let Some(current) = self
                .buffer
                .segments()
                .iter()
                .rfind(|segment| segment.is_locked() && segment.time < times.end)
        {
            hypotheses.iter_mut().for_each(|hypothesis| {
                hypothesis.take_as_in_phase(current.time - band.time_of(hypothesis.start))
            });
        }
        hypotheses
    }

    /// Runs a chain from `hypothesis`, and returns it if it beats the current one.
    fn test_hypothesis(
        &self,
        hypothesis: Hypothesis,
        trained: Option<TrainedTaps>,
        pending: &[Segment],
    ) -> Option<CandidateChain> {
        let (is_untrained, trained) = (trained.is_none(), trained.unwrap_or_default());
        let band = self.bands.get(hypothesis.band);
        let (mut chain, mut segments) = (
            ReceiveChain::new(self.setup, &self.search.tuner, hypothesis, trained),
            Vec::new(),
        );
        chain.advance(band, &mut segments);
        // The current chain is equalized, so a fair comparison needs an equalized candidate.
        if is_untrained
            && self.chain.is_equalized()
            && (chain.centre() - self.chain.centre()).abs() < SAME_FREQUENCY
            && chain
                .hypothesis
                .has_longer_window_than(&self.chain.hypothesis)
            && let Some(trained) = chain.train()
        {
            return self.test_hypothesis(chain.hypothesis, Some(trained), pending);
        }
        let ready = segments.len();
        chain.preview(band, &mut segments);
        let band_offset = band.centre - self.band().centre;
        let later = self.start_of(&chain) - self.start_of(&self.chain);
        let hysteresis = match self.is_leaving() && band.id != self.chain.hypothesis.band {
            true => Hysteresis::LEAVING,
            false => Hysteresis::between(&self.chain, &chain, band_offset),
        };
        let splice = Hysteresis::in_gap(&self.chain, &chain, band_offset, later)
            .and_then(|margin| self.buffer.splice_in_gap(pending, &segments, margin))
            .or_else(|| self.buffer.best_splice(pending, &segments, hysteresis))?;
        let change = (hysteresis.is_high())
            .then(|| (self.buffer).time_of_change(&segments, splice.time, hysteresis));
        Some(CandidateChain {
            chain,
            segments,
            ready,
            splice,
            change,
        })
    }

    fn switch_to(&mut self, candidate: CandidateChain, pending: Vec<Segment>) {
        let CandidateChain {
            chain,
            mut segments,
            ready,
            splice,
            change,
        } = candidate;
        if let Some(time) = change {
            self.gaps.note_change(time);
        }
        self.gaps
            .note_switch(self.start_of(&chain), splice.time, splice.is_in_gap);
        self.buffer.splice(pending, splice.time, &segments);
        segments
            .drain(..ready)
            .for_each(|segment| self.buffer.push(segment));
        self.schedule.resume(self.buffer.segments().iter());
        let former = std::mem::replace(&mut self.chain, chain);
        if splice.is_in_gap {
            self.chain.inherit_hysteresis(&former);
        }
    }
}
