//! The branch phase of short, weak bursts.

use std::collections::VecDeque;

use super::Code;
use crate::{Counters, Error, Kernel, Output, Result};

/// The log-likelihood ratio at which a phase is believed.
const CONVINCING: f32 = 14.0;
/// Taken from the evidence at each check, so that none builds up in noise.
const LEAK: f32 = 0.005;
/// The evidence may start to grow only some way into a burst, so a change applies this many
/// symbols earlier.
const MARGIN: usize = 128;
/// How many symbols back a change can apply.
const HOLD: usize = 4096;
const CHUNK: usize = 1 << 13;

/// What is known of the current stream. Places count from the first symbol held.
#[derive(Clone, Debug, Default)]
struct Progress {
    held: Vec<i8>,
    /// For each symbol held, the expected value of (−1)^bit.
    beliefs: Vec<f32>,
    judged: usize,
    phase: usize,
    /// The evidence for the other phase, and where it was last zero.
    rival: f32,
    rival_start: usize,
    /// The evidence for a signal, kept from zero to `CONVINCING`.
    signal: f32,
    locked: bool,
    /// Where the phase changes in the output not yet given.
    changes: VecDeque<usize>,
    given: usize,
    given_phase: usize,
}

/// Soft symbols joined anywhere to whole pairs, for a transparent code of rate 1/2.
///
/// It weighs both phases by their soft parity checks, and applies a change from where its evidence
/// began. So it catches a burst of a single frame at an Es/N0 of 0 dB, where hard checks say too
/// little. The polarity stays as received. It counts `branch_locks`.
///
/// ```
/// use fecflow_blocks::convolutional::{Code, Encoder, PhaseSync};
/// use fecflow_blocks::{Kernel, Symbol, bits::Unpack};
///
/// let code: Code = "ccsds-k7".parse()?;
/// let coded = Unpack::new().then(Encoder::new(&code)).run(b"joined half a pair late");
/// let sent: Vec<i8> = coded.iter().map(|bit| bit.soft()).collect();
/// assert_eq!(PhaseSync::new(&code)?.run(&sent[1..]), sent[2..]);
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PhaseSync {
    /// The places of the check's symbols, and its sign when it holds.
    taps: Vec<usize>,
    sign: f32,
    /// The symbols that the checks of both phases cover.
    span: usize,
    belief_of: [f32; 256],
    progress: Progress,
    locks: u64,
}

impl PhaseSync {
    /// A synchronizer, if the code has rate 1/2 and [is transparent](Code::is_transparent).
    pub fn new(code: &Code) -> Result<Self> {
        let (&[first, second], true) = (code.generators(), code.is_transparent()) else {
            return Err(Error::parameter(
                "PhaseSync needs a transparent code of rate 1/2; use BranchSync for this one",
            ));
        };
        let span = 2 * code.constraint_length();
        // Each branch, filtered by the other's generator, gives the same bits.
        let is_tap = |place: &usize| [second, first][place % 2] >> (place / 2) & 1 == 1;
        let is_odd = code.is_inverted(0) != code.is_inverted(1);
        Ok(Self {
            taps: (0..span).filter(is_tap).collect(),
            sign: if is_odd { -1.0 } else { 1.0 },
            span: span + 1,
            // The slope suits an Es/N0 of 0 dB.
            belief_of: std::array::from_fn(|x| (f32::from(x as i8) / -16.0).tanh()),
            progress: Progress::default(),
            locks: 0,
        })
    }

    /// About the log-likelihood ratio of a codeword to noise, from the check at `place`.
    fn evidence(&self, place: usize) -> f32 {
        let beliefs = &self.progress.beliefs[place..];
        let check = self.taps.iter().fold(self.sign, |x, at| x * beliefs[*at]);
        check - check * check / 2.0
    }

    fn judge_pair(&mut self) {
        let Progress { judged, phase, .. } = self.progress;
        let [ours, theirs] = [phase, 1 - phase].map(|phase| self.evidence(judged + phase));
        let now = &mut self.progress;
        now.rival = (now.rival + theirs - ours - LEAK).max(0.0);
        if now.rival > CONVINCING {
            let open = judged.saturating_sub(HOLD);
            let place = now.rival_start.saturating_sub(MARGIN).max(open);
            let last = now.changes.back().copied().unwrap_or(0);
            now.changes.push_back(place.max(last));
            (now.phase, now.rival) = (1 - phase, 0.0);
        }
        if now.rival == 0.0 {
            now.rival_start = judged;
        }
        now.signal = (now.signal + ours - LEAK).clamp(0.0, CONVINCING);
        self.locks += u64::from(!now.locked && now.signal == CONVINCING);
        now.locked = now.signal == CONVINCING || (now.locked && now.signal > 0.0);
        now.judged += 2;
    }
}

impl Progress {
    /// Gives the output before `end`. Its symbol i is input symbol i + phase.
    fn give(&mut self, end: usize, output: &mut Output<i8>) {
        loop {
            let change = self.changes.pop_front_if(|place| *place < end);
            let stop = change.unwrap_or(end);
            let symbols = &self.held[self.given_phase..][self.given..stop];
            output.items.extend_from_slice(symbols);
            self.given = stop;
            if change.is_none() {
                return;
            }
            self.given_phase ^= 1;
        }
    }

    fn forget_given(&mut self) {
        let given = std::mem::take(&mut self.given);
        self.held.drain(..given);
        self.beliefs.drain(..given);
        self.changes.iter_mut().for_each(|place| *place -= given);
        self.judged -= given;
        self.rival_start = self.rival_start.saturating_sub(given);
    }
}

impl Kernel for PhaseSync {
    type In = i8;
    type Out = i8;

    fn process(&mut self, input: &[i8], output: &mut Output<i8>) {
        for chunk in input.chunks(CHUNK) {
            let beliefs = chunk.iter().map(|x| self.belief_of[*x as u8 as usize]);
            self.progress.beliefs.extend(beliefs);
            self.progress.held.extend_from_slice(chunk);
            while self.progress.judged + self.span <= self.progress.held.len() {
                self.judge_pair();
            }
            let settled = self.progress.judged.saturating_sub(HOLD);
            self.progress.give(settled, output);
            if settled >= HOLD {
                self.progress.forget_given();
            }
        }
    }

    fn flush(&mut self, output: &mut Output<i8>) {
        let mut last = std::mem::take(&mut self.progress);
        last.give(last.held.len().saturating_sub(last.phase) / 2 * 2, output);
    }

    fn delay(&self) -> usize {
        HOLD + self.span
    }

    fn ratio(&self) -> Option<(usize, usize)> {
        Some((1, 1))
    }

    fn count(&self, counters: &mut Counters) {
        counters.add("branch_locks", self.locks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Symbol;
    use crate::convolutional::Encoder;
    use crate::testing::{check_kernel, random_bits, with_noise};

    #[test]
    fn weak_bursts_of_alternating_phase_come_out_in_pairs() {
        for name in Code::names() {
            let code: Code = name.parse().unwrap();
            let (mut stream, mut starts) = (Vec::new(), Vec::new());
            for seed in 0..20 {
                stream.extend(
                    with_noise(&[1; 3001], 0.0, seed)
                        .iter()
                        .map(|x| (x - 1.0).soft()),
                );
                starts.push(stream.len());
                let coded = Encoder::new(&code).run(&random_bits(1200, seed));
                stream.extend(
                    with_noise(&coded[..2400], 0.0, 99 + seed)
                        .iter()
                        .map(|x| x.soft()),
                );
            }
            let got = PhaseSync::new(&code).unwrap().run(&stream);
            let is_whole = |at: &&usize| got[**at / 2 * 2..][..2400] == stream[**at..][..2400];
            let whole = starts.iter().filter(is_whole).count();
            assert!(whole >= 17, "{name}: {whole}");
            check_kernel(|| PhaseSync::new(&code).unwrap(), &stream[..30_000]);
        }
    }
}
