# A block of multichannel audio.

std_msgs/Header header  # the time of the first sample, and the array's frame
uint32 sample_rate      # Hz
uint32 channels         # count
float32[] data          # full scale is 1; interleaved, so sample i of channel c is at i * channels + c
