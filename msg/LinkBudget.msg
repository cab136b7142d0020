# One link's figures. One that does not apply is NaN.

float64 sinr_db            # with no errors
float64 predicted_sinr_db  # the median under the errors
float64 margin_db          # that, over the link's min_sinr_db
float64 gain_dbi           # of the array, toward the station
float64 ground_db          # the part of the gain that the ground's reflection gives
float64 received_dbm       # the signal at the receiver
float64 range_m            # the greatest distance at which the link has a margin

string shortfall  # if the link is not met: why, and what would meet it
