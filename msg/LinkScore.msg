# The simulator's truth, while the task has links.

Score score
float64[] sinr_db  # for each link, of the live weights on the true positions
