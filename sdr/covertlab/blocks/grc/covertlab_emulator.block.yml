id: covertlab_emulator
label: Fading Emulator
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part
  - id: lanes
    label: Lanes
    dtype: int
    default: '64'
    hide: none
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
  - label: lanes
    dtype: complex
    vlen: ${ lanes }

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
  - ${ lanes >= 1 }
  - ${ antennas >= 1 }

templates:
  imports: |-
    from covertlab.blocks.emulator import Emulator
  make: Emulator(${controller}.plans_on_lanes(${lanes}))

documentation: |-
  The gains of the scenario's channel.law from each transmitter to Bob and to Willie, and each receiver's noise. In an FDMA scenario the FDMA Uplink adds the noise instead.

  Inputs:
    alice: Alice's samples.
    lanes: the Cooperative Users' samples.

  Outputs, in linear units of the scenario's powers:
    bob: what Bob receives.
    reference: Alice's share of that, for the SINR Meter.
    willie: what each of Willie's antennas receives.
    silent: the same without Alice, with Paired.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Lanes: the vector length, at least the most users who can be on: the power of two above K for the paper's cover, and up to M for others. The run names it if it is too small.
    Willie's Antennas: the scenario's willie.antennas.
    Paired: the same as the Controller's.

file_format: 1
