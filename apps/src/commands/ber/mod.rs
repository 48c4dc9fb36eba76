//! `fecflow ber`.

mod channels;
mod curves;
mod output;

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use clap::Args;
use fecflow_flowgraphs::ber::{Noise, Point};

use crate::args::number;
use crate::interrupt::on_interrupt;
use crate::outcome::{Failure, Outcome};
use crate::progress;
use channels::ChannelArgs;
use curves::{Curve, CurveArgs};
use output::OutputArgs;

const USUAL_BITS: u64 = 100_000_000;
const USUAL_ERRORS: u64 = 1000;
const BAR_STEPS: u64 = 1000;

/// Measure bit error rates, with 95% confidence intervals
///
/// With neither --bits nor --errors, a point ends at 1e8 bits or 1000 errors.
#[derive(Args)]
#[command(after_help = "Example:\n  fecflow ber --code csoc-r12-j8 --ebn0 4:7:0.5")]
pub(crate) struct Ber {
    /// The most information bits of a point
    #[arg(long, value_name = "N", value_parser = number::at_least_one::<u64>)]
    bits: Option<u64>,
    /// End a point early, once it has this many errors
    #[arg(long, value_name = "N", value_parser = number::at_least_one::<u64>)]
    errors: Option<u64>,
    /// The same seed gives the same counts, on any number of threads
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// By default, one for each core
    #[arg(long, value_name = "N", value_parser = number::at_least_one::<usize>)]
    threads: Option<usize>,
    #[command(flatten)]
    curves: CurveArgs,
    #[command(flatten)]
    channels: ChannelArgs,
    #[command(flatten)]
    output: OutputArgs,
}

impl Ber {
    pub(crate) fn run(self) -> Outcome {
        let (bits, errors) = self.limits();
        let channels = self.channels.list();
        let curves = self.curves.load(|simulation| {
            let simulation = simulation.bits(bits).errors(errors).seed(self.seed);
            match self.threads {
                Some(threads) => simulation.threads(threads),
                None => simulation,
            }
        })?;
        let jobs = || {
            curves
                .iter()
                .flat_map(|c| channels.iter().map(move |noise| (c, *noise)))
        };
        jobs().try_for_each(|(curve, noise)| curve.simulation.check(noise))?;
        let mut output = self.output.open(&self.curves.files(), self.seed)?;

        let interrupted = Arc::new(AtomicBool::new(false));
        let flag = interrupted.clone();
        on_interrupt(move || flag.store(true, Relaxed));
        let total = jobs().count();
        for (done, (curve, noise)) in jobs().enumerate() {
            let place = format!("point {} of {total}", done + 1);
            let point = self.measure(curve, noise, &place, &interrupted)?;
            if interrupted.load(Relaxed) {
                output.finish()?;
                return Err(Failure::Incomplete(format!(
                    "interrupted; {done} of {total} points are finished and kept"
                )));
            }
            output.add(curve, &point)?;
        }
        output.finish()
    }

    fn limits(&self) -> (u64, u64) {
        match (self.bits, self.errors) {
            (None, None) => (USUAL_BITS, USUAL_ERRORS),
            (None, Some(errors)) => (10 * USUAL_BITS, errors),
            (Some(bits), errors) => (bits, errors.unwrap_or(u64::MAX)),
        }
    }

    fn measure(
        &self,
        curve: &Curve,
        noise: Noise,
        place: &str,
        stop: &AtomicBool,
    ) -> Outcome<Point> {
        let (bits, errors) = self.limits();
        let bar = progress::bar(Some(BAR_STEPS));
        let point = curve.simulation.run_with(noise, |point| {
            let by_bits = point.bits() as f64 / bits as f64;
            let done = by_bits.max(point.errors() as f64 / errors as f64);
            bar.set_position((done * BAR_STEPS as f64) as u64);
            bar.set_message(format!(
                "{place}: {} errors in {} bits",
                point.errors(),
                point.bits()
            ));
            match stop.load(Relaxed) {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            }
        });
        bar.finish_and_clear();
        Ok(point?)
    }
}
