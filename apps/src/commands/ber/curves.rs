//! The codes and decoders of a sweep.

use std::path::PathBuf;

use clap::Args;
use fecflow_flowgraphs::Profile;
use fecflow_flowgraphs::ber::Simulation;

use crate::args::profile_file;
use crate::outcome::Outcome;

#[derive(Args)]
#[command(next_help_heading = "Code; repeat a flag to compare several")]
pub(super) struct CurveArgs {
    /// A name from `fecflow list`, or taps such as csoc:0,1,7/0,3,8
    #[arg(long, required_unless_present = "profile")]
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

/// One code with one decoder.
pub(super) struct Curve {
    /// The code, or the profile.
    pub(super) name: String,
    pub(super) simulation: Simulation,
}

impl CurveArgs {
    pub(super) fn files(&self) -> Vec<PathBuf> {
        self.profile
            .iter()
            .filter_map(|path| profile_file(path))
            .collect()
    }

    pub(super) fn load(&self, set_up: impl Fn(Simulation) -> Simulation) -> Outcome<Vec<Curve>> {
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
            profile.code.depth = self.depth.or(profile.code.depth);
            let mut simulations = Vec::new();
            for (decoder, refusal) in self.decoder.iter().zip(&mut refusals) {
                let mut profile = profile.clone();
                profile.code.decoder = Some(decoder.clone());
                match Simulation::new(&profile) {
                    Ok(simulation) => {
                        simulations.push(simulation);
                        *refusal = Some(Ok(()));
                    }
                    Err(error) => _ = refusal.get_or_insert(Err(error)),
                }
            }
            if simulations.is_empty() {
                simulations.push(Simulation::new(&profile)?);
            }
            curves.extend(simulations.into_iter().map(|simulation| Curve {
                name: name.clone(),
                simulation: set_up(simulation),
            }));
        }
        refusals.into_iter().flatten().collect::<Result<(), _>>()?;
        Ok(curves)
    }
}
