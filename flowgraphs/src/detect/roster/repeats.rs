//! The frames that have been given, by which a second receiver's copy of one is known.

use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use fecflow_blocks::io::Channel;
use fecflow_blocks::{Event, FrameInfo, Output};

use crate::detect::Link;
use crate::detect::excerpt::Excerpt;
use crate::detect::signal::{Input, Signal};

/// The frames that are remembered: as many of the shortest as the history holds.
const MOST_FRAMES: usize = 1 << 13;
/// Two receivers place one frame within this many symbols of each other.
pub(super) const SAME_PLACE_SYMBOLS: f64 = 16.0;
/// Two signals are of like strength within this many dB. Even a hard limiter leaves its strongest
/// harmonic 9.5 dB down.
const LIKE_DB: f64 = 6.0;
/// Carriers within this many half bands may be two parts of one signal, as the lobes of Manchester
/// coding are.
const TOUCHING_HALF_BANDS: f64 = 3.0;
/// Two receivers measure one carrier within this share of a half band.
const SAME_CARRIER: f64 = 0.05;
/// Samples are real if I and Q share all but this part of the noise.
const REAL_NOISE_SHARE: f64 = 0.1;

/// The latest frames that have been given, each with the hash of its payload and its channel.
#[derive(Default)]
pub(super) struct GivenFrames(VecDeque<(u64, Channel, FrameInfo)>);

impl GivenFrames {
    /// Takes out of the output of `signal`, whose number is `own`, the frames that another receiver
    /// has given from the same place and sender. Returns each of those with the one that was given.
    pub(super) fn remove_repeats(
        &self,
        Signal { output, link, .. }: &mut Signal,
        own: Option<usize>,
        input: &Input,
    ) -> Vec<[FrameInfo; 2]> {
        let reach = (SAME_PLACE_SYMBOLS * link.waveform.samples_per_symbol()) as u64;
        let mut repeats = Vec::new();
        for index in (0..output.events.len()).rev() {
            let (start, Event::Frame { bytes, info, .. }) = output.events[index].clone() else {
                continue;
            };
            let hash = hash(&output.items[start..start + bytes]);
            let is_same = |(given, channel, other): &&(u64, Channel, FrameInfo)| {
                *given == hash
                    && Some(other.signal) != own
                    && other.span.start.abs_diff(info.span.start) < reach
                    && !(*channel == link.channel
                        && are_from_two_senders([&info, other], link, input) == Some(true))
            };
            if let Some((.., given)) = self.0.iter().rfind(is_same) {
                let (_, event) = output.events.remove(index);
                output.notices.retain(|it| it.event != event);
                output.items.drain(start..start + bytes);
                output.events[index..]
                    .iter_mut()
                    .for_each(|it| it.0 = it.0.max(start + bytes) - bytes);
                repeats.push([info, given.clone()]);
            }
        }
        repeats
    }

    /// Whether a frame that starts within `reach` of the sample `start` has been given.
    pub(super) fn has_one_at(&self, start: u64, reach: u64) -> bool {
        (self.0.iter()).any(|(.., it)| it.span.start.abs_diff(start) < reach)
    }

    /// Puts on all of `output` the number of the signal at its place, and remembers the frames.
    pub(super) fn enter(
        &mut self,
        output: &mut Output<u8>,
        channel: Channel,
        number_at: impl Fn(u64) -> usize,
    ) {
        (output.notices.iter_mut()).for_each(|it| it.signal = Some(number_at(it.place)));
        let noticed = output.notices.iter_mut().map(|it| &mut it.event);
        for event in noticed.chain(output.events.iter_mut().map(|it| &mut it.1)) {
            if let Event::Frame { info, .. } | Event::FailedFrame(info) | Event::RepairFrame(info) =
                event
            {
                info.signal = number_at(info.span.start);
            }
        }
        for frame in output.frames() {
            self.0.drain(..usize::from(self.0.len() == MOST_FRAMES));
            self.0.push_back((hash(&frame), channel, frame.info));
        }
    }
}

/// Whether two like frames from one moment come from two senders, if that can be told. Otherwise two
/// receivers have one signal, or one has its mirror image, a harmonic or its other sideband.
fn are_from_two_senders([own, other]: [&FrameInfo; 2], link: &Link, input: &Input) -> Option<bool> {
    let (a, b) = (own.carrier?, other.carrier?);
    let excerpt = Excerpt::new(&input.history, link, &own.span)?;
    let half_bands = |cycles: f64| (cycles - cycles.round()).abs() / link.half_band();
    let (power, esn0_db) = (excerpt.powers(a).band, f64::from(own.esn0_db?));
    // Distortion limits the Es/N0 of a signal and its products alike, and noise evens out powers.
    let is_as_strong = (10.0 * (power / excerpt.powers(b).band).log10()).abs() < LIKE_DB
        && (esn0_db - f64::from(other.esn0_db?)).abs() < LIKE_DB;
    let noise = power * link.waveform.samples_per_symbol() / 10f64.powf(esn0_db / 10.0);
    let is_real = input.may_be_real || excerpt.circular_power() < REAL_NOISE_SHARE * noise;
    let is_image = is_real && half_bands(a + b) < SAME_CARRIER;
    // The two sidebands of a subcarrier have the main carrier between them.
    let are_sidebands = excerpt.powers(a.midpoint(b)).tone > power / 4.0;
    Some(half_bands(a - b) > TOUCHING_HALF_BANDS && is_as_strong && !is_image && !are_sidebands)
}

fn hash(payload: &[u8]) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(payload)
}
