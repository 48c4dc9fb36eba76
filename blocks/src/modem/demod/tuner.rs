//! The stages before timing recovery: tone canceller, down-converter and matched filter.

use crate::Complex32;
use crate::dsp::planes::Planes;
use crate::dsp::polyphase::Resampler;
use crate::modem::DownConverter;
use crate::modem::matched_filter::matched_filter;
use crate::modem::tones::{Tone, ToneCanceller};

/// The least samples per pulse at the matched filter. With fewer, decimating costs more than it
/// saves.
const LEAST_RATE: f64 = 4.0;

/// The band that is kept beside the signal's own, for a carrier that is not at the centre.
const SPARE_WIDTH: f64 = 0.6;

/// The samples that the matched filter takes at once, so that they stay in the first cache.
const PASS_SAMPLES: usize = 1024;

#[derive(Clone, Debug)]
pub(super) struct Tuner {
    pub(super) canceller: ToneCanceller,
    converter: DownConverter,
    filter: Resampler,
    cleaned: Vec<Complex32>,
    /// The input samples of one pass.
    pass: usize,
}

impl Tuner {
    pub(super) fn new(samples_per_pulse: f64, rolloff: f64) -> Self {
        let converter = DownConverter::with_least_rate(
            samples_per_pulse,
            1.0 + rolloff + SPARE_WIDTH,
            LEAST_RATE,
        );
        Self {
            canceller: ToneCanceller::default(),
            filter: matched_filter(samples_per_pulse / converter.decimation() as f64, rolloff),
            pass: PASS_SAMPLES * converter.decimation(),
            converter,
            cleaned: Vec::new(),
        }
    }

    /// Starts a new stream at the sample `start`, with the oscillator's phase at zero.
    pub(super) fn restart(&mut self, start: u64, centre: f64, tones: &[Tone]) {
        self.canceller = ToneCanceller::new(tones, start);
        self.converter.restart(centre);
        self.filter.restart();
    }

    /// Moves the centre from the next sample on.
    pub(super) fn retune(&mut self, centre: f64) {
        self.converter.retune(centre);
    }

    /// Appends what is ready, at two samples to a pulse.
    pub(super) fn run(&mut self, parts: [&[Complex32]; 2], output: &mut Planes) {
        for mut part in parts.into_iter().flat_map(|part| part.chunks(self.pass)) {
            if !self.canceller.is_idle() {
                self.cleaned.clear();
                self.cleaned.extend_from_slice(part);
                self.canceller.cancel(&mut self.cleaned);
                part = &self.cleaned;
            }
            self.converter.convert(part, self.filter.input());
            self.filter.run(output);
        }
    }

    /// Appends the rest.
    pub(super) fn finish(&mut self, output: &mut Planes) {
        self.converter.finish(self.filter.input());
        self.filter.finish(output);
    }
}
