import gc
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, channels, gr, pdu
from numpy.testing import assert_allclose, assert_array_equal
from support import BAUD, CHECKOUT, LINK, RATE, random_bits, random_bytes, soft

import fecflow
from fecflow.gnuradio import Block, PduTransmitter

DEFINITIONS = Path(sys.prefix, "share/gnuradio/grc/blocks")
PATIENCE_SECONDS = 60


def run(graph):
    """Fails where a flowgraph that does not end would hang the tests."""
    watchdog = threading.Timer(PATIENCE_SECONDS, graph.stop)
    watchdog.start()
    graph.run()
    assert watchdog.is_alive()
    watchdog.cancel()


def pdus(store):
    messages = map(store.get_message, range(store.num_messages()))
    return [(pmt.to_python(pmt.car(it)), bytes(pmt.u8vector_elements(pmt.cdr(it)))) for it in messages]


@pytest.mark.parametrize("code", ["ccsds-k7", "recursive-r12", "turbo-k5"])
@pytest.mark.parametrize("count", [1, 100_000])
def test_a_stream_of_any_length_comes_through_with_its_tail(code, count):
    bits, graph, coded, decoded = (
        random_bits(count),
        gr.top_block(),
        blocks.vector_sink_b(),
        blocks.vector_sink_b(),
    )
    encoder = Block(fecflow.Encoder(code))
    graph.connect(blocks.vector_source_b(bits), encoder, Block(fecflow.Decoder(code), np.uint8), decoded)
    graph.connect(encoder, coded)
    gc.collect()
    run(graph)
    assert_array_equal(coded.data(), fecflow.Encoder(code).run(bits))
    assert_array_equal(decoded.data(), fecflow.Decoder(code).run(np.array(coded.data(), np.uint8)))
    assert decoded.data()[:count] == bits.tolist()


def test_tags_reach_the_matching_item_and_a_graph_runs_again():
    bits, graph, sink = random_bits(5000), gr.top_block(), blocks.vector_sink_b()
    tag = gr.tag_utils.python_to_tag((3000, pmt.intern("mark"), pmt.PMT_T))
    source = blocks.vector_source_f(soft(fecflow.Encoder("ccsds-k7").run(bits), 0.3), tags=[tag])
    decoder = Block(fecflow.Decoder("ccsds-k7"))
    graph.connect(source, decoder, sink)
    run(graph)
    assert [tag.offset for tag in sink.tags()] == [1500]
    source.rewind()
    run(graph)
    assert sink.data() == 2 * bits.tolist()


def test_a_block_that_ends_stops_an_endless_source():
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    modulator, head = Block(fecflow.Modulator(RATE, BAUD)), blocks.head(gr.sizeof_gr_complex, 50_000)
    graph.connect(blocks.vector_source_b([1, 0, 0], repeat=True), modulator, head, sink)
    run(graph)
    assert_allclose(sink.data(), fecflow.Modulator(RATE, BAUD).run([1, 0, 0] * 4000)[:50_000], atol=1e-5)


def test_packed_bytes_end_the_graph_with_the_reason(capfd):
    graph, encoder = gr.top_block(), Block(fecflow.Encoder("ccsds-k7"))
    graph.connect(blocks.vector_source_b([200], repeat=True), encoder, blocks.null_sink(1))
    run(graph)
    assert "bits must be 0 or 1" in "".join(capfd.readouterr())


def test_a_file_crosses_gnu_radios_channel_and_arrives_as_pdus():
    payload, graph = random_bytes(2500), gr.top_block()
    air = channels.channel_model(noise_voltage=0.3, frequency_offset=600 / RATE, epsilon=1.00005)
    whole, of_symbols = Block(fecflow.Receiver("fast", **LINK)), Block(fecflow.SymbolReceiver("fast"))
    # The channel model drops its last samples.
    samples = np.concatenate([fecflow.Transmitter("fast", **LINK).run(payload), np.zeros(100)])
    graph.connect(blocks.vector_source_c(samples), air, whole)
    graph.connect(air, Block(fecflow.Demodulator(RATE, BAUD)), of_symbols)
    stores = [blocks.message_debug(), blocks.message_debug()]
    for receiver, store in zip([whole, of_symbols], stores, strict=True):
        graph.msg_connect(receiver, "pdus", store, "store")
    run(graph)
    assert [b"".join(data for _, data in pdus(store)) for store in stores] == [payload, payload]
    metadata, _ = pdus(stores[0])[0]
    assert metadata["offset_hz"] == pytest.approx(600, abs=10)
    assert "source" not in metadata
    assert whole.kernel.report["complete"]


def test_pdus_cross_a_live_link_each_in_a_tagged_burst():
    graph, store, bursts = gr.top_block(), blocks.message_debug(), blocks.vector_sink_c()
    transmitter = PduTransmitter(fecflow.Transmitter("ax25", **LINK))
    receiver = Block(fecflow.Receiver("ax25", **LINK))
    packets = [random_bytes(length, seed=length) for length in (40, 257, 256, 20)]
    # It passes on what is posted to it.
    entry = pdu.pdu_remove(pmt.intern("unused"))
    graph.msg_connect(entry, "pdus", transmitter, "pdus")
    graph.connect(transmitter, receiver)
    graph.connect(transmitter, bursts)
    graph.msg_connect(receiver, "pdus", store, "store")
    graph.start()
    for packet in packets:
        metadata = pmt.make_dict()
        entry._post(pmt.intern("pdus"), pmt.cons(metadata, pmt.init_u8vector(len(packet), list(packet))))
    deadline = time.monotonic() + PATIENCE_SECONDS
    while store.num_messages() < 3 and time.monotonic() < deadline:
        time.sleep(0.05)
    graph.stop()
    graph.wait()
    del packets[1]  # too long for one frame
    assert [data for _, data in pdus(store)] == packets
    lengths = [len(burst) for burst in map(fecflow.Transmitter("ax25", **LINK).send, packets)]
    tags = [(tag.offset, pmt.to_long(tag.value)) for tag in bursts.tags()]
    assert tags == list(zip(np.cumsum([0, *lengths[:-1]]), lengths, strict=True))


def test_every_pdu_of_a_sender_that_ends_is_sent():
    payload, graph, store = random_bytes(30 * 20), gr.top_block(), blocks.message_debug()
    cut = blocks.stream_to_tagged_stream(1, 1, 20, "packet_len")
    sender = pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len")
    transmitter = PduTransmitter(fecflow.Transmitter("packet", **LINK))
    receiver = Block(fecflow.Receiver("packet", **LINK))
    graph.connect(blocks.vector_source_b(list(payload)), cut, sender)
    graph.msg_connect(sender, "pdus", transmitter, "pdus")
    graph.connect(transmitter, receiver)
    graph.msg_connect(receiver, "pdus", store, "store")
    run(graph)
    assert [data for _, data in pdus(store)] == [payload[at : at + 20] for at in range(0, 600, 20)]


def test_the_example_replaces_gnu_radios_viterbi_decoder():
    example = [sys.executable, CHECKOUT / "python/examples/replace_viterbi.py", "200000"]
    lines = subprocess.run(example, capture_output=True, text=True, check=True).stdout
    counts = re.findall(r"^(?:GNU Radio|fecflow): (\d+) errors in (\d+) bits", lines, re.MULTILINE)
    assert [int(errors) < 30 and int(bits) > 180_000 for errors, bits in counts] == [True, True], lines


def test_the_companion_compiles_a_flowgraph_of_every_block_and_it_runs(tmp_path):
    flowgraph = Path(__file__).with_name("every_block.grc")
    used = {block["id"] for block in yaml.safe_load(flowgraph.read_text())["blocks"]}
    defined = {path.name.removesuffix(".block.yml") for path in DEFINITIONS.glob("fecflow_*")}
    assert defined == {name for name in used if name.startswith("fecflow_")}
    payload = random_bytes(1500)
    (tmp_path / "payload").write_bytes(payload)
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(DEFINITIONS), "HOME": str(tmp_path)}
    for arguments in [["/usr/bin/grcc", "--output", ".", flowgraph], ["every_block.py"]]:
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path, env=environment, capture_output=True, timeout=120
        )
        assert done.returncode == 0, done
        assert not re.search(rb"(?i)(warn|error).*fecflow|fecflow.*(warn|error)", done.stdout + done.stderr)
    assert done.stdout.splitlines()[-2:] == [payload.hex().encode()] * 2
    assert (
        np.unpackbits(np.frombuffer(payload[50:-50], np.uint8)).tobytes() in (tmp_path / "bits").read_bytes()
    )
