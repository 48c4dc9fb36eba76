//! `fecflow demod`.

use std::path::PathBuf;

use clap::Args;
use fecflow_blocks::io::{RawSink, SignalSource};
use fecflow_flowgraphs::{Receiver, graphs};

use crate::args::{ProfileArgs, SignalArgs};
use crate::outcome::Outcome;
use crate::progress::Goal;
use crate::session::{Session, verdict};
use crate::summary;

/// Turn a signal into soft symbols: one f32 each, ±1 when clean, of either polarity
#[derive(Args)]
#[command(after_help = "Example:\n  fecflow demod pass.wav --baud 1200 -o pass.f32")]
pub(crate) struct Demod {
    /// Raw samples, WAV or SigMF
    #[arg(value_name = "SIGNAL")]
    input: PathBuf,
    /// The symbols
    #[arg(short, long, value_name = "SOFT", default_value = "-")]
    output: PathBuf,
    /// Write the counters and measurements as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    #[command(flatten)]
    profile: ProfileArgs,
    #[command(flatten)]
    signal: SignalArgs,
}

impl Demod {
    pub(crate) fn run(self) -> Outcome {
        let source = SignalSource::open(&self.input, self.signal.format)?;
        let (profile, _) = self.profile.load(source.info().profile.as_deref())?;
        let timing = self.signal.timing(source.info(), &profile)?;
        let demodulator = Receiver::demodulator(&profile, &timing.waveform)?;

        let inputs = [source.paths(), &self.profile.files()].concat();
        let outputs = std::slice::from_ref(&self.output);
        let session = Session::new(&inputs, outputs, self.report.as_deref())?;
        let goal = Goal::samples(source.info().samples, timing);
        let graph = graphs::filter(source, demodulator, RawSink::create(&self.output)?)?;
        let report = session.run(graph, goal)?;

        summary::waveform(&timing);
        summary::results(&report, Some(&timing));
        summary::speed(&report, "samples", "samples");
        verdict(&report)
    }
}
