"""Several beams from one set of amplitudes, by adaptive dynamic meta-PSO (Zhao et al. 2012)."""
