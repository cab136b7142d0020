# Waypoints, the weights for them, and the beam that they give. Levels are relative to the main lobe.
# For links the peak sidelobes are NaN, and LinkStatus has the figures.

Weights weights  # for the drones once they have arrived

geometry_msgs/Point[] start_positions_m  # one for each of weights.ids
geometry_msgs/Point[] positions_m
geometry_msgs/Point[] antenna_offsets_m  # drone to antenna, in the world frame; empty if all are zero

float64 psl_db                      # peak sidelobe level
float64 predicted_psl_db            # its median under the position and phase errors
float64[] beamwidths_deg            # half-power widths in azimuth and in elevation
float64[] null_depths_db            # for each null, then for each null region
float64[] predicted_null_depths_db  # their medians under the errors
float64 gain_loss_db                # against the same antennas in phase
float64 ripple_db                   # over the cover region
float64[<=1] mask_margin_db         # the least distance under the sidelobe mask, if there is one

string[] warnings  # each thing asked for that the plan does not deliver
string solver
uint32 iterations
float64 solve_time_s
