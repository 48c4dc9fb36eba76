//! The options of the synchronizer, and their checks.

use super::{HOP, InterleaverSync, State};
use crate::burst::BurstMonitor;
use crate::interleave::Order;
use crate::interleave::layout::Layout;
use crate::interleave::search::Search;
use crate::sync::Checks;
use crate::{Error, Result, Symbol};

/// The fewest checks in a hop.
const HOP_CHECKS: usize = 512;

/// The options of an [`InterleaverSync`].
#[derive(Debug)]
#[must_use]
pub struct InterleaverSyncBuilder<T> {
    checks: Checks,
    order: Option<Order>,
    monitor: Option<BurstMonitor<T>>,
    error_rate: Option<f64>,
}

impl<T: Symbol> InterleaverSyncBuilder<T> {
    /// The order of the sender's interleaver, if it has one.
    pub fn order(mut self, order: impl Into<Order>) -> Self {
        self.order = Some(order.into());
        self
    }

    /// For a stream with burst parity: finds the intervals too, and passes them through `monitor`,
    /// which judges only those received wholly in lock.
    pub fn burst_monitor(mut self, monitor: BurstMonitor<T>) -> Self {
        self.monitor = Some(monitor);
        self
    }

    /// The channel error rate at which lock must be held. By default, and at least, it is the
    /// rate at which the heaviest check fails a quarter of the time.
    pub fn error_rate(mut self, error_rate: f64) -> Self {
        self.error_rate = Some(error_rate);
        self
    }

    /// The synchronizer, unless the period is over [`InterleaverSync::MAX_PERIOD`] or the error
    /// rate is too high for these checks.
    pub fn build(self) -> Result<InterleaverSync<T>> {
        let weight = self.checks.sums().map(|(offsets, _)| offsets.len()).max();
        let p = self.error_rate.unwrap_or(0.0);
        let failure = (1.0 - (1.0 - 2.0 * p).powi(weight.unwrap_or(1) as i32)) / 2.0;
        if !(0.0..0.5).contains(&p) || failure > 0.4 {
            return Err(Error::parameter(format!(
                "behind an interleaver, this code's phase cannot be found at an error rate of \
                 {p}; give one from 0 up to where its checks fail 40% of the time"
            )));
        }
        let interval = self.monitor.as_ref().map(BurstMonitor::interval);
        let layout = Layout::new(&self.checks, self.order.as_ref(), interval)?;
        let hop = layout.period * HOP_CHECKS.div_ceil(layout.checks.len());
        Ok(InterleaverSync {
            search: Search::new(layout, hop.div_ceil(HOP), failure.max(0.25)),
            monitor: self.monitor,
            held: Vec::new(),
            bits: Vec::new(),
            tallies: Vec::new(),
            rival: Vec::new(),
            upright: Vec::new(),
            state: State::default(),
            locks: 0,
            losses: 0,
            locked_symbols: 0,
        })
    }
}

impl<T: Symbol> InterleaverSync<T> {
    /// Starts a synchronizer for a code's checks.
    pub fn builder(checks: impl Into<Checks>) -> InterleaverSyncBuilder<T> {
        InterleaverSyncBuilder {
            checks: checks.into(),
            order: None,
            monitor: None,
            error_rate: None,
        }
    }
}
