id: covertlab_recorder
label: Recorder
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
  - label: bob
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
    from covertlab.companion.assemblies import Recorder
  make: Recorder(${controller}.session)

documentation: |-
  Keeps the samples of every scored slot in the run folder, as SigMF. The scenario must set run.record.

  Inputs, in linear units of the scenario's powers:
    bob: what Bob receives.
    willie: what each of Willie's antennas receives.
    silent: the same without Alice, with Paired.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.
    Willie's Antennas: the scenario's willie.antennas.
    Paired: the same as the Controller's.

file_format: 1
