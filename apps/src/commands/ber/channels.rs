//! The channels of a sweep.

use clap::{ArgGroup, Args};
use fecflow_flowgraphs::ber::Noise;

use crate::args::list::{List, list};
use crate::args::number;

#[derive(Args)]
#[command(next_help_heading = "Channel; a LIST is 3,3.5,4 or 0:6:0.5")]
#[command(group = ArgGroup::new("channel").required(true))]
pub(super) struct ChannelArgs {
    /// White Gaussian noise, in dB per information bit
    #[arg(long, value_name = "LIST", value_parser = list, allow_hyphen_values = true, group = "channel")]
    ebn0: Option<List>,
    /// With --ebn0, give the decoder hard decisions
    #[arg(long, conflicts_with_all = ["bsc", "bursts", "gilbert"])]
    hard: bool,
    /// Independent errors, with these probabilities
    #[arg(long, value_name = "LIST", value_parser = list, group = "channel")]
    bsc: Option<List>,
    /// Bursts of these lengths, half wrong, with GAP clean symbols between them
    #[arg(long, value_name = "LIST:GAP", value_parser = bursts, group = "channel")]
    bursts: Option<Bursts>,
    /// The same with random lengths and gaps of these means: the Gilbert–Elliott channel
    #[arg(long, value_name = "LIST:GAP", value_parser = bursts, group = "channel")]
    gilbert: Option<Bursts>,
}

/// Each length, with the gap.
#[derive(Clone)]
struct Bursts(Vec<(usize, usize)>);

fn bursts(text: &str) -> Result<Bursts, String> {
    let (lengths, gap) = text
        .rsplit_once(':')
        .ok_or("write the lengths, a colon and the gap, such as 40,50,60:16000")?;
    let gap = number::at_least_one(gap)?;
    let burst = |length: f64| Ok((number::at_least_one(&length.to_string())?, gap));
    let all: Result<_, String> = list(lengths)?.0.into_iter().map(burst).collect();
    all.map(Bursts)
}

impl ChannelArgs {
    pub(super) fn list(&self) -> Vec<Noise> {
        let levels = |list: &Option<List>| list.clone().into_iter().flat_map(|list| list.0);
        let bursts = |list: &Option<Bursts>| list.clone().into_iter().flat_map(|list| list.0);
        let awgn = if self.hard {
            Noise::HardAwgn
        } else {
            Noise::Awgn
        };
        (levels(&self.ebn0).map(awgn))
            .chain(levels(&self.bsc).map(Noise::BinarySymmetric))
            .chain(bursts(&self.bursts).map(|(length, gap)| Noise::FixedBursts { length, gap }))
            .chain(bursts(&self.gilbert).map(|(length, gap)| Noise::GilbertElliott { length, gap }))
            .collect()
    }
}
