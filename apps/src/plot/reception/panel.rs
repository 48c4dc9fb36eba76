//! The frame of one chart: its title, axes and notes.

use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use crate::plot::{Area, Drawn, GREY, GRID, anchored, font, text};

pub(super) const TITLE_HEIGHT: u32 = 26;
pub(super) const X_AXIS_HEIGHT: u32 = 42;
pub(super) const RIGHT_MARGIN: u32 = 24;

pub(super) type Chart<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub(super) struct Panel<'a> {
    pub(super) title: &'a str,
    /// The width of what is left of the chart.
    pub(super) left: u32,
    pub(super) x: Range<f64>,
    /// With `None`, the axis has no numbers either.
    pub(super) x_name: Option<&'a str>,
    pub(super) y: Range<f64>,
    /// About how many numbers each axis has.
    pub(super) ticks: (usize, usize),
}

impl Panel<'_> {
    pub(super) fn draw<'a, 'b>(self, area: &'a Area<'b>) -> Drawn<Chart<'a, 'b>> {
        area.draw_text(self.title, &font(14), (self.left as i32, 7))?;
        let mut chart = ChartBuilder::on(area)
            .margin_top(TITLE_HEIGHT)
            .margin_right(RIGHT_MARGIN)
            .x_label_area_size(self.x_name.map_or(0, |_| X_AXIS_HEIGHT))
            .y_label_area_size(self.left)
            .build_cartesian_2d(self.x, self.y)?;
        chart
            .configure_mesh()
            .x_labels(self.ticks.0)
            .y_labels(self.ticks.1)
            .max_light_lines(0)
            .bold_line_style(GRID)
            .axis_style(GREY)
            .label_style(font(12))
            .x_label_formatter(&number)
            .y_label_formatter(&number)
            .x_desc(self.x_name.unwrap_or_default())
            .draw()?;
        Ok(chart)
    }
}

fn number(value: &f64) -> String {
    // Adding zero turns −0 into 0.
    format!("{}", (value * 1e6).round() / 1e6 + 0.0).replace('-', "−")
}

/// Says in the middle of a chart why it is empty.
pub(super) fn excuse(chart: &Chart, text: &str) -> Drawn {
    let area = chart.plotting_area().strip_coord_spec();
    let (width, height) = area.dim_in_pixel();
    let style = anchored(font(13).color(&GREY), HPos::Center);
    area.draw_text(text, &style, (width as i32 / 2, height as i32 / 2))
}

/// A row of coloured squares with their meanings, from `at` to the right.
pub(super) fn legend(area: &Area, at: (i32, i32), keys: &[(RGBAColor, &str)]) -> Drawn {
    let (mut x, y) = at;
    for (colour, name) in keys {
        area.draw(&Rectangle::new(
            [(x, y - 5), (x + 10, y + 5)],
            colour.filled(),
        ))?;
        text(area, name, (x + 15, y), 12, HPos::Left)?;
        x += 32 + name.chars().count() as i32 * 13 / 2;
    }
    Ok(())
}

/// The divisor and the name of a unit that suits frequencies up to `most`.
pub(super) fn frequency_unit(most: f64, in_hertz: bool) -> (f64, &'static str) {
    match most {
        _ if !in_hertz => (1.0, "bauds"),
        1e6.. => (1e6, "MHz"),
        1e4.. => (1e3, "kHz"),
        _ => (1.0, "Hz"),
    }
}
