//! The scales of an error-rate plot.

use std::ops::Range;

/// Maps values to pixels.
pub(super) struct Axis {
    /// Of the values, or of their logarithms.
    span: Range<f64>,
    is_log: bool,
    pixels: Range<i32>,
}

impl Axis {
    /// Holds all of `values`, with some room. It is logarithmic if it may be, and they call for it.
    pub(super) fn around(values: &[f64], may_be_log: bool, pixels: Range<i32>) -> Self {
        let (low, high) = extremes(values);
        let is_log = may_be_log && low > 0.0 && high > 10.0 * low;
        let (low, high) = match is_log {
            true => (low.log10(), high.log10()),
            false => (low, high),
        };
        let room = match high - low {
            width if width > 1e-9 * high.abs() => 0.04 * width,
            _ if may_be_log && high > 0.0 => 0.5 * high,
            _ => high.abs().max(10.0) / 10.0,
        };
        Self {
            span: low - room..high + room,
            is_log,
            pixels,
        }
    }

    /// The whole decades that hold these probabilities.
    pub(super) fn decades(values: &[f64], pixels: Range<i32>) -> Self {
        let (low, high) = extremes(values);
        let top = high.log10().ceil().min(0.0);
        Self {
            span: (low.log10() - 0.1).floor().min(top - 1.0)..top,
            is_log: true,
            pixels,
        }
    }

    /// Makes room at the high end.
    pub(super) fn lengthen(&mut self) {
        self.span.end += 0.02 * (self.span.end - self.span.start);
    }

    fn share(&self, value: f64) -> f64 {
        let value = if self.is_log { value.log10() } else { value };
        (value - self.span.start) / (self.span.end - self.span.start)
    }

    pub(super) fn holds(&self, value: f64) -> bool {
        (-1e-9..=1.0 + 1e-9).contains(&self.share(value))
    }

    pub(super) fn pixel(&self, value: f64) -> i32 {
        let length = f64::from(self.pixels.end - self.pixels.start);
        self.pixels.start + (self.share(value).clamp(0.0, 1.0) * length).round() as i32
    }

    /// The value at this share of the way along.
    pub(super) fn value(&self, share: f64) -> f64 {
        let value = self.span.start + share * (self.span.end - self.span.start);
        if self.is_log {
            10f64.powf(value)
        } else {
            value
        }
    }

    /// The values of the grid lines, and their labels; a minor line has none.
    pub(super) fn ticks(&self) -> Vec<(f64, Option<String>)> {
        let width = self.span.end - self.span.start;
        let mut ticks = Vec::new();
        if self.is_log {
            let powers = self.span.start.floor() as i32..=self.span.end.ceil() as i32;
            for power in powers.step_by((width / 14.0).ceil() as usize) {
                for digit in 1..if width <= 9.0 { 10 } else { 2 } {
                    let is_named = digit == 1 || (width < 2.5 && [2, 5].contains(&digit));
                    let value = f64::from(digit) * 10f64.powi(power);
                    let name = match power {
                        0..=4 => format!("{value:.0}"),
                        _ => format!("{digit}e{power}"),
                    };
                    ticks.push((value, is_named.then_some(name)));
                }
            }
        } else {
            let unit = 10f64.powf((width / 12.0).log10().floor());
            let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * unit);
            let step = steps.find(|s| width / s <= 12.0).unwrap_or(10.0 * unit);
            let decimals = (-step.log10() - 1e-9).ceil().max(0.0) as usize;
            for index in 0..=12 {
                let value = ((self.span.start / step).ceil() + f64::from(index)) * step;
                let name = match decimals > 6 {
                    true => format!("{value:.2e}"),
                    false => format!("{value:.decimals$}"),
                };
                ticks.push((value, Some(name)));
            }
        }
        ticks.retain(|(value, _)| self.holds(*value));
        ticks
    }
}

fn extremes(values: &[f64]) -> (f64, f64) {
    let widen = |(low, high): (f64, f64), value: &f64| (low.min(*value), high.max(*value));
    values.iter().fold((f64::MAX, f64::MIN), widen)
}
