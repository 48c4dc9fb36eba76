//! The codes and decoders of a sweep.

use std::path::PathBuf;

use clap::Args;
use fecflow_flowgraphs::ber::Simulation;
use fecflow_flowgraphs::{Error, Profile};

use super::sweep::{Curve, fingerprint};
use crate::args::profile_file;
use crate::outcome::{Outcome, tell};

#[derive(Args)]
#[command(next_help_heading = "Code; repeat a flag to compare several")]
pub(super) struct CurveArgs {
    /// A name from `fecflow list`, or taps such as csoc:0,1,7/0,3,8
    #[arg(long, required_unless_present_any = ["profile", "merge"])]
    code: Vec<String>,
    /// The code, interleaver and burst parity of this profile, without its frames
    #[arg(long, value_name = "NAME|FILE.toml")]
    profile: Vec<PathBuf>,
    /// Tried on each code that has it; any other code keeps its default
    #[arg(long, value_delimiter = ',')]
    decoder: Vec<String>,
    /// The most errors that the table decoder corrects in a block
    #[arg(long, value_name = "ERRORS")]
    depth: Option<usize>,
}

fn prepare(name: &str, profile: &Profile) -> Result<(Curve, Simulation), Error> {
    let simulation = Simulation::new(profile)?;
    let decoder = simulation.codec().decoder_name();
    // Naming the default decoder makes no other profile.
    let mut profile = profile.clone();
    profile.code.decoder = Some(decoder.into());
    let curve = Curve {
        code: name.into(),
        decoder: decoder.into(),
        rate: simulation.codec().rate(),
        fingerprint: fingerprint(&profile),
    };
    Ok((curve, simulation))
}

impl CurveArgs {
    pub(super) fn files(&self) -> Vec<PathBuf> {
        self.profile
            .iter()
            .filter_map(|path| profile_file(path))
            .collect()
    }

    pub(super) fn load(&self) -> Outcome<Vec<(Curve, Simulation)>> {
        let coded = self
            .code
            .iter()
            .map(|code| Ok((code.clone(), Profile::for_code(code))));
        let loaded = self.profile.iter().map(|path| {
            Profile::load(path).map(|profile| (path.to_string_lossy().into_owned(), profile))
        });
        let mut curves = Vec::new();
        // For each decoder, why the first code refused it, until a code takes it.
        let mut refusals: Vec<_> = self.decoder.iter().map(|_| None).collect();
        for named in coded.chain(loaded) {
            let (name, mut profile) = named?;
            if profile.framing.name() == "packet" {
                tell(format!(
                    "warning: {name} codes each packet alone, and punctures the turbo code; \
                     ber measures the plain code, and link the packets"
                ));
            }
            profile.code.depth = self.depth.or(profile.code.depth);
            let mut simulations = Vec::new();
            for (decoder, refusal) in self.decoder.iter().zip(&mut refusals) {
                let mut profile = profile.clone();
                profile.code.decoder = Some(decoder.clone());
                match prepare(&name, &profile) {
                    Ok(simulation) => {
                        simulations.push(simulation);
                        *refusal = Some(Ok(()));
                    }
                    Err(error) => _ = refusal.get_or_insert(Err(error)),
                }
            }
            if simulations.is_empty() {
                simulations.push(prepare(&name, &profile)?);
            }
            curves.extend(simulations);
        }
        refusals.into_iter().flatten().collect::<Result<(), _>>()?;
        Ok(curves)
    }
}
