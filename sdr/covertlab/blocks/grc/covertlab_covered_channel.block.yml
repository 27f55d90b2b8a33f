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
  - id: paired
    label: Paired
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if paired else 'part' }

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
  - label: silent
    dtype: complex
    multiplicity: ${ antennas }
    hide: ${ not paired }
    optional: ${ not paired }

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
    silent: the same without Alice, with Paired.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Willie's Antennas: the scenario's willie.antennas.
    Paired: the same as the Controller's.

file_format: 1
