# Zhou et al.'s narrowed field of view: only the left half of the room counts, and the radar sees
# only that half, so people keep entering and leaving it.
extends: zhou
rig:
  frame: room
  sensors:
    array:
      type: microphone_array
      microphones: [[0.0525, 0, 0], [0.0371, 0.0371, 0], [0, 0.0525, 0], [-0.0371, 0.0371, 0],
                    [-0.0525, 0, 0], [-0.0371, -0.0371, 0], [0, -0.0525, 0], [0.0371, -0.0371, 0]]
    radar: {type: radar}
  bounds: {min: [0, 0, -0.3], max: [6, 3.1, 1.0]}
radars: {points: 23, ghosts: 0.7, azimuth: [0, 1.05]}
