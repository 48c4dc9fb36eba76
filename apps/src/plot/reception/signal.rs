//! The spectrum and the constellation.

use std::ops::Range;

use fecflow_blocks::Count;
use fecflow_flowgraphs::scope::View;
use fecflow_flowgraphs::{Report, SignalReport};
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::panel::{Panel, excuse, frequency_unit, legend};
use super::{MARGIN, WIDTH, signals};
use crate::args::Timing;
use crate::plot::{Area, BLUE, Drawn, GREY, ORANGE, SKY, anchored, colour, font};

const CONSTELLATION_WIDTH: u32 = 310;
const NOTE_HEIGHT: u32 = 28;

/// A band of more bauds than this gets a close-up, of half as many.
const WIDEST_BAUDS: f64 = 12.0;

const MOST_POINTS: usize = 400;
const DEEPEST_DB: f64 = -90.0;

pub(super) fn draw(area: &Area, view: &View, timing: &Timing, report: &Report) -> Drawn {
    let (left, right) = area.split_horizontally(WIDTH - CONSTELLATION_WIDTH);
    spectra(&left, view, timing, report)?;
    constellation(&right, view, report)
}

fn traces(view: &View) -> Vec<(&[f32], RGBColor, &'static str)> {
    let all = [
        (&view.unlocked_spectrum[..], GREY, "without lock"),
        (&view.likeliest_spectrum[..], ORANGE, "likeliest moments"),
        (&view.locked_spectrum[..], BLUE, "in lock"),
    ];
    all.into_iter().filter(|(db, ..)| !db.is_empty()).collect()
}

fn spectra(area: &Area, view: &View, timing: &Timing, report: &Report) -> Drawn {
    let (charts, notes) = area.split_vertically(area.dim_in_pixel().1 - NOTE_HEIGHT);
    let (edge, baud) = (timing.waveform.rate / 2.0, timing.waveform.baud);
    let band = if timing.waveform.real { 0.0 } else { -edge }..edge;
    let signals = signals::listed(report);
    match view
        .carrier
        .filter(|_| signals.is_empty() && band.end - band.start > WIDEST_BAUDS * baud)
    {
        Some(carrier) => {
            let (whole, close) = charts.split_horizontally(370);
            let reach = WIDEST_BAUDS / 4.0 * baud;
            let near = (carrier - reach).max(band.start)..(carrier + reach).min(band.end);
            spectrum(&whole, "Spectrum, dB", 70, band, view, timing, &[])?;
            spectrum(&close, "Close-up", 40, near, view, timing, &[])?;
        }
        None => spectrum(&charts, "Spectrum, dB", 70, band, view, timing, &signals)?,
    }
    let keys = traces(view).into_iter().rev();
    let mut keys: Vec<_> = keys
        .map(|(_, colour, name)| (colour.to_rgba(), name))
        .collect();
    keys.extend(
        (view.carrier.filter(|_| signals.is_empty()))
            .map(|_| (SKY.mix(0.3), "one baud, where the symbols are taken")),
    );
    legend(&notes, (70, 10), &keys)
}

fn spectrum(
    area: &Area,
    title: &str,
    left: u32,
    band: Range<f64>,
    view: &View,
    timing: &Timing,
    signals: &[&SignalReport],
) -> Drawn {
    let (unit, unit_name) = frequency_unit(band.end.max(-band.start), timing.in_hertz);
    let waveform = &timing.waveform;
    let curves = traces(view).into_iter();
    let curves: Vec<_> = curves
        .map(|(db, colour, _)| (curve(db, waveform.rate, &band), colour))
        .collect();
    let lowest = curves
        .iter()
        .flat_map(|(points, _)| points)
        .fold(-15.0, |low: f64, p| low.min(p.1));
    let floor = (lowest - 2.0).max(DEEPEST_DB);
    let top = floor * if signals.is_empty() { -0.06 } else { -0.15 };
    let mut chart = Panel {
        title,
        left,
        x: band.start / unit..band.end / unit,
        x_name: Some(&format!("frequency, {unit_name}")),
        y: floor..top,
        ticks: (area.dim_in_pixel().0 as usize / 55, 8),
    }
    .draw(area)?;
    for signal in signals {
        let Some(carriers) = signal.carrier_range() else {
            continue;
        };
        let (colour, half) = (
            colour(signal.signal),
            signal.symbol_rate().unwrap_or(0.0) / 2.0,
        );
        let [low, high] =
            [carriers[0] - half, carriers[1] + half].map(|it| it * waveform.rate / unit);
        let corners = [(low, floor), (high, 0.0)];
        chart.draw_series(
            [colour.mix(0.2).filled(), colour.mix(0.5).stroke_width(1)]
                .map(|it| Rectangle::new(corners, it)),
        )?;
        let style = anchored(
            TextStyle {
                color: colour.to_backend_color(),
                ..font(13)
            },
            HPos::Center,
        );
        chart.draw_series([Text::new(
            signal.signal.to_string(),
            (low.midpoint(high), top / 2.0),
            style,
        )])?;
    }
    if let Some(carrier) = view.carrier.filter(|_| signals.is_empty()) {
        let side = |sign: f64| (carrier + sign * waveform.baud / 2.0) / unit;
        let corners = [(side(-1.0), floor), (side(1.0), top)];
        chart.draw_series([Rectangle::new(corners, SKY.mix(0.2).filled())])?;
    }
    if curves.is_empty() {
        return excuse(&chart, "the input is silent, or too short");
    }
    chart.draw_series(curves.into_iter().map(|(points, colour)| {
        let points: Vec<_> = points
            .iter()
            .map(|(x, db)| (x / unit, db.max(floor)))
            .collect();
        PathElement::new(
            points,
            colour.stroke_width(if colour == BLUE { 2 } else { 1 }),
        )
    }))?;
    Ok(())
}

/// Where bins must share a point, it shows the highest, so that no narrow signal is lost.
fn curve(db: &[f32], rate: f64, band: &Range<f64>) -> Vec<(f64, f64)> {
    let point = |(bin, db): (usize, &f32)| (rate * bin as f64, f64::from(*db));
    let points = db.iter().enumerate().map(point);
    let points = points.map(|(x, y)| (x / db.len() as f64 - rate / 2.0, y));
    let points: Vec<_> = points.filter(|(x, _)| band.contains(x)).collect();
    let groups = points.chunks(points.len().div_ceil(MOST_POINTS).max(1));
    let highest = groups.filter_map(|group| group.iter().max_by(|a, b| a.1.total_cmp(&b.1)));
    highest.copied().collect()
}

fn constellation(area: &Area, view: &View, report: &Report) -> Drawn {
    const REACH: f64 = 2.4;
    let (square, notes) = area.split_vertically(area.dim_in_pixel().1 - NOTE_HEIGHT);
    let mut chart = Panel {
        title: "Constellation",
        left: 42,
        x: -REACH..REACH,
        x_name: Some("in phase (quadrature upward)"),
        y: -REACH..REACH,
        ticks: (5, 5),
    }
    .draw(&square)?;
    if view.constellation.is_empty() {
        return excuse(&chart, "no symbols");
    }
    let had_lock = report
        .counters
        .kept(Count::CarrierLocks)
        .is_some_and(|locks| locks > 0);
    let (colour, note) = match (view.locked_spectrum.is_empty(), had_lock) {
        (false, _) => (BLUE, "symbols from the times in lock"),
        (true, true) => (ORANGE, "lock too brief: symbols near it"),
        (true, false) => (ORANGE, "no lock: symbols of the likeliest moments"),
    };
    let points = view
        .constellation
        .iter()
        .map(|x| (f64::from(x.re), f64::from(x.im)));
    let inside = points.filter(|(i, q)| i.abs() < REACH && q.abs() < REACH);
    chart.draw_series(inside.map(|point| Circle::new(point, 1, colour.mix(0.8).filled())))?;
    notes.draw_text(note, &font(12), (2 * MARGIN + 2, 5))
}
