//! How a block tells of its counters and events: to the monitor, and on its message ports.

use std::io::Write;
use std::time::{Duration, Instant};

use futuresdr::runtime::Pmt;
use futuresdr::runtime::dev::MessageOutputs;

use super::host;
use super::pmt::counters_message;
use crate::io::escape_controls;
use crate::{Counters, Event, Notice};

const MESSAGE_INTERVAL: Duration = Duration::from_millis(100);
const MOST_PRINTED: usize = 16;

pub(crate) struct Reporter {
    name: &'static str,
    posted: Instant,
    /// The warnings that nothing listened for.
    printed: Vec<String>,
}

impl Reporter {
    /// For the block that wraps a `T`.
    pub(crate) fn new<T>() -> Self {
        Self {
            name: std::any::type_name::<T>(),
            posted: Instant::now(),
            printed: Vec::new(),
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        self.name
    }

    pub(crate) async fn notice(&mut self, mut notice: Notice, messages: &mut MessageOutputs) {
        if !host::announce(&mut notice)
            && let Event::Warning(text) = &notice.event
            && self.printed.len() < MOST_PRINTED
            && !self.printed.contains(text)
        {
            self.printed.push(text.clone());
            // A closed standard error is no reason to stop the stream.
            let _ = writeln!(std::io::stderr(), "warning: {}", escape_controls(text));
        }
        if !matches!(notice.event, Event::Symbols(_)) {
            post(messages, "events", Pmt::Any(Box::new(notice.event))).await;
        }
    }

    /// The answer to a call. A post gets no answer, so a refusal is also a warning.
    pub(crate) async fn answer(
        &mut self,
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
        host::publish(counters);
    }
}

async fn post(messages: &mut MessageOutputs, port: &'static str, message: Pmt) {
    // A listener that has gone is no reason to stop the stream.
    let _ = messages.post(port, message).await;
}
