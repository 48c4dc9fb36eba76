//! The frames that have been given, by which a second receiver's copy of one is known.

use std::collections::VecDeque;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use fecflow_blocks::{Event, FrameInfo, Output};

/// The frames that are remembered: as many of the shortest as the history holds.
const MOST_FRAMES: usize = 1 << 13;
/// Two receivers place one frame within this many symbols of each other.
pub(super) const SAME_PLACE_SYMBOLS: f64 = 16.0;

/// The latest frames that have been given, each with the hash of its payload.
#[derive(Default)]
pub(super) struct GivenFrames(VecDeque<(u64, FrameInfo)>);

impl GivenFrames {
    /// Takes out of `output` the frames that another signal's receiver has given from the same
    /// place, within `reach` samples. Returns each of those with the one that was given.
    ///
    /// Two receivers may have one signal, or one may have its mirror image or a harmonic.
    pub(super) fn remove_repeats(
        &self,
        output: &mut Output<u8>,
        own: Option<usize>,
        reach: u64,
    ) -> Vec<[FrameInfo; 2]> {
        let mut repeats = Vec::new();
        for index in (0..output.events.len()).rev() {
            let (start, Event::Frame { bytes, info, .. }) = output.events[index].clone() else {
                continue;
            };
            let hash = hash(&output.items[start..start + bytes]);
            let is_same = |(given, other): &&(u64, FrameInfo)| {
                *given == hash
                    && Some(other.signal) != own
                    && other.span.start.abs_diff(info.span.start) < reach
            };
            if let Some((_, given)) = self.0.iter().rfind(is_same) {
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
        (self.0.iter()).any(|(_, it)| it.span.start.abs_diff(start) < reach)
    }

    /// Puts on all of `output` the number of the signal at its place, and remembers the frames.
    pub(super) fn enter(&mut self, output: &mut Output<u8>, number_at: impl Fn(u64) -> usize) {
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
            self.0.push_back((hash(&frame), frame.info));
        }
    }
}

fn hash(payload: &[u8]) -> u64 {
    BuildHasherDefault::<DefaultHasher>::new().hash_one(payload)
}
