# Ong et al., scenario 1A: three people talk while they walk towards the sensors, then leave one by
# one. The room, the sensors' kinds, the frame rate and the false faces are the paper's; it
# gives no paths and no microphone spacing.
duration: 20
room: {size: [3.41, 7.67, 2.7], floor_centre: [1.5, 0.3, 0], rt60: 0.25}
snr: 30
rig:
  frame: room
  sensors:
    array:
      type: microphone_array
      xyz: [0, 0, 1.3]
      microphones: [[0, 0.15, 0], [0, 0.09, 0], [0, 0.03, 0], [0, -0.03, 0], [0, -0.09, 0], [0, -0.15, 0]]
    left: &camera
      type: camera
      xyz: [0, 0.06, 1.35]
      size: [1920, 1080]
      intrinsics: {fx: 1050, fy: 1050, cx: 960, cy: 540}
    right: {<<: *camera, xyz: [0, -0.06, 1.35]}
  bounds: {min: [0.1, -3.5, 0.8], max: [3.2, 4.1, 2.1]}
cameras: {rate: 8, miss: 0.01, false_faces: 1, jitter: 4}
talkers:
  - {leave: 14, path: [[0, 2.0, 1.4, 1.62], [14, 1.1, 0.8, 1.62]]}
  - {leave: 17, path: [[0, 2.2, 0.1, 1.55], [17, 1.2, -0.1, 1.55]]}
  - {leave: 19, path: [[0, 2.1, -1.4, 1.7], [19, 1.1, -0.8, 1.7]]}
