//! How the modem takes its turn on the channel, until a KISS client says otherwise.

use std::time::Duration;

use clap::Args;
use fecflow_blocks::mac::ChannelAccess;

use crate::args::number;

/// The longest time that KISS can set.
const MOST_MILLISECONDS: u64 = 2550;

#[derive(Args)]
#[command(next_help_heading = "Channel access (KISS clients can change it)")]
pub(super) struct AccessArgs {
    /// The key-up delay: filler before each burst; 300 on a radio or with --ptt, and else 0
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    txdelay: Option<Duration>,
    /// Filler after each burst; 200 with --ptt, and else 0
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    txtail: Option<Duration>,
    /// A clear slot is taken with probability (P + 1)/256; 63 on a radio or with --ptt, and else 255
    #[arg(long, value_name = "P")]
    persistence: Option<u8>,
    /// The wait after a slot that was not taken; 100 by default
    #[arg(long, value_name = "MS", value_parser = milliseconds)]
    slot_time: Option<Duration>,
    /// Send without listening first
    #[arg(long)]
    pub(super) full_duplex: bool,
}

impl AccessArgs {
    /// `defaults`, with each given flag applied.
    pub(super) fn over(&self, defaults: ChannelAccess) -> ChannelAccess {
        let mut access = defaults;
        access.key_up_delay = self.txdelay.unwrap_or(access.key_up_delay);
        access.tail = self.txtail.unwrap_or(access.tail);
        access.persistence = self.persistence.unwrap_or(access.persistence);
        access.slot_time = self.slot_time.unwrap_or(access.slot_time);
        access.full_duplex |= self.full_duplex;
        access
    }
}

fn milliseconds(text: &str) -> Result<Duration, String> {
    match number::count(text)? {
        count @ 0..=MOST_MILLISECONDS => Ok(Duration::from_millis(count)),
        _ => Err(format!("it must be at most {MOST_MILLISECONDS} ms")),
    }
}
