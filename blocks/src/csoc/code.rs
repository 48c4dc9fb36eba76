//! The description of a code, and its text form.

use std::collections::HashMap;
use std::fmt;
use std::str::FromStr;

use crate::sync::Checks;
use crate::{Error, Result};

const NAMED: [(&str, &str); 16] = [
    ("csoc-r12-j4", "0,2,5,6"),
    ("csoc-r12-j6", "0,2,7,13,16,17"),
    ("csoc-r12-j8", "0,7,10,16,18,30,31,35"),
    ("csoc-r12-j10", "0,2,14,21,29,32,45,49,54,55"),
    ("csoc-r23-j3", "0,1,7/0,3,8"),
    ("csoc-r23-j4", "0,8,9,12/0,6,11,13"),
    ("csoc-r34-j4", "0,3,15,19/0,8,17,18/0,6,11,13"),
    ("csoc-r45-j2", "0,1/0,2/0,3/0,4"),
    (
        "csoc-r78-j4",
        "0,3,19,42/0,21,34,43/0,29,33,47/0,25,36,37/0,15,20,46/0,2,8,32/0,7,17,45",
    ),
    ("csoc-r13-j4", "0,1+0,3"),
    ("csoc-r13-j8", "0,8,9,12+0,6,11,13"),
    ("csoc-r14-j6", "0,1+0,3+0,5"),
    ("csoc-r14-j12", "0,3,15,19+0,8,17,18+0,6,11,13"),
    // Made for iterative decoding, by examples/long_codes.rs.
    (
        "csoc-r12-long",
        "0,164,368,592,720,850,1099,1302,1544,1703,1881,2047",
    ),
    (
        "csoc-r34-long",
        "0,184,443,768,979,1283,1535/\
         0,135,393,614,1028,1175,1394/\
         0,371,499,691,982,1116,1296,1501",
    ),
    (
        "csoc-r78-long",
        "0,138,271,532,770,1023/\
         0,381,575,764,934/\
         0,188,471,780,946/\
         0,144,412,756,1010/\
         0,134,356,832,1001/\
         0,184,380,704,988/\
         0,300,501,703,999",
    ),
];

/// The errors in a million symbols that the long codes are synchronized at: those of an Eb/N0 of
/// 2.5, 2.6 and 3.6 dB.
const LONG: [(&str, u32); 3] = [
    ("csoc-r12-long", 91_000),
    ("csoc-r34-long", 49_000),
    ("csoc-r78-long", 22_500),
];

/// A self-orthogonal code of rate k/(k+1) or 1/n.
///
/// A tap `d` adds an information bit to the parity bit `d` miniblocks later. No difference
/// between two taps of a branch occurs twice in the whole code.
///
/// | Text | Code |
/// |---|---|
/// | `csoc-r23-j3` | one of [`names`](Self::names) |
/// | `csoc:0,1,7/0,3,8` | rate k/(k+1): the taps of each information branch |
/// | `csoc:0,1+0,2` or `csoc:0,1;0,2` | rate 1/n: the taps of each parity branch |
///
/// A code is displayed by its name if it has one; `{:#}` always gives the taps.
///
/// ```
/// use fecflow_blocks::csoc::Code;
///
/// let code: Code = "csoc:0,1,7/0,3,8".parse()?;
/// assert_eq!((code.symbols(), code.memory(), code.checks()), (3, 8, 3));
/// assert_eq!(code.to_string(), "csoc-r23-j3");
/// assert!("csoc:0,1,2".parse::<Code>().is_err());
/// # Ok::<(), fecflow_blocks::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Code {
    information_bits: usize,
    /// Sorted taps, for each information branch or for each parity branch.
    branches: Vec<Vec<usize>>,
}

impl Code {
    /// The largest tap.
    pub const MAX_MEMORY: usize = 1 << 20;
    /// The most symbols in a miniblock.
    pub const MAX_SYMBOLS: usize = 64;
    /// The most checks on one information bit.
    pub const MAX_CHECKS: usize = 64;

    /// A code of rate k/(k+1), from the taps of each of its k information branches.
    pub fn high_rate(branches: &[impl AsRef<[usize]>]) -> Result<Self> {
        Self::new(branches.len(), branches)
    }

    /// A code of rate 1/n, from the taps of each of its n − 1 parity branches.
    pub fn low_rate(branches: &[impl AsRef<[usize]>]) -> Result<Self> {
        Self::new(1, branches)
    }

    /// The names of the built-in codes, which give the rate, and J or `long`.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NAMED.iter().map(|(name, _)| *name)
    }

    /// The information bits in a parity branch's check, as (branch, tap).
    pub(super) fn members(&self, parity: usize) -> impl Iterator<Item = (usize, usize)> {
        let taps = move |branch| self.taps(branch, parity).iter().map(move |t| (branch, *t));
        (0..self.information_bits()).flat_map(taps)
    }

    /// k, the information bits in a miniblock.
    pub fn information_bits(&self) -> usize {
        self.information_bits
    }

    /// n − k, the parity bits in a miniblock.
    pub fn parity_bits(&self) -> usize {
        self.branches.len() / self.information_bits
    }

    /// n, the symbols in a miniblock.
    pub fn symbols(&self) -> usize {
        self.branches.len() + 1
    }

    /// k/n.
    pub fn rate(&self) -> f64 {
        self.information_bits as f64 / self.symbols() as f64
    }

    /// m, the largest tap. A finite stream ends with a tail of m miniblocks.
    pub fn memory(&self) -> usize {
        self.branches.iter().flatten().copied().max().unwrap_or(0)
    }

    /// J, the fewest checks on any information bit. J/2 errors are always corrected.
    pub fn checks(&self) -> usize {
        self.checks_by_branch().min().unwrap_or(0)
    }

    /// The taps from an information branch to a parity branch, in rising order. Both count
    /// from 0; a branch that the code lacks has no taps.
    pub fn taps(&self, information_branch: usize, parity_branch: usize) -> &[usize] {
        if information_branch < self.information_bits && parity_branch < self.parity_bits() {
            &self.branches[information_branch + parity_branch]
        } else {
            &[]
        }
    }

    fn checks_by_branch(&self) -> impl Iterator<Item = usize> {
        let by_information = self.branches.chunks(self.parity_bits());
        by_information.map(|branches| branches.iter().map(Vec::len).sum())
    }

    fn new(information_bits: usize, branches: &[impl AsRef<[usize]>]) -> Result<Self> {
        if !(1..Self::MAX_SYMBOLS).contains(&branches.len()) {
            return Err(Error::parameter(format!(
                "a code takes 1 to {} lists of taps, not {}",
                Self::MAX_SYMBOLS - 1,
                branches.len()
            )));
        }
        let mut code = Self {
            information_bits,
            branches: branches.iter().map(|taps| taps.as_ref().to_vec()).collect(),
        };
        if let Some(empty) = code.branches.iter().position(Vec::is_empty) {
            return Err(Error::parameter(format!(
                "branch {} has no taps; give it at least one",
                empty + 1
            )));
        }
        if let Some(checks) = code.checks_by_branch().find(|&j| j > Self::MAX_CHECKS) {
            return Err(Error::parameter(format!(
                "an information bit has {checks} taps; the limit is {}",
                Self::MAX_CHECKS
            )));
        }
        if code.memory() > Self::MAX_MEMORY {
            return Err(Error::parameter(format!(
                "tap {} is too large; the limit is {}",
                code.memory(),
                Self::MAX_MEMORY
            )));
        }
        code.branches.iter_mut().for_each(|taps| taps.sort());
        code.check_orthogonality()?;
        Ok(code)
    }

    fn check_orthogonality(&self) -> Result<()> {
        let mut seen = HashMap::new();
        for (branch, taps) in (1..).zip(&self.branches) {
            if let Some(pair) = taps.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(Error::parameter(format!(
                    "the taps are not self-orthogonal: branch {branch} has tap {} twice; \
                     give each tap once",
                    pair[0]
                )));
            }
            for (index, high) in taps.iter().enumerate() {
                for low in &taps[..index] {
                    let difference = high - low;
                    if let Some((a, b, other)) = seen.insert(difference, (low, high, branch)) {
                        return Err(Error::parameter(format!(
                            "the taps are not self-orthogonal: the difference {difference} \
                             occurs between taps {a} and {b} of branch {other}, and between \
                             taps {low} and {high} of branch {branch}; move one of these taps"
                        )));
                    }
                }
            }
        }
        Ok(())
    }

    fn from_tap_text(text: &str) -> Result<Self> {
        let low_rate = text.contains(['+', ';']);
        if low_rate && text.contains('/') {
            return Err(Error::parameter(
                "a code has either several information branches, parted by `/`, \
                 or several parity branches, parted by `+`, but not both",
            ));
        }
        let tap = |tap: &str| {
            tap.trim().parse().map_err(|_| {
                Error::parameter(format!(
                    "{tap:?} is not a tap: give whole numbers from 0 to {}, \
                     as in csoc:0,1,7/0,3,8",
                    Self::MAX_MEMORY
                ))
            })
        };
        let branches = text.split(['/', '+', ';']);
        let branches: Vec<Vec<usize>> = branches
            .map(|taps| taps.split(',').map(tap).collect())
            .collect::<Result<_>>()?;
        Self::new(if low_rate { 1 } else { branches.len() }, &branches)
    }

    fn tap_text(&self) -> String {
        let list = |taps: &Vec<usize>| taps.iter().map(usize::to_string).collect::<Vec<_>>();
        let lists: Vec<_> = self.branches.iter().map(|b| list(b).join(",")).collect();
        lists.join(if self.information_bits == 1 { "+" } else { "/" })
    }
}

impl FromStr for Code {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = NAMED.iter().find(|(name, _)| *name == text);
        match named.map(|(_, taps)| *taps).or(text.strip_prefix("csoc:")) {
            Some(taps) => Self::from_tap_text(taps),
            None => Err(Error::parameter(format!(
                "unknown code {text:?}: give taps, as in csoc:0,1,7/0,3,8, or one of {}",
                Self::names().collect::<Vec<_>>().join(", ")
            ))),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.tap_text();
        match NAMED.iter().find(|(_, taps)| *taps == text) {
            Some((name, _)) if !f.alternate() => f.pad(name),
            _ => f.pad(&format!("csoc:{text}")),
        }
    }
}

impl From<&Code> for Checks {
    fn from(code: &Code) -> Self {
        let (k, n, m) = (code.information_bits(), code.symbols(), code.memory());
        let check = |parity| {
            let mut offsets = vec![m * n + k + parity];
            offsets.extend(
                code.members(parity)
                    .map(|(branch, tap)| (m - tap) * n + branch),
            );
            (offsets, false)
        };
        let mut checks = Self::new(n, (0..n - k).map(check))
            .expect("a code's limits lie within those of checks");
        let name = code.to_string();
        let long = LONG.iter().find(|(long, _)| *long == name);
        checks.error_ppm = long.map(|(_, error_ppm)| *error_ppm);
        checks
    }
}

const _: () = assert!(
    Code::MAX_SYMBOLS <= Checks::MAX_SYMBOLS
        && Code::MAX_SYMBOLS * Code::MAX_CHECKS <= Checks::MAX_WEIGHT
        && Code::MAX_SYMBOLS * (Code::MAX_MEMORY + 1) <= Checks::MAX_SPAN
);
