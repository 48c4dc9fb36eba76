//! How a block tells of its counters and events: to the monitor, and on its message ports.

use std::time::{Duration, Instant};

use futuresdr::runtime::Pmt;
use futuresdr::runtime::dev::MessageOutputs;

use super::seat::Seat;
use super::unheard::UnheardWarnings;
use crate::{Counters, Event, Notice};

crate::pmt_conversions!();

const MESSAGE_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Reporter {
    name: &'static str,
    posted: Instant,
    unheard: UnheardWarnings,
}

impl Reporter {
    /// For the block that wraps a `T`.
    pub(crate) fn new<T>() -> Self {
        Self {
            name: std::any::type_name::<T>(),
            posted: Instant::now(),
            unheard: UnheardWarnings::default(),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        self.name
    }

    pub(crate) fn is_stopped(&self) -> bool {
        Seat::with(|seat| seat.state.is_stopped()).unwrap_or(false)
    }

    pub(crate) fn has_failed(&self) -> bool {
        Seat::with(|seat| seat.state.has_failed()).unwrap_or(false)
    }

    pub(crate) async fn notice(&self, mut notice: Notice, messages: &mut MessageOutputs) {
        if Seat::with(|seat| seat.announce(&mut notice)) != Some(true) {
            self.unheard.print(&notice.event);
        }
        if !matches!(notice.event, Event::Symbols(_)) {
            post(messages, "events", Pmt::Any(Box::new(notice.event))).await;
        }
    }

    /// The answer to a call. A post gets no answer, so a refusal is also a warning.
    pub(crate) async fn answer(
        &self,
        outcome: crate::Result<()>,
        messages: &mut MessageOutputs,
    ) -> Pmt {
        let Err(refusal) = outcome else {
            return Pmt::Ok;
        };
        let warning = Notice::new(Event::Warning(refusal.to_string()), 0);
        self.notice(warning, messages).await;
        Pmt::String(refusal.to_string())
    }

    pub(crate) async fn counters(
        &mut self,
        counters: Counters,
        last: bool,
        messages: &mut MessageOutputs,
    ) {
        if last || self.posted.elapsed() >= MESSAGE_INTERVAL {
            self.posted = Instant::now();
            post(messages, "counters", counters_message(&counters)).await;
        }
        Seat::with(|seat| seat.state.counters.lock().insert(seat.block, counters));
    }
}

async fn post(messages: &mut MessageOutputs, port: &str, message: Pmt) {
    // A listener that has gone is no reason to stop the stream.
    let _ = messages.post(port, message).await;
}
