//! Carries a long payload with repair frames through fades, to show that memory does not grow.
//!
//! Its argument is the payload in megabytes, 1000 by default. The framer feeds the deframer directly,
//! since neither the channel code nor the modem holds more for a longer payload.

use fecflow_blocks::bits::Unpack;
use fecflow_blocks::framing::{Deframer, FrameFormat, Framer};
use fecflow_blocks::{Count, Kernel, Output, Result};

const PIECE_BYTES: usize = 10_000;
/// The first tenth of every megabyte on the air is lost.
const FADE_PERIOD_BYTES: u64 = 1_000_000;
const FADE_BYTES: u64 = 100_000;

/// A hash, so that the receiving end can check any byte without keeping the payload.
fn byte_at(offset: u64) -> u8 {
    let mixed = offset.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((mixed ^ mixed >> 32).wrapping_mul(mixed) >> 56) as u8
}

fn main() -> Result<()> {
    let megabytes = std::env::args().nth(1).map(|text| text.parse());
    let bytes = 1_000_000 * megabytes.unwrap_or(Ok(1000)).expect("a whole number of MB");
    let format = FrameFormat::builder().repair_percent(25.0).build()?;
    let mut framer = Framer::new(&format).without_filler();
    let mut deframer = Unpack::new().then(Deframer::new(&format));
    let (mut air, mut got) = (Output::default(), Output::default());
    let (mut on_air, mut received) = (0_u64, 0);
    for start in (0..bytes).step_by(PIECE_BYTES) {
        let end = start + PIECE_BYTES as u64;
        framer.process(&(start..end).map(byte_at).collect::<Vec<_>>(), &mut air);
        if end == bytes {
            framer.flush(&mut air);
        }
        air.items.retain(|_| {
            on_air += 1;
            on_air % FADE_PERIOD_BYTES > FADE_BYTES
        });
        for piece in air.items.chunks(PIECE_BYTES) {
            deframer.process(piece, &mut got);
        }
        if end == bytes {
            deframer.flush(&mut got);
        }
        for byte in &got.items {
            assert_eq!(*byte, byte_at(received), "at byte {received}");
            received += 1;
        }
        air.clear();
        got.clear();
    }
    assert_eq!(received, bytes);
    let rebuilt = deframer.counters().total(Count::FramesRepaired);
    println!("{received} bytes arrived whole; {rebuilt} frames were rebuilt");
    Ok(())
}
