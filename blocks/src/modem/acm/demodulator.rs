//! Samples to the payloads of frames.

use std::ops::RangeInclusive;

use super::codec::Codec;
use super::constellation::soft_bits;
use super::equalizer::{self, equalize};
use super::frame_sync::{self, FoundHeader};
use super::layout::{GROUP_DATA, GROUP_SYMBOLS, HEADER_SYMBOLS, MOST_FRAME_SYMBOLS};
use super::phase::PhaseRecovery;
use super::tones::{HOP_SYMBOLS, ToneSearch};
use crate::dsp::planes::Planes;
use crate::dsp::polyphase::{GROUP, Group, Interpolator, Resampler};
use crate::dsp::{Mixer, is_valid_sample};
use crate::modem::DownConverter;
use crate::modem::down_converter::check_in_band;
use crate::modem::matched_filter::{matched_filter, sampled_rolloff};
use crate::modem::pulse::check_rolloff;
use crate::{
    Complex32, Count, Counters, Error, Event, FrameInfo, Kernel, Measurement, Output, Result,
    Stage, Symbols,
};

const MOST_SAMPLES_PER_SYMBOL: f64 = 100_000.0;
/// The widest range of carriers, in bauds. The search's transform grows with it.
const WIDEST_SEARCH: f64 = 200.0;
/// The least rate after decimation, over the band that is searched.
const OVERSAMPLING: f64 = 1.25;
/// The hops after the last sight of tones within which their header must have been read.
const HEADER_HOPS: u32 = 11;
/// At each hop, the strength that tones need to move the carrier again falls by this factor.
const STRENGTH_DECAY: f32 = 0.98;
/// Tones this near to the last burst's carrier, in bauds, are averaged with it. That is three
/// standard deviations of their estimate at −4 dB.
const SAME_CARRIER: f64 = 0.0018;
/// How far from its place the next header is sought, in samples: 240 ppm of the longest frame.
const CLOCK_SLACK: i64 = 8;
/// The samples beyond a frame that its equalizer and its interpolator may read.
const MARGIN: i64 = 2 * (equalizer::REACH + GROUP) as i64 + CLOCK_SLACK;
/// The symbols over which the clock's rate is averaged.
const CLOCK_MEMORY: f64 = 32_768.0;
const SHOWN_SYMBOLS: usize = 512;

/// Receives the bursts of an [`AcmModulator`](super::AcmModulator), from an Es/N0 of −5 dB up.
///
/// It gives each payload that passes its CRC after an [`Event::Frame`], and an
/// [`Event::FailedFrame`] for one that does not; both tell the frame's Es/N0. A frame that is not
/// the last of its burst waits for the next header, and the two give its symbol clock.
///
/// The [module](super) has an example.
pub struct AcmDemodulator {
    converter: DownConverter,
    /// The middle of the search, in cycles per input sample.
    centre: f64,
    samples_per_symbol: f64,
    /// Decimated samples that do not yet fill a hop.
    waiting: Output<Complex32>,
    hop: usize,
    tones: ToneSearch,
    tone_strength: f32,
    tone_hops_left: u32,
    mixer: Mixer,
    /// In cycles per decimated sample: the mixer's frequency, and that of the last burst.
    tuned: f64,
    proven: f64,
    /// What the mixer leaves of the carrier, in cycles per symbol.
    residual: f64,
    filter: Resampler,
    /// Two to a symbol. Places count them.
    samples: Interpolator,
    /// No header starts before this place.
    searched: i64,
    frame: Option<FoundHeader>,
    /// The samples in a symbol.
    period: f64,
    codec: Codec,
    /// The input samples before this stream, and in all.
    origin: u64,
    taken: u64,
    counters: Counters,
}

impl AcmDemodulator {
    /// For root-raised-cosine pulses, and a carrier among `carriers`, in cycles per sample. Real
    /// samples will do, if the range leaves their mirror image out.
    pub fn new(
        samples_per_symbol: f64,
        rolloff: f64,
        carriers: RangeInclusive<f64>,
    ) -> Result<Self> {
        check_rolloff(rolloff)?;
        let rolloff = sampled_rolloff(samples_per_symbol, rolloff, 1, MOST_SAMPLES_PER_SYMBOL)?;
        let (lowest, highest) = carriers.into_inner();
        check_in_band("carrier", lowest, 1.0)?;
        check_in_band("carrier", highest, 1.0)?;
        let (centre, width) = ((lowest + highest) / 2.0, highest - lowest);
        if !(0.0..=WIDEST_SEARCH).contains(&(width * samples_per_symbol)) {
            return Err(Error::parameter(format!(
                "the search for a carrier may be up to {WIDEST_SEARCH} bauds wide: narrow it"
            )));
        }
        let band = width + (1.0 + rolloff) / samples_per_symbol;
        let least_rate = (OVERSAMPLING * band).max(2.0 / samples_per_symbol);
        let mut converter = DownConverter::with_least_rate(1.0, band, least_rate);
        converter.restart(centre);
        let decimation = converter.decimation() as f64;
        let (ratio, reach) = (samples_per_symbol / decimation, width * decimation / 2.0);
        let mut counters = Counters::default();
        for count in [Count::CarrierLocks, Count::FramesOk, Count::FramesFailed] {
            counters.tally(count, 0);
        }
        Ok(Self {
            converter,
            centre,
            samples_per_symbol,
            waiting: Output::default(),
            hop: (HOP_SYMBOLS * ratio) as usize,
            tones: ToneSearch::new(ratio, -reach..=reach),
            tone_strength: 0.0,
            tone_hops_left: 0,
            mixer: Mixer::new(0.0),
            tuned: 0.0,
            proven: 0.0,
            residual: 0.0,
            filter: matched_filter(ratio, rolloff),
            samples: Interpolator::between_samples(),
            searched: MARGIN,
            frame: None,
            period: 2.0,
            codec: Codec::default(),
            origin: 0,
            taken: 0,
            counters,
        })
    }

    /// Carrier sense: whether it hears a preamble, or is within a frame.
    pub fn is_busy(&self) -> bool {
        self.frame.is_some() || self.tone_hops_left > 0
    }

    fn tune(&mut self, carrier: f64) {
        (self.tuned, self.residual) = (carrier, 0.0);
        self.mixer.retune(-carrier);
    }

    /// In cycles per decimated sample.
    fn carrier(&self) -> f64 {
        self.tuned + self.residual / (2.0 * self.filter.step())
    }

    fn follow_tones(&mut self) {
        self.tone_strength *= STRENGTH_DECAY;
        if let Some(tones) = self.tones.find() {
            self.tone_hops_left = HEADER_HOPS;
            if tones.strength > self.tone_strength {
                self.tone_strength = tones.strength;
                let change = tones.carrier - self.proven;
                let is_same = (change * 2.0 * self.filter.step()).abs() < SAME_CARRIER;
                self.tune(self.proven + if is_same { change / 2.0 } else { change });
            }
        } else if self.tone_hops_left > 0 {
            self.tone_hops_left -= 1;
            if self.tone_hops_left == 0 {
                // A false alarm in a fade must not cost the rest of the burst.
                self.tone_strength = 0.0;
                self.tune(self.proven);
            }
        }
    }

    fn take_hops(&mut self, output: &mut Output<u8>) {
        let mut waiting = std::mem::take(&mut self.waiting);
        for hop in waiting.items.chunks_exact(self.hop) {
            self.tones.push(hop);
            if self.frame.is_none() {
                self.follow_tones();
            }
            self.mixer.mix_into(hop, self.filter.input());
            self.filter.run(&mut self.samples.input);
            match self.frame {
                Some(frame) => self.complete(frame, output),
                None => self.search(output),
            }
        }
        (waiting.items).drain(..waiting.items.len() / self.hop * self.hop);
        self.waiting = waiting;
    }

    fn search(&mut self, output: &mut Output<u8>) {
        let places = self.searched..self.samples.end() - frame_sync::REACH;
        if places.is_empty() {
            return;
        }
        self.samples.forget_before((places.start - MARGIN) as f64);
        self.searched = places.end;
        self.frame = frame_sync::find(&self.samples, places, self.residual);
        if self.frame.is_some() {
            (self.tone_strength, self.tone_hops_left) = (0.0, 0);
            self.counters.tally(Count::CarrierLocks, 1);
            output.mark(Event::Lock(Stage::Carrier));
        }
    }

    /// Decodes the frame, if all that it needs has come.
    fn complete(&mut self, frame: FoundHeader, output: &mut Output<u8>) {
        let (symbols, is_last) = (frame.header.frame_symbols() as f64, frame.header.is_last);
        let end = (frame.place + symbols * self.period) as i64;
        if self.samples.end()
            < end
                + if is_last {
                    MARGIN
                } else {
                    frame_sync::REACH + CLOCK_SLACK
                }
        {
            return;
        }
        let places = end - CLOCK_SLACK..end + CLOCK_SLACK;
        self.searched = places.start;
        self.frame = (!is_last)
            .then(|| frame_sync::find(&self.samples, places, self.residual))
            .flatten();
        let period = (self.frame).map_or(self.period, |next| (next.place - frame.place) / symbols);
        if self.decode(frame, period, output) {
            self.period += (period - self.period) * symbols / CLOCK_MEMORY;
        }
        self.samples.forget_before((self.searched - MARGIN) as f64);
        if self.frame.is_none() {
            self.proven = self.carrier();
            self.tune(self.proven);
            output.mark(Event::Loss(Stage::Carrier));
        }
    }

    /// Two samples for each of the frame's symbols, and for the equalizer's reach around them.
    fn strobes(&mut self, frame: FoundHeader, period: f64) -> Vec<Complex32> {
        let symbols = frame.header.frame_symbols() + 2 * equalizer::REACH;
        let group = |symbol: usize| Group {
            first: frame.place + (symbol as f64 - equalizer::REACH as f64) * period,
            step: period,
        };
        let groups: Vec<_> = (0..symbols).step_by(GROUP).map(group).collect();
        let (mut on_time, mut midway) = (Planes::default(), Planes::default());
        self.samples
            .filter(&groups, &mut [&mut on_time, &mut midway]);
        let pairs = on_time.iter().zip(midway.iter()).take(symbols);
        pairs.flat_map(<[Complex32; 2]>::from).collect()
    }

    /// Tells whether the frame passed its check.
    fn decode(&mut self, frame: FoundHeader, period: f64, output: &mut Output<u8>) -> bool {
        let (known, channel_bits) = (frame.header.symbols(), frame.header.modcod.channel_bits());
        let mut equalized = equalize(&self.strobes(frame, period), &known, self.residual);
        let recovery = PhaseRecovery {
            symbols: &mut equalized.symbols,
            header: &known,
            channel_bits,
            overfit: equalized.overfit,
        };
        let (frequency, quality) = recovery.run(self.residual);
        self.residual = frequency;
        let body = &equalized.symbols[HEADER_SYMBOLS..];
        let data = || {
            body.chunks(GROUP_SYMBOLS)
                .flat_map(|group| &group[..GROUP_DATA])
        };
        let mut soft = Vec::with_capacity(body.len() * channel_bits);
        data()
            .for_each(|y| soft.extend(soft_bits(*y, channel_bits).into_iter().take(channel_bits)));
        let decoded = self.codec.decode(frame.header, &soft);

        let start = self.origin + (frame.place * self.samples_per_symbol / 2.0) as u64;
        let samples = frame.header.frame_symbols() as f64 * self.samples_per_symbol;
        let mut info = FrameInfo::new(start..start + samples as u64, 0);
        let carrier = self.centre + self.carrier() / self.converter.decimation() as f64;
        let esn0_db = 10.0 * quality.esn0().log10();
        (info.carrier, info.esn0_db) = (Some(carrier), Some(esn0_db));
        output.announce(Event::Estimate {
            sample: info.span.end,
            locked: true,
            esn0_db,
            carrier,
        });
        if output.is_traced() {
            let gain = (channel_bits.min(2) as f32).sqrt() / quality.amplitude;
            output.announce(Event::Symbols(Symbols {
                points: data().take(SHOWN_SYMBOLS).map(|y| y * gain).collect(),
                samples,
                locked: true,
                carrier: Some(carrier),
            }));
        }
        let Some((payload, corrected_bits)) = decoded else {
            self.counters.tally(Count::FramesFailed, 1);
            output.mark(Event::FailedFrame(info));
            return false;
        };
        info.corrected_bits = corrected_bits;
        self.counters.tally(Count::FramesOk, 1);
        self.counters.tally(Count::CorrectedBits, corrected_bits);
        (self.counters).measure(Measurement::ClockPpm, (2.0 / self.period - 1.0) * 1e6);
        output.push_frame(&payload, info);
        true
    }
}

impl Kernel for AcmDemodulator {
    type In = Complex32;
    type Out = u8;

    fn process(&mut self, input: &[Complex32], output: &mut Output<u8>) {
        self.taken += input.len() as u64;
        for piece in input.chunks(MOST_FRAME_SYMBOLS) {
            let bad = piece.iter().filter(|it| !is_valid_sample(it)).count();
            if bad == 0 {
                self.converter.process(piece, &mut self.waiting);
            } else {
                self.counters.tally(Count::BadSamples, bad as u64);
                let clean = |it: &Complex32| Some(*it).filter(is_valid_sample).unwrap_or_default();
                let piece: Vec<_> = piece.iter().map(clean).collect();
                self.converter.process(&piece, &mut self.waiting);
            }
            self.take_hops(output);
        }
    }

    fn flush(&mut self, output: &mut Output<u8>) {
        self.converter.flush(&mut self.waiting);
        // Silence pushes out what the filters hold, and ends a frame that was cut short.
        let mut hops = 0;
        while hops < HEADER_HOPS || self.is_busy() {
            self.waiting.grow(self.hop);
            self.take_hops(output);
            hops += 1;
        }
        self.waiting.clear();
        self.filter.restart();
        self.samples.restart();
        (self.searched, self.origin) = (MARGIN, self.taken);
    }

    fn delay(&self) -> usize {
        let symbols = MOST_FRAME_SYMBOLS + 2 * HEADER_SYMBOLS;
        self.converter.delay() + (symbols as f64 * self.samples_per_symbol) as usize
    }

    fn count(&self, counters: &mut Counters) {
        counters.merge(&self.counters);
        counters.tally(Count::Samples, self.taken);
    }
}
