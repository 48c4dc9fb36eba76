//! The blocks of a running graph, so that a monitor can name them and end them.

use std::collections::BTreeMap;

use futuresdr::futures::FutureExt;
use futuresdr::runtime::dev::BlockInbox;
use futuresdr::runtime::{BlockDescription, BlockMessage};

struct Member {
    name: String,
    /// `None` once the block has ended, or been told to.
    inbox: Option<BlockInbox>,
    is_foreign_source: bool,
    /// A `MessagePipe` passes the end of its input on, and does not end.
    is_pipe: bool,
    has_left: bool,
}

#[derive(Default)]
pub(super) struct Roster(BTreeMap<usize, Member>);

impl Roster {
    pub(super) fn enter(&mut self, block: usize, name: &str, type_name: &str, inbox: BlockInbox) {
        let member = Member {
            name: name.to_owned(),
            inbox: Some(inbox),
            is_foreign_source: false,
            is_pipe: type_name == "MessagePipe",
            has_left: false,
        };
        self.0.insert(block, member);
    }

    /// Notes whether the block is a source of items or of messages that does not heed a stop.
    /// fecflow's own do, and all of them post counters.
    pub(super) fn describe(&mut self, block: &BlockDescription) {
        let is_own = block.message_outputs.iter().any(|port| port == "counters");
        let is_fed = !block.stream_inputs.is_empty()
            || block.stream_outputs.is_empty() && !block.message_inputs.is_empty();
        if let Some(member) = self.0.get_mut(&block.id.0) {
            member.is_foreign_source = !is_own && !is_fed;
        }
    }

    /// If only message pipes are left, gives their inboxes, so that the caller ends them.
    pub(super) fn leave(&mut self, block: usize) -> Vec<BlockInbox> {
        if let Some(member) = self.0.get_mut(&block) {
            (member.inbox, member.has_left) = (None, true);
        }
        if self
            .0
            .values()
            .any(|member| !member.has_left && !member.is_pipe)
        {
            return Vec::new();
        }
        self.0
            .values_mut()
            .filter_map(|member| member.inbox.take())
            .collect()
    }

    pub(super) fn name(&self, block: usize) -> &str {
        self.0.get(&block).map_or("", |member| &member.name)
    }

    /// Tells whether any of them was still running.
    pub(super) fn end_foreign_sources(&mut self) -> bool {
        self.end(|member| member.is_foreign_source)
    }

    pub(super) fn end_all(&mut self) {
        self.end(|_| true);
    }

    fn end(&mut self, is_meant: fn(&Member) -> bool) -> bool {
        let mut has_ended_any = false;
        for member in self.0.values_mut().filter(|member| is_meant(member)) {
            // A full inbox is not waited for, since the caller may be the block that empties it.
            let is_told = |inbox: &mut BlockInbox| {
                let sent = inbox.send(BlockMessage::Terminate).now_or_never();
                sent.is_some()
            };
            has_ended_any |= member.inbox.take_if(is_told).is_some();
        }
        has_ended_any
    }
}
