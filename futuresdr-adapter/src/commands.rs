//! The message input `cmd` and the handle that every block has.

/// The handle and the message handler of a block whose field `$element` is [`Controlled`].
macro_rules! controls {
    ($element:ident) => {
        /// A handle that sends commands to this block, from any thread or task.
        pub fn control(&self) -> fecflow_blocks::Control {
            self.$element.control()
        }

        async fn cmd(
            &mut self,
            _: &mut WorkIo,
            messages: &mut MessageOutputs,
            _: &BlockMeta,
            message: futuresdr::runtime::Pmt,
        ) -> Result<futuresdr::runtime::Pmt> {
            let commands = crate::reporter::commands_in(&message);
            let outcome = commands.and_then(|commands| self.$element.apply(&commands));
            crate::reporter::answer(outcome, messages).await
        }
    };
}

pub(crate) use controls;
