//! The message input `cmd`, the handle and the name that every block has.

/// The methods and the message handler of a block whose field `$element` is [`Controlled`].
macro_rules! controls {
    ($element:ident) => {
        /// A handle that sends commands to this block, from any thread or task.
        pub fn control(&self) -> crate::Control {
            self.$element.control()
        }

        /// Sets its name in errors, and under a `Monitor` in counters and FutureSDR's
        /// `describe`. By default, that is the type which it wraps.
        pub fn named(self, name: impl Into<String>) -> Self {
            self.$element.rename(name.into());
            self
        }

        /// Its name; see [`named`](Self::named).
        pub fn name(&self) -> String {
            self.$element.name()
        }

        async fn cmd(
            &mut self,
            _: &mut WorkIo,
            messages: &mut MessageOutputs,
            _: crate::runtime::host::Meta<'_>,
            message: futuresdr::runtime::Pmt,
        ) -> futuresdr::runtime::Result<futuresdr::runtime::Pmt> {
            let commands = crate::runtime::pmt::commands_in(&message);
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
            meta: crate::runtime::host::Meta<'_>,
        ) -> futuresdr::runtime::Result<()> {
            crate::runtime::host::begin(meta, self.$element.name());
            Ok(())
        }

        async fn deinit(
            &mut self,
            _: &mut MessageOutputs,
            _: crate::runtime::host::Meta<'_>,
        ) -> futuresdr::runtime::Result<()> {
            self.$element.end();
            $($end(self);)?
            Ok(())
        }
    };
}

pub(crate) use {controls, start_and_end};
