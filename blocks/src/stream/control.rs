//! Commands to the element in a block, from any thread.
//!
//! The block locks its element for each step of work, and a sender locks it between two steps. So
//! nothing waits for the block to be woken, and a block that has not started takes commands too.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;
use std::{fmt, thread};

use futures_channel::oneshot;
use parking_lot::{FairMutex, FairMutexGuard, Mutex};

use super::Command;
use crate::{Error, Result};

/// Far longer than a step of any element whose pipe or radio is not stuck.
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(10);

struct Slot<E> {
    /// It is fair, so that a busy block cannot starve a sender.
    element: FairMutex<E>,
    control: fn(&mut E, &Command) -> Result<bool>,
    name: Mutex<String>,
    has_ended: AtomicBool,
}

/// A [`Slot`] of any element.
trait Target: Send + Sync {
    fn name(&self) -> String;

    /// Whether the element took `command`; `None` if its block has ended.
    fn offer(&self, command: &Command, timeout: Duration) -> Result<Option<bool>>;
}

impl<E: Send> Target for Slot<E> {
    fn name(&self) -> String {
        self.name.lock().clone()
    }

    fn offer(&self, command: &Command, timeout: Duration) -> Result<Option<bool>> {
        let name = self.name();
        let mut element = self.element.try_lock_for(timeout).ok_or_else(|| {
            Error::Runtime(format!(
                "{name} has been busy for {timeout:?}, and did not get {command}: \
                 see whether its input or output is stuck"
            ))
        })?;
        if self.has_ended.load(Ordering::Relaxed) {
            return Ok(None);
        }
        let outcome = catch_unwind(AssertUnwindSafe(|| (self.control)(&mut element, command)));
        let panicked = |_| Error::Runtime(format!("{name} panicked on {command}"));
        // A source or a sink that holds nothing is as good as reset.
        Ok(Some(
            outcome.map_err(panicked)?? || *command == Command::Reset,
        ))
    }
}

/// A block's [`Driver`](super::Driver), source or sink, which it shares with its [`Control`]s.
///
/// Only an adapter for a runtime needs this.
pub struct Controlled<E>(Arc<Slot<E>>);

impl<E: Send + 'static> Controlled<E> {
    /// `control` offers a command to the element, and tells whether it was taken.
    pub fn new(name: String, element: E, control: fn(&mut E, &Command) -> Result<bool>) -> Self {
        Self(Arc::new(Slot {
            element: FairMutex::new(element),
            control,
            name: Mutex::new(name),
            has_ended: AtomicBool::new(false),
        }))
    }

    /// The element, for one step of work. Commands wait meanwhile.
    pub fn lock(&self) -> FairMutexGuard<'_, E> {
        self.0.element.lock()
    }

    /// A handle for it.
    pub fn control(&self) -> Control {
        Control {
            targets: vec![Arc::<Slot<E>>::downgrade(&self.0)],
            timeout: DEFAULT_TIMEOUT,
        }
    }

    /// Applies a message's commands, up to the first that fails.
    pub fn apply(&self, commands: &[Command]) -> Result<()> {
        let control = self.control();
        commands.iter().try_for_each(|it| control.apply(it))
    }

    /// The block's name.
    pub fn name(&self) -> String {
        self.0.name()
    }

    /// Gives the block another name.
    pub fn rename(&self, name: String) {
        *self.0.name.lock() = name;
    }

    /// Refuses all later commands, as the block has ended.
    pub fn end(&self) {
        self.0.has_ended.store(true, Ordering::Relaxed);
    }
}

impl Controlled<()> {
    /// For a block that has nothing to drop or to set. It takes a reset, and no other command.
    pub fn stateless(name: &str) -> Self {
        Self::new(name.to_owned(), (), |_, _| Ok(false))
    }
}

/// A handle that sends [`Command`]s to one or more blocks, from any thread or task.
///
/// A command is applied between two steps of its block's work, or at once if the graph has not
/// started. It is an error if nothing takes it, if its value is refused, or if the block has ended
/// or stays busy beyond the [`timeout`](Self::timeout). None of these disturbs the graph.
#[derive(Clone)]
pub struct Control {
    targets: Vec<Weak<dyn Target>>,
    timeout: Duration,
}

impl Control {
    /// A handle for the blocks of both. Each block that takes a command applies it.
    #[must_use]
    pub fn and(mut self, other: &Self) -> Self {
        for target in &other.targets {
            if !self.targets.iter().any(|known| known.ptr_eq(target)) {
                self.targets.push(target.clone());
            }
        }
        self
    }

    /// Sets how long a command waits for a busy block; 10 s by default.
    #[must_use]
    pub fn timeout(mut self, timeout: Duration) -> Self {
        self.timeout = timeout;
        self
    }

    /// Applies `command`, on any executor. If the future is dropped, it may still be applied.
    pub async fn send(&self, command: Command) -> Result<()> {
        let (control, (sender, answer)) = (self.clone(), oneshot::channel());
        // The wait for the block, and a radio's answer, must not hold up the executor.
        let spawned = thread::Builder::new().spawn(move || sender.send(control.apply(&command)));
        spawned.map_err(|cause| Error::io("cannot start a thread", cause))?;
        answer
            .await
            .map_err(|cause| Error::Runtime(cause.to_string()))?
    }

    /// [`send`](Self::send) for a plain thread.
    pub fn send_blocking(&self, command: Command) -> Result<()> {
        self.apply(&command)
    }

    fn apply(&self, command: &Command) -> Result<()> {
        let (mut is_taken, mut running) = (false, Vec::new());
        for target in self.targets.iter().filter_map(Weak::upgrade) {
            if let Some(takes) = target.offer(command, self.timeout)? {
                is_taken |= takes;
                running.push(target.name());
            }
        }
        match is_taken {
            true => Ok(()),
            false if running.len() == self.targets.len() => {
                Err(command.not_taken(running.join("+")))
            }
            false => Err(Error::Runtime(format!(
                "{command} comes too late: its block has ended"
            ))),
        }
    }
}

impl fmt::Debug for Control {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let targets = self.targets.iter().filter_map(Weak::upgrade);
        let names: Vec<_> = targets.map(|target| target.name()).collect();
        formatter.debug_tuple("Control").field(&names).finish()
    }
}
