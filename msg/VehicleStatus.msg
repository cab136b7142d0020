# One vehicle, as the follower or the PX4 bridge sees it. A figure that is not known is NaN.

string id
string state         # docs/flying.md lists them
float64 state_age_s  # how long it has been in that state
string detail        # why it does not follow, in words; empty if nothing is amiss

float64 charge       # the share of a full battery
float64 time_left_s  # until it has to land for its battery

string fix            # "none", "2D", "3D", "DGPS", "RTK float", "RTK fixed", "static" or "PPP"; empty if not known
float64 sigma_m       # the standard deviation that its estimator gives its position
float64 pose_age_s    # of the last pose that could be believed
float64 path_error_m  # from that pose to where it was due
