# After Zhou et al.: three people talk and keep crossing before a radar and an array. The paper uses
# a recording; the room and the paths are ours.
duration: 24
room: {size: [6.5, 6, 2.8], floor_centre: [2.75, 0.1, -1.1], rt60: 0.3}
snr: 25
rig:
  frame: room
  sensors:
    array:
      type: microphone_array
      microphones: [[0.0525, 0, 0], [0.0371, 0.0371, 0], [0, 0.0525, 0], [-0.0371, 0.0371, 0],
                    [-0.0525, 0, 0], [-0.0371, -0.0371, 0], [0, -0.0525, 0], [0.0371, -0.0371, 0]]
    radar: {type: radar}
  bounds: {min: [0, -2.9, -0.3], max: [6, 3.1, 1.0]}
talkers:
  - path: [[0, 1.8, -1.4, 0.5], [4, 1.5, 0.1, 0.5], [8, 2.0, 1.6, 0.5], [12, 2.3, 0, 0.5], [16, 1.8, -1.4, 0.5]]
  - path: [[0, 2.9, 1.8, 0.42], [5, 3.2, -0.1, 0.42], [10, 2.7, -1.9, 0.42], [14, 3.0, 0, 0.42], [19, 2.9, 1.8, 0.42]]
  - path: [[0, 4.2, -0.6, 0.58], [5, 3.9, 1.9, 0.58], [11, 4.6, 0.2, 0.58], [16, 3.9, -2.0, 0.58], [21, 4.2, -0.6, 0.58]]
radars: {points: 23, ghosts: 0.7}  # as in real recordings
