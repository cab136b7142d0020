"""The interval loop, fleet state and kinematics. Time is an argument, so every kind of run shares them."""
