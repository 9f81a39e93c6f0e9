# A block of one track's separated voice.

std_msgs/Header header  # the time of the first sample, on the microphones' clock
uint64 label            # the track's; on active_voice, 0 while nobody speaks
uint64 person           # who it is by voice; 0 while unknown
uint32 sample_rate      # Hz
float32[] data          # mono; full scale is 1
