//! Hands a running chain the tones that drift towards its signal.
//!
//! A lock is seldom searched again, and such a tone spoils it too gradually to set off a search. So
//! the spectrum beside the signal is looked at from time to time. A tone there cannot be the
//! signal's own, so it is cancelled with no test.

use super::bands::Band;
use super::carrier_search::{CarrierSearch, MOST_DRIFT, SearchWindow};
use super::chain::ReceiveChain;
use super::setup::Setup;
use super::spectrum_scan::{HALF_WIDTH, MOST_TONES, SAME_TONE, SpectrumScan};
use crate::dsp::fold;

/// The pulses from one look to the next: those in which the fastest drift makes half a baud, within
/// these limits.
const INTERVALS: (f64, f64) = (1024.0, 16_384.0);

/// The pulses of which the spectrum is taken, and in which a tone is measured.
const SCANNED_PULSES: f64 = 96.0;
const MEASURED_PULSES: f64 = 256.0;

#[derive(Debug, Default)]
pub(super) struct ToneWatch {
    looked_at: f64,
}

impl ToneWatch {
    /// Takes a look if one is due. The chain must have taken all of its band.
    pub(super) fn look(
        &mut self,
        setup: &Setup,
        band: &mut Band,
        search: &mut CarrierSearch,
        chain: &mut ReceiveChain,
    ) {
        let (end, rate) = (band.history.span().end, band.samples_per_pulse);
        let (now, interval) = (
            band.time_of(end),
            0.5 * setup.pulses_per_second.powi(2) / MOST_DRIFT,
        );
        if now < self.looked_at + interval.clamp(INTERVALS.0, INTERVALS.1) {
            return;
        }
        self.looked_at = now;
        let scanned = band.index_at(now - SCANNED_PULSES)..end;
        let mut spectrum = band.spectrogram.mean(&band.history, scanned, false);
        let scan = SpectrumScan::of_tones(&mut spectrum, rate);
        let (centre, canceller) = (chain.centre(), chain.canceller());
        let distance = |a: f64, b: f64| fold(a - b, rate).abs();
        let start = band.index_at(now - MEASURED_PULSES);
        let window = SearchWindow {
            band,
            samples: start..end,
            most_chirps: 0,
            earliest: start,
        };
        let known = Vec::from_iter(canceller.frequencies().map(|it| it * rate));
        let is_new = |tone: &f64| {
            distance(*tone, centre) > HALF_WIDTH
                && known.iter().all(|it| distance(*it, *tone) > SAME_TONE)
        };
        let tones = search.steady_tones(&window, scan.tones_near(centre).filter(is_new));
        for tone in tones.iter().filter(|it| is_new(&(it.frequency() * rate))) {
            let distances = canceller
                .frequencies()
                .map(|it| distance(it * rate, centre));
            let is_full = distances.len() >= MOST_TONES;
            let farthest = distances.enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
            if let Some((index, _)) = farthest.filter(|_| is_full) {
                canceller.remove(index);
            }
            canceller.add(tone, end);
        }
    }
}
