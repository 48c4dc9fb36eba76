id: fecflow_synchronizer
label: fecflow Branch Synchronizer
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
-   id: modulation
    label: Modulation
    dtype: enum
    options: [bpsk, qpsk, oqpsk]
    option_labels: [BPSK, QPSK, OQPSK]

inputs:
-   domain: stream
    dtype: ${ type.port }

outputs:
-   domain: stream
    dtype: ${ type.port }

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.Synchronizer(${code}, modulation='${modulation}'),
            '${type}')

documentation: |-
    Gives its symbols in the code's phase, which it finds from the code's parity checks.

    Positive means 1. Floats may have any scale. Soft bytes are signed, with 32 for a clean symbol.

    Code is a name from fecflow.codes(), or a definition such as conv:171,133.

file_format: 1
