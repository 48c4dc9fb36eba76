//! What all pictures share: colours, fonts, and drawing into SVG text.

pub(crate) mod ber;
pub(crate) mod reception;

use fecflow_blocks::Error;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::outcome::Outcome;

/// A part of a picture.
pub(crate) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

/// The result of drawing.
pub(crate) type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

// Okabe and Ito's colours, which stay distinct with each kind of colour blindness.
pub(crate) const BLUE: RGBColor = RGBColor(0, 114, 178);
pub(crate) const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub(crate) const GREEN: RGBColor = RGBColor(0, 158, 115);
pub(crate) const PURPLE: RGBColor = RGBColor(204, 121, 167);
pub(crate) const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub(crate) const SKY: RGBColor = RGBColor(86, 180, 233);

/// The colour of the curve or the signal with this number.
pub(crate) fn colour(index: usize) -> RGBColor {
    let palette = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY];
    palette[index % palette.len()]
}

/// Text and axes.
pub(crate) const INK: RGBColor = RGBColor(34, 34, 34);
/// Notes, and lines of reference.
pub(crate) const GREY: RGBColor = RGBColor(110, 110, 110);
/// Grid lines.
pub(crate) const GRID: RGBColor = RGBColor(226, 226, 226);

/// Text of `pixels` to the em, in the viewer's own sans-serif font.
pub(crate) fn font(pixels: u32) -> TextStyle<'static> {
    // The SVG backend divides each size by this.
    let size = f64::from(pixels) * 1.24;
    ("sans-serif", size).into_font().color(&INK)
}

/// `style`, for text that has this `side` at its point, and its middle at that height.
pub(crate) fn anchored(style: TextStyle<'static>, side: HPos) -> TextStyle<'static> {
    style.pos(Pos::new(side, VPos::Center))
}

/// One line of text, placed so.
pub(crate) fn text(area: &Area, text: &str, at: (i32, i32), pixels: u32, side: HPos) -> Drawn {
    area.draw_text(text, &anchored(font(pixels), side), at)
}

/// The SVG text of what `draw` puts on a white ground.
pub(crate) fn svg(size: (u32, u32), draw: impl FnOnce(&Area) -> Drawn) -> Outcome<String> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, size).into_drawing_area();
    let drawn = area.fill(&WHITE).and_then(|()| draw(&area));
    let drawn = drawn.and_then(|()| area.present());
    drop(area);
    drawn.map_err(|cause| Error::Runtime(format!("cannot draw the plot: {cause}")))?;
    Ok(text)
}

/// A user's text as one line of at most `most` characters, with its middle left out if need be.
///
/// The backend escapes markup. This replaces what XML cannot hold even when escaped, and the
/// controls that would reorder the text around it.
pub(crate) fn label(text: &str, most: usize) -> String {
    let shown = |c: char| match c {
        '\t' | '\n' | '\r' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ if c.is_control() => '\u{fffd}',
        _ => c,
    };
    let mut chars: Vec<char> = text.chars().map(shown).collect();
    if chars.len() > most {
        let head = most.saturating_sub(1) / 2;
        let tail = most.saturating_sub(head + 1);
        chars.splice(head..chars.len() - tail, ['…']);
    }
    chars.into_iter().collect()
}
