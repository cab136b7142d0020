# A region in which the response should stay low.

Region region
float64 level_db  # relative to the main lobe, so negative
