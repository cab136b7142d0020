# All that a planner has been told and has accepted. Every target that is a point has position_m.

std_msgs/Header header  # stamp: when the last part of it was accepted

PointTask[<=1] task                   # empty until a message gives one, and while accepted_link_task stands
geometry_msgs/PointStamped[<=1] aim   # the moving point that stands in for the task's look
geometry_msgs/Point[<=1] travel_to_m  # where the swarm's centre is to go; NaN once a travel is ended, empty until told
