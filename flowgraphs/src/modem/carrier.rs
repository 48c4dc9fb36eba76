//! What each direction of a modem knows of the other: who is on the air.

use std::sync::Arc;
use std::time::{Duration, Instant};

use fecflow_blocks::{BoxKernel, Complex32, Event, Kernel, Output, Result, Sink, Stage};
use parking_lot::Mutex;

#[derive(Clone, Default)]
pub(super) struct ChannelState(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    has_carrier: bool,
    is_input_paused: bool,
    has_reception_ended: bool,
    is_keyed: bool,
    last_unkeyed: Option<Instant>,
}

impl ChannelState {
    /// Whether the demodulator is in lock, on an input that is flowing.
    pub(super) fn has_carrier(&self) -> bool {
        let state = self.0.lock();
        state.has_carrier && !state.is_input_paused
    }

    pub(super) fn set_carrier(&self, has_carrier: bool) {
        self.0.lock().has_carrier = has_carrier;
    }

    /// Nothing more will be received, and so nothing acknowledged.
    pub(super) fn end_reception(&self) {
        self.0.lock().has_reception_ended = true;
    }

    pub(super) fn has_reception_ended(&self) -> bool {
        self.0.lock().has_reception_ended
    }

    pub(super) fn set_input_paused(&self, is_paused: bool) {
        self.0.lock().is_input_paused = is_paused;
    }

    /// Whether our own radio is transmitting, or was less than this long ago.
    pub(super) fn was_keyed_within(&self, time: Duration) -> bool {
        let state = self.0.lock();
        state.is_keyed || state.last_unkeyed.is_some_and(|at| at.elapsed() < time)
    }
}

/// A demodulator whose lock shows in a [`ChannelState`].
pub(super) struct CarrierSense {
    demodulator: BoxKernel<Complex32, i8>,
    channel: ChannelState,
}

impl CarrierSense {
    pub(super) fn new(demodulator: BoxKernel<Complex32, i8>, channel: &ChannelState) -> Self {
        Self {
            demodulator,
            channel: channel.clone(),
        }
    }
}

impl Kernel for CarrierSense {
    type In = Complex32;
    type Out = i8;

    fn process(&mut self, input: &[Complex32], output: &mut Output<i8>) {
        let earlier = output.events.len();
        self.demodulator.process(input, output);
        let is_lock = |(_, event): &(usize, Event)| match event {
            Event::Lock(Stage::Carrier) => Some(true),
            Event::Loss(Stage::Carrier) => Some(false),
            _ => None,
        };
        if let Some(is_locked) = output.events[earlier..].iter().rev().find_map(is_lock) {
            self.channel.set_carrier(is_locked);
        }
    }

    fn flush(&mut self, output: &mut Output<i8>) {
        self.demodulator.flush(output);
        self.channel.set_carrier(false);
    }

    fecflow_blocks::forward!(self.demodulator: delay, ratio, control, count);
}

/// A radio's sink, whose time on the air shows in a [`ChannelState`].
pub(super) struct Keying<S> {
    radio: S,
    channel: ChannelState,
}

impl<S> Keying<S> {
    pub(super) fn new(radio: S, channel: &ChannelState) -> Self {
        Self {
            radio,
            channel: channel.clone(),
        }
    }
}

impl<S: Sink> Sink for Keying<S> {
    type Item = S::Item;

    fn write(&mut self, items: &[S::Item]) -> Result<()> {
        self.channel.0.lock().is_keyed |= !items.is_empty();
        self.radio.write(items)
    }

    /// A radio returns from a break only when the burst's last sample has left.
    fn event(&mut self, event: &Event) -> Result<()> {
        self.radio.event(event)?;
        if *event == Event::Break {
            let mut state = self.channel.0.lock();
            (state.is_keyed, state.last_unkeyed) = (false, Some(Instant::now()));
        }
        Ok(())
    }

    fecflow_blocks::forward!(self.radio: finish, control, count);
}
