//! The queue between a thread that reads a file, a socket or a radio, and its source.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// What a [`Queue`] carries.
pub trait Message {
    /// What it counts towards the queue's backlog.
    fn weight(&self) -> usize;

    /// Appends `next` to itself, if the two are better kept as one.
    fn absorb(&mut self, _next: &Self) -> bool {
        false
    }
}

#[derive(Debug)]
struct State<M> {
    messages: VecDeque<M>,
    backlog: usize,
    is_closed: bool,
}

/// One of the two ends of a queue. Dropping either, also in a panic, closes it and ends all waits.
///
/// The thread keeps the backlog bounded, as only it knows whether its input can wait or must be
/// dropped. An event can thus always be queued in its place.
#[derive(Debug)]
pub struct Queue<M>(Arc<(Mutex<State<M>>, Condvar)>);

impl<M> Queue<M> {
    /// The two ends of an empty queue.
    pub fn pair() -> (Self, Self) {
        let state = State {
            messages: VecDeque::new(),
            backlog: 0,
            is_closed: false,
        };
        let shared = Arc::new((Mutex::new(state), Condvar::new()));
        (Self(shared.clone()), Self(shared))
    }

    /// Waits up to `time` for `is_met`.
    fn wait(&self, time: Duration, is_met: impl Fn(&State<M>) -> bool) -> MutexGuard<'_, State<M>> {
        let must_wait = |state: &mut State<M>| !state.is_closed && !is_met(state);
        let mut state = self.0.0.lock();
        self.0.1.wait_while_for(&mut state, must_wait, time);
        state
    }

    /// The weight of all queued messages.
    pub fn backlog(&self) -> usize {
        self.0.0.lock().backlog
    }

    /// Whether the other end has gone, and left no message.
    pub fn is_over(&self) -> bool {
        let state = self.0.0.lock();
        state.is_closed && state.messages.is_empty()
    }

    /// Whether the backlog is under `limit` within `time`, with the other end still there.
    pub fn has_room_within(&self, limit: usize, time: Duration) -> bool {
        let state = self.wait(time, |state| state.backlog < limit);
        state.backlog < limit && !state.is_closed
    }

    /// Whether a message is there within `time`.
    pub fn has_message_within(&self, time: Duration) -> bool {
        let has_message = |state: &State<M>| !state.messages.is_empty();
        has_message(&self.wait(time, has_message))
    }
}

impl<M: Message> Queue<M> {
    /// The oldest message, if one is there within `time`.
    pub fn pop_within(&self, time: Duration) -> Option<M> {
        let mut state = self.wait(time, |state| !state.messages.is_empty());
        let message = state.messages.pop_front()?;
        state.backlog -= message.weight();
        drop(state);
        self.0.1.notify_all();
        Some(message)
    }

    /// Queues `message` at once, whatever the backlog.
    pub fn push(&self, message: M) {
        let mut state = self.0.0.lock();
        let growth = state.messages.back_mut().and_then(|last| {
            let before = last.weight();
            last.absorb(&message).then(|| last.weight() - before)
        });
        state.backlog += growth.unwrap_or(message.weight());
        state.messages.extend(growth.is_none().then_some(message));
        drop(state);
        self.0.1.notify_all();
    }
}

impl<M> Drop for Queue<M> {
    fn drop(&mut self) {
        self.0.0.lock().is_closed = true;
        self.0.1.notify_all();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Message for usize {
        fn weight(&self) -> usize {
            *self
        }
    }

    #[test]
    fn messages_outlast_a_panic_and_no_wait_outlasts_the_other_end() {
        let (sender, receiver) = Queue::pair();
        let thread = std::thread::spawn(move || {
            sender.push(3);
            panic!("a driver crashes");
        });
        assert_eq!(receiver.pop_within(Duration::MAX), Some(3));
        assert_eq!(receiver.pop_within(Duration::MAX), None);
        assert!(receiver.is_over() && thread.join().is_err());

        let (sender, receiver) = Queue::pair();
        sender.push(3);
        assert!(sender.has_room_within(4, Duration::ZERO));
        let thread = std::thread::spawn(move || sender.has_room_within(3, Duration::MAX));
        drop(receiver);
        assert!(!thread.join().unwrap());
    }
}
