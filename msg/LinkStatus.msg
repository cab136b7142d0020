# The links of an interval's plan. The planner sends one just before each Status that has such a plan.

std_msgs/Header header  # stamp: that of the Status

LinkWeights weights         # for the drones once they have arrived
LinkBudget[] links          # one for each of weights.task.links
float64[] protected_inr_db  # when the swarm transmits: what it puts at each interferer
float64 noise_dbm           # NaN if it is not given
float64 transmit_power_dbm  # NaN if the swarm receives
