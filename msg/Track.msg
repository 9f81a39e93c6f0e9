# One person's mouth, in the frame of the TrackArray.

uint64 label                             # the filter's label, from 1; never reused
uint64 person                            # who it is by voice, from 1; 0 while unknown
geometry_msgs/PoseWithCovariance pose    # m and m^2; orientation is not estimated
geometry_msgs/TwistWithCovariance twist  # m/s and (m/s)^2; angular velocity is not estimated
float64[9] position_velocity_covariance  # m^2/s, row-major; rows are position, columns velocity
float64 existence                        # 0 to 1, the probability that someone is there
bool speaking                            # whether they are talking now
float64 age                              # s since the track was born
string[] sensors                         # names of the sensors that measured it lately
