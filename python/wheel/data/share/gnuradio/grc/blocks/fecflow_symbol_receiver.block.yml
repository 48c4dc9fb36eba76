id: fecflow_symbol_receiver
label: fecflow Symbol Receiver
category: '[fecflow]'
flags: [ python ]

parameters:
-   id: profile
    label: Profile
    dtype: string
    default: ''

inputs:
-   domain: stream
    dtype: float

outputs:
-   domain: message
    id: pdus
    optional: true

templates:
    imports: import fecflow.gnuradio
    make: |-
        fecflow.gnuradio.Block(
            fecflow.SymbolReceiver(${profile} or None))

documentation: |-
    Another demodulator's soft symbols, at any scale, to frames as PDUs. For QPSK, give I and Q in turn.

    Profile is a name from fecflow.profiles(), or a TOML file. If it is empty, it is found from the symbols.

file_format: 1
