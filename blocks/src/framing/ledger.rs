//! Follows the numbering of frames, and says what is missing.

use super::format::{FrameFormat, FrameHeader};
use crate::{Count, Counters, Event, FrameInfo, Output};

/// What followed a good header.
#[derive(Clone, Debug)]
pub(super) enum Body<Payload> {
    Verified(Payload, FrameInfo),
    /// It arrived at full length, and failed its check.
    Damaged,
    /// The signal ended inside it.
    Cut,
}

impl<Payload> Body<Payload> {
    pub(super) fn map<T>(self, convert: impl FnOnce(Payload) -> T) -> Body<T> {
        match self {
            Self::Verified(payload, info) => Body::Verified(convert(payload), info),
            Self::Damaged => Body::Damaged,
            Self::Cut => Body::Cut,
        }
    }

    pub(super) fn as_ref(&self) -> Body<&Payload> {
        match self {
            Self::Verified(payload, info) => Body::Verified(payload, info.clone()),
            Self::Damaged => Body::Damaged,
            Self::Cut => Body::Cut,
        }
    }
}

/// The transmission in progress.
#[derive(Clone, Copy, Debug, Default)]
struct Transmission {
    stream: u16,
    /// The numbering that the next frame should have.
    sequence: u32,
    offset: u64,
    /// Frames from there on that are known to exist, from the header of one that was cut short.
    announced: u64,
}

impl Transmission {
    /// The frames and bytes that are missing before `header`.
    fn missing_before(&self, header: &FrameHeader) -> (u64, u64) {
        let frames = header.sequence.wrapping_sub(self.sequence);
        (frames.into(), header.offset.wrapping_sub(self.offset))
    }

    fn can_continue_with(&self, header: &FrameHeader) -> bool {
        let (frames, bytes) = self.missing_before(header);
        header.stream == self.stream
            && (frames..=frames * FrameFormat::MAX_FRAME_BYTES as u64).contains(&bytes)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Ledger {
    current: Option<Transmission>,
    /// The output's length so far, with the gaps that have been reported.
    position: u64,
    /// The gap that has not been reported yet.
    gap_frames: u64,
    gap_bytes: u64,
    frames_ok: u64,
    frames_lost: u64,
    payload_bytes: u64,
    stream_bytes: u64,
    transmissions: u64,
    cut_transmissions: u64,
}

impl Ledger {
    /// Enters a data frame whose header is good.
    pub(super) fn enter(
        &mut self,
        header: &FrameHeader,
        body: Body<&[u8]>,
        output: &mut Output<u8>,
    ) {
        let payload = match body {
            Body::Verified(payload, info) => Some((payload, info)),
            Body::Damaged => None,
            Body::Cut => return self.announce(header, output),
        };
        let (frames, bytes) = self.transmission_of(header, output).missing_before(header);
        let length = header.length as u64;
        self.lose(frames, bytes);
        match payload {
            Some((payload, info)) => {
                self.report_gap(output);
                output.push_frame(payload, info);
                self.frames_ok += 1;
                self.payload_bytes += length;
                self.advance(length);
            }
            None => self.lose(1, length),
        }
        self.current = (!header.end).then_some(Transmission {
            stream: header.stream,
            sequence: header.sequence.wrapping_add(1),
            offset: header.offset + length,
            announced: 0,
        });
        if header.end {
            self.report_gap(output);
        }
    }

    /// Notes a frame in which the signal ended.
    fn announce(&mut self, header: &FrameHeader, output: &mut Output<u8>) {
        let transmission = self.transmission_of(header, output);
        transmission.announced = transmission.missing_before(header).0 + 1;
    }

    /// Ends the output; offsets start again from 0.
    pub(super) fn finish(&mut self, output: &mut Output<u8>) {
        self.cut(output);
        self.position = 0;
    }

    fn transmission_of(
        &mut self,
        header: &FrameHeader,
        output: &mut Output<u8>,
    ) -> &mut Transmission {
        if !self
            .current
            .is_some_and(|current| current.can_continue_with(header))
        {
            self.cut(output);
            self.transmissions += 1;
        }
        self.current.get_or_insert(Transmission {
            stream: header.stream,
            ..Transmission::default()
        })
    }

    /// Gives up on a transmission whose end mark has not come.
    fn cut(&mut self, output: &mut Output<u8>) {
        if let Some(transmission) = self.current.take() {
            self.report_gap(output);
            self.lose_unplaced(transmission.announced.max(1), output);
            self.cut_transmissions += 1;
        }
    }

    /// Counts lost frames whose length is unknown, so that they leave no gap in the output.
    pub(super) fn lose_unplaced(&mut self, frames: u64, output: &mut Output<u8>) {
        if frames > 0 {
            output.announce(Event::Gap {
                offset: self.position,
                bytes: 0,
                frames,
            });
            self.frames_lost += frames;
        }
    }

    fn lose(&mut self, frames: u64, bytes: u64) {
        self.frames_lost += frames;
        self.gap_frames += frames;
        self.gap_bytes = self.gap_bytes.saturating_add(bytes);
    }

    fn report_gap(&mut self, output: &mut Output<u8>) {
        let (frames, bytes) = (self.gap_frames, self.gap_bytes);
        if (frames, bytes) != (0, 0) {
            output.mark(Event::Gap {
                offset: self.position,
                bytes,
                frames,
            });
            self.advance(bytes);
            (self.gap_frames, self.gap_bytes) = (0, 0);
        }
    }

    fn advance(&mut self, bytes: u64) {
        self.position = self.position.saturating_add(bytes);
        self.stream_bytes = self.stream_bytes.saturating_add(bytes);
    }

    pub(super) fn count(&self, counters: &mut Counters) {
        counters.tally(Count::FramesOk, self.frames_ok);
        counters.tally(Count::FramesLost, self.frames_lost);
        counters.tally(Count::PayloadBytes, self.payload_bytes);
        counters.tally(Count::StreamBytes, self.stream_bytes);
        counters.tally(Count::Transmissions, self.transmissions);
        counters.tally(Count::CutTransmissions, self.cut_transmissions);
    }
}
