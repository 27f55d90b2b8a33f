id: covertlab_fdma_receiver
label: FDMA Receiver
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: receiver
    label: Receiver
    dtype: enum
    options: ['0', '1']
    option_labels: [Bob, Willie]

inputs:
  - label: wideband
    dtype: complex

outputs:
  - label: band
    dtype: complex

templates:
  imports: |-
    from covertlab.blocks.fdma_receiver import FdmaReceiver
  make: FdmaReceiver(${controller}.session, ${receiver})

documentation: |-
  A polyphase channeliser, matched to the FDMA Uplink and with the filters' delay removed. Bob's also records the spectrum (dB), the leakage (dB) and the users' rates (bit/sample).

  Input:
    wideband: the FDMA Uplink's stream.

  Output:
    band: Alice's band, white at its own sample rate.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Receiver: Bob takes every band, and Willie takes Alice's alone.

file_format: 1
