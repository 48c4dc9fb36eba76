//! The choice of modcod and frame length, from what the peer reports.

use fecflow_blocks::modem::acm::Modcod;

use super::wire::{DATA_HEADER_BYTES, QualityReport};

const MOST_ROBUST: Modcod = Modcod::LADDER[0];
/// A lost status costs a time-out, so it gets a margin. Below `SLOW_STATUS_DB` a status grows long,
/// and gets only the margin of any short frame.
const STATUS_MARGIN_DB: f32 = 3.0;
const SLOW_STATUS_DB: f32 = -3.0;
/// A short codeword needs a stronger signal.
const SHORT_MARGIN_DB: f32 = 1.0;
/// A stronger signal counts as this, so that the peer's margin always has an effect.
const AMPLE_ESN0_DB: f32 = 13.0;
/// A header takes 5% of a frame of this length. A frame is up to twice as long, to hold
/// `FRAME_BITS`, or to last `FRAME_SECONDS` while little is lost.
const FRAME_SYMBOLS: f64 = 4096.0;
const FRAME_BITS: f64 = 4000.0;
const FRAME_SECONDS: f64 = 0.2;
/// Shares of lost frames. A fade takes less with it if frames are short.
const LIGHT_LOSS: f32 = 0.07;
const HEAVY_LOSS: f32 = 0.15;
/// In a dialogue a loss also costs a turn, so less counts as heavy. A frame is then at most this
/// long, so that even at a low rate a short burst has two.
const DIALOGUE_HEAVY_LOSS: f32 = 0.09;
const DIALOGUE_FRAME_SYMBOLS: f64 = 6144.0;

#[derive(Clone, Copy)]
pub(super) struct Rates {
    pub(super) report: Option<QualityReport>,
    pub(super) loss_ratio: f32,
    pub(super) baud: f64,
    /// The longest frame that a burst has time for.
    pub(super) most_symbols: f64,
    pub(super) is_in_dialogue: bool,
}

impl Rates {
    pub(super) fn data(self) -> Modcod {
        Modcod::for_esn0(self.level_db(0.0))
    }

    /// The Es/N0 to reckon with, less a margin.
    fn level_db(self, margin_db: f32) -> f32 {
        self.report.map_or(f32::NEG_INFINITY, |report| {
            (report.esn0_db - margin_db).min(AMPLE_ESN0_DB) - report.margin_db
        })
    }

    pub(super) fn status(self, is_retry: bool) -> Modcod {
        let floor = SLOW_STATUS_DB.min(self.level_db(SHORT_MARGIN_DB));
        match is_retry {
            true => MOST_ROBUST,
            false => Modcod::for_esn0(self.level_db(STATUS_MARGIN_DB).max(floor)),
        }
    }

    /// The bytes of the stream in a full frame.
    pub(super) fn frame_bytes(self) -> usize {
        let modcod = self.data();
        let lasting = f64::from(self.loss_ratio < LIGHT_LOSS) * FRAME_SECONDS * self.baud;
        let symbols = lasting.max(FRAME_BITS / modcod.bits_per_symbol());
        let (heavy_loss, longest) = match self.is_in_dialogue {
            true => (DIALOGUE_HEAVY_LOSS, DIALOGUE_FRAME_SYMBOLS),
            false => (HEAVY_LOSS, 2.0 * FRAME_SYMBOLS),
        };
        let parts = 1.0 + f64::from(self.loss_ratio > heavy_loss);
        let symbols = symbols.clamp(FRAME_SYMBOLS, longest) / parts;
        let payload = modcod.payload_bytes(symbols.min(self.most_symbols) as usize);
        payload - DATA_HEADER_BYTES
    }

    /// For a frame with this many bytes of the stream. In a dialogue, a repeat gets a short one's margin.
    pub(super) fn for_piece(self, bytes: usize, is_repeat: bool) -> Modcod {
        let has_margin = is_repeat && self.is_in_dialogue || 3 * bytes < self.frame_bytes();
        Modcod::for_esn0(self.level_db(if has_margin { SHORT_MARGIN_DB } else { 0.0 }))
    }
}
