# Every confirmed track at one time. Sent even when there is none.

std_msgs/Header header  # the time that the estimates are for, and the rig's frame
Track[] tracks
