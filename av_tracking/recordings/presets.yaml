# Microphone arrays that people own. `microphones` is x, y and perhaps z in millimetres, in channel
# order and in the source's own axes. `channels` are the raw microphones among
# `channel_count`, counted from 0.
respeaker_usb_4:
  source: respeaker/usb_4_mic_array; ODAS agrees
  note: Needs the 6-channel firmware. Channel 0 is processed and 5 is playback.
  sample_rate: 16000
  channel_count: 6
  channels: [1, 2, 3, 4]
  playback_channels: [5]
  microphones: [[-32, 0], [0, -32], [32, 0], [0, 32]]
respeaker_xvf3800:
  source: the vendor's changelog and control README
  note: >-
    Needs a 6-channel firmware, 2.0.8 or later. Some devices report a 44 mm square, not 66 mm;
    query AEC_MIC_ARRAY_GEO. Firmware 2.1.0 can reroute channels 2 to 5.
  sample_rate: 16000
  channel_count: 6
  channels: [2, 3, 4, 5]
  microphones: [[33, -33], [33, 33], [-33, 33], [-33, -33]]
respeaker_hat_6:
  source: ODAS's configuration
  note: Channels 6 and 7 are loopback. The channel order can rotate between recordings.
  sample_rate: 16000
  channel_count: 8
  channels: [0, 1, 2, 3, 4, 5]
  playback_channels: [6, 7]
  microphones: [[-23.2, 40.1], [-46.3, 0], [-23.2, -40.1], [23.2, -40.1], [46.3, 0], [23.2, 40.1]]
respeaker_hat_4:
  source: ODAS's configuration
  note: The channel order can rotate between recordings.
  sample_rate: 16000
  channel_count: 4
  channels: [0, 1, 2, 3]
  microphones: [[-40.5, 0], [0, 40.5], [40.5, 0], [0, -40.5]]
matrix_creator:
  source: matrix-creator-hal; ODAS agrees
  sample_rate: 48000
  channel_count: 8
  channels: [0, 1, 2, 3, 4, 5, 6, 7]
  microphones: [[20.09, -48.5], [-20.09, -48.5], [-48.5, -20.09], [-48.5, 20.09],
                [-20.09, 48.5], [20.09, 48.5], [48.5, 20.09], [48.5, -20.09]]
matrix_voice:
  source: matrix-creator-hal; ODAS agrees
  sample_rate: 48000
  channel_count: 8
  channels: [0, 1, 2, 3, 4, 5, 6, 7]
  microphones: [[0, 0], [-38.13, 3.58], [-20.98, 32.04], [11.97, 36.38],
                [35.91, 13.32], [32.81, -19.77], [5, -37.97], [-26.57, -27.58]]
minidsp_uma8:
  source: ODAS's configuration, confirmed by one of its users
  note: Needs the raw firmware, which is unverified.
  sample_rate: 48000
  channel_count: 8
  channels: [0, 1, 2, 3, 4, 5, 6]
  microphones: [[0, 0], [0, 43], [37, 21], [37, -21], [0, -43], [-37, -21], [-37, 21]]
minidsp_uma16:
  source: Acoular
  note: Acoular ships this geometry both as here and with x flipped; check yours with doctor.
  channel_count: 16
  channels: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15]
  microphones: [[21, -63], [63, -63], [21, -21], [63, -21], [21, 21], [63, 21], [21, 63], [63, 63],
                [-63, 63], [-21, 63], [-63, 21], [-21, 21], [-63, -21], [-21, -21], [-63, -63],
                [-21, -63]]
azure_kinect:
  source: xiaotaw/odas
  note: >-
    Handedness is unverified, and busybeaver42/kv3 puts the diagonal microphones at (28, 28). Its
    audio is not synchronized with its cameras in hardware.
  sample_rate: 48000
  channel_count: 7
  channels: [0, 1, 2, 3, 4, 5, 6]
  microphones: [[0, 0], [-40, 0], [-20, 35], [20, 35], [40, 0], [20, -35], [-20, -35]]
pepper:
  source: Idiap's apkit, and another project agrees; the channel order is naoqi_driver's
  note: >-
    Second-hand, as the robot's URDF has no microphones. In the URDF's frame Head: set frame_id.
  sample_rate: 48000
  channel_count: 4
  channels: [0, 1, 2, 3]
  microphones: [[-26.7, 34.3, 206.6], [-26.7, -34.3, 206.6], [31.3, 34.3, 206.6],
                [31.3, -34.3, 206.6]]

nao_v4:
  source: Aldebaran's documentation 1.14, heads 3.3 and 4.0; the channel order is naoqi_driver's
  note: >-
    The origin is the centre of the ball that fits the microphones, 1 mm behind and 37 mm above
    the URDF's frame Head. NAO V5 and V6 have their microphones elsewhere.
  sample_rate: 48000
  channel_count: 4
  channels: [0, 1, 2, 3]
  head: {radius: 0.0635}
  microphones: [[-18.6, 60.6, -3.6], [-18.6, -60.6, -3.6], [49.8, 0, 39.3], [-45.1, 0, 44.7]]

ps_eye:
  source: ODAS's configuration
  note: >-
    A line, so it cannot tell front from back. Its channels are not in spatial order. ODAS says
    48 kHz, but a driver's author found only 16 kHz.
  sample_rate: 16000
  channel_count: 4
  channels: [0, 1, 2, 3]
  microphones: [[0, -30], [0, 10], [0, -10], [0, 30]]
