"""The two algorithms of Liang et al., Journal of Radars 11(4), 2022, doi 10.12000/JR22130."""
