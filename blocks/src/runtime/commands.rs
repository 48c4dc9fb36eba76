//! The message input `cmd`, the handle and the name that every block has.

use futuresdr::runtime::Pmt;
use futuresdr::runtime::dev::BlockMeta;

use crate::Command;

impl From<Command> for Pmt {
    fn from(command: Command) -> Self {
        Pmt::Any(Box::new(command))
    }
}

/// Puts `name` in place of FutureSDR's default, such as `KernelBlock-3`.
pub(crate) fn set_name(meta: &mut BlockMeta, name: String) {
    let parts = meta.instance_name().and_then(|name| name.split_once('-'));
    if parts.is_some_and(|(kind, id)| takes_name(kind) && id.parse::<usize>().is_ok()) {
        meta.set_instance_name(name);
    }
}

/// Whether this is the type of one of fecflow's blocks, which set their names in `init`.
pub(super) fn takes_name(type_name: &str) -> bool {
    let types = [
        "KernelBlock",
        "SourceBlock",
        "SinkBlock",
        "PacketInput",
        "PacketPort",
        "FrameOutput",
        "Demultiplexer",
        "ConstituentDecoder",
        "MajorityVote",
    ];
    types.contains(&type_name)
}

/// The methods and the message handler of a block whose field `$element` is [`Controlled`].
macro_rules! controls {
    ($element:ident) => {
        /// A handle that sends commands to this block, from any thread or task.
        pub fn control(&self) -> crate::Control {
            self.$element.control()
        }

        /// Sets its name in errors, and under a [`Monitor`](crate::runtime::Monitor) in counters and
        /// FutureSDR's `describe`. By default, that is the type which it wraps.
        pub fn named(self, name: impl Into<String>) -> Self {
            self.$element.rename(name.into());
            self
        }

        async fn cmd(
            &mut self,
            _: &mut WorkIo,
            messages: &mut MessageOutputs,
            _: &mut BlockMeta,
            message: futuresdr::runtime::Pmt,
        ) -> futuresdr::runtime::Result<futuresdr::runtime::Pmt> {
            let commands = crate::runtime::reporter::commands_in(&message);
            let outcome = commands.and_then(|commands| self.$element.apply(&commands));
            Ok(self.reporter.answer(outcome, messages).await)
        }
    };
}

/// The `init` and `deinit` of such a block. At its end, it also calls `$end` on the block.
macro_rules! start_and_end {
    ($element:ident $(, $end:expr)?) => {
        async fn init(
            &mut self,
            _: &mut MessageOutputs,
            meta: &mut BlockMeta,
        ) -> futuresdr::runtime::Result<()> {
            crate::runtime::commands::set_name(meta, self.$element.name());
            Ok(())
        }

        async fn deinit(
            &mut self,
            _: &mut MessageOutputs,
            _: &mut BlockMeta,
        ) -> futuresdr::runtime::Result<()> {
            self.$element.end();
            $($end(self);)?
            Ok(())
        }
    };
}

pub(crate) use {controls, start_and_end};
