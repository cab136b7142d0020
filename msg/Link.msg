# A station to hear, or to send to if the planner's scenario has `transmit`.

string name  # may be empty
Target source

float64[<=1] snr_db     # its level over the noise, at one isotropic antenna
float64[<=1] power_dbm  # for a point, in place of snr_db; not needed when the swarm transmits
float64 gain_dbi        # of the station's antenna, if there is no snr_db
float64 min_sinr_db     # what it needs
