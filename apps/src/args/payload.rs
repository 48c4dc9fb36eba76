//! Where received payload goes.

use std::path::{Path, PathBuf};

use clap::Args;
use fecflow_blocks::framing::{CaduSink, CcsdsFormat};
use fecflow_blocks::io::{HexSink, PayloadSink, RawSink};
use fecflow_blocks::{Event, Result, Sink};
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::graphs::Sinks;
use fecflow_flowgraphs::{Profile, framing};

use super::{BoxSink, Choice, Place, number};
use crate::frames::{OneSignal, Selection};
use crate::outcome::{Outcome, tell};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(crate) struct PayloadArgs {
    /// Where the payload goes; in a file, a lost frame leaves zeros at its place
    #[arg(short, long, value_name = "FILE", value_parser = Place::parser())]
    output: Option<Place>,
    /// Write each verified frame as one line of hex, without its check bytes
    #[arg(long, value_name = "HEX")]
    frames: Option<PathBuf>,
    /// Write CCSDS frames as SatDump reads them: each with its marker and its parity
    #[arg(long, value_name = "FILE.cadu")]
    cadu: Option<PathBuf>,
    /// Add to the files of -o, --frames, --cadu and --kiss-file, rather than replace them
    #[arg(long)]
    pub(crate) append: bool,
    /// The most zeros that one run of lost frames may leave in a file
    #[arg(long, value_name = "BYTES", default_value = "256M", value_parser = number::count::<u64>)]
    max_gap: u64,
}

impl PayloadArgs {
    /// Sends the payload to standard output, if nothing else is asked for.
    pub(crate) fn or_standard_output(&mut self) {
        if self.frames.is_none() && self.cadu.is_none() {
            self.output.get_or_insert_with(Place::standard);
        }
    }

    pub(crate) fn files(&self) -> Vec<PathBuf> {
        let output = self.output.iter().flat_map(Place::files);
        let frames = self.frames.iter().chain(&self.cadu).cloned();
        output.chain(frames).collect()
    }

    /// Whether any output is asked for.
    pub(crate) fn has_outputs(&self) -> bool {
        self.files().len() + self.addresses() > 0
    }

    /// How many of the outputs are network addresses.
    pub(crate) fn addresses(&self) -> usize {
        matches!(self.output, Some(Place::Net(_))).into()
    }

    /// Whether `--frames` is given.
    pub(crate) fn has_frames(&self) -> bool {
        self.frames.is_some()
    }

    /// Whether any output cannot tell signals apart.
    pub(crate) fn takes_one_signal(&self) -> bool {
        self.output.is_some() || self.cadu.is_some()
    }

    /// A file that `--append` applies to.
    pub(crate) fn open(&self, path: &Path) -> Result<RawSink<u8>> {
        match self.append {
            true => RawSink::append(path),
            false => RawSink::create(path),
        }
    }

    /// The sinks behind one receiver of `profile`.
    pub(crate) fn sinks(&self, profile: &Profile) -> Outcome<Sinks<u8>> {
        let cadu = self.cadu_sink(|| framing::ccsds_format(profile))?;
        let cadu = cadu.map(|sink| Box::new(sink) as BoxSink<u8>);
        let sinks = [cadu, self.payload_sink()?, self.hex_sink()?];
        Ok(sinks.into_iter().flatten().collect())
    }

    /// Refuses an output that does not suit a given profile.
    pub(crate) fn check(&self, choice: &Choice) -> Outcome {
        if self.cadu.is_some() && !choice.is_open() {
            framing::ccsds_format(&choice.profile)?;
        }
        Ok(())
    }

    /// The sinks for any number of signals, each of which comes after its `Detection`.
    pub(crate) fn sinks_for(&self, choice: Option<&Choice>) -> Outcome<(Sinks<u8>, Selections)> {
        choice.map(|it| self.check(it)).transpose()?;
        let given = choice.filter(|it| !it.is_open());
        let format = || {
            given.map_or(Ok(CcsdsFormat::default()), |it| {
                framing::ccsds_format(&it.profile)
            })
        };
        let is_ccsds = |it: &Detection| framing::ccsds_format(&it.link.profile).map(drop);
        let cadu = self.cadu_sink(format)?;
        let cadu = cadu.map(|sink| OneSignal::new(Box::new(FoundCadus { sink }), is_ccsds));
        let payload = self
            .payload_sink()?
            .map(|sink| OneSignal::new(sink, |_| Ok(())));
        let selections = Selections {
            payload: payload.as_ref().map(OneSignal::selection),
            cadu: cadu.as_ref().map(OneSignal::selection),
        };
        let sinks = cadu
            .into_iter()
            .chain(payload)
            .map(|it| Box::new(it) as BoxSink<u8>);
        Ok((sinks.chain(self.hex_sink()?).collect(), selections))
    }

    fn cadu_sink(
        &self,
        format: impl FnOnce() -> Result<CcsdsFormat>,
    ) -> Outcome<Option<CaduSink<RawSink<u8>>>> {
        let Some(path) = &self.cadu else {
            return Ok(None);
        };
        let format = format()?;
        Ok(Some(CaduSink::new(self.open(path)?, &format)))
    }

    fn payload_sink(&self) -> Outcome<Option<BoxSink<u8>>> {
        Ok(match &self.output {
            Some(Place::File(path)) => {
                if path.extension().is_some_and(|it| it == "cadu") {
                    tell("warning: -o writes bare frames; for SatDump, give --cadu in its place");
                }
                Some(Box::new(PayloadSink::new(self.open(path)?, self.max_gap)))
            }
            Some(address) => Some(address.create()?),
            None => None,
        })
    }

    fn hex_sink(&self) -> Outcome<Option<BoxSink<u8>>> {
        Ok(match (&self.frames, self.append) {
            (Some(path), true) => Some(Box::new(HexSink::append(path)?)),
            (Some(path), false) => Some(Box::new(HexSink::create(path)?)),
            (None, _) => None,
        })
    }
}

/// What `-o` and `--cadu` make of several signals.
pub(crate) struct Selections {
    pub(crate) payload: Option<Selection>,
    pub(crate) cadu: Option<Selection>,
}

/// Writes CADUs in the format that a search finds.
struct FoundCadus {
    sink: CaduSink<RawSink<u8>>,
}

impl Sink for FoundCadus {
    type Item = u8;

    fn event(&mut self, event: &Event) -> Result<()> {
        match event.downcast::<Detection>() {
            Some(it) => (self.sink).event(&Event::custom(framing::ccsds_format(&it.link.profile)?)),
            None => self.sink.event(event),
        }
    }

    fecflow_blocks::forward!(self.sink: write, finish, control, count);
}
