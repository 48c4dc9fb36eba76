//! `fecflow rx`.

use std::path::PathBuf;

use clap::Args;
use fecflow_blocks::io::SignalSource;
use fecflow_flowgraphs::{Receiver, graphs};

use crate::args::{PayloadArgs, ProfileArgs, SignalArgs};
use crate::outcome::Outcome;
use crate::progress::Goal;
use crate::session::{Session, verdict};
use crate::summary;

/// Turn a signal into bytes
///
/// With neither -o nor --frames, the payload goes to standard output.
#[derive(Args)]
#[command(
    after_help = "Example:\n  fecflow rx pass.wav --profile ax25 --baud 9600 --frames pass.hex"
)]
pub(crate) struct Rx {
    /// Raw samples, WAV or SigMF
    #[arg(value_name = "SIGNAL")]
    input: PathBuf,
    #[command(flatten)]
    payload: PayloadArgs,
    /// Write the counters and measurements as JSON
    #[arg(long, value_name = "FILE.json")]
    report: Option<PathBuf>,
    #[command(flatten)]
    profile: ProfileArgs,
    #[command(flatten)]
    signal: SignalArgs,
}

impl Rx {
    pub(crate) fn run(self) -> Outcome {
        let payload = self.payload.or_standard_output();
        let source = SignalSource::open(&self.input, self.signal.format)?;
        let (profile, name) = self.profile.load(source.info().profile.as_deref())?;
        let timing = self.signal.timing(source.info(), &profile)?;
        let receiver = Receiver::new(&profile, &timing.waveform)?;

        let inputs = [source.paths(), &self.profile.files()].concat();
        let session = Session::new(&inputs, &payload.files(), self.report.as_deref())?;
        let goal = Goal::samples(source.info().samples, timing);
        let graph = graphs::receive(source, Vec::new(), receiver, payload.sinks()?)?;
        let report = session.run(graph, goal)?;

        summary::row("profile", name);
        summary::waveform(&timing);
        summary::results(&report, Some(&timing));
        summary::speed(&report, "samples", "samples");
        verdict(&report)
    }
}
