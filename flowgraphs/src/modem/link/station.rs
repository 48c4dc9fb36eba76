//! A [`Link`] between a demodulator and a modulator, on a clock that the caller gives.

use std::sync::Arc;

use fecflow_blocks::mac::ChannelAccess;
use fecflow_blocks::modem::acm::{AcmDemodulator, AcmModulator};
use fecflow_blocks::{Complex32, Event, FrameInfo, Kernel, Output};
use parking_lot::Mutex;

use crate::arq::{Link, ReceivedFrame};
use crate::modem::burst::piece_symbols;
use crate::transmitter::{carrier_in_band, carriers, given_carrier};
use crate::{Profile, Result, Waveform};

/// How far a receiver searches to each side unless it is told, in bauds. With no given carrier it
/// also covers `SEARCH_HZ`, which is 20 ppm on UHF.
const SEARCH_BAUDS: f64 = 1.2;
const SEARCH_HZ: f64 = 10e3;
const WIDEST_SEARCH_BAUDS: f64 = 50.0;
/// A signal is still received if this much of a baud lies beyond the band's edge.
const OVERHANG_BAUDS: f64 = 0.1;

pub(super) type SharedLink = Arc<Mutex<Link>>;

/// Samples to the peer's packets.
pub(super) struct Listener {
    link: SharedLink,
    pub(super) demodulator: AcmDemodulator,
    samples_per_symbol: f64,
    frames: Output<u8>,
    /// Of the latest frame, in cycles per sample.
    pub(super) carrier: Option<f64>,
}

impl Listener {
    pub(super) fn new(link: &SharedLink, profile: &Profile, waveform: &Waveform) -> Result<Self> {
        let (baud, rate) = (waveform.baud, waveform.rate);
        let centre = carrier_in_band(profile, waveform)?;
        let reach = waveform
            .search
            .unwrap_or(match given_carrier(profile, waveform) {
                Some(_) => SEARCH_BAUDS * baud,
                None => SEARCH_HZ.clamp(SEARCH_BAUDS * baud, WIDEST_SEARCH_BAUDS * baud),
            });
        let (fitting, overhang) = (carriers(profile, waveform), OVERHANG_BAUDS * baud);
        let lowest = (centre - reach).max(fitting.start() - overhang);
        let highest = (centre + reach).min(fitting.end() + overhang);
        let samples_per_symbol = waveform.samples_per_symbol();
        let range = lowest / rate..=highest / rate;
        Ok(Self {
            link: link.clone(),
            demodulator: AcmDemodulator::new(samples_per_symbol, profile.modem.rolloff, range)?,
            samples_per_symbol,
            frames: Output::traced(),
            carrier: None,
        })
    }

    /// Takes samples that have just come, or with `None` the end of a stream of them.
    pub(super) fn receive(
        &mut self,
        input: Option<&[Complex32]>,
        now: f64,
        packets: &mut Output<u8>,
    ) {
        let mut frames = std::mem::take(&mut self.frames);
        match input {
            Some(samples) => self.demodulator.process(samples, &mut frames),
            None => self.demodulator.flush(&mut frames),
        }
        let mut payloads = &frames.items[..];
        for notice in frames.notices.drain(..) {
            match notice.event {
                Event::Frame { bytes, info, .. } => {
                    self.pass_on(payloads.split_off(..bytes), &info, now, packets);
                }
                Event::FailedFrame(info) => {
                    self.pass_on(None, &info, now, packets);
                    packets.announce(Event::FailedFrame(info));
                }
                event => packets.announce(event),
            }
        }
        frames.clear();
        self.frames = frames;
    }

    /// A packet gets the place and the Es/N0 of the frame that completed it.
    fn pass_on(
        &mut self,
        payload: Option<&[u8]>,
        info: &FrameInfo,
        now: f64,
        packets: &mut Output<u8>,
    ) {
        let frame = ReceivedFrame {
            payload,
            esn0_db: info.esn0_db.unwrap_or_default(),
            symbols: (info.span.end - info.span.start) as f64 / self.samples_per_symbol,
        };
        self.carrier = info.carrier;
        for packet in self.link.lock().receive(frame, now) {
            packets.push_frame(&packet, info.clone());
        }
    }
}

/// The link's bursts as samples.
pub(super) struct Talker {
    pub(super) link: SharedLink,
    pub(super) modulator: AcmModulator,
    baud: f64,
    piece_symbols: usize,
    /// The burst's tail, until it has been added.
    tail_symbols: Option<usize>,
}

impl Talker {
    pub(super) fn new(link: &SharedLink, profile: &Profile, waveform: &Waveform) -> Result<Self> {
        let carrier = carrier_in_band(profile, waveform)? / waveform.rate;
        let rolloff = profile.modem.rolloff;
        Ok(Self {
            link: link.clone(),
            modulator: AcmModulator::new(waveform.samples_per_symbol(), rolloff, carrier)?,
            baud: waveform.baud,
            piece_symbols: piece_symbols(waveform),
            tail_symbols: None,
        })
    }

    /// Starts a burst if the link wants one now, and tells whether it did.
    pub(super) fn start(&mut self, access: ChannelAccess, is_busy: bool, now: f64) -> bool {
        let mut link = self.link.lock();
        link.set_access(access);
        let starts = link.start_burst(now, is_busy);
        if starts {
            let [key_up, tail] =
                [access.key_up_delay, access.tail].map(|it| it.as_secs_f64() * self.baud);
            self.modulator.add_tones(key_up as usize);
            self.tail_symbols = Some(tail as usize);
        }
        starts
    }

    pub(super) fn needs_frame(&self) -> bool {
        self.modulator.waiting_symbols() == 0
    }

    /// Appends the next piece of the burst, and tells whether that was the last.
    pub(super) fn make_piece(&mut self, now: f64, piece: &mut Output<Complex32>) -> bool {
        if self.needs_frame() {
            let frame = self.link.lock().next_frame(now);
            if let Some(frame) = frame {
                (self
                    .modulator
                    .add_frame(&frame.payload, frame.modcod, frame.is_last))
                .expect("the link makes each frame to fit its modcod");
            } else if let Some(symbols @ 1..) = self.tail_symbols.take() {
                self.modulator.add_tail(symbols);
            } else {
                self.modulator.end_burst(piece);
                return true;
            }
        }
        self.modulator.modulate(self.piece_symbols, piece);
        false
    }
}
