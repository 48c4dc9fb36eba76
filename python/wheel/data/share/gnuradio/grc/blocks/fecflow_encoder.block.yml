id: fecflow_encoder
label: fecflow Encoder
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: code
    label: Code
    dtype: string
    default: ccsds-k7

inputs:
-   domain: stream
    dtype: byte

outputs:
-   domain: stream
    dtype: byte

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.Encoder(${code}))

documentation: |-
    Bits to channel bits, one to a byte.

    Code is a name from fecflow.codes(), or a definition such as conv:171,133.

file_format: 1
