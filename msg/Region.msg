# A set of directions: a cone if radius_deg is not 0, and otherwise a box.

float64[2] az_deg   # a box's lowest and highest azimuth
float64[2] el_deg   # a box's lowest and highest elevation
Direction axis      # a cone's axis
float64 radius_deg  # a cone's half-angle
