# The vehicles' side of a flight. The follower or the PX4 bridge sends one five times a second.

std_msgs/Header header

bool engaged  # whether the planner's waypoints are to be flown
string order  # the one under way, such as "land"; empty if none is
VehicleStatus[] vehicles
Cause[] causes  # those that hold now. They reach the planner's status too.
