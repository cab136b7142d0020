# What the beam should do. Only look is needed.

builtin_interfaces/Time stamp  # when it was issued; an older task does not replace a newer. Zero is now.

Direction look        # the response here is 1; not used if cover is given
Region[<=1] cover     # a wide beam: the response is at least 1 all over it
Direction[] nulls     # the response here is zero
Limit[] null_regions  # kept under their levels, ahead of the sidelobes

Region[] within      # where sidelobes count; empty is the whole sphere
Region[<=1] outside  # the region left to the main lobe; empty sizes it from the aperture
float64 level_db     # the sidelobe mask's level outside the regions of mask; 0 is no mask
Limit[] mask         # regions with sidelobe levels of their own

float64 ripple_db         # the most that the response may vary over cover; 0 is no bound
float64 max_gain_loss_db  # the most gain to give up; 0 is no bound
