//! Carrier search: finds the spectral line of the M-th power in a window of a band, and estimates
//! the carrier and the clock from which a receive chain starts.

use std::ops::Range;

use super::bands::{Band, BandId};
use super::energy::burst_in;
use super::setup::Setup;
use super::spectrum_scan::{MOST_TONES, SAME_TONE};
use super::tuner::Tuner;
use crate::dsp::fold;
use crate::dsp::line::Peak;
use crate::dsp::planes::Planes;
use crate::modem::Modulation;
use crate::modem::carrier::estimate::{CarrierEstimate, MthPower};
use crate::modem::timing::line::{ClockEstimate, clean_height};
use crate::modem::tones::{Tone, ToneSearch};

/// The fastest drift that is searched, in Hz per second.
pub(super) const MOST_DRIFT: f64 = 700.0;

/// The search's reach to each side, in cycles per pulse. QPSK's fourth power wraps at a quarter.
const REACH: f64 = 0.3;

/// How far from a search's frequency a signal's own lines may lie, in cycles per pulse.
const OWN_LINES: f64 = 1.2;

/// Two estimates of one carrier from one window differ by less than this.
const SAME_CARRIER: f64 = 0.005;

/// The detection threshold. Noise reaches it about once in 10⁴ searches, and must then still pass
/// the hypothesis test.
const LEAST_SIGNIFICANCE: f32 = 11.0;

/// Fewer pulses than this give no estimate.
pub(super) const SHORTEST_WINDOW: f64 = 48.0;

/// The pulses by which a chain starts before a burst, whose edge is known only to a cell.
const RUN_UP: f64 = 16.0;

/// From this share of the power on, noise is under half of a burst's level, and so shows its edge.
const EDGE_SHARE: f32 = 0.6;

/// An alias is tested if it has this share of the strongest one's signal power. With random symbols
/// only the true carrier does; with periodic ones, the hypothesis test must decide.
const LEAST_ALIAS_SHARE: f32 = 0.7;

/// A signal's start, carrier and clock, from which a receive chain is initialized.
#[derive(Clone, Debug, Default)]
pub(super) struct Hypothesis {
    pub(super) band: BandId,
    /// Its first sample in that band, from which the estimates count time.
    pub(super) start: u64,
    /// The oscillator's frequency within the band, and the carrier that is left beside it.
    pub(super) centre: f64,
    pub(super) carrier: CarrierEstimate,
    pub(super) clock: ClockEstimate,
    pub(super) tones: Vec<Tone>,
    /// The length of the window from which the estimates come.
    pub(super) window_pulses: usize,
    /// Whether a rise in power shows that a burst begins at the start.
    pub(super) is_at_edge: bool,
    /// With Manchester coding, whether the first symbol starts at the second chip.
    pub(super) skips_chip: bool,
    /// Whether there is no signal, and the chain runs free to keep symbols coming.
    pub(super) is_idle: bool,
}

impl Hypothesis {
    /// Whether its estimates come from a window over twice as long.
    pub(super) fn has_longer_window_than(&self, other: &Self) -> bool {
        self.window_pulses > 2 * other.window_pulses
    }

    /// Either rail of OQPSK can be taken for I. This takes the one that peaks at `time`, so that a
    /// candidate pairs the bits as the current chain does.
    pub(super) fn take_as_in_phase(&mut self, time: f64) {
        let count = time * (1.0 + self.clock.offset) + self.clock.phase;
        if (count - count.round()).abs() > 0.25 {
            self.swap_rails();
        }
    }

    /// Takes the other rail of OQPSK for I.
    pub(super) fn swap_rails(&mut self) {
        self.clock.phase += 0.5;
        self.carrier.phase += 0.25;
    }

    /// The same hypothesis, for a chain that starts at an earlier sample.
    fn back_to(&self, start: u64, samples_per_pulse: f64) -> Self {
        let pulses = (self.start as f64 - start as f64) / samples_per_pulse;
        let mut carrier = self.carrier.later(-pulses);
        // The oscillator's phase is zero at the start.
        carrier.phase -= (self.centre * pulses).fract();
        Self {
            start,
            carrier,
            clock: self.clock.earlier(pulses),
            tones: self.tones.clone(),
            ..*self
        }
    }
}

/// The samples of a band that are searched.
#[derive(Clone, Debug)]
pub(super) struct SearchWindow<'a> {
    pub(super) band: &'a Band,
    pub(super) samples: Range<u64>,
    /// The most chirps that are tried to each side of zero.
    pub(super) most_chirps: usize,
    /// The earliest sample at which a signal in it is taken to have begun.
    pub(super) earliest: u64,
}

#[derive(Debug)]
pub(super) struct CarrierSearch {
    setup: Setup,
    pub(super) tuner: Tuner,
    power: MthPower,
    filtered: Planes,
    /// The pulses that it has filtered.
    pub(super) searched: u64,
    /// The frequencies of the last search's tones. A spectrum shows a weak one only now and then.
    last_tones: Vec<f64>,
}

impl CarrierSearch {
    pub(super) fn new(setup: Setup, samples_per_pulse: f64) -> Self {
        Self {
            setup,
            tuner: Tuner::new(samples_per_pulse, setup.rolloff),
            power: MthPower::new(setup.modulation, 2.0),
            filtered: Planes::default(),
            searched: 0,
            last_tones: Vec::new(),
        }
    }

    /// The [`steady_tones`](Self::steady_tones) near these frequencies, and those that are left
    /// from the last search.
    pub(super) fn lasting_tones(
        &mut self,
        window: &SearchWindow,
        frequencies: impl Iterator<Item = f64>,
    ) -> Vec<Tone> {
        let Band {
            centre,
            samples_per_pulse: ratio,
            ..
        } = *window.band;
        let mut frequencies = Vec::from_iter(frequencies);
        for last in self.last_tones.iter().map(|it| it - centre) {
            let is_new = frequencies
                .iter()
                .all(|it| fold(it - last, ratio).abs() > SAME_TONE);
            let is_in_band = last.abs() <= window.band.reach;
            frequencies
                .extend((is_new && is_in_band && frequencies.len() < MOST_TONES).then_some(last));
        }
        let tones = self.steady_tones(window, frequencies.into_iter());
        self.last_tones = Vec::from_iter(tones.iter().map(|it| centre + it.frequency() * ratio));
        tones
    }

    /// Those of the tones near these frequencies that are steady through the window.
    pub(super) fn steady_tones(
        &mut self,
        window: &SearchWindow,
        frequencies: impl Iterator<Item = f64>,
    ) -> Vec<Tone> {
        let mut frequencies = frequencies.peekable();
        if frequencies.peek().is_none() {
            return Vec::new();
        }
        let (history, ratio) = (&window.band.history, window.band.samples_per_pulse);
        let stretch = (window.earliest, window.samples.clone());
        let mut search = ToneSearch::new(history, stretch, ratio, &mut self.power.finder);
        let tones = frequencies.filter_map(|it| search.next_near(it / ratio));
        tones.collect()
    }

    fn filter(&mut self, window: &SearchWindow, samples: Range<u64>, centre: f64, tones: &[Tone]) {
        self.filtered.clear();
        self.tuner.restart(samples.start, centre, tones);
        self.tuner
            .run(window.band.history.parts(samples), &mut self.filtered);
        self.tuner.finish(&mut self.filtered);
        self.searched += self.filtered.len() as u64 / 2;
    }

    fn load(&mut self, window: &SearchWindow, centre: f64, tones: &[Tone]) {
        self.filter(window, window.samples.clone(), centre, tones);
        self.power.load(&self.filtered);
    }

    /// Narrows a window to the burst in it, if that stands out by its power: noise would blur the
    /// estimates, and mislead the loops before the burst begins. `None` if under `SHORTEST_WINDOW`
    /// pulses of the burst are in this window.
    fn narrow<'a>(
        &mut self,
        window: &SearchWindow<'a>,
        centre: f64,
        tones: &[Tone],
    ) -> Option<SearchWindow<'a>> {
        let (Range { start, end }, ratio) = (window.samples.clone(), window.band.samples_per_pulse);
        self.filter(window, window.earliest..end, centre, tones);
        let lead = (start - window.earliest) as f64 / ratio;
        let burst = burst_in(&self.filtered, lead);
        let index = |pulses: f64| window.earliest + (pulses * ratio) as u64;
        let samples = index(burst.start).max(start)..index(burst.end).min(end);
        let is_enough = samples.end as f64 - samples.start as f64 >= SHORTEST_WINDOW * ratio;
        is_enough.then(|| SearchWindow {
            samples,
            earliest: index(burst.start - RUN_UP),
            ..*window
        })
    }

    /// A carrier near `frequency`, with its frequency in the band at the window's middle.
    fn find(&mut self, window: &SearchWindow, frequency: f64, tones: &[Tone]) -> Option<Peak> {
        self.load(window, frequency, tones);
        let most_chirp = MOST_DRIFT / self.setup.pulses_per_second.powi(2);
        let mut peak = self.power.search(REACH, most_chirp, window.most_chirps);
        peak.frequency += frequency;
        (peak.significance >= LEAST_SIGNIFICANCE).then_some(peak)
    }

    /// The M-th power also has lines a symbol rate to each side of the carrier's. These are the
    /// offsets from a line at which the carrier may therefore lie.
    fn aliases(&self) -> &'static [f64] {
        match (self.setup.modulation, self.setup.is_manchester()) {
            (Modulation::Bpsk, false) => &[0.0, -0.5, 0.5],
            (Modulation::Bpsk, true) => &[0.0, -0.5, 0.5, -0.25, 0.25],
            (Modulation::Oqpsk, _) => &[0.0],
            (_, false) => &[0.0, -0.25, 0.25],
            (_, true) => &[0.0, -0.25, 0.25, -0.125, 0.125],
        }
    }

    /// The hypotheses near `frequency` with all `tones` cancelled, and those for which the nearest
    /// ones are the signal's own lines. A preamble has them on both sides of the carrier, and biased
    /// data have one on it. Any other tone is no signal, although it fits a constellation.
    pub(super) fn hypotheses_among(
        &mut self,
        window: &SearchWindow,
        frequency: f64,
        tones: &[Tone],
        known_carrier: Option<f64>,
        allowed: impl Fn(f64) -> bool,
    ) -> Vec<Hypothesis> {
        let mut cleaned = self.hypotheses(window, frequency, tones, &allowed);
        let ratio = window.band.samples_per_pulse;
        let is_near = |it: &Tone| fold(it.frequency() * ratio - frequency, ratio).abs() < OWN_LINES;
        let (lines, others): (Vec<_>, Vec<_>) = tones.iter().cloned().partition(is_near);
        let lines = Vec::from_iter(lines.iter().map(|it| it.frequency() * ratio));
        let is_at = |line: f64, it: &Hypothesis| fold(line - it.centre, ratio).abs() < SAME_CARRIER;
        let is_biased = |it: &Hypothesis| lines.iter().any(|line| is_at(*line, it));
        let is_periodic = |it: &Hypothesis| {
            let mirrors = |a: f64, b: f64| is_at(a + fold(b - a, ratio) / 2.0, it);
            (1..lines.len()).any(|last| lines[..last].iter().any(|a| mirrors(*a, lines[last])))
        };
        let has_bias = cleaned.iter().any(is_biased);
        // A line on a known carrier, with nothing beside it, is that signal's fill.
        let is_known =
            |line: &f64| known_carrier.is_some_and(|it| fold(line - it, ratio).abs() < SAME_TONE);
        let is_fill = cleaned.is_empty() && lines.iter().any(is_known);
        if is_fill || has_bias || lines.len() > 1 {
            let whole = self
                .hypotheses(window, frequency, &others, allowed)
                .into_iter();
            cleaned
                .extend(whole.filter(|it| is_fill || is_periodic(it) || has_bias && is_biased(it)));
        }
        cleaned
    }

    /// A hypothesis for each likely alias of a line near `frequency`, if its carrier is `allowed`.
    fn hypotheses(
        &mut self,
        whole: &SearchWindow,
        frequency: f64,
        tones: &[Tone],
        allowed: impl Fn(f64) -> bool,
    ) -> Vec<Hypothesis> {
        let Some(peak) = self.find(whole, frequency, tones) else {
            return Vec::new();
        };
        let Some(window) = &self.narrow(whole, peak.frequency, tones) else {
            return Vec::new();
        };
        let is_much_shorter =
            8 * window.samples.clone().count() < 7 * whole.samples.clone().count();
        let Some(peak) = (if is_much_shorter {
            self.find(window, frequency, tones)
        } else {
            Some(peak)
        }) else {
            return Vec::new();
        };
        let centres = self.aliases().iter().map(|alias| peak.frequency + alias);
        let mut best = 0.0;
        let hypothesis = |centre| {
            self.load(window, centre, tones);
            let carrier = self.power.refine(&Peak {
                chirp: peak.chirp,
                ..Peak::default()
            });
            let power = carrier.share * self.power.power;
            best = power.max(best);
            if power < LEAST_ALIAS_SHARE * best {
                return None;
            }
            let mut hypothesis = self.hypothesis(window, centre, carrier, tones);
            hypothesis.is_at_edge =
                window.earliest > whole.earliest && hypothesis.carrier.share > EDGE_SHARE;
            Some((power, hypothesis))
        };
        let hypotheses: Vec<(f32, Hypothesis)> = centres.filter_map(hypothesis).collect();
        let is_likely = |(power, hypothesis): &(f32, Hypothesis)| {
            *power >= LEAST_ALIAS_SHARE * best && allowed(hypothesis.centre)
        };
        let mut hypotheses: Vec<Hypothesis> = hypotheses
            .into_iter()
            .filter(is_likely)
            .map(|(_, hypothesis)| hypothesis)
            .collect();
        if self.setup.is_manchester() {
            let shifted: Vec<Hypothesis> = hypotheses
                .iter()
                .map(|hypothesis| Hypothesis {
                    skips_chip: true,
                    ..hypothesis.clone()
                })
                .collect();
            hypotheses.extend(shifted);
        }
        hypotheses
    }

    /// The estimates for the signal that was last loaded, which has this `carrier` beside `centre`.
    fn hypothesis(
        &mut self,
        window: &SearchWindow,
        centre: f64,
        carrier: CarrierEstimate,
        tones: &[Tone],
    ) -> Hypothesis {
        carrier.derotate(&mut self.filtered, 2.0);
        let mut clock = ClockEstimate::of(
            &self.filtered,
            self.setup.modulation.into(),
            carrier.share.min(0.85),
            &mut self.power.finder,
        );
        // The carrier tells a weak signal's share far better than the clock's own line does.
        clock.height = clock
            .height
            .min(carrier.share * clean_height(self.setup.rolloff));
        Hypothesis {
            window_pulses: self.filtered.len() / 2,
            band: window.band.id,
            start: window.samples.start,
            centre,
            carrier,
            clock,
            tones: tones.to_vec(),
            ..Hypothesis::default()
        }
        .back_to(window.earliest, window.band.samples_per_pulse)
    }
}
