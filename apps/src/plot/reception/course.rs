//! Es/N0, the carrier, and each stage's state, over time.

use std::ops::Range;

use fecflow_blocks::Count;
use fecflow_flowgraphs::Report;
use fecflow_flowgraphs::scope::{Lane, Reading, Slice, View};
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::panel::{Chart, Panel, RIGHT_MARGIN, TITLE_HEIGHT, X_AXIS_HEIGHT};
use super::panel::{excuse, frequency_unit};
use super::{Plot, WIDTH};
use crate::plot::{
    Area, BLUE, Drawn, GREEN, GREY, ORANGE, PURPLE, VERMILION, anchored, font, text,
};

const LEFT: u32 = 130;
const CURVE_HEIGHT: u32 = 130;
const ROW_HEIGHT: u32 = 22;

/// The name, the colour, and the counter that a receiver keeps if it can have such a row.
const ROWS: [(Lane, &str, RGBColor, Option<Count>); 8] = [
    (Lane::Overflow, "overflows", PURPLE, None),
    (Lane::CarrierOnly, "carrier, no clock", ORANGE, None),
    (
        Lane::CarrierLock,
        "carrier and clock",
        BLUE,
        Some(Count::CarrierLocks),
    ),
    (
        Lane::BranchLock,
        "branch lock",
        BLUE,
        Some(Count::BranchLosses),
    ),
    (Lane::Burst, "error bursts", PURPLE, None),
    (Lane::GoodFrame, "good frames", GREEN, Some(Count::FramesOk)),
    (Lane::FailedCheck, "failed checks", VERMILION, None),
    (
        Lane::LostFrame,
        "lost frames",
        VERMILION,
        Some(Count::FramesLost),
    ),
];

pub(super) struct Course<'a> {
    plot: &'a Plot,
    view: &'a View,
    rows: Vec<(Lane, &'static str, RGBColor)>,
    /// The time axis: the seconds in its unit, and its name.
    unit: (f64, &'static str),
}

impl<'a> Course<'a> {
    pub(super) fn new(plot: &'a Plot, view: &'a View, report: &Report) -> Self {
        let rows = ROWS.into_iter().filter(|(lane, _, _, counter)| {
            counter.is_some_and(|count| report.counters.kept(count).is_some())
                || view.slices.iter().any(|slice| slice.share(*lane) > 0.0)
        });
        // The diagnosis knows better than the demodulator, which a wrong baud can deceive.
        let is_false = report
            .problem()
            .is_some_and(|text| text.starts_with("no clock"));
        let rows = rows.map(|(lane, name, colour, _)| match lane {
            Lane::CarrierLock if is_false && view.slices.iter().any(|s| s.share(lane) > 0.0) => {
                (lane, "carrier, false clock", ORANGE)
            }
            _ => (lane, name, colour),
        });
        let unit = match (plot.timing.in_hertz, view.seconds) {
            (true, 7200.0..) => (3600.0, "time, hours"),
            (true, 600.0..) => (60.0, "time, minutes"),
            (true, 0.1.. | 0.0) => (1.0, "time, s"),
            (true, _) => (1e-3, "time, ms"),
            (false, 1e6..) => (1e6, "time, millions of symbols"),
            (false, 1e4..) => (1e3, "time, thousands of symbols"),
            (false, _) => (1.0, "time, symbols"),
        };
        Self {
            plot,
            view,
            rows: rows.collect(),
            unit,
        }
    }

    pub(super) fn height(&self) -> u32 {
        let rows = ROW_HEIGHT * self.rows.len().max(1) as u32;
        2 * CURVE_HEIGHT + TITLE_HEIGHT + rows + X_AXIS_HEIGHT + 8
    }

    pub(super) fn draw(&self, area: &Area) -> Drawn {
        let (esn0, rest) = area.split_vertically(CURVE_HEIGHT);
        let (carrier, stages) = rest.split_vertically(CURVE_HEIGHT);
        self.esn0(&esn0.margin(0, 6, 0, 0))?;
        self.carrier(&carrier.margin(0, 6, 0, 0))?;
        self.stages(&stages.margin(0, 8, 0, 0))
    }

    /// Where a slice starts on the axis.
    fn time(&self, slice: f64) -> f64 {
        (slice * self.view.slice_seconds).min(self.view.seconds) / self.unit.0
    }

    fn panel<'b>(&self, title: &'b str, y: Range<f64>, has_scale: bool) -> Panel<'b> {
        let end = self.view.seconds / self.unit.0;
        Panel {
            title,
            left: LEFT,
            x: 0.0..if end > 0.0 { end } else { 1.0 },
            x_name: None,
            y,
            ticks: (14, if has_scale { 5 } else { 0 }),
        }
    }

    fn readings(&self, pick: fn(&Slice) -> Option<Reading>) -> Vec<(f64, Reading)> {
        let slices = self.view.slices.iter().zip(0..);
        let placed = |(slice, index)| Some((self.time(f64::from(index) + 0.5), pick(slice)?));
        slices.filter_map(placed).collect()
    }

    fn esn0(&self, area: &Area) -> Drawn {
        let (readings, design) = (
            self.readings(|slice| slice.esn0_db),
            self.plot.design_esn0_db,
        );
        let range = span(&readings, Some(design), 4.0);
        let mut chart = self
            .panel("Es/N0, dB", range, !readings.is_empty())
            .draw(area)?;
        if !readings.is_empty() {
            let ends = [(0.0, design), (chart.x_range().end, design)];
            chart.draw_series([DashedPathElement::new(ends, 8, 6, GREY)])?;
            let note = format!("dashes: the {design} dB that the profile is made for");
            let style = anchored(font(12).color(&GREY), HPos::Right);
            area.draw_text(&note, &style, ((WIDTH - RIGHT_MARGIN) as i32, 14))?;
        }
        dots(&mut chart, &readings, 1.0)
    }

    fn carrier(&self, area: &Area) -> Drawn {
        let (readings, timing) = (self.readings(|slice| slice.carrier), &self.plot.timing);
        let range = span(&readings, None, 0.01 * timing.waveform.baud);
        let (unit, name) = frequency_unit(range.end.max(-range.start), timing.in_hertz);
        let title = format!("Carrier, {name}");
        let range = range.start / unit..range.end / unit;
        let mut chart = self.panel(&title, range, !readings.is_empty()).draw(area)?;
        dots(&mut chart, &readings, unit)
    }

    fn stages(&self, area: &Area) -> Drawn {
        let count = self.rows.len().max(1) as f64;
        let mut panel = self.panel("Lock and frames", 0.0..count, false);
        panel.x_name = Some(self.unit.1);
        let mut chart = panel.draw(area)?;
        for (row, &(lane, name, colour)) in (0..).zip(&self.rows) {
            let y = TITLE_HEIGHT + ROW_HEIGHT * row + ROW_HEIGHT / 2;
            text(area, name, (LEFT as i32 - 8, y as i32), 12, HPos::Right)?;
            let (top, bottom) = (count - f64::from(row) - 0.15, count - f64::from(row) - 0.85);
            let ground = [(0.0, top), (chart.x_range().end, bottom)];
            chart.draw_series([Rectangle::new(ground, GREY.mix(0.08).filled())])?;
            // A lock that holds for part of a slice is pale; all else must show however brief.
            let is_lock = matches!(lane, Lane::CarrierLock | Lane::BranchLock);
            let shade = |slice: &Slice| match slice.share(lane) {
                0.0 => 0.0,
                ..0.99 if is_lock => 0.45,
                _ => 1.0,
            };
            let mut start = 0.0;
            for run in self.view.slices.chunk_by(|a, b| shade(a) == shade(b)) {
                let end = start + run.len() as f64;
                if shade(&run[0]) > 0.0 {
                    // The last slice may be too short to see.
                    let from = self.time(start).min(self.time(end) - self.time(1.0));
                    let corners = [(from, top), (self.time(end), bottom)];
                    let style = colour.mix(shade(&run[0])).filled();
                    chart.draw_series([Rectangle::new(corners, style)])?;
                }
                start = end;
            }
        }
        Ok(())
    }
}

/// An axis that holds all readings and `also`, and is at least `least` long.
fn span(readings: &[(f64, Reading)], also: Option<f64>, least: f64) -> Range<f64> {
    let values = readings
        .iter()
        .flat_map(|(_, r)| [r.least, r.most])
        .chain(also);
    let low = values.clone().reduce(f64::min).unwrap_or(0.0);
    let high = values.reduce(f64::max).unwrap_or(0.0);
    let (middle, reach) = ((low + high) / 2.0, 0.6 * (high - low).max(least));
    middle - reach..middle + reach
}

/// A dot at each mean, on a bar from the least to the most.
fn dots(chart: &mut Chart, readings: &[(f64, Reading)], unit: f64) -> Drawn {
    if readings.is_empty() {
        return excuse(chart, "not measured: there was no lock");
    }
    let spread = readings.iter().filter(|(_, r)| r.most > r.least);
    chart.draw_series(spread.map(|(x, r)| {
        PathElement::new([(*x, r.least / unit), (*x, r.most / unit)], BLUE.mix(0.45))
    }))?;
    let size = if readings.len() < 50 { 3 } else { 2 };
    let dot = |(x, r): &(f64, Reading)| Circle::new((*x, r.mean / unit), size, BLUE.filled());
    chart.draw_series(readings.iter().map(dot))?;
    Ok(())
}
