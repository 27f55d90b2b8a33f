id: covertlab_message_source
label: Message Source
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part

outputs:
  - label: out
    dtype: complex

templates:
  imports: |-
    from covertlab.companion.assemblies import MessageSource
  make: MessageSource(${controller}.session)

documentation: |-
  Alice sending the scenario's message.file: frames, their code and the keyed Gaussian sequence. The code is polar, or LDPC with message.covert = whole. It takes the Alice block's place.

  Output:
    out: samples of power P_a in her active slots, and zeros in the others.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.

file_format: 1
