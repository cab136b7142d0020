"""One problem type in, one plan type out, and a module for each method."""
