# The LibriJump recipe of Iatariene et al.: first-order ambisonics in a random room, diffuse noise,
# and a talker who takes another of six seats, 60 degrees apart, in every pause. Unlike the
# paper's, it cuts speech into turns of 1.5 to 5 s rather than at pauses, has a synthetic fan for
# noise, and never seats two talkers together.
duration: 60
room:
  size: [{uniform: [2, 10]}, {uniform: [2, 10]}, {uniform: [2, 3]}]
  floor_centre: [{uniform: [-0.2, 0.2]}, {uniform: [-0.2, 0.2]}, -1.2]
  rt60: {uniform: [0.2, 0.8]}
snr: 50
rig:
  frame: room
  sensors:
    array: {type: microphone_array, ambisonics: ambix}
seats: {count: 6, distance: [1, 2.5]}
talkers:
  - {turn: [1.5, 5], pause: [0.1, 1]}
noises:
  - {sound: fan, snr: 15}
