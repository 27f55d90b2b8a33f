id: covertlab_message_receiver
label: Message Receiver
category: '[covertlab]'
flags: [python]

parameters:
  - id: controller
    label: Controller
    dtype: raw
    default: covertlab_controller_0
    hide: part

inputs:
  - label: bob
    dtype: complex

templates:
  imports: |-
    from covertlab.companion.assemblies import MessageSink
  make: MessageSink(${controller}.session)

documentation: |-
  Bob decoding the Message Source's frames. The file goes into the run folder, and the goodput (bit/sample) into the report.

  Input:
    bob: what Bob receives in Alice's band.

  Parameters:
    Controller: the ID of the flowgraph's Controller block.

file_format: 1
