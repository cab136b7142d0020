"""Links: weights for each of several stations, and the formation that gives the worst of them the most margin."""
