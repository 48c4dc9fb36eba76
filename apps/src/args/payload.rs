//! Where received payload goes.

use std::path::{Path, PathBuf};

use clap::Args;
use fecflow_blocks::framing::{CaduSink, CcsdsFormat};
use fecflow_blocks::io::{HexSink, PayloadSink, RawSink};
use fecflow_blocks::{Error, Event, Result, Sink};
use fecflow_flowgraphs::detect::Detection;
use fecflow_flowgraphs::graphs::Sinks;
use fecflow_flowgraphs::{Profile, framing};

use super::{Choice, Place, number};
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
    /// Add to the files of -o, --frames and --cadu, rather than replace them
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

    fn open(&self, path: &Path) -> Result<RawSink<u8>> {
        match self.append {
            true => RawSink::append(path),
            false => RawSink::create(path),
        }
    }

    pub(crate) fn sinks(&self, profile: &Profile) -> Outcome<Sinks<u8>> {
        let mut sinks: Sinks<u8> = Vec::new();
        if let Some(path) = &self.cadu {
            let format = framing::ccsds_format(profile)?;
            sinks.push(Box::new(CaduSink::new(self.open(path)?, &format)));
        }
        self.with_plain_sinks(sinks)
    }

    /// Like [`sinks`](Self::sinks), for a profile that a search may still have to find.
    pub(crate) fn sinks_for(&self, choice: &Choice) -> Outcome<Sinks<u8>> {
        let Some(path) = self.cadu.as_ref().filter(|_| choice.is_open()) else {
            return self.sinks(&choice.profile);
        };
        let sink = CaduSink::new(self.open(path)?, &CcsdsFormat::default());
        self.with_plain_sinks(vec![Box::new(FoundCadus {
            sink,
            refusal: None,
        })])
    }

    fn with_plain_sinks(&self, mut sinks: Sinks<u8>) -> Outcome<Sinks<u8>> {
        match &self.output {
            Some(Place::File(path)) => {
                if path.extension().is_some_and(|it| it == "cadu") {
                    tell("warning: -o writes bare frames; for SatDump, give --cadu in its place");
                }
                let sink = PayloadSink::new(self.open(path)?, self.max_gap);
                sinks.push(Box::new(sink));
            }
            Some(address) => sinks.push(address.create()?),
            None => {}
        }
        if let Some(path) = &self.frames {
            sinks.push(Box::new(match self.append {
                true => HexSink::append(path)?,
                false => HexSink::create(path)?,
            }));
        }
        Ok(sinks)
    }
}

/// Writes CADUs in the format that a search finds.
struct FoundCadus {
    sink: CaduSink<RawSink<u8>>,
    /// Why the link that was found has no CADUs. It is an error only if frames come.
    refusal: Option<Error>,
}

impl Sink for FoundCadus {
    type Item = u8;

    fn event(&mut self, event: &Event) -> Result<()> {
        if let Some(refusal) = self
            .refusal
            .take_if(|_| matches!(event, Event::Frame { .. }))
        {
            return Err(refusal);
        }
        let found = event.downcast::<Detection>();
        match found.map(|it| framing::ccsds_format(&it.link.profile)) {
            Some(Ok(format)) => self.sink.event(&Event::custom(format))?,
            Some(Err(refusal)) => self.refusal = Some(refusal),
            None => self.sink.event(event)?,
        }
        Ok(())
    }

    fecflow_blocks::forward!(self.sink: write, finish, control, count);
}
