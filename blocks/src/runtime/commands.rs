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
pub(super) fn set_name(meta: &mut BlockMeta, name: String) {
    let parts = meta.instance_name().and_then(|name| name.split_once('-'));
    if parts.is_some_and(|(kind, id)| is_adapter(kind) && id.parse::<usize>().is_ok()) {
        meta.set_instance_name(name);
    }
}

/// Whether this is the type of a block that [`IntoBlock`](super::IntoBlock) makes.
pub(super) fn is_adapter(type_name: &str) -> bool {
    ["KernelBlock", "SourceBlock", "SinkBlock"].contains(&type_name)
}

/// The methods and the message handler of a block whose field `$element` is [`Controlled`].
macro_rules! controls {
    ($element:ident) => {
        /// A handle that sends commands to this block, from any thread or task.
        pub fn control(&self) -> crate::Control {
            self.$element.control()
        }

        /// Sets its name in errors, and under a [`Monitor`](super::Monitor) in counters and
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
            let commands = super::reporter::commands_in(&message);
            let outcome = commands.and_then(|commands| self.$element.apply(&commands));
            Ok(self.reporter.answer(outcome, messages).await)
        }
    };
}

/// The `init` and `deinit` of such a block.
macro_rules! start_and_end {
    ($element:ident) => {
        async fn init(
            &mut self,
            _: &mut MessageOutputs,
            meta: &mut BlockMeta,
        ) -> futuresdr::runtime::Result<()> {
            super::commands::set_name(meta, self.$element.name());
            Ok(())
        }

        async fn deinit(
            &mut self,
            _: &mut MessageOutputs,
            _: &mut BlockMeta,
        ) -> futuresdr::runtime::Result<()> {
            self.$element.end();
            Ok(())
        }
    };
}

pub(super) use {controls, start_and_end};
