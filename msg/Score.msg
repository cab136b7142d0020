# The simulator's truth. A figure that does not apply is NaN.

std_msgs/Header header

float64 psl_db              # of the live weights on the true positions
float64 worst_null_db       # likewise
float64 least_separation_m  # between any two drones, since the last score
float64 tracking_error_m    # the farthest that a drone was from its path, since the last score
