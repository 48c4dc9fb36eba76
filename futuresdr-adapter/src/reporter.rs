//! The message outputs that every block has.

use std::time::{Duration, Instant};

use fecflow_blocks::{Counters, Event};
use futuresdr::runtime::dev::MessageOutputs;
use futuresdr::runtime::{Pmt, Result};

fecflow_blocks::pmt_conversions!();

const COUNTERS_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) async fn post_event(messages: &mut MessageOutputs, event: Event) -> Result<()> {
    Ok(messages.post("events", Pmt::Any(Box::new(event))).await?)
}

/// The answer to a call. A post gets no answer, so a refusal is also a warning.
pub(crate) async fn answer(
    outcome: fecflow_blocks::Result<()>,
    messages: &mut MessageOutputs,
) -> Result<Pmt> {
    let Err(refusal) = outcome else {
        return Ok(Pmt::Ok);
    };
    post_event(messages, Event::Warning(refusal.to_string())).await?;
    Ok(Pmt::String(refusal.to_string()))
}

/// Posts a block's counters now and then.
#[derive(Default)]
pub(crate) struct Reporter {
    posted: Option<Instant>,
}

impl Reporter {
    /// Posts `counters` if it is time, or if they are the block's `last`.
    pub(crate) async fn post(
        &mut self,
        messages: &mut MessageOutputs,
        counters: Counters,
        last: bool,
    ) -> Result<()> {
        if last || (self.posted).is_none_or(|time| time.elapsed() >= COUNTERS_INTERVAL) {
            self.posted = Some(Instant::now());
            messages
                .post("counters", counters_message(&counters))
                .await?;
        }
        Ok(())
    }
}
