//! When the equalizer is trained, and whether it is used.

use fearless_simd::{Level, dispatch};

use super::taps::{MAIN, SPAN, Streams, Taps};
use super::training::Training;
use crate::dsp::planes::{Planes, Strobes};
use crate::dsp::trig::phasor;
use crate::modem::Modulation;
use crate::modem::carrier::follower::{BLOCK, Followed};
use crate::{Complex32, simd};

/// The symbols of the first training. Each later one has twice as many, up to `LONGEST_TRAINING`.
const SHORTEST_TRAINING: usize = 256;
const LONGEST_TRAINING: usize = 4096;

/// The pause between later trainings doubles up to this while they bring nothing new.
const LONGEST_PAUSE: usize = 32_768;

/// The weight of a new training that agrees with the taps, which averages out its noise.
const AVERAGING_WEIGHT: f32 = 0.35;

/// Symbols that the filter needs after the one that it gives.
pub(crate) const LEAD: usize = SPAN - MAIN;

/// Taps that are trained on a preamble or a tone would predict it, and ruin the data. So training
/// needs a recent tonality below `MOST_TONALITY`. Of the last 128 decisions, at least
/// `LEAST_CHANGES` must also differ from the one a byte earlier, and as many agree with it.
const MOST_TONALITY: f32 = 0.28;
const LEAST_CHANGES: u32 = 20;

/// The result of training, with which a second pass over the same signal starts.
#[derive(Clone, Debug)]
pub(crate) struct TrainedTaps {
    taps: Option<Taps>,
    /// The symbols for the next training.
    length: usize,
}

impl Default for TrainedTaps {
    fn default() -> Self {
        Self {
            taps: None,
            length: SHORTEST_TRAINING,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct AdaptiveEqualizer {
    level: Level,
    modulation: Modulation,
    pub(crate) trained: TrainedTaps,
    /// The input. The window of symbol k starts at index k, and its phase is at index k.
    streams: Streams,
    phases: Vec<f32>,
    given: usize,
    /// The last 128 decisions on I, and how many symbols in a row have been fit for training.
    decisions: u128,
    tonality: f32,
    usable: usize,
    /// Symbols since the last training, and those that must pass before the next.
    waited: usize,
    pause: usize,
    derotated: Streams,
}

impl AdaptiveEqualizer {
    pub(crate) fn new(modulation: Modulation, trained: TrainedTaps) -> Self {
        Self {
            level: simd::level(),
            modulation,
            trained,
            streams: std::array::from_fn(|_| vec![0.0; MAIN]),
            phases: Vec::new(),
            given: 0,
            decisions: 0,
            tonality: 0.0,
            usable: 0,
            waited: 0,
            pause: 0,
            derotated: Streams::default(),
        }
    }

    pub(crate) fn is_engaged(&self) -> bool {
        self.trained.taps.is_some()
    }

    /// A copy that can end the stream. It lacks the long history, which only training needs.
    pub(crate) fn without_past(&self) -> Self {
        Self {
            streams: self.streams.each_ref().map(|it| it[self.given..].to_vec()),
            given: 0,
            ..Self::new(self.modulation, self.trained.clone())
        }
    }

    /// Replaces `symbols` by the equalized ones that are ready, or by all that are held. Only
    /// OQPSK gets values between the instants.
    pub(crate) fn run(&mut self, symbols: &mut Strobes, is_last: bool) {
        let Strobes { on_time, midway } = symbols;
        let parts = [
            &mut on_time.re,
            &mut on_time.im,
            &mut midway.re,
            &mut midway.im,
        ];
        for (stream, part) in self.streams.iter_mut().zip(&parts) {
            stream.extend_from_slice(part);
            stream.resize(stream.len() + if is_last { LEAD } else { 0 }, 0.0);
        }
        let ready = self.streams[0].len().saturating_sub(SPAN) - self.given;
        let wanted = if self.modulation == Modulation::Oqpsk {
            4
        } else {
            2
        };
        for (index, part) in parts.into_iter().enumerate() {
            part.clear();
            match &self.trained.taps {
                _ if index >= wanted || ready == 0 => {}
                None => part.extend_from_slice(&self.streams[index][self.given + MAIN..][..ready]),
                Some(taps) => {
                    part.resize(ready, 0.0);
                    taps.filter(self.level, &self.streams, self.given, index, part);
                }
            }
        }
        self.given += ready;
    }

    /// Takes what carrier recovery made of the symbols given.
    pub(crate) fn observe(&mut self, followed: &Followed) {
        for (block, phases) in followed.blocks.iter().zip(&followed.phases) {
            self.phases.extend_from_slice(&phases[..block.len]);
            self.decisions = self.decisions << BLOCK | u128::from(block.signs);
            self.tonality += (block.tonality - self.tonality) / 4.0;
            let changes = (self.decisions ^ self.decisions.rotate_left(8)).count_ones();
            let is_random = (LEAST_CHANGES..=u128::BITS - LEAST_CHANGES).contains(&changes);
            let is_usable = block.has_carrier && is_random && self.tonality < MOST_TONALITY;
            self.usable = if is_usable {
                self.usable + block.len
            } else {
                0
            };
            self.waited += block.len;
            if !block.has_carrier && !self.is_engaged() {
                (self.trained.length, self.pause) = (SHORTEST_TRAINING, 0);
            }
        }
        if self.phases.len() > 3 * LONGEST_TRAINING {
            let old = self.phases.len() - LONGEST_TRAINING;
            for values in self.streams.iter_mut().chain([&mut self.phases]) {
                values.drain(..old);
            }
            self.given -= old;
        }
    }

    /// Returns whether the taps have got better.
    pub(crate) fn train_if_due(&mut self) -> bool {
        let is_due = self.usable >= self.trained.length && self.waited >= self.pause;
        is_due && self.train(self.usable.min(LONGEST_TRAINING) / BLOCK * BLOCK - SPAN)
    }

    /// Replaces the last symbols observed, two samples to each, by what they were before the filter,
    /// with the carrier taken out. A clock that saw the filter's output would drift along with it.
    pub(crate) fn unfilter(&mut self, samples: &mut Planes) {
        let count = samples.len() / 2;
        self.derotate(count);
        let [re, im, midway_re, midway_im] = &self.derotated;
        samples.clear();
        samples.extend((0..count).flat_map(|k| {
            [
                Complex32::new(re[k], im[k]),
                Complex32::new(midway_re[k], midway_im[k]),
            ]
        }));
    }

    /// Fills `derotated` with the last `count` samples whose phase is known.
    fn derotate(&mut self, count: usize) {
        let first = self.phases.len() - count;
        let phases = &self.phases[first..];
        let pairs = self
            .streams
            .as_chunks::<2>()
            .0
            .iter()
            .zip(self.derotated.as_chunks_mut::<2>().0);
        for ([re, im], [derotated_re, derotated_im]) in pairs {
            let (re, im) = (&re[first + MAIN..][..count], &im[first + MAIN..][..count]);
            derotated_re.resize(count, 0.0);
            derotated_im.resize(count, 0.0);
            let (derotated_re, derotated_im) =
                (&mut derotated_re[..count], &mut derotated_im[..count]);
            dispatch!(self.level, _ => for k in 0..count {
                let back = phasor(-phases[k]);
                derotated_re[k] = re[k] * back.re - im[k] * back.im;
                derotated_im[k] = re[k] * back.im + im[k] * back.re;
            });
        }
    }

    fn train(&mut self, symbols: usize) -> bool {
        self.derotate(symbols + SPAN);
        let training = Training {
            level: self.level,
            modulation: self.modulation,
            streams: &self.derotated,
        };
        let is_settled = self.trained.length == LONGEST_TRAINING && self.pause > 0;
        self.pause = match self.trained.length {
            LONGEST_TRAINING => (2 * self.pause).clamp(LONGEST_TRAINING, LONGEST_PAUSE),
            _ => 0,
        };
        (self.trained.length, self.waited) = ((2 * self.trained.length).min(LONGEST_TRAINING), 0);
        if !self.is_engaged() && !training.has_echo() {
            return false;
        }
        let old = self.trained.taps.clone().unwrap_or(Taps::BYPASS);
        let Some(new) = training.train(old.clone()) else {
            return false;
        };
        let [without, before, after] =
            [&Taps::BYPASS, &old, &new].map(|taps| training.distortion(taps));
        if before - after > training.least_gain() {
            self.trained.taps = Some(new);
            self.pause = self.pause.min(LONGEST_TRAINING / 2);
            true
        } else if before >= without {
            self.trained.taps = None;
            false
        } else {
            // While the stretch grows, it holds all that the old taps were trained on.
            let weight = if is_settled { AVERAGING_WEIGHT } else { 1.0 };
            self.trained.taps = Some(Taps(std::array::from_fn(|k| {
                old.0[k] + weight * (new.0[k] - old.0[k])
            })));
            !is_settled
        }
    }
}
