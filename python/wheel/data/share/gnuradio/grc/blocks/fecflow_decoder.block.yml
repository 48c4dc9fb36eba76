id: fecflow_decoder
label: fecflow Decoder
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: type
    label: Input Type
    dtype: enum
    options: [float32, int8, uint8]
    option_labels: [Soft floats, Soft bytes, Hard bits]
    option_attributes:
        port: [float, byte, byte]
    hide: part
-   id: code
    label: Code
    dtype: string
    default: ccsds-k7
-   id: decoder
    label: Decoder
    dtype: string
    default: ''
-   id: sync
    label: Find Phase
    dtype: bool
    default: 'False'
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, oqpsk]
    option_labels: [BPSK, QPSK, OQPSK]
    hide: ${ 'none' if sync else 'all' }

inputs:
-   domain: stream
    dtype: ${ type.port }

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.Decoder(${code}, ${decoder} or None, sync=${sync}, modulation='${modulation}'),
            '${type}')

documentation: |-
    Symbols to bits, one to a byte.

    Positive means 1. Floats may have any scale. Soft bytes are signed, with 32 for a clean symbol.

    Code is a name from fecflow.codes(), or a definition such as conv:171,133. An empty Decoder is the code's first.

    With Find Phase, the stream may be joined at any point, and have either polarity.

file_format: 1
