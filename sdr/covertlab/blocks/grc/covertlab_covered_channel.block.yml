id: covertlab_covered_channel
label: Users and Fading
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: antennas
    label: Willie's Antennas
    dtype: int
    default: '1'
    hide: part

inputs:
  - label: alice
    dtype: complex

outputs:
  - label: bob
    dtype: complex
  - label: reference
    dtype: complex
  - label: willie
    dtype: complex
    multiplicity: ${ antennas }

asserts:
  - ${ antennas >= 1 }

templates:
  imports: |-
    from covertlab.blocks.covered_channel import CoveredChannel
  make: CoveredChannel(${controller}.plans)

documentation: |-
  The Cooperative Users and the Fading Emulator in one faster block, which gives the same samples. In an FDMA scenario the FDMA Uplink adds the noise instead.

  Input:
    alice: Alice's samples.

  Outputs, in linear units of the scenario's powers:
    bob: what Bob receives.
    reference: Alice's share of that, for the SINR Meter.
    willie: what each of Willie's antennas receives.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Willie's Antennas: the scenario's willie.antennas.

file_format: 1
