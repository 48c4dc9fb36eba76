//! The goodput of a link against Es/N0, through two whole modems in simulated time.
//!
//! `cargo bench --bench goodput -- [PLOT.svg]` prints it, and draws it beside the Shannon limit.

use std::error::Error;
use std::time::Duration;

use fecflow_blocks::mac::ChannelAccess;
use fecflow_flowgraphs::modem::LinkSimulation;
use fecflow_flowgraphs::{Profile, Waveform};
use plotters::prelude::*;

const BAUDS: [(f64, RGBColor); 2] = [
    (48e3, RGBColor(0, 114, 178)),
    (9600.0, RGBColor(213, 94, 0)),
];
const KEY_UP_DELAY: Duration = Duration::from_millis(30);
const PACKET_BYTES: usize = 1000;
/// The first seconds are left out, and then this many symbols count.
const SETTLING_SECONDS: f64 = 4.0;
const SYMBOLS: f64 = 1e6;

/// In payload bits per symbol.
fn goodput(baud: f64, esn0_db_at: impl Fn(f64) -> f64) -> Result<f64, Box<dyn Error>> {
    let mut access = ChannelAccess::default();
    access.key_up_delay = KEY_UP_DELAY;
    let (profile, waveform) = (Profile::named("packet")?, Waveform::new(2.0 * baud, baud));
    let air = LinkSimulation::new(&profile, &waveform, access, 1, 1)?;
    let seconds = SETTLING_SECONDS..SETTLING_SECONDS + SYMBOLS / baud;
    Ok(air.goodput(PACKET_BYTES, seconds, esn0_db_at)?[0] / baud)
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut curves = Vec::new();
    for (baud, _) in BAUDS {
        let mut curve = Vec::new();
        for db in [
            -5.0, -4.0, -3.0, -1.5, 0.0, 1.5, 3.0, 4.5, 6.0, 8.0, 10.0, 12.0, 14.0,
        ] {
            let carried = goodput(baud, |_| db)?;
            println!("{baud} baud, {db} dB: {carried:.2} bits per symbol");
            curve.push((db, carried));
        }
        let faded = goodput(baud, |time| if time % 1.8 > 1.7 { -8.0 } else { 12.0 })?;
        println!("{baud} baud, 12 dB with a fade of 0.1 s every 1.8 s: {faded:.2}");
        curves.push(curve);
    }
    match std::env::args().skip(1).find(|it| !it.starts_with("--")) {
        Some(path) => plot(&path, curves),
        None => Ok(()),
    }
}

fn plot(path: &str, curves: Vec<Vec<(f64, f64)>>) -> Result<(), Box<dyn Error>> {
    let (area, font) = (
        SVGBackend::new(path, (720, 420)).into_drawing_area(),
        ("sans-serif", 17),
    );
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(14)
        .x_label_area_size(46)
        .y_label_area_size(56)
        .build_cartesian_2d(-5.0..14.0, 0.0..5.0)?;
    (chart.configure_mesh())
        .max_light_lines(0)
        .x_desc("Es/N0 (dB)")
        .y_desc("payload bits per symbol")
        .label_style(font)
        .draw()?;
    let capacity = |db: f64| (db, (1.0 + 10f64.powf(db / 10.0)).log2());
    let shannon = (-5..=14).map(f64::from).map(capacity).collect();
    let links = BAUDS
        .iter()
        .zip(curves)
        .map(|((baud, colour), curve)| (format!("{baud} baud"), *colour, curve));
    for (label, colour, curve) in [("Shannon limit".into(), BLACK, shannon)]
        .into_iter()
        .chain(links)
    {
        let line = colour.stroke_width(2);
        (chart.draw_series([PathElement::new(curve, line)])?)
            .label(label)
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], line));
    }
    (chart.configure_series_labels())
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE)
        .label_font(font)
        .draw()?;
    Ok(area.present()?)
}
