//! The JSON form of the results, which is also what a merge reads.
//!
//! `sweep` holds `fecflow` (its version), `seed`, `bits`, `errors`, `curves` and `channels`; it is
//! null in a merge of several sweeps. `shard` holds `number` and `count`. A shard's points count
//! its own share alone, and also have `trials`, which only the merge reads, and a `checksum`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use fecflow_blocks::io::decode_text;
use fecflow_flowgraphs::ber::Point;
use fecflow_flowgraphs::{Error, Result};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::sweep::{Row, Shard, Sweep, fingerprint};

const VERSION: u64 = 1;
/// Room for about a quarter of a million points.
const MAX_FILE_BYTES: u64 = 256 << 20;
pub(super) const TAIL: &str = "\n]}\n";

/// What comes before the points. A merge of several sweeps has neither part.
#[derive(Clone, Default, Deserialize, Serialize)]
pub(super) struct Head {
    pub(super) sweep: Option<Sweep>,
    pub(super) shard: Option<Shard>,
}

impl Head {
    pub(super) fn text(&self) -> String {
        let seed = json!(self.sweep.as_ref().map(|sweep| sweep.seed));
        let (shard, sweep) = (json!(self.shard), json!(self.sweep));
        format!(
            "{{\"version\": {VERSION}, \"seed\": {seed}, \"confidence\": 0.95, \"shard\": {shard},\n \
             \"sweep\": {sweep},\n \"points\": ["
        )
    }

    /// The members that a point of a shard has beyond the usual ones.
    pub(super) fn shard_members(&self, row: &Row, point: &Point) -> [(&'static str, Value); 2] {
        let checksum = self.checksum(row, point);
        [("checksum", json!(checksum)), ("trials", json!(point))]
    }

    /// It covers values, not text, so that a file may be laid out anew.
    fn checksum(&self, row: &Row, point: &Point) -> String {
        let limits = (self.sweep.as_ref()).map(|sweep| (sweep.seed, sweep.bits, sweep.errors));
        fingerprint(&(self.shard, limits, row, point))
    }
}

#[derive(Deserialize)]
struct StoredPoint {
    #[serde(flatten)]
    row: Row,
    checksum: Option<String>,
    trials: Option<Point>,
}

/// A file of results, found to be sound.
pub(super) struct Saved {
    pub(super) path: PathBuf,
    pub(super) head: Head,
    pub(super) rows: Vec<Row>,
    /// Of a shard, one for each row.
    pub(super) trials: Vec<Point>,
}

impl Saved {
    pub(super) fn read(path: &Path) -> Result<Self> {
        let unreadable = |cause| Error::io(format!("cannot read {path:?}"), cause);
        let damaged = |cause: String| {
            Error::format(format!(
                "{path:?} is damaged, or is not from `fecflow ber --json`: {cause}; copy it or \
                 run it again"
            ))
        };
        let input: Box<dyn Read> = match path.as_os_str() == "-" {
            true => Box::new(io::stdin()),
            false => Box::new(File::open(path).map_err(unreadable)?),
        };
        let mut bytes = Vec::new();
        let mut input = input.take(MAX_FILE_BYTES + 1);
        input.read_to_end(&mut bytes).map_err(unreadable)?;
        if input.limit() == 0 {
            let limit = MAX_FILE_BYTES >> 20;
            return Err(damaged(format!("it is over the limit of {limit} MiB")));
        }
        let all: Value =
            serde_json::from_str(&decode_text(&bytes)).map_err(|e| damaged(e.to_string()))?;
        match all["version"].as_u64() {
            Some(VERSION) => Self::parse(path, &all).map_err(damaged),
            Some(version) => Err(Error::format(format!(
                "{path:?} has format version {version}, and this fecflow reads version {VERSION}; \
                 merge it with the fecflow that wrote it"
            ))),
            None => Err(damaged("it has no version".into())),
        }
    }

    fn parse(path: &Path, all: &Value) -> Result<Self, String> {
        let head = Head::deserialize(all).map_err(|error| error.to_string())?;
        if (head.shard).is_some_and(|shard| !shard.exists() || head.sweep.is_none()) {
            return Err("its shard is not one of a sweep".into());
        }
        let values = all["points"].as_array().ok_or("it has no points")?;
        let (mut rows, mut trials) = (Vec::new(), Vec::new());
        for (number, value) in (1..).zip(values) {
            let point = StoredPoint::deserialize(value);
            let point = point.map_err(|error| format!("point {number}: {error}"))?;
            let (key, level) = point.row.channel.level();
            let has_sound_frames = point.row.frames.is_some() || value["fer"].is_null();
            if value[key].as_f64() != Some(level) || !has_sound_frames || !is_consistent(&point.row)
            {
                return Err(format!("the numbers of point {number} do not agree"));
            }
            match (head.shard, point.trials) {
                (None, None) => {}
                (Some(_), Some(own)) if point.checksum == Some(head.checksum(&point.row, &own)) => {
                    trials.push(own);
                }
                _ => return Err(format!("point {number} fails its checksum")),
            }
            rows.push(point.row);
        }
        if let (Some(sweep), Some(_)) = (&head.sweep, head.shard) {
            let found = rows.iter().map(|row| (&row.curve, row.channel));
            if !found.eq(sweep.points().take(rows.len())) {
                return Err("its points are not those of its sweep".into());
            }
        }
        Ok(Self {
            path: path.into(),
            head,
            rows,
            trials,
        })
    }
}

fn is_consistent(row: &Row) -> bool {
    let agree = |errors: u64, count: u64, [low, rate, high]: [f64; 3]| {
        let exact = errors as f64 / count.max(1) as f64;
        errors <= count
            && (rate - exact).abs() <= 1e-12 * exact
            && [0.0, low, rate, high, 1.0].is_sorted()
            && high > 0.0
    };
    agree(row.errors, row.bits, [row.ci_low, row.ber, row.ci_high])
        && row.frames.is_none_or(|it| {
            agree(
                it.frame_errors,
                it.frames,
                [it.fer_ci_low, it.fer, it.fer_ci_high],
            )
        })
}
