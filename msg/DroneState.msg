# One measurement of one drone.

string id
builtin_interfaces/Time stamp  # when it was measured; zero takes the stamp of the SwarmState
geometry_msgs/Pose pose        # metres, east-north-up; the body is forward-left-up
float64 position_sigma_m       # standard deviation on each axis; 0 if unknown
bool valid true                # false: the estimate is not to be trusted
bool available true            # false: the drone does not follow waypoints, and is only an obstacle
