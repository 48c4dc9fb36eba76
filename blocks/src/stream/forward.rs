//! For elements that wrap another.

/// Implements methods of a `Kernel`, `Source` or `Sink` by passing them on to a field, as in
/// `forward!(self.inner: delay, ratio, count)`.
#[doc(hidden)]
#[macro_export]
macro_rules! forward {
    ($self:ident.$field:tt: $($method:ident),+) => { $($crate::forward!(@$method $self $self.$field);)+ };
    (**$self:ident: $($method:ident),+) => { $($crate::forward!(@$method $self **$self);)+ };
    (@process $self:ident $inner:expr) => {
        fn process(&mut $self, input: &[Self::In], output: &mut $crate::Output<Self::Out>) {
            $inner.process(input, output)
        }
    };
    (@flush $self:ident $inner:expr) => {
        fn flush(&mut $self, output: &mut $crate::Output<Self::Out>) {
            $inner.flush(output)
        }
    };
    (@end_segment $self:ident $inner:expr) => {
        fn end_segment(&mut $self, output: &mut $crate::Output<Self::Out>) {
            $inner.end_segment(output)
        }
    };
    (@reset $self:ident $inner:expr) => {
        fn reset(&mut $self) {
            $inner.reset()
        }
    };
    (@delay $self:ident $inner:expr) => {
        fn delay(&$self) -> usize {
            $inner.delay()
        }
    };
    (@ratio $self:ident $inner:expr) => {
        fn ratio(&$self) -> Option<(usize, usize)> {
            $inner.ratio()
        }
    };
    (@write $self:ident $inner:expr) => {
        fn write(&mut $self, items: &[Self::Item]) -> $crate::Result<()> {
            $inner.write(items)
        }
    };
    (@event $self:ident $inner:expr) => {
        fn event(&mut $self, event: &$crate::Event) -> $crate::Result<()> {
            $inner.event(event)
        }
    };
    (@finish $self:ident $inner:expr) => {
        fn finish(&mut $self) -> $crate::Result<()> {
            $inner.finish()
        }
    };
    (@count $self:ident $inner:expr) => {
        fn count(&$self, counters: &mut $crate::Counters) {
            $inner.count(counters)
        }
    };
    (@control $self:ident $inner:expr) => {
        fn control(&mut $self, command: &$crate::Command) -> $crate::Result<bool> {
            $inner.control(command)
        }
    };
    (@block_name $self:ident $inner:expr) => {
        fn block_name(&$self) -> String {
            $inner.block_name()
        }
    };
}
