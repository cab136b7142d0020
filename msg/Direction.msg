# A direction in the east-north-up frame.

float64 az_deg  # anticlockwise from +x (east)
float64 el_deg  # up from the horizontal, -90 to 90
