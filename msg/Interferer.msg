# An unwanted transmitter, or when the swarm transmits, a receiver to protect.

string name  # may be empty
Target source

float64[<=1] inr_db     # its level over the noise, at one isotropic antenna
float64[<=1] power_dbm  # for a point, in place of inr_db; not needed when the swarm transmits
float64 gain_dbi        # of the station's antenna, if there is no inr_db
float64 spread_deg      # it is anywhere within this angle of its source
float64 max_inr_db      # the most that a transmitting swarm may put there
