id: covertlab_fdma_uplink
label: FDMA Uplink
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
  - id: antenna
    label: Antenna
    dtype: int
    default: '0'
    hide: ${ 'part' if receiver == '1' else 'all' }

inputs:
  - label: band
    dtype: complex

outputs:
  - label: wideband
    dtype: complex

asserts:
  - ${ antenna >= 0 }

templates:
  imports: |-
    from covertlab.blocks.fdma_uplink import FdmaUplink
  make: FdmaUplink(${controller}.plans, ${ '1 + (%s)' % antenna if receiver == '1' else '0' })

documentation: |-
  The wideband stream at one receiver: Alice's band, each user's own band through its own fading, and white noise. The scenario must set fdma.enabled.

  Input:
    band: Alice's band at this receiver, from the fading block.

  Output:
    wideband: with n users on air, 2n + 4 samples for each input sample (2n + 6 if n is odd).

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Receiver: whose fading and noise to use.
    Antenna: which of Willie's, counted from 0. Both versions of a pair take the same.

file_format: 1
