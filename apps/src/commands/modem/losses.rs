//! What a modem knows that it has lost, and so may not exit with 0 after.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fecflow_blocks::mac::TransmitQueue;
use fecflow_blocks::runtime::Monitor;
use fecflow_blocks::{Complex32, Count, Counters, Error, Event, Result, Sink};
use fecflow_flowgraphs::Report;

use crate::args::BoxSink;
use crate::outcome::unless_closed;
use crate::session::Check;

/// A modem's output, which counts the bursts that have left whole.
///
/// A closed pipe that missed only silence has lost nothing. A burst that finds it closed stops the
/// modem, which would otherwise go on accepting packets.
pub(super) struct BurstWatch {
    sink: BoxSink<Complex32>,
    monitor: Monitor,
    /// Whether reception goes on after the pipe has been closed.
    keeps_receiving: bool,
    is_closed: bool,
    whole_bursts: Arc<AtomicU64>,
}

impl BurstWatch {
    pub(super) fn new(sink: BoxSink<Complex32>, monitor: &Monitor, keeps_receiving: bool) -> Self {
        Self {
            sink,
            monitor: monitor.clone(),
            keeps_receiving,
            is_closed: false,
            whole_bursts: Arc::default(),
        }
    }

    /// Finds the modem's own losses. A channel may be silent or lose packets, and neither fails a
    /// run.
    pub(super) fn check(&self, queue: TransmitQueue, is_radio: bool) -> Check {
        let whole_bursts = self.whole_bursts.clone();
        Box::new(move |report| {
            // A client may have sent a packet after the transmitter's last count.
            let mut queued = Counters::default();
            queue.count(&mut queued);
            let counters = &mut report.counters;
            for count in [Count::PacketsUnsent, Count::PacketsOversized] {
                let late = queued.total(count).saturating_sub(counters.total(count));
                counters.tally(count, late);
            }
            // Each burst holds at least one packet. A link itself counts what is not acknowledged.
            let cut =
                (counters.total(Count::BurstsSent)).saturating_sub(whole_bursts.load(Relaxed));
            if report.peer.is_none() {
                counters.tally(Count::PacketsUnsent, cut);
            }

            let own = [
                Count::PacketsUnsent,
                Count::PacketsGivenUp,
                Count::PacketsOversized,
                Count::KissFramesDropped,
                Count::InputFaults,
                Count::DatagramsDropped,
            ];
            // On an address, an overflow is the peer's loss, or its restart.
            let overflows = is_radio.then_some(Count::Overflows);
            let mut losses = Report::default();
            for count in own.into_iter().chain(overflows) {
                losses.counters.tally(count, counters.total(count));
            }
            losses.problem()
        })
    }

    fn pass_on(
        &mut self,
        action: impl FnOnce(&mut BoxSink<Complex32>) -> Result<()>,
    ) -> Result<()> {
        if self.is_closed {
            return Ok(());
        }
        let result = action(&mut self.sink);
        self.is_closed = result.as_ref().is_err_and(Error::is_closed_pipe);
        if self.is_closed && !self.keeps_receiving {
            self.monitor.stop();
        }
        unless_closed(result)
    }
}

impl Sink for BurstWatch {
    type Item = Complex32;

    fn write(&mut self, items: &[Complex32]) -> Result<()> {
        self.pass_on(|sink| sink.write(items))
    }

    fn event(&mut self, event: &Event) -> Result<()> {
        self.pass_on(|sink| sink.event(event))?;
        if *event == Event::Break {
            if self.is_closed {
                self.monitor.stop();
            } else {
                self.whole_bursts.fetch_add(1, Relaxed);
            }
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.pass_on(Sink::finish)
    }

    fecflow_blocks::forward!(self.sink: control, count);
}
