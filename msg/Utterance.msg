# One finished turn of speech. On utterances it has the audio, and on transcripts the words.

std_msgs/Header header                # the time of the first sample, and the rig's frame
builtin_interfaces/Time speech_start  # the audio begins a little before this
builtin_interfaces/Time speech_end    # and ends a little after this
uint64 label                          # the track's
uint64 person                         # who it is by voice; 0 while unknown
geometry_msgs/Point position          # m, the mouth's mean place during the turn

uint32 sample_rate                    # Hz
float32[] data                        # mono; full scale is 1. Empty on transcripts

string text                           # empty on utterances, and where no words were recognized
float64 confidence                    # 0 to 1, of the text
string language                       # of the text, such as en; empty if unknown
