//! Error rates against the level of the channel.

mod axis;
mod references;

use std::collections::HashMap;
use std::ops::Range;

use fecflow_flowgraphs::ber::Noise;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::HPos;

use super::{Area, Drawn, GREY, GRID, INK, anchored, colour, font, label, svg, text};
use crate::outcome::Outcome;
use axis::Axis;
use references::{fraction, limits, uncoded};

const WIDTH: i32 = 860;
const LEFT: i32 = 72;
const RIGHT: i32 = WIDTH - 28;
const FRAME_HEIGHT: i32 = 420;
const LEGEND_ROW: i32 = 21;
const LIMIT_ROW: i32 = 15;
/// A generous width for a character, as the viewer picks the font.
const CHARACTER: i32 = 7;

type Pixel = (i32, i32);

/// One code and decoder on one kind of channel.
pub(crate) struct Line {
    pub(crate) name: String,
    pub(crate) rate: f64,
    /// At any level.
    pub(crate) channel: Noise,
    pub(crate) channel_name: String,
    /// By rising level.
    pub(crate) marks: Vec<Mark>,
}

pub(crate) struct Mark {
    pub(crate) level: f64,
    pub(crate) ber: f64,
    pub(crate) interval: Range<f64>,
}

impl Mark {
    fn is_bound(&self) -> bool {
        self.ber == 0.0
    }

    fn height(&self) -> f64 {
        if self.is_bound() {
            self.interval.end
        } else {
            self.ber
        }
    }
}

/// What a legend explains.
enum Key {
    Line(usize),
    Uncoded,
    Limit,
    Bound,
}

/// The SVG text of these lines, which share the unit of their levels.
pub(crate) fn draw(lines: &[Line]) -> Outcome<String> {
    let Some(first) = lines.first() else {
        return svg((WIDTH as u32, 80), |area| {
            text(
                area,
                "No point is finished.",
                (WIDTH / 2, 40),
                15,
                HPos::Center,
            )
        });
    };
    let marks = || lines.iter().flat_map(|line| &line.marks);
    let limits = limits(lines);
    let levels = marks().map(|mark| mark.level);
    let levels: Vec<_> = levels.chain(limits.iter().map(|limit| limit.0)).collect();
    let is_db = first.channel.level().0 == "ebn0_db";
    let mut x = Axis::around(&levels, !is_db, (LEFT, RIGHT));
    while flags(&limits, &x).iter().any(|flag| flag.right > WIDTH) {
        x.lengthen();
    }

    // An interval of few errors reaches far down, and is not worth a third of the picture.
    let ends = marks().flat_map(|m| [m.interval.start.max(m.ber / 4.0), m.interval.end]);
    let worst_uncoded = levels.iter().filter_map(|l| uncoded(first.channel, *l));
    let worst_uncoded = worst_uncoded.fold(0.0, f64::max);
    let mut heights: Vec<_> = ends.filter(|end| *end > 0.0).collect();
    heights.push(worst_uncoded.max(heights.first().copied().unwrap_or(1.0)));
    let flags = flags(&limits, &x);
    let top = 46 + LIMIT_ROW * flags.iter().map(|flag| flag.row + 1).max().unwrap_or(0);
    let bottom = top + FRAME_HEIGHT;
    let y = Axis::decades(&heights, (bottom, top));

    let is_one_channel = lines.iter().all(|l| l.channel_name == first.channel_name);
    let title = match is_one_channel {
        true => format!("Bit error rate with 95% intervals: {}", first.channel_name),
        false => "Bit error rate with 95% intervals".into(),
    };
    let mut legend: Vec<_> = (lines.iter().enumerate())
        .map(|(index, line)| (Key::Line(index), caption(line, is_one_channel)))
        .collect();
    legend.push((Key::Uncoded, "uncoded, in theory".into()));
    if !limits.is_empty() {
        legend.push((Key::Limit, "Shannon limit for binary input".into()));
    }
    if marks().any(Mark::is_bound) {
        legend.push((Key::Bound, "no errors seen: upper bound".into()));
    }
    let longest = legend.iter().map(|entry| entry.1.chars().count()).max();
    let columns = if longest > Some(48) { 1 } else { 2 };
    let rows = legend.len().div_ceil(columns) as i32;

    let height = bottom + 70 + rows * LEGEND_ROW;
    svg((WIDTH as u32, height as u32), |area| {
        text(area, &title, ((LEFT + RIGHT) / 2, 20), 15, HPos::Center)?;
        let plot = Plot {
            area,
            x,
            y,
            top,
            bottom,
        };
        plot.frame(first.channel)?;
        plot.theory(lines)?;
        flags.iter().try_for_each(|flag| plot.limit(flag))?;
        plot.bounds(lines)?;
        plot.lines(lines)?;
        (0..).zip(&legend).try_for_each(|(index, (key, caption))| {
            let left = LEFT + index / rows * (RIGHT - LEFT) / 2;
            let level = bottom + 70 + index % rows * LEGEND_ROW;
            sample(area, key, (left + 14, level))?;
            text(area, caption, (left + 36, level), 13, HPos::Left)
        })
    })
}

fn caption(line: &Line, is_one_channel: bool) -> String {
    let rate = fraction(line.rate);
    match is_one_channel {
        true => format!("{}, rate {rate}", label(&line.name, 76)),
        false => format!(
            "{}, rate {rate}; {}",
            label(&line.name, 46),
            line.channel_name
        ),
    }
}

/// The label of a Shannon limit, over the frame.
struct Flag<'a> {
    text: &'a str,
    pole: i32,
    right: i32,
    row: i32,
}

/// A label that would run into the one on its right goes above it.
fn flags<'a>(limits: &'a [(f64, String)], x: &Axis) -> Vec<Flag<'a>> {
    let mut flags: Vec<Flag> = Vec::new();
    for (level, text) in limits {
        let pole = x.pixel(*level);
        let right = pole + CHARACTER * text.len() as i32;
        let near = flags.iter().filter(|flag| flag.pole < right);
        let row = near.map(|flag| flag.row + 1).max().unwrap_or(0);
        flags.push(Flag {
            text,
            pole,
            right,
            row,
        });
    }
    flags
}

struct Plot<'a, 'b> {
    area: &'a Area<'b>,
    x: Axis,
    y: Axis,
    top: i32,
    bottom: i32,
}

impl Plot<'_, '_> {
    fn at(&self, level: f64, ber: f64) -> Pixel {
        (self.x.pixel(level), self.y.pixel(ber))
    }

    fn frame(&self, channel: Noise) -> Drawn {
        let (area, top, bottom) = (self.area, self.top, self.bottom);
        let shade = |name: &Option<String>| GRID.mix(if name.is_some() { 1.0 } else { 0.35 });
        for (level, name) in self.x.ticks() {
            let x = self.x.pixel(level);
            area.draw(&PathElement::new([(x, top), (x, bottom)], shade(&name)))?;
            if let Some(name) = name {
                text(area, &name, (x, bottom + 15), 12, HPos::Center)?;
            }
        }
        for (ber, name) in self.y.ticks() {
            let y = self.y.pixel(ber);
            area.draw(&PathElement::new([(LEFT, y), (RIGHT, y)], shade(&name)))?;
            if let Some(name) = name {
                text(area, &name, (LEFT - 7, y), 12, HPos::Right)?;
            }
        }
        area.draw(&Rectangle::new([(LEFT, top), (RIGHT, bottom)], INK))?;
        let unit = match channel.level().0 {
            "ebn0_db" => "Eb/N0 in dB, per information bit",
            "p" => "Probability of a channel error",
            "burst_length" => "Burst length in symbols",
            key => key,
        };
        text(
            area,
            unit,
            ((LEFT + RIGHT) / 2, bottom + 38),
            13,
            HPos::Center,
        )?;
        let upright = anchored(font(13).transform(FontTransform::Rotate270), HPos::Center);
        area.draw_text("Bit error rate", &upright, (16, (top + bottom) / 2))
    }

    fn theory(&self, lines: &[Line]) -> Drawn {
        let mut paths: Vec<Vec<Pixel>> = Vec::new();
        for line in lines {
            let visible = (LEFT..=RIGHT).filter_map(|pixel| {
                let level = self.x.value(pixel)?;
                let ber = uncoded(line.channel, level).filter(|ber| self.y.holds(*ber))?;
                Some(self.at(level, ber))
            });
            // Corners lie on whole pixels, so close ones would look ragged.
            let mut path: Vec<_> = visible.collect();
            let end = path.pop();
            path.dedup_by(|next, kept| (next.0 - kept.0).abs() + (next.1 - kept.1).abs() < 30);
            path.extend(end);
            if !paths.contains(&path) {
                paths.push(path);
            }
        }
        (paths.into_iter())
            .try_for_each(|path| self.area.draw(&PathElement::new(path, thick(GREY))))
    }

    fn limit(&self, flag: &Flag) -> Drawn {
        let level = self.top - 10 - flag.row * LIMIT_ROW;
        let x = flag.pole;
        dashes(self.area, (x, level - 6), (x, self.bottom), GREY)?;
        text(self.area, flag.text, (x + 4, level), 12, HPos::Left)
    }

    fn bounds(&self, lines: &[Line]) -> Drawn {
        // Equal bits give equal bounds: each is drawn around those before it.
        let mut rings = HashMap::new();
        for (index, line) in lines.iter().enumerate() {
            for mark in line.marks.iter().filter(|mark| mark.is_bound()) {
                let place = self.at(mark.level, mark.height());
                let ring = rings.entry(place).and_modify(|n| *n += 1).or_insert(0);
                bound(self.area, place, *ring, colour(index))?;
            }
        }
        Ok(())
    }

    fn lines(&self, lines: &[Line]) -> Drawn {
        for (index, line) in lines.iter().enumerate() {
            let (area, colour) = (self.area, colour(index));
            let place = |mark: &Mark| self.at(mark.level, mark.height());
            for pair in line.marks.windows(2) {
                let (from, to) = (place(&pair[0]), place(&pair[1]));
                match (pair[0].is_bound(), pair[1].is_bound()) {
                    (false, false) => area.draw(&PathElement::new([from, to], thick(colour)))?,
                    (true, true) => {}
                    _ => dashes(area, from, to, colour)?,
                }
            }
            for mark in line.marks.iter().filter(|mark| !mark.is_bound()) {
                let (x, y) = place(mark);
                let ends = [mark.interval.start, mark.interval.end];
                area.draw(&PathElement::new(
                    ends.map(|end| (x, self.y.pixel(end))),
                    colour,
                ))?;
                for end in ends.into_iter().filter(|end| self.y.holds(*end)) {
                    let y = self.y.pixel(end);
                    area.draw(&PathElement::new([(x - 3, y), (x + 3, y)], colour))?;
                }
                marker(area, (x, y), index)?;
            }
        }
        Ok(())
    }
}

fn thick(colour: RGBColor) -> ShapeStyle {
    colour.stroke_width(2)
}

fn dashes(area: &Area, from: Pixel, to: Pixel, colour: RGBColor) -> Drawn {
    area.draw(&DashedPathElement::new([from, to], 6, 4, colour))
}

/// Five shapes against six colours: 30 lines differ.
fn marker(area: &Area, (x, y): Pixel, index: usize) -> Drawn {
    let (colour, fill) = (colour(index), colour(index).filled());
    let corners: &[Pixel] = match index % 5 {
        0 => return area.draw(&Circle::new((x, y), 4, fill)),
        1 => &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
        2 => &[(0, -5), (5, 0), (0, 5), (-5, 0)],
        3 => &[(0, -6), (5, 4), (-5, 4)],
        _ => return area.draw(&Cross::new((x, y), 4, thick(colour))),
    };
    let corners: Vec<_> = corners.iter().map(|(dx, dy)| (x + dx, y + dy)).collect();
    area.draw(&Polygon::new(corners, fill))
}

/// A hollow triangle that hangs from the bound.
fn bound(area: &Area, (x, y): Pixel, ring: i32, colour: RGBColor) -> Drawn {
    let size = 5 + 2 * ring.min(9);
    let style = colour.stroke_width(if ring < 3 { 2 } else { 1 });
    let corners = [
        (x, y),
        (x + size, y),
        (x, y + 2 * size),
        (x - size, y),
        (x, y),
    ];
    area.draw(&PathElement::new(corners, style))
}

fn sample(area: &Area, key: &Key, (x, y): Pixel) -> Drawn {
    let ends = [(x - 14, y), (x + 14, y)];
    match key {
        Key::Line(index) => {
            area.draw(&PathElement::new(ends, thick(colour(*index))))?;
            marker(area, (x, y), *index)
        }
        Key::Uncoded => area.draw(&PathElement::new(ends, thick(GREY))),
        Key::Limit => dashes(area, ends[0], ends[1], GREY),
        Key::Bound => bound(area, (x, y - 5), 0, INK),
    }
}
