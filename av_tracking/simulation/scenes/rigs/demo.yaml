# The mast of robot.yaml. Its sound card also records what it plays, on a ninth channel.
frame: base_link
sensors:
  array:
    type: microphone_array
    xyz: [0, 0, 1.2]
    channels: [0, 1, 2, 3, 4, 5, 6, 7]
    playback_channels: [8]
    microphones: [[0.0525, 0, 0], [0.0371, 0.0371, 0], [0, 0.0525, 0], [-0.0371, 0.0371, 0],
                  [-0.0525, 0, 0], [-0.0371, -0.0371, 0], [0, -0.0525, 0], [0.0371, -0.0371, 0]]
  camera:
    type: camera
    xyz: [0.05, 0, 1.3]
    size: [640, 480]
    intrinsics: {fx: 420, fy: 420, cx: 319.5, cy: 239.5}
    distortion: [-0.08, 0.02, 0, 0, 0]
  radar:
    type: radar
    xyz: [0.05, 0, 1.0]
bounds: {min: [0.3, -3, 0.8], max: [5, 3, 2.1]}
