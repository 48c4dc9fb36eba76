//! What a radio can be set to.

use fecflow_blocks::{Error, Result};
use seify::{Direction, RangeItem};

use super::Tuning;

/// The settings that a radio takes in one direction. An empty list means that it does not say.
pub(super) struct Limits {
    /// The radio, as a message names it.
    pub(super) name: String,
    pub(super) frequencies: Vec<Span>,
    pub(super) rates: Vec<Span>,
    pub(super) gains: Vec<Span>,
    pub(super) antennas: Vec<String>,
}

/// The lowest and the highest value of a stretch.
pub(super) type Span = (f64, f64);

impl Limits {
    /// Only a Blog V4 goes below 28.8 MHz, and which model it is shows once it is open.
    pub(super) fn rtl_sdr() -> Self {
        Self {
            name: "the RTL-SDR".into(),
            frequencies: vec![(1.0, 1766e6)],
            rates: vec![(900_001.0, 3.2e6)],
            gains: vec![(0.0, 52.5)],
            antennas: vec!["RX".into()],
        }
    }

    /// The server's own driver has a band of low rates, and knows more tuners.
    pub(super) fn rtl_tcp() -> Self {
        let mut limits = Self::rtl_sdr();
        limits.name = "the rtl_tcp radio".into();
        limits.rates.insert(0, (225_001.0, 300e3));
        limits.frequencies = vec![(1.0, 2200e6)];
        limits.gains = vec![(-10.0, 52.5)];
        limits
    }

    pub(super) fn hackrf(direction: Direction) -> Self {
        let top_gain = match direction {
            Direction::Rx => 116.0,
            Direction::Tx => 61.0,
        };
        Self {
            name: "the HackRF".into(),
            frequencies: vec![(1e6, 6e9)],
            rates: vec![(2e6, 20e6)],
            gains: vec![(0.0, top_gain)],
            antennas: vec!["ANT".into()],
        }
    }

    pub(super) fn check(&self, tuning: &Tuning) -> Result<()> {
        self.within("sample rate", &self.rates, tuning.rate, Unit::Rate)?;
        tuning.centre(tuning.rate, self)?;
        if let Some(gain) = tuning.gain {
            self.within("gain", &self.gains, gain, Unit::Decibel)?;
        }
        self.antenna(tuning).map(drop)
    }

    pub(super) fn reaches(&self, frequency: f64) -> bool {
        covers(&self.frequencies, frequency, 0.0)
    }

    pub(super) fn check_frequency(&self, frequency: f64) -> Result<()> {
        self.within("frequency", &self.frequencies, frequency, Unit::Hertz)
    }

    /// The antenna asked for, as the driver spells it.
    pub(super) fn antenna(&self, tuning: &Tuning) -> Result<Option<&str>> {
        let Some(wanted) = &tuning.antenna else {
            return Ok(None);
        };
        let mut names = self.antennas.iter();
        match names.find(|name| name.eq_ignore_ascii_case(wanted)) {
            Some(name) => Ok(Some(name)),
            None if self.antennas.is_empty() => Err(Error::parameter(format!(
                "{} has no choice of antenna: leave out {wanted:?}",
                self.name
            ))),
            None => Err(Error::parameter(format!(
                "{} has no antenna {wanted:?}: choose {}",
                self.name,
                self.antennas.join(" or ")
            ))),
        }
    }

    fn within(&self, what: &str, spans: &[Span], value: f64, unit: Unit) -> Result<()> {
        // A listed rate such as 10⁷/3 cannot be typed exactly.
        if covers(spans, value, if unit == Unit::Rate { 0.49 } else { 0.0 }) {
            return Ok(());
        }
        let show = |&(low, high): &Span| {
            if low == high {
                unit.show(low)
            } else {
                format!("{} to {}", unit.show(low), unit.show(high))
            }
        };
        Err(Error::parameter(format!(
            "{} takes a {what} of {}, not {}",
            self.name,
            spans.iter().map(show).collect::<Vec<_>>().join(", or "),
            unit.show(value)
        )))
    }
}

fn covers(spans: &[Span], value: f64, slack: f64) -> bool {
    let holds = |&(low, high): &Span| (low - slack..=high + slack).contains(&value);
    spans.is_empty() || spans.iter().any(holds)
}

pub(super) fn spans(range: Option<&seify::Range>) -> Vec<Span> {
    let span = |item: &RangeItem| match *item {
        RangeItem::Interval(low, high) | RangeItem::Step(low, high, _) => (low, high),
        RangeItem::Value(value) => (value, value),
    };
    range.map_or_else(Vec::new, |range| range.items().iter().map(span).collect())
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unit {
    Hertz,
    Rate,
    Decibel,
}

impl Unit {
    pub(super) fn show(self, value: f64) -> String {
        let symbol = match self {
            Self::Hertz => "Hz",
            Self::Rate => "S/s",
            Self::Decibel => return format!("{value} dB"),
        };
        let (scale, prefix) = match value.abs() {
            1e12.. => return format!("{value:e} {symbol}"),
            1e6.. => (1e6, "M"),
            1e3.. => (1e3, "k"),
            _ => return format!("{value} {symbol}"),
        };
        format!("{} {prefix}{symbol}", value.round() / scale)
    }
}
