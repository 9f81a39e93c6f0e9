# Yang et al.'s reverberant network: 20 microphone pairs at random, 1.5 m up, and talkers at random,
# at least 1 m from the walls. The paper's grid is rt60 0.25, 0.4, 0.6; snr 0, 10, 20; count 2, 3.
duration: 4
room: {size: [15, 10, 3], floor_centre: [7.5, 5, 0], rt60: 0.25}
snr: 20
rig:
  frame: room
  sensors:
    pair_1: &pair
      type: microphone_array
      xyz: [{uniform: [0.5, 14.5]}, {uniform: [0.5, 9.5]}, 1.5]
      rpy: [0, 0, {uniform: [-3.14, 3.14]}]
      microphones: [[-0.1, 0, 0], [0.1, 0, 0]]
    pair_2: *pair
    pair_3: *pair
    pair_4: *pair
    pair_5: *pair
    pair_6: *pair
    pair_7: *pair
    pair_8: *pair
    pair_9: *pair
    pair_10: *pair
    pair_11: *pair
    pair_12: *pair
    pair_13: *pair
    pair_14: *pair
    pair_15: *pair
    pair_16: *pair
    pair_17: *pair
    pair_18: *pair
    pair_19: *pair
    pair_20: *pair
  bounds: {min: [0, 0, 1], max: [15, 10, 2]}
  settings: {audio_localizer.method: network}
talkers:
  - count: 2
    position: [{uniform: [1, 14]}, {uniform: [1, 9]}, {uniform: [1, 2]}]
