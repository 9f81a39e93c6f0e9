# Eight microphones on a circle 10.5 cm across, at the origin.
frame: room
sensors:
  array:
    type: microphone_array
    microphones: [[0.0525, 0, 0], [0.0371, 0.0371, 0], [0, 0.0525, 0], [-0.0371, 0.0371, 0],
                  [-0.0525, 0, 0], [-0.0371, -0.0371, 0], [0, -0.0525, 0], [0.0371, -0.0371, 0]]
