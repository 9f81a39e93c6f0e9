# Which person a track is. It replaces whatever was said of that track from the stamp on.

std_msgs/Header header  # the time from which it holds, which may be in the past
uint64 label            # the track's
uint64 person           # from 1; 0 says that the track is unknown again
float64 confidence      # 0 to 1
