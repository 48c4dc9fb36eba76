//! The file of `--plot`, and the names of its curves.

use std::path::Path;

use fecflow_blocks::io::RawSink;
use fecflow_flowgraphs::ber::Noise;

use super::sweep::{Row, kind};
use crate::outcome::{Outcome, usage};
use crate::plot::ber::{Line, Mark, draw};
use crate::session::write_text;

pub(super) struct Picture(RawSink<u8>);

impl Picture {
    /// Fails now, rather than after a long sweep.
    pub(super) fn new(path: &Path, channels: &[Noise]) -> Outcome<Self> {
        if (path.extension()).is_some_and(|kind| !kind.eq_ignore_ascii_case("svg")) {
            return usage(format!(
                "--plot writes SVG; name the file .svg, not {path:?}"
            ));
        }
        let axis = |noise: &Noise| noise.level().0;
        if let Some(pair) = channels.windows(2).find(|p| axis(&p[0]) != axis(&p[1])) {
            return usage(format!(
                "one plot cannot have both {} and {} on its axis; plot them apart",
                axis(&pair[0]),
                axis(&pair[1])
            ));
        }
        Ok(Self(RawSink::create(path)?))
    }

    pub(super) fn draw(mut self, rows: &[Row]) -> Outcome {
        if rows.is_empty() && self.0.holds_old_content() {
            return Ok(());
        }
        let mut groups: Vec<Vec<&Row>> = Vec::new();
        // A shard may have had no share of a short point.
        for row in rows.iter().filter(|row| row.bits > 0) {
            match groups.iter_mut().find(|g| g[0].series() == row.series()) {
                Some(group) => group.push(row),
                None => groups.push(vec![row]),
            }
        }
        let lines: Vec<_> = groups.iter().map(|group| line(group, &groups)).collect();
        write_text(&mut self.0, &draw(&lines)?)
    }
}

fn line(rows: &[&Row], all: &[Vec<&Row>]) -> Line {
    let curve = &rows[0].curve;
    let has_namesake = all.iter().map(|group| &group[0].curve).any(|other| {
        other.to_string() == curve.to_string() && other.fingerprint != curve.fingerprint
    });
    let mut marks: Vec<_> = (rows.iter())
        .map(|row| Mark {
            level: row.level(),
            ber: row.ber,
            interval: row.ci_low..row.ci_high,
        })
        .collect();
    marks.sort_by(|a, b| a.level.total_cmp(&b.level));
    Line {
        name: match has_namesake {
            true => format!("{curve} ({})", curve.fingerprint),
            false => curve.to_string(),
        },
        rate: curve.rate,
        channel: rows[0].channel,
        channel_name: kind(rows[0].channel),
        marks,
    }
}
