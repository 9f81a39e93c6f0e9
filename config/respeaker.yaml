# A ReSpeaker USB 4-mic array (6-channel firmware) on a table: directions and voices.
frame: base_link
bounds: {min: [-4, -4, 0.8], max: [4, 4, 2.0]}  # mouths are above the flat array, not below it
sensors:
  array:
    type: microphone_array
    preset: respeaker_usb_4
    xyz: [0, 0, 0.75]
    driver: {name: audio_capture, parameters: {device: ReSpeaker}}
