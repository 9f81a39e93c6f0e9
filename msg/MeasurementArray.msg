# One scan by one sensor. Send it even when it is empty: not seeing someone is evidence too.

# What Measurement.value holds
uint8 KIND_DIRECTION=0  # azimuth (rad), elevation (rad), range (m)
uint8 KIND_CONE=1       # angle from axis (rad), NaN, NaN
uint8 KIND_POSITION=2   # x, y, z (m)
uint8 KIND_PIXEL=3      # u, v (pixels), NaN

# Why the sensor may miss someone inside its field of view
uint8 MODALITY_OTHER=0   # by chance alone
uint8 MODALITY_AUDIO=1   # they are silent
uint8 MODALITY_CAMERA=2  # they are hidden behind someone
uint8 MODALITY_RADAR=3   # they are hidden, or stand still

std_msgs/Header header     # when the scan ended, and the frame that origin is in
string sensor              # a name that no other sensor has
geometry_msgs/Pose origin  # m; the sensor's axes: x forward, y left, z up
uint8 kind                 # a KIND_ constant
uint8 modality             # a MODALITY_ constant
float64 duration           # s of signal before the stamp that went into the scan

# Unit vector. KIND_CONE: the array's line. KIND_DIRECTION: the normal of a flat array, which
# cannot tell a direction from its mirror image; zero where there is no such ambiguity.
geometry_msgs/Vector3 axis

# Field of view in the sensor's axes, as least and greatest. [0, 0] stands for the default.
float64[2] azimuth_limits    # rad; by default all around
float64[2] elevation_limits  # rad; by default all
float64[2] range_limits      # m; by default 0.2 to 8

float64 detection_probability  # 0 to 1, of someone in plain view (audio: of someone talking)
float64 clutter_rate           # false measurements expected in one scan

Measurement[] measurements
