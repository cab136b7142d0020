# What came of one interval. The planner sends one every interval.

std_msgs/Header header               # stamp: when the interval began
builtin_interfaces/Time poses_stamp  # the newest pose that it began from

string state       # "ok", "degraded" (a plan, with causes) or "holding" (no plan)
string[] causes    # all that is amiss, a line each
string[] idle_ids  # the drones that are out of the array
Plan[<=1] plan     # empty while holding
