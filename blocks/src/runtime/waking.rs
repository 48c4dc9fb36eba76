//! Wakes a block's thread only after its buffer has been let go.
//!
//! FutureSDR's buffers wake their neighbour while they hold a spin lock. With fewer cores than
//! threads, the neighbour takes the waker's core and spins on that lock for a whole time slice,
//! which can cost more than all the signal processing.

use std::cell::{Cell, RefCell};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};

thread_local! {
    static IS_DEFERRING: Cell<bool> = const { Cell::new(false) };
    static DEFERRED: RefCell<Vec<Thread>> = const { RefCell::new(Vec::new()) };
}

struct Sleeper {
    thread: Thread,
    /// Code within the future may park the thread too, and use up the thread's own token.
    is_woken: AtomicBool,
}

impl Wake for Sleeper {
    fn wake(self: Arc<Self>) {
        self.is_woken.store(true, Ordering::Release);
        match IS_DEFERRING.get() {
            true => DEFERRED.with_borrow_mut(|threads| threads.push(self.thread.clone())),
            false => self.thread.unpark(),
        }
    }
}

/// Runs `future` on this thread, with a waker that heeds [`then_wake`].
pub(super) fn block_on<T>(future: impl Future<Output = T>) -> T {
    let sleeper = Arc::new(Sleeper {
        thread: thread::current(),
        is_woken: AtomicBool::new(false),
    });
    let waker = Waker::from(sleeper.clone());
    let mut future = pin!(future);
    loop {
        if let Poll::Ready(result) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return result;
        }
        while !sleeper.is_woken.swap(false, Ordering::Acquire) {
            thread::park();
        }
    }
}

/// Produces or consumes items, and only then wakes the blocks that this concerns.
pub(super) fn then_wake(move_items: impl FnOnce()) {
    /// Wakes them after a panic too.
    struct Deferral;

    impl Drop for Deferral {
        fn drop(&mut self) {
            IS_DEFERRING.set(false);
            DEFERRED.with_borrow_mut(|threads| threads.drain(..).for_each(|t| t.unpark()));
        }
    }

    IS_DEFERRING.set(true);
    let _deferral = Deferral;
    move_items();
}
