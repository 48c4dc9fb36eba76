//! Chooses the few excerpts whose spectra and symbols stand for a stream of any length.

use std::collections::BTreeMap;

use fecflow_blocks::dsp::Welch;
use fecflow_blocks::{Complex32, Symbols};

use super::View;
use crate::Waveform;

/// The least that an excerpt holds, within these limits of samples.
const EXCERPT_SYMBOLS: f64 = 256.0;
const EXCERPT_SAMPLES: [u64; 2] = [1 << 11, 1 << 20];
/// The segments of Welch's method that fit in an excerpt without overlap.
const SEGMENTS: u64 = 8;
/// An excerpt waits for its symbols while later ones of this many samples come. That is more than
/// a search's history, and they are spaced to outlast `LONGEST_DELAY_SYMBOLS` in a demodulator.
const WAITING_SAMPLES: u64 = 1 << 23;
const LONGEST_DELAY_SYMBOLS: f64 = 8192.0;
/// Symbols in lock that make an excerpt count as locked, unless it has fewer in all.
const FEWEST_LOCKED: usize = 96;
/// An even choice keeps from half this many excerpts up to this many.
const MOST_EVEN: usize = 24;
const MOST_LIKELY: usize = 6;
const MOST_POINTS: usize = 1500;

/// Excerpts are `length` samples long, and one starts every `period`.
#[derive(Clone, Copy)]
pub(super) struct Grid {
    pub(super) length: u64,
    pub(super) period: u64,
}

impl Grid {
    pub(super) fn bins(self) -> usize {
        (self.length / SEGMENTS) as usize
    }
}

#[derive(Clone)]
pub(super) struct Spectrum {
    /// The power at each frequency, from the lowest up, over `scale`.
    powers: Vec<f32>,
    scale: f64,
}

impl Spectrum {
    /// Silence gives no spectrum, nor do too few samples.
    pub(super) fn of(samples: &mut [Complex32], welch: &Welch, grid: Grid) -> Option<Self> {
        let peak = samples.iter().map(Complex32::l1_norm).fold(0.0, f32::max);
        (peak.is_normal() && samples.len() >= grid.bins()).then(|| {
            samples.iter_mut().for_each(|x| *x /= peak);
            Self {
                powers: welch.spectrum(samples),
                scale: f64::from(peak).powi(2),
            }
        })
    }
}

#[derive(Clone, Default)]
struct Snapshot {
    spectrum: Option<Spectrum>,
    /// Its first symbols without lock, and in lock.
    symbols: [Vec<Complex32>; 2],
    /// In cycles per sample, if the receiver followed one.
    carrier: Option<f64>,
}

impl Snapshot {
    /// Those with a carrier are the likeliest to hold a signal, and then the loudest.
    fn likelihood(&self) -> (bool, f64) {
        let power = |it: &Spectrum| it.scale * f64::from(it.powers.iter().sum::<f32>());
        (
            self.carrier.is_some(),
            self.spectrum.as_ref().map_or(0.0, power),
        )
    }

    /// Its symbols at a mean power of 1.
    fn points(&self) -> impl Iterator<Item = Complex32> {
        let symbols = &self.symbols[usize::from(!self.symbols[1].is_empty())];
        let energy: f32 = symbols.iter().map(Complex32::norm_sqr).sum();
        let size = (energy / symbols.len() as f32).sqrt();
        symbols
            .iter()
            .filter(move |_| size.is_normal())
            .map(move |symbol| symbol / size)
    }
}

/// Keeps every snapshot at first, then every second, every fourth and so on.
#[derive(Clone, Default)]
struct EvenChoice {
    kept: Vec<Snapshot>,
    offered: u64,
    halvings: u32,
}

impl EvenChoice {
    fn offer(&mut self, snapshot: &Snapshot) {
        if self.offered.is_multiple_of(1 << self.halvings) {
            if self.kept.len() == MOST_EVEN {
                self.kept = self.kept.drain(..).step_by(2).collect();
                self.halvings += 1;
            }
            self.kept.push(snapshot.clone());
        }
        self.offered += 1;
    }
}

#[derive(Clone)]
pub(super) struct Snapshots {
    pub(super) grid: Grid,
    /// By their numbers. The spectrum and the symbols come from different threads, in any order.
    waiting: BTreeMap<u64, Snapshot>,
    locked: EvenChoice,
    unlocked: EvenChoice,
    /// The best first.
    likeliest: Vec<Snapshot>,
}

impl Snapshots {
    pub(super) fn new(samples_per_symbol: f64) -> Self {
        let [shortest, longest] = EXCERPT_SAMPLES;
        let length = (EXCERPT_SYMBOLS * samples_per_symbol) as u64;
        let length = length.clamp(shortest, longest).next_power_of_two();
        let delay = (LONGEST_DELAY_SYMBOLS * samples_per_symbol) as u64;
        Self {
            grid: Grid {
                length,
                period: length * delay.div_ceil(WAITING_SAMPLES).max(1),
            },
            waiting: BTreeMap::new(),
            locked: EvenChoice::default(),
            unlocked: EvenChoice::default(),
            likeliest: Vec::new(),
        }
    }

    /// Adds the spectrum of the excerpt that holds `sample`.
    pub(super) fn add_spectrum(&mut self, sample: u64, spectrum: Spectrum) {
        self.waiting
            .entry(sample / self.grid.period)
            .or_default()
            .spectrum = Some(spectrum);
        self.settle((WAITING_SAMPLES / self.grid.length) as usize);
    }

    pub(super) fn add_symbols(&mut self, start: u64, symbols: &Symbols) {
        let (Grid { length, period }, count) = (self.grid, symbols.points.len() as f64);
        let index = |sample: u64| {
            let share = sample.saturating_sub(start) as f64 / symbols.samples;
            (share * count).ceil().min(count) as usize
        };
        for number in start / period..=(start + symbols.samples as u64) / period {
            let points = &symbols.points[index(number * period)..index(number * period + length)];
            let snapshot = self.waiting.entry(number).or_default();
            let kept = &mut snapshot.symbols[usize::from(symbols.locked)];
            kept.extend(points.iter().take(EXCERPT_SYMBOLS as usize - kept.len()));
            snapshot.carrier = symbols.carrier.or(snapshot.carrier);
        }
        self.settle((WAITING_SAMPLES / length) as usize);
    }

    pub(super) fn forget_symbols(&mut self) {
        for snapshot in self.waiting.values_mut() {
            (snapshot.symbols, snapshot.carrier) = Default::default();
        }
        self.locked = EvenChoice::default();
    }

    /// Sorts the oldest snapshots in, until `most_waiting` are left.
    fn settle(&mut self, most_waiting: usize) {
        while self.waiting.len() > most_waiting {
            let oldest = self.waiting.pop_first().map(|(_, snapshot)| snapshot);
            let Some(snapshot) = oldest.filter(|it| it.spectrum.is_some()) else {
                continue;
            };
            match snapshot.symbols.each_ref().map(Vec::len) {
                [_, 0] => {
                    self.unlocked.offer(&snapshot);
                    let own = snapshot.likelihood();
                    let place = self.likeliest.partition_point(|it| it.likelihood() >= own);
                    self.likeliest.insert(place, snapshot);
                    self.likeliest.truncate(MOST_LIKELY);
                }
                [0, _] | [_, (FEWEST_LOCKED..)] => self.locked.offer(&snapshot),
                _ => {}
            }
        }
    }

    pub(super) fn show(mut self, waveform: &Waveform, view: &mut View) {
        self.settle(0);
        let locked = &self.locked.kept[..];
        let likeliest = if locked.is_empty() {
            &self.likeliest[..]
        } else {
            &[]
        };
        let spectra = [locked, &self.unlocked.kept, likeliest].map(mean_spectrum);
        let peak = spectra.iter().flatten().fold(0.0, |a: f64, b| a.max(*b));
        let in_db = |power: &f64| (10.0 * (power / peak).max(1e-20).log10()) as f32;
        [
            view.locked_spectrum,
            view.unlocked_spectrum,
            view.likeliest_spectrum,
        ] = spectra.map(|spectrum| spectrum.iter().map(in_db).collect());

        let shown = if locked.is_empty() { likeliest } else { locked };
        let points: Vec<_> = shown.iter().flat_map(Snapshot::points).collect();
        let count = points.len().min(MOST_POINTS);
        view.constellation = (0..count)
            .map(|k| points[k * points.len() / count])
            .collect();
        let carrier = |it: &Snapshot| {
            it.carrier
                .or_else(|| Some(strongest(&it.spectrum.as_ref()?.powers, waveform)))
        };
        let mut carriers: Vec<_> = shown.iter().filter_map(carrier).collect();
        carriers.sort_by(f64::total_cmp);
        view.carrier = carriers
            .get(carriers.len() / 2)
            .map(|it| it * waveform.rate);
    }
}

fn mean_spectrum(snapshots: &[Snapshot]) -> Vec<f64> {
    let mut mean = Vec::new();
    for spectrum in snapshots.iter().filter_map(|it| it.spectrum.as_ref()) {
        mean.resize(spectrum.powers.len(), 0.0);
        let weight = spectrum.scale / snapshots.len() as f64;
        for (mean, power) in mean.iter_mut().zip(&spectrum.powers) {
            *mean += weight * f64::from(*power);
        }
    }
    mean
}

/// The middle of the strongest stretch of one baud that the receiver searches, in cycles per sample.
fn strongest(spectrum: &[f32], waveform: &Waveform) -> f64 {
    let Waveform {
        rate,
        baud,
        carrier,
        search,
        real,
        ..
    } = *waveform;
    let size = spectrum.len() as f64;
    let width = ((size * baud / rate) as usize).max(1);
    let centre = carrier.unwrap_or(if real { rate / 4.0 } else { 0.0 });
    let reach = search.or(carrier.map(|_| 0.0));
    let reach = reach.map_or(rate, |reach| reach.max(1.5 * baud));
    let stretches = spectrum.windows(width).enumerate().map(|(first, powers)| {
        let middle = (first as f64 + (width - 1) as f64 / 2.0) / size - 0.5;
        (middle, powers.iter().sum::<f32>())
    });
    stretches
        .filter(|(at, _)| (at * rate - centre).abs() <= reach && (!real || *at > 0.0))
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(centre / rate, |(at, _)| at)
}
