"""fecflow's kernels as blocks of GNU Radio 3.10.

>>> decode = Block(fecflow.Decoder("ccsds-k7"))  # doctest: +SKIP
>>> graph.connect(soft_symbols, decode, bits)  # doctest: +SKIP
"""

import queue
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from numpy.typing import DTypeLike

from ._arrays import Array
from ._codes import Encoder
from ._frame import Frame
from ._kernel import Kernel
from ._link import Transmitter
from ._modem import Modulator

__all__ = ["Block", "PduTransmitter"]

_PORT = "pdus"
_LENGTH_TAG = "packet_len"
# A call into Python costs as much as decoding a buffer of GNU Radio's usual size.
_LONG_BUFFER_ITEMS = 1 << 18
# Bits and bytes grow many times over on their way to samples, so few are taken at once.
_MOST_ITEMS_TO_MODULATE = 1024
# How long an idle transmitter waits for a PDU before it lets the scheduler stop it.
_IDLE_SECONDS = 0.1

# A flowgraph holds no reference to a block's Python object, and crashes if that has been freed.
_unfinished: list["_PythonBlock"] = []


class _PythonBlock(gr.basic_block):  # type: ignore[misc]
    """Stays alive while it may run, and ends its flowgraph after an error."""

    def __init__(self, name: str, in_type: DTypeLike | None, out_type: DTypeLike | None) -> None:
        super().__init__(name, *([] if dtype is None else [dtype] for dtype in (in_type, out_type)))
        self.has_finished = False
        _unfinished[:] = [block for block in _unfinished if not block.has_finished]
        _unfinished.append(self)

    def start(self) -> bool:
        self.has_finished = False
        return True

    def stop(self) -> bool:
        self.has_finished = self.detail().done() or self.finished()
        return True

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        try:
            return self.step(inputs, outputs)
        except Exception as error:
            # An exception would end only this thread, and the flowgraph would wait for ever.
            self.logger.error(str(error))
            return int(gr.WORK_DONE)

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        raise NotImplementedError


def _send(unsent: Array, space: Array) -> tuple[Array, int]:
    """Moves what fits, and returns the rest, and how much was moved."""
    count = min(len(unsent), len(space))
    space[:count] = unsent[:count]
    return unsent[count:], count


class _Worker(_PythonBlock):
    """Runs a kernel, and flushes it when its input ends.

    Python cannot ask a buffer whether its writer is done, but it can ask a block. So the input comes
    through a plain copy, the `inlet`.
    """

    def __init__(self, kernel: Kernel[Any, Any], in_type: DTypeLike, out_type: DTypeLike | None) -> None:
        super().__init__(f"fecflow_{type(kernel).__name__.lower()}", in_type, out_type)
        self.kernel = kernel
        self.inlet = blocks.copy(np.dtype(in_type).itemsize)

    def start(self) -> bool:
        self._inlet_state = self.inlet.detail()
        return super().start()

    def is_last(self, count: int) -> bool:
        """Whether the stream ends after the next `count` items."""
        inlet = self._inlet_state
        return bool(inlet.done() and inlet.nitems_written(0) == self.nitems_read(0) + count)


class _StreamWorker(_Worker):
    def __init__(self, kernel: Kernel[Any, Any], in_type: DTypeLike, out_type: DTypeLike) -> None:
        super().__init__(kernel, in_type, out_type)
        self._unsent: Array = np.empty(0, out_type)
        self._needs_flush = False
        self._most_items = _MOST_ITEMS_TO_MODULATE if out_type == np.complex64 else _LONG_BUFFER_ITEMS
        # Before a radio's transmitter, buffers are always full, and long ones would only delay.
        if not isinstance(kernel, Encoder | Modulator | Transmitter):
            self.inlet.set_min_output_buffer(0, _LONG_BUFFER_ITEMS)
            self.set_min_output_buffer(0, _LONG_BUFFER_ITEMS)
        if ratio := kernel.ratio:
            self.set_relative_rate(ratio[1], ratio[0])
        else:
            self.set_tag_propagation_policy(gr.TPP_DONT)

    def forecast(self, output_items: int, ports: int) -> list[int]:
        has_work = len(self._unsent) or (self._needs_flush and self._inlet_state.done())
        return [0 if has_work else 1]

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        items = inputs[0][: self._most_items]
        if len(self._unsent) == 0 and len(items) > 0:
            self._unsent, self._needs_flush = self.kernel.process(items), True
            self.consume_each(len(items))
        elif len(self._unsent) == 0 and self._needs_flush and self.is_last(0):
            self._unsent, self._needs_flush = self.kernel.flush(), False
        self._unsent, count = _send(self._unsent, outputs[0])
        return count


class _FrameWorker(_Worker):
    """A block with no stream output is called only while it has input.

    So the last item that it has processed stays in the buffer, until the stream ends.
    """

    def __init__(self, kernel: Kernel[Any, Any], in_type: DTypeLike) -> None:
        super().__init__(kernel, in_type, None)
        self.inlet.set_min_output_buffer(0, _LONG_BUFFER_ITEMS)
        self.message_port_register_out(pmt.intern(_PORT))
        self._kept_at: int | None = None

    def _kept(self) -> int:
        return int(self._kept_at == self.nitems_read(0))

    def forecast(self, output_items: int, ports: int) -> list[int]:
        return [1 if self._inlet_state.done() else self._kept() + 1]

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        items = inputs[0]
        frames = self.kernel.process(items[self._kept() :])
        if self.is_last(len(items)):
            frames += self.kernel.flush()
            self._kept_at = None
            self.consume_each(len(items))
        else:
            self._kept_at = self.nitems_read(0) + len(items) - 1
            self.consume_each(len(items) - 1)
        for frame in frames:
            self.message_port_pub(pmt.intern(_PORT), _pdu_of(frame))
        return 0


class _PduQueue(_PythonBlock):
    """Takes PDUs for a `_BurstSource`, and then a `None` if their sender ends.

    The scheduler ends a source as soon as its sender of messages ends, with all that it still holds.
    So the two are separate blocks.
    """

    def __init__(self) -> None:
        super().__init__("fecflow_pdu_queue", None, None)
        self.packets: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self.message_port_register_in(pmt.intern(_PORT))
        self.set_msg_handler(pmt.intern(_PORT), self.take)

    def take(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message)):
            self.packets.put(bytes(pmt.u8vector_elements(pmt.cdr(message))))
        else:
            self.logger.warn("a message is not sent, as it is no PDU of bytes")

    def stop(self) -> bool:
        if self.finished():
            # The news of the end comes on a port of its own, and may overtake the last PDUs.
            while self.nmsgs(pmt.intern(_PORT)) > 0:
                self.take(self.delete_head_nowait(pmt.intern(_PORT)))
            self.packets.put(None)
        return super().stop()


class _BurstSource(_PythonBlock):
    def __init__(self, transmitter: Transmitter, packets: queue.SimpleQueue[bytes | None]) -> None:
        super().__init__("fecflow_pdu_transmitter", None, np.complex64)
        self._transmitter, self._packets = transmitter, packets
        self._unsent: Array = np.empty(0, np.complex64)
        self._has_ended = False

    def step(self, inputs: list[Array], outputs: list[Array]) -> int:
        if len(self._unsent) == 0:
            if self._has_ended:
                self._has_ended = False
                return int(gr.WORK_DONE)
            self._start_burst()
        self._unsent, count = _send(self._unsent, outputs[0])
        return count

    def _start_burst(self) -> None:
        try:
            packet = self._packets.get(timeout=_IDLE_SECONDS)
            self._has_ended = packet is None
            self._unsent = self._transmitter.flush() if packet is None else self._transmitter.send(packet)
        except queue.Empty:
            pass
        except ValueError as error:
            self.logger.warn(f"a PDU is not sent: {error}")
        if length := len(self._unsent):
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(_LENGTH_TAG), pmt.from_long(length))


def _pdu_of(frame: Frame) -> Any:
    known = {key: value for key, value in frame.to_dict().items() if value is not None and key != "hex"}
    return pmt.cons(pmt.to_pmt(known), pmt.init_u8vector(len(frame.data), list(frame.data)))


def _ports(dtype: DTypeLike | None) -> Any:
    return gr.io_signature(0, 0, 0) if dtype is None else gr.io_signature(1, 1, np.dtype(dtype).itemsize)


class Block(gr.hier_block2):  # type: ignore[misc]
    """Any kernel as a block. When its input ends, it gives the kernel's tail.

    A receiver has no stream output. Its port "pdus" gives each frame as a PDU, whose metadata are the
    known fields of the `Frame`. Other blocks pass tags on, if their kernel has a `ratio`.

    Args:
        kernel: Such as a `fecflow.Decoder`. The attribute `kernel` keeps it, for its `report`.
        dtype: The input's type. By default, symbols are `float32`, and samples are `complex64`.
            Symbols may also be `int8`, or `uint8` for hard bits, and samples `float32`.
    """

    def __init__(self, kernel: Kernel[Any, Any], dtype: DTypeLike | None = None) -> None:
        if not isinstance(kernel, Kernel):
            raise TypeError(f"a block needs a kernel, such as a fecflow.Decoder, not {type(kernel).__name__}")
        in_type = np.dtype(kernel._usual_kind if dtype is None else dtype)
        output = kernel.process(np.empty(0, in_type))
        out_type = None if isinstance(output, list) else output.dtype
        worker = (
            _FrameWorker(kernel, in_type) if out_type is None else _StreamWorker(kernel, in_type, out_type)
        )
        super().__init__(worker.name(), _ports(in_type), _ports(out_type))
        self.kernel, self._worker = kernel, worker
        self.connect(self, worker.inlet, worker)
        if out_type is None:
            self.message_port_register_hier_out(_PORT)
            self.msg_connect(worker, _PORT, self, _PORT)
        else:
            self.connect(worker, self)


class PduTransmitter(gr.hier_block2):  # type: ignore[misc]
    """Sends each PDU of bytes on the port "pdus" as one frame, in a burst of its own.

    A burst's first sample has the tag "packet_len", which the sinks of UHD and Soapy can follow. A PDU
    that does not make exactly one frame is dropped, with a warning.
    """

    def __init__(self, transmitter: Transmitter) -> None:
        if not isinstance(transmitter, Transmitter):
            raise TypeError(f"PDUs need a fecflow.Transmitter, not {type(transmitter).__name__}")
        super().__init__("fecflow_pdu_transmitter", _ports(None), _ports(np.complex64))
        self.kernel, self._queue = transmitter, _PduQueue()
        self._source = _BurstSource(transmitter, self._queue.packets)
        self.message_port_register_hier_in(_PORT)
        self.msg_connect(self, _PORT, self._queue, _PORT)
        self.connect(self._source, self)
